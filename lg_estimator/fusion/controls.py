"""Turns samples of a driving sensor into the control that holds over a span of time."""

from typing import NamedTuple

from lg_estimator.arrays import Array
from lg_estimator.fusion.reading import SECOND, nanoseconds, new
from lg_estimator.kernels import fast
from lg_estimator.models import Control

LONGEST_STEP = nanoseconds(0.1)
_SHORTEST_HOLD = 0.1  # s; some drivers stamp in bursts
_SHORTEST_HOLD_NS = nanoseconds(_SHORTEST_HOLD)
_LONGEST_PERIOD = 1.0  # s

Step = tuple[Control | None, float]  # and its duration


class Held(NamedTuple):
    """The newest control."""

    control: Control
    stamp: int
    intervals: int = 0
    hold: int = _SHORTEST_HOLD_NS  # for how long it may stand in for the next
    midway: Array | None = None  # the mean of its value and the one before
    is_stand_in: bool = False  # made from another sensor, while the driver is missing

    def at(self, stamp: int) -> Control | None:
        return self.control if stamp - self.stamp <= self.hold else None

    def followed_by(self, control: Control, stamp: int) -> "Held":
        last, then, intervals, hold, _, _ = self
        # Clipping keeps a gap from passing for the period.
        interval = min(stamp - then, hold if intervals else _LONGEST_PERIOD * SECOND) / SECOND
        share = 0.05 if intervals >= 20 else 1 / (intervals + 1)
        period = max(last.period + share * (interval - last.period), 1e-5)
        if intervals and fast.on:
            scatter, midway = fast.followed(control.value, last.value, last.scatter, share)
        else:
            change = control.value - last.value
            scatter = last.scatter + share * (0.5 * change * change - last.scatter)
            midway = control.value - 0.5 * change
        hold = round(3 * period * SECOND) if 3 * period > _SHORTEST_HOLD else _SHORTEST_HOLD_NS
        return new(
            Held, (new(Control, (*control[:4], period, scatter, 0.0)), stamp, intervals + 1, hold, midway, False)
        )


def steps(start: int, stop: int, held: Held | None, arriving: Held | None) -> list[Step]:
    """From `start` to a later `stop`. `arriving` is the next sample, if that is known."""
    if held is None:
        return _divided(None, stop - start)
    last, then, _, hold, _, _ = held
    if arriving is not None and (arriving.stamp - then <= arriving.hold or arriving.control.spans_gaps):
        control = arriving.control
        if control.is_mean:
            return _divided(control, stop - start)
        # Each sample holds for the half of the interval next to it: the trapezoid rule.
        share = max(0.0, ((then + stop) // 2 - start) / (stop - start))
        value = arriving.midway if start == then else control.value + share * (last.value - control.value)
        return _divided(new(Control, (value, *control[1:])), stop - start)
    expiry = min(max(then + hold, start), stop)
    aged = _divided(new(Control, (*last[:6], ((start + expiry) // 2 - then) / SECOND)), expiry - start)
    return aged if expiry == stop else aged + _divided(None, stop - expiry)


def _divided(control: Control | None, duration: int) -> list[Step]:
    if 0 < duration <= LONGEST_STEP:
        return [(control, duration / SECOND)]
    count = -(-duration // LONGEST_STEP)
    return [(control, duration / count / SECOND)] * count if count else []
