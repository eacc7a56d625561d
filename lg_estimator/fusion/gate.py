"""Which measurements are outliers, and when it is the estimate that must be wrong instead."""

import math
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from scipy.special import chdtri

from lg_estimator.fusion.reading import SECOND
from lg_estimator.models.axes import rates_of

_LONGEST_CREDIT = 1.0  # s that one message counts for, so that an outage proves nothing
_WIDENING = 1.0  # per second of unbroken rejection
_FEWEST_REJECTIONS = 3
_VOUCHES_FOR = 2 * SECOND


@cache
def chi_square_limit(sigmas: float, dimension: int) -> float:
    """The squared distance that is as improbable in `dimension` axes as `sigmas` is in one."""
    if sigmas == 0:
        return math.inf
    tail = math.erfc(sigmas / math.sqrt(2))
    return float(chdtri(dimension, tail)) if tail > 1e-300 else sigmas**2


class Standing(NamedTuple):
    """How one kind of measurement from one sensor has fared."""

    stamp: int
    axes: tuple[str, ...]
    trust: float = 0.0  # s of agreement with the estimate
    doubt: float = 0.0  # s of unbroken rejection
    rejections: int = 0

    def after(self, stamp: int, axes: tuple[str, ...], accepted: bool) -> "Standing":
        if accepted:
            return Standing(stamp, axes, self.trust + self._credit(stamp))
        return Standing(stamp, axes, self.trust, self._doubt_at(stamp), self.rejections + 1)

    def widening(self, stamp: int) -> float:
        """A factor on the squared gate. An overconfident filter drifts as fast as its covariance grows,
        so a fixed gate would never let the sensor back in."""
        return (1 + _WIDENING * self._doubt_at(stamp)) ** 2

    def is_locked_out(self, recovery_time: float) -> bool:
        """A young estimate, which may have started from an outlier, gives way as soon as it is outvoted."""
        return self.rejections >= _FEWEST_REJECTIONS and self.doubt >= min(recovery_time, self.trust)

    def _credit(self, stamp: int) -> float:
        return min((stamp - self.stamp) / SECOND, _LONGEST_CREDIT)

    def _doubt_at(self, stamp: int) -> float:
        return self.doubt + self._credit(stamp) if self.rejections else 0.0


def is_vouched_for(axes: Iterable[str], stamp: int, standings: Iterable[Standing]) -> bool:
    """Whether measurements that are being accepted cover these axes. Then the estimate is not the one at fault."""
    covered = {
        axis
        for standing in standings
        if not standing.rejections and stamp - standing.stamp <= _VOUCHES_FOR
        for axis in standing.axes + rates_of(standing.axes)
    }
    return covered.issuperset(axes)
