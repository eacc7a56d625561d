"""The kinds of fault that a sensor can be found to have, and the record of them."""

from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from enum import Enum
from typing import Any, NamedTuple

from lg_estimator.fusion.reading import SECOND

_SAME_FAULT = SECOND // 2  # between two spans
_MOST_FAULTS = 1000  # of one sensor; the oldest are forgotten


class Kind(Enum):
    """What is wrong, and the remedy."""

    FROZEN = "it repeats one sample under new stamps, so it is left out. Restart its driver, and check its cable."
    INTERPOLATED = "a gap in it has been filled with a straight line, which is left out. Have the logger keep gaps."
    CLIPPED = "it reads the end of its range, so that axis counts for little. Raise the range, or damp its mount."
    TWIST_FRAME = (
        "its twist is along the header frame's axes, so its pose's steps are used. Send it in the child frame."
    )
    TWIST_SIGN = "its twist has the opposite sign to its pose's steps, which are used instead. Mend the driver."
    TWIST_UNIT = "its twist is a multiple of its pose's steps, which are used instead. Send it in m/s and rad/s."
    TWIST_ZERO = "its twist is always zero, or nearly, so its pose's steps are used. Set `differential: true`."
    JUMP = "its pose jumped, as at a loop closure; `differential` leaves that step out. Prefer a smooth topic."
    SLIP = "its speed is not the robot's, so it is left out until it agrees again. Look for wheels that spin or slide."
    READS_ZERO = "it reads zero while the robot moves, so it is left out until it agrees again. Check the encoders."
    WRONG_SIGN = "its speed has the wrong sign, so it is left out until it agrees again. Send it negative in reverse."
    CREEP = "it reads zero while the robot creeps, so its zero counts for little. Use finer encoders."
    DISAGREES = "the other sensors agree without it, so it is left out until it agrees again. Check it and its mount."

    @property
    def word(self) -> str:
        return self.name.lower()

    @property
    def text(self) -> str:
        return f"Fault ({self.word}): {self.value}"


class Fault(NamedTuple):
    kind: Kind
    start: int
    end: int

    def as_dict(self, epoch: int = 0) -> dict[str, Any]:
        """As users get it: with seconds."""
        return {"kind": self.kind.word, "start": (self.start - epoch) / SECOND, "end": (self.end - epoch) / SECOND}


def quarrel(sensors: Sequence[str]) -> str:
    return (
        f"{' and '.join(sensors)} disagree, and nothing shows which is wrong, so the covariance covers each. "
        "Check them, or add a sensor that can tell."
    )


class FaultLog:
    """`notify` is told when one begins."""

    def __init__(self, notify: Callable[[str], None] = lambda text: None) -> None:
        self.notify = notify
        self._faults: dict[str, deque[Fault]] = defaultdict(lambda: deque(maxlen=_MOST_FAULTS))

    def note(self, sensor: str, fault: Fault) -> None:
        """It lengthens the last of its kind, if the two meet."""
        faults = self._faults[sensor]
        for back in range(1, min(len(faults), len(Kind)) + 1):
            kind, start, end = faults[-back]
            if kind is fault.kind and start - _SAME_FAULT <= fault.start <= end + _SAME_FAULT:
                faults[-back] = Fault(kind, start, max(end, fault.end))
                return
        faults.append(fault)
        self.notify(f"{sensor}: {fault.kind.text}")

    def of(self, sensor: str) -> list[Fault]:
        return list(self._faults[sensor])
