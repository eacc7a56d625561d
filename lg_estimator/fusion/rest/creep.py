"""Wheels that read zero while the robot moves too slowly for them."""

from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.filters import Gaussian, Innovation
from lg_estimator.fusion.reading import SECOND, Reading
from lg_estimator.measurements.motion import Twist
from lg_estimator.models import Model
from lg_estimator.models.axes import LINEAR_VELOCITY

_MEMORY = 0.95  # for each fix
_CLIP, _SUSPECTED, _PULLED = 3.0, 2.5, 4.5  # standard deviations
_DENSITY = 0.03**2  # m^2/s, of the motion that a zero may hide
_SHOWN, _PATIENCE = 0.15, 60 * SECOND  # m that it must have moved by then


class Pull(NamedTuple):
    """Of the fixes on a robot that is held at rest."""

    mean: Array = np.zeros(1)  # a running one, of their whitened innovations; itself of unit variance
    lag: float = 0.0  # m by which the held position may be behind

    def after(self, innovation: Innovation) -> "Pull":
        stddevs = np.sqrt(innovation.covariance.diagonal())
        earlier = self.mean if self.mean.shape == stddevs.shape else 0.0
        mean = _MEMORY * earlier + (1 - _MEMORY**2) ** 0.5 * np.clip(innovation.residual / stddevs, -_CLIP, _CLIP)
        # A steady creep ends at twice its mean.
        lags = 2 * ((1 - _MEMORY) / (1 + _MEMORY)) ** 0.5 * np.abs(mean) * stddevs
        return Pull(mean, float((lags * (np.abs(mean) > _SUSPECTED)).max()))

    @property
    def is_clear(self) -> bool:
        return bool(np.abs(self.mean).max() > _PULLED)


class Creep(NamedTuple):
    """From when fixes pull the robot away from its rest, until its wheels turn."""

    start: int
    origin: Array  # where it stood
    stamp: int  # of the last zero
    sensor: str = ""
    is_shown: bool = False  # it has gone further than a fix's error would take it

    def after(self, sensor: str, reading: Reading, belief: Gaussian, model: Model) -> "Creep | None":
        if not (reading.speeds and reading.speeds.are_zero):
            return None
        distance = np.linalg.norm(model.pose(belief.mean)[:3, 3] - self.origin)
        stddev = propagate(model.pose_jacobian(belief.mean)[3:], belief.covariance).trace() ** 0.5
        is_shown = self.is_shown or bool(distance > max(_SHOWN, 5 * stddev))
        is_open = is_shown or reading.stamp - self.start < _PATIENCE
        return Creep(self.start, self.origin, reading.stamp, sensor, is_shown) if is_open else None

    def loosened(self, twist: Twist, reading: Reading) -> Twist:
        is_zero = bool(reading.speeds and reading.speeds.are_zero)
        variance = is_zero * _DENSITY / min(max((reading.stamp - self.stamp) / SECOND, 1e-3), 1.0)
        return twist.with_(
            twist.value, twist.covariance + np.diag([variance * (own in LINEAR_VELOCITY) for own in twist.axes])
        )
