"""Which measurements are outliers, and when it is the estimate that must be wrong instead."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from lg_estimator.fusion.reading import SECOND
from lg_estimator.fusion.trust.chi_square import chi_square_limit
from lg_estimator.models.axes import rates_of

LONGEST_CREDIT = 1.0  # s that one message counts for, so that an outage proves nothing
_WIDENING = 1.0  # per second of unbroken rejection
_FEWEST_REJECTIONS = 3
_VOUCHES_FOR, _VOUCHING_PERIODS = 2 * SECOND, 2.5  # whichever is longer
_LONGEST_PERIOD = 20 * SECOND
CUSTOMARY_GATE = 5.0  # by which strain is measured, whatever the sensor's own
_STRAINED, _MOST_STRAIN = 1.5, 3.0  # a rejection adds nearly 1
_BRIEF = 3 * SECOND // 20  # a few bad samples of a fast sensor are outliers

LONGEST_DISPUTE = 20 * SECOND

Source = tuple[str, type]  # a sensor, and a kind of measurement


class Standing(NamedTuple):
    """How one kind of measurement from one sensor has fared."""

    stamp: int
    axes: tuple[str, ...]
    trust: float = 0.0  # s of agreement with the estimate
    doubt: float = 0.0  # s of unbroken rejection
    rejections: int = 0
    period: int = 0  # between its last two measurements
    strain: float = 0.0  # a cumulative sum of the surprise beyond the usual
    calm_at: int = 0  # when that was last zero
    is_rising: bool = False

    def after(self, stamp: int, axes: tuple[str, ...], accepted: bool) -> "Standing":
        # It may only double, so that a gap does not pass for the period.
        period = min(stamp - self.stamp, 2 * self.period or _LONGEST_PERIOD, _LONGEST_PERIOD)
        if accepted:
            return Standing(stamp, axes, self.trust + self.credit(stamp), 0.0, 0, period, *self[6:])
        return Standing(stamp, axes, self.trust, self._doubt_at(stamp), self.rejections + 1, period, *self[6:])

    def acquitted(self, trust: float) -> "Standing":
        return Standing(self.stamp, self.axes, trust, period=self.period)

    def strained(self, distance: float, dimension: int, samples: float = 1.0, weight: float = 1.0) -> "Standing":
        """By the squared distance of so many samples at its stamp, which counts for `weight` rejections at most."""
        limit = chi_square_limit(CUSTOMARY_GATE, dimension)
        excess = (min(distance, weight * limit) - min(2 * dimension + 2, 0.7 * limit)) / limit
        strain = min(max(self.strain + samples * excess, 0.0), _MOST_STRAIN)
        return Standing(*self[:6], strain, self.calm_at if strain else self.stamp, excess > 0)

    def is_strained_at(self, stamp: int) -> bool:
        return self.strain >= _STRAINED and self.stamp - self.calm_at >= _BRIEF and self.is_failing_at(stamp)

    def is_failing_at(self, stamp: int) -> bool:
        return self.is_rising and self.is_fresh_at(stamp)

    def widening(self, stamp: int) -> float:
        """A factor on the squared gate. An overconfident filter drifts as fast as its covariance grows,
        so a fixed gate would never let the sensor back in."""
        return (1 + _WIDENING * self._doubt_at(stamp)) ** 2

    def is_locked_out(self, recovery_time: float) -> bool:
        """A young estimate, which may have started from an outlier, gives way as soon as it is outvoted."""
        return self.is_persistent and self.doubt >= min(recovery_time, self.trust)

    @property
    def is_persistent(self) -> bool:
        return self.rejections >= _FEWEST_REJECTIONS

    def vouches_at(self, stamp: int) -> bool:
        return not self.rejections and self.is_fresh_at(stamp)

    def credit(self, stamp: int) -> float:
        return min((stamp - self.stamp) / SECOND, LONGEST_CREDIT)

    def is_fresh_at(self, stamp: int) -> bool:
        return stamp - self.stamp <= max(_VOUCHES_FOR, _VOUCHING_PERIODS * self.period)

    def _doubt_at(self, stamp: int) -> float:
        return self.doubt + self.credit(stamp) if self.rejections else 0.0


def vouchers(axes: Iterable[str], stamp: int, standings: Mapping[Source, Standing]) -> list[str]:
    """The sensors that are being accepted, if they cover these axes. Then the estimate is not the one at fault."""
    wanted, covered, names = set(axes), set(), set()
    for (sensor, _), standing in standings.items():
        if standing.vouches_at(stamp) and (shared := wanted.intersection(standing.axes + rates_of(standing.axes))):
            covered |= shared
            names.add(sensor)
    return sorted(names) if covered == wanted else []
