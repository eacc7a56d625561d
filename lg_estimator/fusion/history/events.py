"""What a step of the filter is made of."""

from collections.abc import Sequence
from typing import NamedTuple

from lg_estimator.arrays import Array
from lg_estimator.fusion.reading import Reading

CLOSE, MOTION, MEASUREMENT, SET_POSE, FRAME = range(5)  # the order of events that share a stamp


class Event(NamedTuple):
    """One reading, or the mean of several. The first four fields sort it, so its place never depends on arrival."""

    stamp: int
    rank: int
    sensor: str
    lane: str
    reading: Reading
    gate: float = 0.0  # in standard deviations; 0 accepts everything
    messages: Sequence[int] = ()  # the stamps of those that it answers for
    is_main: bool = True  # else another event counts those messages
    spikes: Sequence[int] = ()  # of those that were left out of the mean
    weight: float = 1.0  # how many samples the mean is worth; its covariance is one sample's over that
    scatter: Array | None = None  # the variances that the samples show among themselves
    newest: Reading | None = None  # of the samples, if it is a mean over the time up to its stamp


class Step(NamedTuple):
    """One prediction, and then one update for each event. The last of those ends the step."""

    stamp: int
    controls: Sequence[tuple[str, Reading]]  # each driver's samples since the last step, and the one that follows
    events: Sequence[Event]
