"""Everything that is known after one step."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from lg_estimator.fusion.history.events import Step
from lg_estimator.fusion.reading import SECOND
from lg_estimator.fusion.rivals import Claim, Rival
from lg_estimator.fusion.track import Track
from lg_estimator.fusion.trust.faults import Fault, Kind

Some = TypeVar("Some", bound=Claim)
Past = Callable[[], Iterator[tuple[Step, Track | None]]]  # newest first, and at a checkpoint the track before it


class Dispute(NamedTuple):
    parties: tuple[str, ...]
    began: int
    troubled_at: int  # when the main track was last strained
    fit: float = 0.0  # that track's, as a rival's is counted
    suspects: tuple[str, ...] = ()  # without each of which the others agree

    @property
    def can_be_settled(self) -> bool:
        """It takes two sensors to outvote one."""
        return len(self.parties) > 2


class Blame(NamedTuple):
    sensor: str
    fault: Fault
    term: int = 0  # for how long it has to agree again


@dataclass(eq=False)
class Snapshot:
    """Only the step that makes one changes it."""

    main: Track
    rivals: list[Rival] = field(default_factory=list)
    case: Dispute | Blame | None = None
    accused_at: int = 0  # when the last dispute was opened
    shared: Any = None  # by the estimates that follow it; a cache

    def claiming(self, kind: type[Some]) -> list[tuple[Rival, Some]]:
        return [(rival, rival.claim) for rival in self.rivals if isinstance(rival.claim, kind)]

    def drop(self, *kinds: type[Claim]) -> None:
        self.rivals = [rival for rival in self.rivals if not isinstance(rival.claim, kinds)]

    @property
    def undecided(self) -> Sequence[str]:
        """The sensors of a dispute that has lasted."""
        if not isinstance(case := self.case, Dispute) or case.troubled_at - self.accused_at < SECOND:
            return ()
        return sorted(case.suspects if len(case.suspects) > 1 else case.parties)

    @property
    def fault(self) -> tuple[str, Fault] | None:
        """That the sensors show in each other, and whose it is."""
        if isinstance(self.case, Blame):
            return self.case.sensor, self.case.fault
        if (creep := self.main.stillness.creep) and creep.is_shown:
            return creep.sensor, Fault(Kind.CREEP, creep.start, creep.stamp)
        return None
