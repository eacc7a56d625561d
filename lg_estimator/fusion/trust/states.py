"""How far a sensor is believed, as states. `outliers` and `blame` move it between them; see docs/architecture.md."""

from enum import Enum, auto
from typing import TYPE_CHECKING, NamedTuple

from lg_estimator.fusion.reading import SECOND
from lg_estimator.fusion.trust.faults import Fault

if TYPE_CHECKING:
    from lg_estimator.fusion.snapshot import Snapshot

LONGEST_DISPUTE = 20 * SECOND


class Trust(Enum):
    TRUSTED = auto()
    REJECTED = auto()  # its last measurement was past the gate
    CHALLENGING = auto()  # a belief that follows it runs beside the estimate
    SUSPECTED = auto()  # in a dispute, the other sensors agree without it
    BLAMED = auto()  # and that holds for no other sensor


class Account(NamedTuple):
    """The run since before a dispute began, with one sensor left out."""

    snapshot: "Snapshot"
    fit: float = 0.0  # the log-likelihood of what told where the robot is
    vagueness: float = 0.0  # the part of that which comes from the predictions' spread, negated

    @property
    def suspect(self) -> str:
        return self.snapshot.left_out


class Dispute(NamedTuple):
    accounts: tuple[Account, ...]  # those in which the sensors agree
    parties: tuple[str, ...]
    began: int
    troubled_at: int  # when the estimate was last strained
    fit: float = 0.0  # the estimate's own
    favourite: Account | None = None  # which is published meanwhile

    @property
    def can_be_settled(self) -> bool:
        """It takes two sensors to outvote one."""
        return len(self.parties) > 2


class Blame(NamedTuple):
    sensor: str
    fault: Fault
    term: int = 0  # for how long it has to agree again
    probation: "Snapshot | None" = None  # a run that takes it, since the fault's end


def runs_beside(snapshot: "Snapshot") -> list["Snapshot"]:
    """Those that may yet become the estimate."""
    return [account.snapshot for account in snapshot.case.accounts] if isinstance(snapshot.case, Dispute) else []


def trust_in(sensor: str, snapshot: "Snapshot") -> Trust:
    case = snapshot.case
    if isinstance(case, Blame) and case.sensor == sensor:
        return Trust.BLAMED
    if isinstance(case, Dispute) and any(account.suspect == sensor for account in case.accounts):
        return Trust.SUSPECTED
    if any(alternative.source[0] == sensor and not alternative.is_former for alternative in snapshot.alternatives):
        return Trust.CHALLENGING
    is_rejected = any(name == sensor and standing.rejections for (name, _), standing in snapshot.standings.items())
    return Trust.REJECTED if is_rejected else Trust.TRUSTED
