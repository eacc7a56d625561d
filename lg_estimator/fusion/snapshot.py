"""Everything that is known at one stamp, in a part for each job."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from lg_estimator.arrays import Array
from lg_estimator.filters import Filter
from lg_estimator.fusion.history.controls import Held
from lg_estimator.fusion.history.events import Event
from lg_estimator.fusion.hypotheses import Hypotheses
from lg_estimator.fusion.reading import SECOND, Reading
from lg_estimator.fusion.rest.creep import Creep
from lg_estimator.fusion.rest.evidence import Rest, RestEvidence, Samples
from lg_estimator.fusion.startup.start import Clues, Level
from lg_estimator.fusion.trust.alternatives import Alternative
from lg_estimator.fusion.trust.faults import Fault, Kind
from lg_estimator.fusion.trust.imu_motion import Felt, Rolling
from lg_estimator.fusion.trust.standing import Source, Standing
from lg_estimator.fusion.trust.states import Blame, Dispute
from lg_estimator.fusion.update import Conditions
from lg_estimator.learning.memory import Memory
from lg_estimator.learning.revisions import Revision
from lg_estimator.models.control import Control, Step


@dataclass(frozen=True, eq=False)
class _Motion:
    """The beliefs, and how they got here."""

    stamp: int
    hypotheses: Hypotheses = ()  # none before the start
    filter: Filter | None = None  # whose beliefs those are
    held: Held | None = None
    span: Sequence[Step] = ()  # the steps from the snapshot before, which a smoother retraces
    revisions: Sequence[Revision] = ()  # and what was done to the sensors' states after those
    frames: Mapping[str, int] = field(default_factory=dict)  # when each camera's motion in the state began

    @property
    def control(self) -> Control | None:
        return self.held.at(self.stamp) if self.held else None


@dataclass(frozen=True, eq=False)
class _Start(_Motion):
    """What it starts from, and starts again from while the heading is open."""

    level: Level | None = None
    clues: Clues = field(default_factory=Clues)
    still_since: int | None = None
    has_moved: bool = False  # since the hypotheses were spread
    is_misled: bool = False  # by a sensor that has recanted, so it starts again from the next fix


@dataclass(frozen=True, eq=False)
class _Rest(_Motion):
    """Whether the robot stands."""

    samples: Samples = None  # of the IMU, in the block being filled
    rest_evidence: RestEvidence = field(default_factory=RestEvidence)
    rest: Rest | None = None
    creep: Creep | None = None

    @property
    def is_resting(self) -> bool:
        return self.rest_at(self.stamp) is not None

    def rest_at(self, stamp: int) -> Rest | None:
        """The beliefs to publish then, if the robot stands."""
        return self.rest if self.rest and self.rest.is_proven and self.rest.holds_at(stamp) else None


@dataclass(frozen=True, eq=False)
class _Trust(_Motion):
    """How each sensor has fared, and what is followed in case one is wrong."""

    standings: Mapping[Source, Standing] = field(default_factory=dict)
    alternatives: tuple[Alternative, ...] = ()
    felt: Mapping[str, tuple[Rolling, Felt]] = field(default_factory=dict)  # by the wheels that correct it
    case: Dispute | Blame | None = None
    accused_at: int = 0  # when the last dispute was opened
    left_out: str = ""  # the sensor that this run does without
    withheld: Reading | None = None  # its last

    @property
    def undecided(self) -> Sequence[str]:
        """The sensors of a dispute that has lasted."""
        if not isinstance(case := self.case, Dispute) or case.troubled_at - self.accused_at < SECOND:
            return ()
        return sorted([account.suspect for account in case.accounts] if len(case.accounts) > 1 else case.parties)

    def strain(self) -> float:
        """The most of any source that is failing now."""
        return max((own.strain for own in self.standings.values() if own.is_failing_at(self.stamp)), default=0.0)

    def strained(self) -> list[Source]:
        return [source for source, own in self.standings.items() if own.strain and own.is_strained_at(self.stamp)]

    def heeded(self, run: Sequence[Event]) -> list[Reading]:
        return [event.reading for event in run if event.sensor != self.left_out]


@dataclass(frozen=True, eq=False)
class Snapshot(_Trust, _Rest, _Start):
    """Never changed in place, so a rewind can return to any of them."""

    memory: Memory = field(default_factory=Memory)

    def changed(self, **fields: Any) -> "Snapshot":
        """`dataclasses.replace`, without its cost for each field."""
        copy = object.__new__(Snapshot)
        object.__setattr__(copy, "__dict__", values := self.__dict__ | fields)
        assert len(values) == len(self.__dict__), f"no field is called {fields.keys() - self.__dict__.keys()}"
        return copy

    @property
    def fault(self) -> tuple[str, Fault] | None:
        """That the sensors show in each other, and whose it is."""
        if isinstance(self.case, Blame):
            return self.case.sensor, self.case.fault
        if self.creep and self.creep.is_shown:
            return self.creep.sensor, Fault(Kind.CREEP, self.creep.start, self.creep.stamp)
        return None

    def without(self, sensor: str) -> "Snapshot":
        """The start of a run that leaves out that sensor, or none."""
        standings = {source: own for source, own in self.standings.items() if source[0] != sensor}
        return self.changed(standings=standings, alternatives=(), case=None, left_out=sensor)

    def conditions(self, sensor: str = "") -> Conditions:
        """Without a sensor, those of a constraint."""
        levels = self.memory.levels
        wanders = (levels, sensor) if sensor in levels and levels[sensor].lasts else None
        is_disputed = any(alternative.is_new(self.stamp) for alternative in self.alternatives)
        unrevealed, is_pinned = self.memory.unrevealed.get(sensor), self.memory.excitation.is_speed_pinned
        return Conditions(self.control, unrevealed, wanders, is_disputed, sensor, is_pinned)

    def with_samples(self, inertial: list[Array]) -> "Snapshot":
        return self.changed(samples=(inertial, self.samples))

    def with_alternatives(self, change: Callable[[Hypotheses], Hypotheses]) -> "Snapshot":
        alive = (own for own in self.alternatives if own.is_alive(self.stamp))
        return self.changed(alternatives=tuple(own._replace(hypotheses=change(own.hypotheses)) for own in alive))
