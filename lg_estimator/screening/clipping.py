"""Notices a gyro or an accelerometer that reads the end of its range."""

from collections.abc import Sequence
from math import inf, radians

GYRO_RANGES = tuple(radians(degrees) for degrees in (125, 250, 500, 1000, 2000))
ACCEL_RANGES = tuple(9.80665 * times for times in (2, 3, 4, 6, 8, 12, 16, 24, 32))
_NEAR = 0.03  # a share of the range
_REPEATS = 3  # that show a range which is none of the usual ones


class ClipWatch:
    """The range is a largest value that comes again exactly, while the other axes change."""

    def __init__(self, ranges: Sequence[float]) -> None:
        self._ranges = ranges
        self.least = 0.75 * min(ranges)  # no range ends below it
        self._last: Sequence[float] = (0.0,) * 3
        self._peaks, self._repeats, self._limits = [0.0] * 3, [0] * 3, [inf] * 3

    def clipped(self, values: Sequence[float]) -> list[int]:
        """Which of the three axes are."""
        last, self._last = self._last, values
        (x, y, z), least = values, self.least
        if -least < x < least and -least < y < least and -least < z < least:
            return []
        for axis, size in enumerate(map(abs, values)):
            if size > self._peaks[axis]:
                self._peaks[axis], self._repeats[axis] = size, 0
                if size > (1 + _NEAR) * self._limits[axis]:
                    self._limits[axis] = inf
            elif size == self._peaks[axis] >= self.least and values != last:
                self._repeats[axis] += 1
                if self._repeats[axis] >= _REPEATS or any(abs(size / usual - 1) < _NEAR for usual in self._ranges):
                    self._limits[axis] = 0.999 * size
        return [axis for axis, value in enumerate(values) if abs(value) >= self._limits[axis]]
