"""Turns samples of a driving sensor into the control that holds over a span of time."""

from typing import NamedTuple

from lg_estimator.arrays import Array
from lg_estimator.fusion.reading import SECOND, nanoseconds
from lg_estimator.kernels import fast
from lg_estimator.models import Control

LONGEST_STEP = nanoseconds(0.1)
_SHORTEST_HOLD = 0.1  # s; some drivers stamp in bursts
_LONGEST_PERIOD = 1.0  # s

Step = tuple[Control | None, float]  # and its duration


class Held(NamedTuple):
    """The newest control."""

    control: Control
    stamp: int
    intervals: int = 0
    hold: int = nanoseconds(_SHORTEST_HOLD)  # for how long it may stand in for the next

    def at(self, stamp: int) -> Control | None:
        return self.control if stamp - self.stamp <= self.hold else None

    def followed_by(self, control: Control, stamp: int) -> "Held":
        last, intervals = self.control, self.intervals
        # Clipping keeps a gap from passing for the period.
        interval = min(stamp - self.stamp, self.hold if intervals else _LONGEST_PERIOD * SECOND) / SECOND
        share = 0.05 if intervals >= 20 else 1 / (intervals + 1)
        period = max(last.period + share * (interval - last.period), 1e-5)
        if intervals and fast.on:
            scatter = fast.scatter(control.value, last.value, last.scatter, share)
        else:
            change = control.value - last.value
            scatter = last.scatter + share * (0.5 * change * change - last.scatter)
        hold = round(max(_SHORTEST_HOLD, 3 * period) * SECOND)
        return Held(Control(*control[:4], period, scatter), stamp, intervals + 1, hold)


def steps(start: int, stop: int, held: Held | None, arriving: Held | None) -> list[Step]:
    """From `start` to a later `stop`. `arriving` is the next sample, if that is known."""
    if held is None:
        return _divided(None, stop - start)
    if arriving is not None and (arriving.stamp - held.stamp <= arriving.hold or arriving.control.spans_gaps):
        new = arriving.control
        if not new.is_mean:
            # Each sample holds for the half of the interval next to it: the trapezoid rule.
            share = max(0.0, ((held.stamp + stop) // 2 - start) / (stop - start))
            new = Control(_blend(new.value, held.control.value, share), *new[1:])
        return _divided(new, stop - start)
    expiry = min(max(held.stamp + held.hold, start), stop)
    aged = Control(*held.control[:6], ((start + expiry) // 2 - held.stamp) / SECOND)
    return _divided(aged, expiry - start) + _divided(None, stop - expiry)


def _blend(start: Array, stop: Array, share: float) -> Array:
    return fast.blend(start, stop, share) if fast.on else start + share * (stop - start)


def _divided(control: Control | None, duration: int) -> list[Step]:
    count = -(-duration // LONGEST_STEP)
    return [(control, duration / count / SECOND)] * count if count else []
