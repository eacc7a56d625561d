"""What the wheels and the IMU say about standing still."""

from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.fusion.reading import SECOND, Reading
from lg_estimator.fusion.rest.creep import Creep

BLOCK = SECOND // 10  # over which IMU samples are averaged, which takes out an engine's vibration
WINDOW = SECOND  # for which all must be still
_BLOCKS = WINDOW // BLOCK
_CALM = np.repeat([0.025, 0.25], 3)  # rad/s and m/s^2: how far a block may be from the mean of the window
WHEELS_LAST = 2 * SECOND


class RestEvidence(NamedTuple):
    block: int = 0  # the one being filled, counted from the epoch
    means: tuple[Array, ...] = ()  # of the IMU's rate and force, over the last blocks
    total: Array | float = 0.0  # of those in the block being filled
    samples: int = 0
    moved_at: int = 0  # when a measured velocity was last other than zero, or first zero
    stopped_at: int = 0  # when it was last zero
    wheels_see_turns: bool = False
    top_speed: float = 0.0
    refuted: int = 0  # how often measurements have shown that a rest was none
    barred_until: int = 0
    creep: Creep | None = None

    @property
    def mean(self) -> Array | None:
        """Of the block being filled."""
        return np.divide(self.total, self.samples) if self.samples else None

    def next_block(self, stamp: int, mean: Array | None) -> "RestEvidence":
        is_unbroken = mean is not None and stamp - self.block * BLOCK < WINDOW // 2
        means = (*self.means[1 - _BLOCKS :], mean) if is_unbroken else ()
        return RestEvidence(stamp // BLOCK, means, 0.0, 0, *self[4:])  # type: ignore[arg-type]

    def after(self, reading: Reading, samples: int) -> "RestEvidence":
        stamp, speeds = reading.stamp, reading.speeds
        if reading.inertial is not None:
            return self._replace(total=self.total + reading.inertial * samples, samples=self.samples + samples)
        if not (speeds and speeds.are_zero):
            return self._replace(moved_at=stamp) if speeds else self
        moved_at = self.moved_at if self.wheels_say_so(stamp) else stamp
        return self._replace(moved_at=moved_at, stopped_at=stamp, wheels_see_turns=speeds.include_turn)

    def wheels_say_so(self, stamp: int) -> bool:
        return stamp - self.stopped_at <= WHEELS_LAST

    def allows_rest(self, stamp: int) -> bool:
        if stamp - self.moved_at < WINDOW or stamp < self.barred_until:
            return False
        if not self.means:
            return self.wheels_say_so(stamp) and self.wheels_see_turns
        if len(self.means) < _BLOCKS or (np.abs(self.means[-1] - self.means[0]) > 2 * _CALM).any():
            return False
        means = np.array(self.means)
        return bool((np.abs(means - np.add.reduce(means) / _BLOCKS) <= _CALM).all())
