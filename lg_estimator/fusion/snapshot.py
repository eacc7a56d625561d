"""Everything that is known at one stamp."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from lg_estimator.arrays import Array
from lg_estimator.filters import Filter
from lg_estimator.fusion.controls import Held
from lg_estimator.fusion.creep import Creep
from lg_estimator.fusion.events import Event
from lg_estimator.fusion.faults import Fault, Kind
from lg_estimator.fusion.felt import Felt, Rolling
from lg_estimator.fusion.gate import Source, Standing
from lg_estimator.fusion.hypotheses import Hypotheses
from lg_estimator.fusion.reading import SECOND, Reading, new
from lg_estimator.fusion.rivals import Rival
from lg_estimator.fusion.startup import Clues, Level
from lg_estimator.fusion.stillness import Rest, Samples, Stillness
from lg_estimator.fusion.trust import Blame, Dispute
from lg_estimator.fusion.update import Conditions
from lg_estimator.learning.memory import Memory
from lg_estimator.learning.revisions import Revision
from lg_estimator.models.control import Control, Step


class Snapshot(NamedTuple):
    """Never changed in place, so a rewind can return to any of them."""

    stamp: int
    hypotheses: Hypotheses = ()  # none before the start
    held: Held | None = None
    samples: Samples = None  # of the IMU, in the block being filled
    span: Sequence[Step] = ()  # the steps from the snapshot before, which a smoother retraces
    revisions: Sequence[Revision] = ()  # and what was done to the sensors' states after those
    filter: Filter | None = None  # whose beliefs those are
    level: Level | None = None
    clues: Clues = Clues()
    standings: Mapping[Source, Standing] = {}
    rivals: tuple[Rival, ...] = ()
    stillness: Stillness = Stillness()
    rest: Rest | None = None
    frames: Mapping[str, int] = {}  # when the motion that the state holds for each camera began
    still_since: int | None = None  # kept only while the heading is open
    has_moved: bool = False  # since the hypotheses were spread
    memory: Memory = Memory()
    felt: Mapping[str, tuple[Rolling, Felt]] = {}  # by the wheels that correct it
    is_misled: bool = False  # by a sensor that has recanted, so it starts again from the next fix
    creep: Creep | None = None
    case: Dispute | Blame | None = None
    accused_at: int = 0  # when the last dispute was opened
    left_out: str = ""  # the sensor that this run does without
    withheld: Reading | None = None  # its last

    @property
    def control(self) -> Control | None:
        return self.held.at(self.stamp) if self.held else None

    @property
    def is_resting(self) -> bool:
        return self.rest_at(self.stamp) is not None

    @property
    def fault(self) -> tuple[str, Fault] | None:
        """That the sensors show in each other, and whose it is."""
        if isinstance(self.case, Blame):
            return self.case.sensor, self.case.fault
        if self.creep and self.creep.is_shown:
            return self.creep.sensor, Fault(Kind.CREEP, self.creep.start, self.creep.stamp)
        return None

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

    def without(self, sensor: str) -> "Snapshot":
        """The start of a run that leaves out that sensor, or none."""
        standings = {source: own for source, own in self.standings.items() if source[0] != sensor}
        return self._replace(standings=standings, rivals=(), case=None, left_out=sensor)

    def conditions(self, sensor: str = "") -> Conditions:
        """Without a sensor, those of a constraint."""
        levels = self.memory.levels
        wanders = (levels, sensor) if sensor in levels and levels[sensor].lasts else None
        is_disputed = any(rival.is_new(self.stamp) for rival in self.rivals)
        unrevealed, is_pinned = self.memory.unrevealed.get(sensor), self.memory.excitation.is_speed_pinned
        return Conditions(self.control, unrevealed, wanders, is_disputed, sensor, is_pinned)

    def heeded(self, run: Sequence[Event]) -> list[Reading]:
        return [event.reading for event in run if event.sensor != self.left_out]

    def rest_at(self, stamp: int) -> Rest | None:
        """The beliefs to publish then, if the robot stands."""
        return self.rest if self.rest and self.rest.is_proven and self.rest.holds_at(stamp) else None

    def advanced(self, stamp: int, hypotheses: Hypotheses, held: Held | None, span: Sequence[Step]) -> "Snapshot":
        """`_replace` for the fields that every prediction changes, at a fifth of its cost."""
        return new(Snapshot, (stamp, hypotheses, held, self.samples, span, ()) + self[6:])  # noqa: RUF005

    def with_samples(self, inertial: list[Array]) -> "Snapshot":
        return new(Snapshot, self[:3] + ((inertial, self.samples),) + self[4:])  # noqa: RUF005

    def with_rivals(self, change: Callable[[Hypotheses], Hypotheses]) -> "Snapshot":
        rivals = (rival for rival in self.rivals if rival.is_alive(self.stamp))
        return self._replace(rivals=tuple(rival._replace(hypotheses=change(rival.hypotheses)) for rival in rivals))
