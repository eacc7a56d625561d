"""Turns the samples of a driving sensor into the steps that a filter takes."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.fusion.reading import SECOND, Reading, nanoseconds, new
from lg_estimator.models.control import Control, Run, Step

LONGEST_STEP = nanoseconds(0.1)
_SHORTEST_HOLD = nanoseconds(0.1)  # some drivers stamp in bursts
_LONGEST_PERIOD = SECOND
_KEPT = 0.95  # of the period and the scatter, at each sample


class Held(NamedTuple):
    """The newest control."""

    control: Control
    stamp: int
    intervals: int = 0
    hold: int = _SHORTEST_HOLD  # for how long it may stand in for the next
    is_stand_in: bool = False  # made from another sensor, while the driver is missing

    def at(self, stamp: int) -> Control | None:
        return self.control if stamp - self.stamp <= self.hold else None

    def followed_by(self, newest: Control, stamp: int, values: Array) -> "Held":
        """`values` are this one's, and then those of all samples up to the newest."""
        (last, then, intervals, hold, _), count = self, len(values) - 1
        # Clipping keeps a gap from passing for the period.
        interval = min((stamp - then) / count, hold if intervals else _LONGEST_PERIOD) / SECOND
        share = max(count / (intervals + count), 1 - _KEPT**count)
        period = max(last.period + share * (interval - last.period), 1e-5)
        changes = values[1:] - values[:-1]
        scatter = (1 - share) * last.scatter + (0.5 * share / count) * changes.T.dot(changes).diagonal()
        hold = max(round(3 * period * SECOND), _SHORTEST_HOLD)
        control = new(Control, (*newest[:4], period, scatter, 0.0, None, None))
        return new(Held, (control, stamp, intervals + count, hold, False))


def course(
    start: int, stop: int, held: Held | None, samples: Sequence[Reading], brackets: Array | None
) -> tuple[list[Step], Held | None]:
    """The steps from `start` to `stop`, and what is held then.

    All samples but the last are of one run. The last may come after a gap, and if it is a mean, after `stop`.
    """
    if not samples:
        return holding(start, stop, held), held
    if count := _before_a_gap(stop, held, samples):
        middle = samples[count - 1].stamp
        first, held = course(start, middle, held, samples[:count], brackets)
        second, held = course(middle, stop, held, samples[count:], brackets)
        return first + second, held
    controls: list[Any] = [sample.control for sample in samples]
    newest, stamp = controls[-1], samples[-1].stamp
    if held is None:
        return holding(start, stop, None), Held(newest, stamp) if stamp <= stop else None

    values = np.array([held.control.value, *[control.value for control in controls]])
    after = held.followed_by(newest, stamp, values)
    if start == stop or (len(samples) == 1 and stamp - held.stamp > after.hold and not newest.spans_gaps):
        steps = holding(start, stop, held)
    elif brackets is None or (len(samples) == 1 and newest.is_mean and stamp >= stop):
        steps = _divided(after.control, stop - start)
    else:
        stamps = [held.stamp, *[sample.stamp for sample in samples]]
        run = Run(values, _durations(start, stop, stamps, newest.is_mean), brackets)
        steps = run.merged(_with_noise(after.control, [held.control, *controls], run, max(stop - stamp, 0) / SECOND))
    if stamp <= stop:
        return steps, after
    return steps, held.followed_by(controls[-2], samples[-2].stamp, values[:-1]) if len(samples) > 1 else held


def holding(start: int, stop: int, held: Held | None) -> list[Step]:
    """The steps while no further sample is known."""
    if held is None or start == stop:
        return _divided(None, stop - start)
    last, then, _, hold, _ = held
    expiry = min(max(then + hold, start), stop)
    aged = _divided(Control(*last[:6], ((start + expiry) // 2 - then) / SECOND), expiry - start)
    return aged if expiry == stop else aged + _divided(None, stop - expiry)


def _before_a_gap(stop: int, held: Held | None, samples: Sequence[Reading]) -> int:
    """How many of the samples come before a break that may be too long to bridge; 0 if there is none."""
    first, last = samples[0].stamp, samples[-1].stamp
    if (held is None or first - held.stamp > _SHORTEST_HOLD) and (len(samples) > 1 or first < stop):
        return 1
    if len(samples) > 1 and last - samples[-2].stamp > _SHORTEST_HOLD:
        return len(samples) - 1
    return len(samples) if stop - last > _SHORTEST_HOLD else 0


def _durations(start: int, stop: int, stamps: list[int], are_means: bool) -> list[float]:
    """A mean holds for the interval before it. Another sample holds for half of each: the trapezoid rule."""
    changes = stamps[:-1] if are_means else [(earlier + later) // 2 for earlier, later in pairwise(stamps)]
    changes[0] = max(changes[0], start)
    return [(later - earlier) / SECOND for earlier, later in pairwise([start, *changes, stop])]


def _with_noise(control: Control, controls: list[Control], run: Run, overdue: float) -> Control:
    """With the run's mean covariance and age. Its last sample is held for `overdue` seconds."""
    covariance = control.covariance
    if [own for own in controls if own.covariance is not covariance]:
        covariance = np.average([own.covariance for own in controls], axis=0, weights=run.durations)
    elif not (overdue and control.is_mean):
        return control
    return control._replace(covariance=covariance, age=overdue**2 / 2 / sum(run.durations))


def _divided(control: Control | None, duration: int) -> list[Step]:
    if 0 < duration <= LONGEST_STEP:
        return [(control, duration / SECOND)]
    count = -(-duration // LONGEST_STEP)
    return [(control, duration / count / SECOND)] * count if count else []
