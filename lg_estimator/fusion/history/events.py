"""What the Estimator keeps in its history."""

from collections.abc import Sequence
from typing import NamedTuple

from lg_estimator.fusion.reading import Reading

CONTROL, MEASUREMENT, SET_POSE, FRAME = range(4)  # the order of events that share a stamp


class Event(NamedTuple):
    """The first three fields sort it, and then the reading's channel, so the order never depends on when it arrived."""

    stamp: int
    rank: int
    sensor: str
    reading: Reading
    gate: float
    only_drives: bool = False  # so it can join a run


class Stage(NamedTuple):
    """What is fused in one go: a run of a driver's samples, perhaps none, and the event that ends it."""

    run: Sequence[Event]
    event: Event
    driving: Reading | None  # the control taken at that event, or a mean that spans it
