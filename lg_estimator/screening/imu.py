"""The checks on an IMU's samples, together."""

from collections.abc import Callable, Sequence
from math import hypot, isfinite

from lg_estimator.fusion.trust.faults import Kind
from lg_estimator.screening.clipping import ACCEL_RANGES, GYRO_RANGES, ClipWatch
from lg_estimator.screening.flatline import FlatlineWatch


class ImuScreen:
    """`report(kind, start, end)` is called for each sample that has a fault."""

    def __init__(self, report: Callable[[Kind, int, int], None]) -> None:
        self._report = report
        self._flatline, self._gyro, self._accel = FlatlineWatch(), ClipWatch(GYRO_RANGES), ClipWatch(ACCEL_RANGES)
        self._stamp, self._was_large = 0, False

    def look(self, stamp: int, values: Sequence[float]) -> tuple[Kind | None, list[int]]:
        """Of three rates and three forces: why they are of no use, if so; and which are clipped."""
        p, q, r, x, y, z = values
        is_small = hypot(p, q, r) < self._gyro.least and hypot(x, y, z) < self._accel.least
        if stamp <= self._stamp or not (is_small or isfinite(sum(values))):
            return None, []
        last, self._stamp = self._stamp, stamp
        if kind := self._flatline.look(stamp, values):
            self._report(kind, self._flatline.since, stamp)
            return kind, []
        if is_small and not self._was_large:  # the watches need only the first small sample after a large one
            return None, []
        self._was_large = not is_small
        clipped = self._gyro.clipped(values[:3])
        for axis in self._accel.clipped(values[3:]):
            clipped.append(3 + axis)
        if clipped:
            self._report(Kind.CLIPPED, last, stamp)
        return None, clipped
