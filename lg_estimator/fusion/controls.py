"""Turns samples of a driving sensor into the control that holds over a span of time."""

from collections.abc import Iterator
from typing import NamedTuple

from lg_estimator.fusion.reading import SECOND, nanoseconds
from lg_estimator.models import Control

LONGEST_STEP = nanoseconds(0.1)
_SHORTEST_HOLD = 0.1  # s; some drivers stamp in bursts
_LONGEST_PERIOD = 1.0  # s


class Held(NamedTuple):
    """The newest control."""

    control: Control
    stamp: int
    intervals: int = 0

    @property
    def expiry(self) -> int:
        return self.stamp + nanoseconds(self._hold)

    def at(self, stamp: int) -> Control | None:
        return self.control if stamp <= self.expiry else None

    def reaches_back_to(self, stamp: int) -> bool:
        return self.control.spans_gaps or self.stamp - stamp <= nanoseconds(self._hold)

    def followed_by(self, control: Control, stamp: int) -> "Held":
        # Clipping keeps a gap from passing for the period.
        interval = min((stamp - self.stamp) / SECOND, self._hold if self.intervals else _LONGEST_PERIOD)
        share = max(1 / (self.intervals + 1), 0.05)
        period = max(self.control.period + share * (interval - self.control.period), 1e-5)
        change = control.value - self.control.value
        scatter = self.control.scatter + share * (0.5 * change * change - self.control.scatter)
        return Held(control._replace(period=period, scatter=scatter), stamp, self.intervals + 1)

    @property
    def _hold(self) -> float:
        return max(_SHORTEST_HOLD, 3 * self.control.period)


def steps(start: int, stop: int, held: Held | None, arriving: Held | None) -> Iterator[tuple[Control | None, float]]:
    """Controls and durations from `start` to `stop`. `arriving` is the next sample, if that is known."""
    spans: list[tuple[Control | None, int]]
    if held is None:
        spans = [(None, stop - start)]
    elif arriving is not None and stop > start and arriving.reaches_back_to(held.stamp):
        new = arriving.control
        if not new.is_mean:
            # Each sample holds for the half of the interval next to it: the trapezoid rule.
            share = max(0.0, ((held.stamp + stop) // 2 - start) / (stop - start))
            new = new._replace(value=new.value + share * (held.control.value - new.value))
        spans = [(new, stop - start)]
    else:
        expiry = min(max(held.expiry, start), stop)
        age = ((start + expiry) // 2 - held.stamp) / SECOND
        spans = [(held.control._replace(age=age), expiry - start), (None, stop - expiry)]
    for control, duration in spans:
        count = -(-duration // LONGEST_STEP)
        for _ in range(count):
            yield control, duration / count / SECOND
