"""Finds gravity in the specific force of something that moves but goes nowhere fast.

As in VQF (Laidig and Seel, 2023), the force is averaged in a frame that the gyro holds still. There the
accelerations of a bounded motion cancel, and gravity does not.
"""

from math import exp, sqrt

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.groups import SO3
from lg_estimator.measurements.direction import Gravity

_LEAK = 0.02  # sqrt(s): the noise density left in the average, for each m/s^2 of acceleration about it
_SWAY_TIME = 0.2  # s: the speed of a bounded motion is about its acceleration times this
_LEVEL_ENOUGH = 1.5  # m/s^2


class GravityTracker:
    def __init__(self, memory: float) -> None:
        self._memory = memory
        self._force, self._by_bias = np.zeros(3), np.zeros((3, 3))
        self._activity = 0.0  # the mean squared acceleration
        self._samples, self._age = 0, 0.0

    def add(self, rate: Array, force: Array, interval: float) -> None:
        back = SO3.exp(rate * -interval)
        carried = back.dot(self._force)
        self._samples, self._age = self._samples + 1, self._age + interval
        share = min(1.0, max(interval / self._memory, 1 / self._samples))
        acceleration = force - carried
        self._force = carried + share * acceleration
        self._by_bias = (1 - share) * (back.dot(self._by_bias) + SO3.hat(carried * interval))
        if self._samples > 1:
            self._activity += share * (float(acceleration.dot(acceleration)) - self._activity)

    @property
    def is_ready(self) -> bool:
        """The more it is shaken, the longer the first average has to be."""
        return self._age >= self._memory or (self._age >= _SWAY_TIME and self._error <= _LEVEL_ENOUGH)

    @property
    def _error(self) -> float:
        """Of one average: the change of speed over its span."""
        return sqrt(self._activity) * _SWAY_TIME / min(self._age, self._memory)

    def measurement(self, least_noise: float, period: float, sensor: str) -> Gravity:
        # An average that is still short has cancelled little, and its error is shared by all that follow it.
        young = self._error**2 * exp(-self._age / self._memory) * self._memory
        variance = (least_noise**2 + _LEAK**2 * self._activity + young) / period
        return Gravity(self._force, variance * np.eye(3), self._by_bias, sensor, max(self._error, _LEVEL_ENOUGH))
