"""The kinds of fault that a sensor can be found to have, and the record of them."""

from collections import defaultdict, deque
from collections.abc import Callable
from enum import Enum
from typing import NamedTuple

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
    TWIST_ZERO = (
        "its twist is all but zero while its pose moves, so the pose's steps are used. Set `differential: true`."
    )
    JUMP = "its pose jumped, as at a loop closure, and that step is left out. Prefer a topic that does not jump."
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


class FaultLog:
    """`on_fault(sensor, kind)` is called when one begins."""

    def __init__(self, on_fault: Callable[[str, Kind], None] = lambda sensor, kind: None) -> None:
        self._on_fault = on_fault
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
        self._on_fault(sensor, fault.kind)

    def of(self, sensor: str) -> list[Fault]:
        return list(self._faults[sensor])
