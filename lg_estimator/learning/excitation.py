"""What the robot is doing, as far as that stands clear of the estimate's own noise."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.filters import Gaussian
from lg_estimator.learning.padded import Padded
from lg_estimator.models import Control
from lg_estimator.models.block import Motion

_WINDOW, _RECENT, _EARLIER = 30, 5, 10  # looks, of which there are about ten a second
_PERIOD = 0.1  # s
_LONGEST_INTERVAL = 2.0
_CLEAR = 4.0  # standard deviations
_SLIGHT = 0.02  # m/s and rad/s
_PINNED = 0.05  # m/s
_LINGERS = 2.0  # s, for the next measurement to show what the motion did


class Excitation(NamedTuple):
    looks: Array = np.zeros((0, 13))  # rows of a time, the twist, and the variance of its error that lasts
    seen_at: Mapping[Motion, float] = {}
    rate: Array = np.zeros(6)  # the twist's derivative, where that is clear
    travel: float = 0.0  # m so far
    turn: float = 0.0  # rad

    @property
    def is_speed_pinned(self) -> bool:
        """By a sensor that would soon undo any correction of it."""
        return len(self.looks) > 0 and self.looks[-_RECENT:, 10].min() < _PINNED**2

    def motion_at(self, time: float) -> Motion:
        found = Motion.NONE
        for motion, then in self.seen_at.items():
            if time - then <= _LINGERS:
                found |= motion
        return found

    def after(self, time: float, model: Padded, belief: Gaussian, control: Control | None) -> "Excitation":
        twist, jacobian = model.linearised_twist(belief.mean, control)
        # What one period's noise adds is gone by the next look, and shows as scatter instead.
        lasting = propagate(jacobian, belief.covariance - model.noise_density(belief.mean, control) * _PERIOD)
        look = np.concatenate([[time], twist, np.maximum(lasting.diagonal(), 0.0)])
        interval = min(time - self.looks[-1, 0], _LONGEST_INTERVAL) if len(self.looks) else 0.0
        travel = self.travel + interval * float(twist[3:] @ twist[3:]) ** 0.5
        turn = self.turn + interval * float(twist[:3] @ twist[:3]) ** 0.5
        looks = np.vstack([self.looks[1 - _WINDOW :], look])
        if len(looks) < _RECENT:
            return self._replace(looks=looks, travel=travel, turn=turn)

        times, twists, variances = looks[:, 0], looks[:, 1:7], looks[:, 7:]
        bends = twists[2:] - 2 * twists[1:-1] + twists[:-2]
        scatter = np.add.reduce(bends * bends) / (6 * len(bends))
        recent, of_recent = _averaged(twists[-_RECENT:], variances[-_RECENT:], scatter)
        is_moving = _is_clear(recent, scatter / _RECENT + of_recent)
        is_changing = np.zeros(6, bool)
        if len(looks) >= _RECENT + _EARLIER:
            earlier, of_earlier = _averaged(twists[:_EARLIER], variances[:_EARLIER], scatter)
            lasting = np.maximum(of_recent, of_earlier)
            is_changing = _is_clear(recent - earlier, scatter * (1 / _RECENT + 1 / _EARLIER) + lasting)
        seen = {Motion.TURN: is_moving[:3], Motion.TRAVEL: is_moving[3:], Motion.CHANGE: is_changing}
        seen_at = {**self.seen_at, **{motion: time for motion, axes in seen.items() if axes.any()}}
        rate = is_changing * (twist - twists[-4]) / (time - times[-4])
        return Excitation(looks, seen_at, rate, travel, turn)


def _averaged(twists: Array, variances: Array, scatter: Array) -> tuple[Array, Array]:
    """By precision. Looks so close share the error that lasts, so its variance is only averaged."""
    weights = 1 / (variances + scatter + _SLIGHT**4)
    weights /= np.add.reduce(weights)
    return np.add.reduce(weights * twists), np.add.reduce(weights * variances)


def _is_clear(value: Array, variance: Array) -> Array:
    return np.abs(value) > _SLIGHT + _CLEAR * np.sqrt(variance)
