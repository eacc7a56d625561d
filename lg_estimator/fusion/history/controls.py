"""Turns the samples of a driving sensor into the predictions that a filter makes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.fusion.history.merging import durations
from lg_estimator.fusion.reading import SECOND, Reading, nanoseconds, new
from lg_estimator.models import Model
from lg_estimator.models.control import Control, Leg, Run

LONGEST_LEG = nanoseconds(0.1)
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

    def followed_by(self, newest: Reading, values: Array, earth: Array | None) -> "Held":
        """`values` are this one's, and then those of all samples up to the newest."""
        (last, then, intervals, hold, _), count = self, len(values) - 1
        # Clipping keeps a gap from passing for the period.
        interval = min((newest.stamp - then) / count, hold if intervals else _LONGEST_PERIOD) / SECOND
        share = max(count / (intervals + count), 1 - _KEPT**count)
        period = max(last.period + share * (interval - last.period), 1e-5)
        changes, own = values[1:] - values[:-1], newest.control or last
        scatter = (1 - share) * last.scatter + (0.5 * share / count) * changes.T.dot(changes).diagonal()
        control = new(Control, (*own[:4], period, scatter, 0.0, earth, None, None, own.felt))
        return new(Held, (control, newest.stamp, intervals + count, max(round(3e9 * period), _SHORTEST_HOLD), False))

    def reaches(self, sample: Reading) -> bool:
        """Whether there is no gap before that sample."""
        if sample.stamp - self.stamp <= self.hold or (sample.control and sample.control.spans_gaps):
            return True
        return sample.stamp - self.stamp <= self.followed_by(sample, np.zeros((2, 1)), None).hold


def course(
    start: int, stop: int, held: Held | None, samples: Sequence[Reading], model: Model, earth: Array | None = None
) -> tuple[list[Leg], Held | None]:
    """The predictions from `start` to `stop`, and what is held then. The last samples may lie after `stop`."""
    count = len(samples)
    while count and samples[count - 1].stamp > stop:
        count -= 1
    controls: list[Any] = [sample.control for sample in samples[: count + 1]]
    if count and not (held and held.reaches(samples[0])):
        first, resumed = samples[0], max(samples[0].stamp, start)
        after = Held(controls[0]._replace(earth=earth), first.stamp)
        after = held.followed_by(first, np.array([held.control.value, controls[0].value]), earth) if held else after
        legs, last = course(resumed, stop, after, samples[1:], model, earth)
        return holding(start, resumed, held) + legs, last
    if held is None:
        return holding(start, stop, None), None
    values = np.array([held.control.value, *[control.value for control in controls]])
    after = (
        held.followed_by(samples[count - 1], _felt([held.control, *controls[:count]], values), earth) if count else held
    )
    used = count + (count < len(samples) and after.stamp < stop and after.reaches(samples[count]))
    if start == stop or not used:
        return holding(start, stop, held), after
    if used == count and stop - after.stamp > after.hold:
        legs, _ = course(start, after.stamp, held, samples[:count], model, earth)
        return legs + holding(after.stamp, stop, after), after
    stamps, like = [held.stamp, *[sample.stamp for sample in samples[:used]]], after.control
    if used == 1 and like.is_mean and stamps[1] >= stop:
        like = like if count else held.followed_by(samples[0], values[:2], earth).control
        return _divided(like, stop - start), after
    run = Run(values[: used + 1], durations(start, stop, stamps, like.is_mean), model.control_brackets, model.turns)
    return run.merged(_with_noise(like, [held.control, *controls[:used]], run, (stop - stamps[-1]) / SECOND)), after


def holding(start: int, stop: int, held: Held | None) -> list[Leg]:
    """The predictions while no further sample is known."""
    if held is None or start == stop:
        return _divided(None, stop - start)
    last, then, _, hold, _ = held
    expiry = min(max(then + hold, start), stop)
    aged = _divided(Control(*last[:6], ((start + expiry) // 2 - then) / SECOND, last.earth), expiry - start)
    return aged if expiry == stop else aged + _divided(None, stop - expiry)


def _felt(controls: list[Control], values: Array) -> Array:
    """What shows how the sensor shakes."""
    if controls[-1].felt is None:
        return values[: len(controls)]
    return np.array([own.value if own.felt is None else own.felt for own in controls])


def _with_noise(control: Control, controls: list[Control], run: Run, overdue: float) -> Control:
    """With the run's mean covariance and age. Its last sample is held for `overdue` seconds."""
    covariance = control.covariance
    if [own for own in controls if own.covariance is not covariance]:
        covariance = np.tensordot(run.durations, [own.covariance for own in controls], 1) / sum(run.durations)
    elif not (overdue > 0 and control.is_mean):
        return control
    return control._replace(covariance=covariance, age=max(overdue, 0.0) ** 2 / 2 / sum(run.durations))


def _divided(control: Control | None, duration: int) -> list[Leg]:
    count = -(-duration // LONGEST_LEG)
    return [(control, duration / count / SECOND)] * count if count else []
