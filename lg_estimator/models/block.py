"""How a sensor declares states of its own."""

from dataclasses import dataclass
from enum import Flag, auto
from functools import cached_property
from math import inf

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.errors import InputError
from lg_estimator.groups import Group, Rn


class Motion(Flag):
    """What the robot can do to reveal an error."""

    NONE = 0
    TRAVEL = auto()
    TURN = auto()
    CHANGE = auto()  # of its speed or of its turn rate


@dataclass(frozen=True)
class Block:
    """Some states that stand for one error of a sensor. `start` and `stddev` have one value, or one for each label.

    With a `time_constant` they are a Gauss-Markov process about `start`, and otherwise they walk at random.
    """

    name: str  # as `learn` calls it
    stddev: float | tuple[float, ...]
    start: float | tuple[float, ...] = 0.0
    labels: tuple[str, ...] = ()  # by default one state, called `name`
    unit: str = ""
    walk: float = 0.0  # per sqrt(s)
    time_constant: float = inf  # s
    revealed_by: Motion = Motion.NONE  # it stays put unless the robot does one of these
    witnesses: frozenset[str] = frozenset()  # and unless another sensor is giving one of these axes
    doubt: float = 1.0  # the probability that it differs from `start` at all

    def __post_init__(self) -> None:
        if any(np.size(values) not in (1, self.size) for values in (self.start, self.stddev)):
            raise InputError(f"learn: {self.name} needs one start and one stddev, or {self.size} of each.")
        if not (np.min(self.stddev) > 0 and self.time_constant > 0 and self.walk >= 0 and 0 < self.doubt <= 1):
            raise InputError(f"learn: {self.name} needs a stddev, time_constant and doubt above 0, and no walk below.")

    @property
    def names(self) -> tuple[str, ...]:
        return self.labels or (self.name,)

    @property
    def size(self) -> int:
        return len(self.names)

    @property
    def group(self) -> Group:
        return Rn(self.size)

    @property
    def starts(self) -> Array:
        """In the tangent of `group`."""
        return np.zeros(self.size) + self.start

    @cached_property
    def variances(self) -> Array:
        return np.zeros(self.size) + np.square(self.stddev)

    def walk_at(self, value: Array) -> float:
        return self.walk
