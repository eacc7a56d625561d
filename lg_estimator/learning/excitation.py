"""What the robot is doing, as far as that stands clear of the estimate's own noise."""

from collections.abc import Mapping
from functools import cache
from math import hypot, sqrt
from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.filters import Gaussian
from lg_estimator.learning.padded import Padded
from lg_estimator.models import Control
from lg_estimator.models.block import Motion

_WINDOW, _RECENT, _EARLIER = 30, 5, 10  # looks, of which there are about ten a second
_PERIOD, _JUDGED_EVERY = 0.1, 3  # s, and looks
_LONGEST_INTERVAL = 2.0
_CLEAR = 4.0  # standard deviations
_SLIGHT = 0.02  # m/s and rad/s
_LINGERS = 2.0  # s, for the next measurement to show what the motion did
_STEADY = np.zeros(6)


class Excitation(NamedTuple):
    looks: Array = np.zeros((0, 13))  # rows of a time, the twist, and the variance of its error
    seen_at: Mapping[Motion, float] = {}
    changing: Array | None = None  # which axes of the twist clearly change
    rate: Array = _STEADY  # the twist's derivative, where that is clear
    travel: float = 0.0  # m so far
    turn: float = 0.0  # rad

    def motion_at(self, time: float) -> Motion:
        found = Motion.NONE
        for motion, then in self.seen_at.items():
            if time - then <= _LINGERS:
                found |= motion
        return found

    def after(self, time: float, model: Padded, belief: Gaussian, control: Control | None) -> "Excitation":
        twist, jacobian = model.linearised_twist(belief.mean, control)
        variances = (jacobian.dot(belief.covariance) * jacobian).sum(axis=1)
        interval = min(time - self.looks[-1, 0], _LONGEST_INTERVAL) if len(self.looks) else 0.0
        speeds = twist.tolist()
        travel, turn = self.travel + interval * hypot(*speeds[3:]), self.turn + interval * hypot(*speeds[:3])
        looks = np.concatenate([self.looks[1 - _WINDOW :], [[time, *speeds, *variances.tolist()]]])
        seen_at, changing = self.seen_at, self.changing
        if len(looks) >= _RECENT and time // (_JUDGED_EVERY * _PERIOD) > looks[-2, 0] // (_JUDGED_EVERY * _PERIOD):
            # What one period's noise adds is gone by the next look, and shows as scatter instead.
            fleeting = propagate(jacobian, model.noise_density(belief.mean, control)).diagonal() * _PERIOD
            seen_at, changing = self._judged(looks, np.maximum(looks[:, 7:] - fleeting, 0.0))
        rate = _STEADY if changing is None else (twist - looks[-4, 1:7]) * changing / (time - looks[-4, 0])
        return Excitation(looks, seen_at, changing, rate, travel, turn)

    def _judged(self, looks: Array, variances: Array) -> tuple[Mapping[Motion, float], Array | None]:
        time, twists = looks.item(-1, 0), looks[:, 1:7]
        bends = _bending(len(looks)).dot(twists)
        scatter = bends.T.dot(bends).diagonal() / (6 * len(bends))
        # Means by precision. Looks so close share the error that lasts, so its variance is only averaged.
        weights, windows = 1 / (variances + (scatter + _SLIGHT**4)), _windows(len(looks))
        totals = windows.dot(weights)
        means, lasting = windows.dot(weights * twists) / totals, windows.dot(weights * variances) / totals
        has_earlier, is_moving, is_changing = len(looks) >= _RECENT + _EARLIER, [], []
        for recent, earlier, of_recent, of_earlier, own in zip(
            *means.tolist(), *lasting.tolist(), scatter.tolist(), strict=True
        ):
            is_moving.append(_is_clear(recent, own / _RECENT + of_recent))
            of_change = own * (1 / _RECENT + 1 / _EARLIER) + max(of_recent, of_earlier)
            is_changing.append(has_earlier and _is_clear(recent - earlier, of_change))
        seen = (Motion.TURN, is_moving[:3]), (Motion.TRAVEL, is_moving[3:]), (Motion.CHANGE, is_changing)
        seen_at = {**self.seen_at, **{motion: time for motion, axes in seen if any(axes)}}
        return seen_at, np.array(is_changing) if any(is_changing) else None


@cache
def _bending(count: int) -> Array:
    """Takes the second differences of so many rows."""
    return np.diff(np.eye(count), 2, axis=0)


@cache
def _windows(count: int) -> Array:
    """Sums the recent ones of so many rows, and the earlier ones."""
    return 1.0 * np.array([np.arange(count) >= count - _RECENT, np.arange(count) < _EARLIER])


def _is_clear(value: float, variance: float) -> bool:
    return variance >= 0 and abs(value) > _SLIGHT + _CLEAR * sqrt(variance)
