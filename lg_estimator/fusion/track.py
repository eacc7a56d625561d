"""One filter's run: its beliefs at one stamp, and what it has learnt of the robot and the sensors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from lg_estimator.arrays import Array
from lg_estimator.filters import Filter, Gaussian
from lg_estimator.fusion.history.controls import Held
from lg_estimator.fusion.history.events import Event
from lg_estimator.fusion.hypotheses import Hypotheses, Hypothesis
from lg_estimator.fusion.reading import SECOND
from lg_estimator.fusion.rest.evidence import RestEvidence
from lg_estimator.fusion.startup.start import Clues
from lg_estimator.fusion.trust.imu_motion import Felt, Rolling
from lg_estimator.fusion.trust.standing import Source, Standing
from lg_estimator.learning.memory import Memory
from lg_estimator.learning.revisions import Revision
from lg_estimator.measurements import Measurement
from lg_estimator.models import Control, Model
from lg_estimator.models.control import Leg
from lg_estimator.models.site import Site


class Restart(NamedTuple):
    stamp: int
    cause: str
    distance: float  # m by which the pose moved
    angle: float  # rad

    def as_dict(self) -> dict[str, Any]:
        return {"time": self.stamp / SECOND, "cause": self.cause, "moved_m": self.distance, "turned_rad": self.angle}


class Way(NamedTuple):
    """How the last step moved the beliefs, which a smoother retraces."""

    legs: Sequence[Leg] = ()
    jump: Array | None = None  # the variances that a steady twist took before those
    revisions: Sequence[Revision] = ()  # what was done to the sensors' states after them
    restart: Restart | None = None


class Sweep(NamedTuple):
    """Of the time that the next means of motion will span."""

    closed_at: int = 0  # when a cell last closed
    duration: float = 0.0  # s so far; where the twist is steady, that of the last step
    controls: Array | float = 0.0  # their integral
    change: Array | float = 0.0  # of the twist, by the model alone
    means: Sequence[tuple[Event, Measurement]] = ()  # the last ones, and as much of each as was taken


@dataclass(eq=False)
class Track:
    """A step changes a `copy`, and no field is changed in place. So a rewind can return to any track."""

    stamp: int = 0
    hypotheses: Hypotheses = ()  # none before the start
    filter: Filter | None = None  # whose beliefs those are
    clues: Clues = field(default_factory=Clues)  # what it starts from

    held: Held | None = None
    way: Way = field(default_factory=Way)
    sweep: Sweep = field(default_factory=Sweep)
    frames: Mapping[str, int] = field(default_factory=dict)  # when each camera's motion in the state began
    site: Site = field(default_factory=Site)

    memory: Memory = field(default_factory=Memory)  # the calibration that is no state
    notes: Mapping[str, Any] = field(default_factory=dict)  # the sensors' own; see `Reading.resolve`

    standings: Mapping[Source, Standing] = field(default_factory=dict)
    felt: Mapping[str, tuple[Rolling, Felt]] = field(default_factory=dict)  # by the wheels that correct it
    stillness: RestEvidence = field(default_factory=RestEvidence)
    left_out: str = ""  # the sensor that it does without

    def copy(self) -> "Track":
        other = object.__new__(Track)
        other.__dict__ = self.__dict__.copy()
        return other

    def without(self, sensor: str) -> "Track":
        """A copy that leaves out that sensor, or none."""
        other = self.copy()
        other.standings = {source: own for source, own in self.standings.items() if source[0] != sensor}
        other.left_out = sensor
        return other

    @property
    def leader(self) -> Gaussian:
        return self.hypotheses[0].belief.gaussian()

    @property
    def control(self) -> Control | None:
        return self.held.at(self.stamp) if self.held else None

    def revise(self, model: Model, change: Callable[[Gaussian], Gaussian]) -> None:
        assert self.filter
        revised = self.filter.revised
        self.hypotheses = tuple(Hypothesis(revised(b, change(b.gaussian()), model), w) for b, w in self.hypotheses)

    def strain(self) -> float:
        """The most of any source that is failing now."""
        return max((own.strain for own in self.standings.values() if own.is_failing_at(self.stamp)), default=0.0)

    def strained(self) -> list[Source]:
        return [source for source, own in self.standings.items() if own.strain and own.is_strained_at(self.stamp)]
