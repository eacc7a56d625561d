"""What the Estimator keeps in its history."""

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
