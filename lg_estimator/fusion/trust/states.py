"""How far a sensor is believed, in one word for the diagnostics."""

from enum import Enum, auto

from lg_estimator.fusion.snapshot import Blame, Dispute, Snapshot
from lg_estimator.fusion.trust.challenges import Moved


class Trust(Enum):
    TRUSTED = auto()
    REJECTED = auto()  # its last measurement was past the gate
    CHALLENGING = auto()  # a rival follows it
    SUSPECTED = auto()  # in a dispute, the other sensors agree without it
    BLAMED = auto()  # and that holds for no other sensor


def trust_in(sensor: str, snapshot: Snapshot) -> Trust:
    case = snapshot.case
    if isinstance(case, Blame) and case.sensor == sensor:
        return Trust.BLAMED
    if isinstance(case, Dispute) and sensor in case.suspects:
        return Trust.SUSPECTED
    if any(claim.source[0] == sensor for _, claim in snapshot.claiming(Moved)):
        return Trust.CHALLENGING
    is_rejected = any(name == sensor and own.rejections for (name, _), own in snapshot.main.standings.items())
    return Trust.REJECTED if is_rejected else Trust.TRUSTED
