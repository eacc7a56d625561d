"""The time that message headers keep, which need not be the time at which they arrive."""

from enum import Enum, auto

from lg_estimator.fusion.reading import SECOND

LONGEST_SILENCE = 60 * SECOND  # of all sensors; the estimate is not carried across a longer one
_SAME_CLOCK = SECOND  # between a stamp and its arrival
_LEAP = 5 * SECOND  # that a stamp on another clock may gain on the arrivals
_CONVINCING = SECOND // 2  # of stamps that all agree on a different time


class Timing(Enum):
    USABLE = auto()
    AHEAD = auto()
    BEHIND = auto()
    JUMPED = auto()  # usable, but the first of a new era


class HeaderClock:
    def __init__(self, history: int) -> None:
        self._history = history
        self.newest: int | None = None
        self.is_shared = False  # with the arrivals
        self._newest_arrival = self._usable_arrival = 0
        self._strays: list[int] = []  # the first and the last of an unbroken run of unusable stamps

    def now(self, arrival: int) -> int | None:
        """On another clock than the arrivals, time passes only as stamps say so."""
        if self.newest is None or not self.is_shared:
            return self.newest
        return min(max(self.newest, arrival), self.newest + LONGEST_SILENCE)

    def admit(self, stamp: int, arrival: int) -> Timing:
        timing = self._timing(stamp, arrival)
        if timing in (Timing.USABLE, Timing.JUMPED):
            self._strays, self._usable_arrival = [], arrival
            if self.newest is None or stamp > self.newest or timing is Timing.JUMPED:
                self.newest, self._newest_arrival = stamp, arrival
                self.is_shared = abs(stamp - arrival) < _SAME_CLOCK
        return timing

    def _timing(self, stamp: int, arrival: int) -> Timing:
        if self.newest is None:
            return Timing.USABLE
        if arrival < self._usable_arrival - _SAME_CLOCK:
            return Timing.JUMPED
        if self.is_shared:
            latest = max(self.newest, arrival) + _SAME_CLOCK
        else:
            latest = self.newest + arrival - self._newest_arrival + _LEAP
        if not self.newest - self._history <= stamp <= latest:
            continues = self._strays and abs(stamp - self._strays[-1]) <= _LEAP
            self._strays = [self._strays[0] if continues else stamp, stamp]
            if min(stamp - self._strays[0], arrival - self._usable_arrival) < _CONVINCING:
                return Timing.AHEAD if stamp > latest else Timing.BEHIND
        is_continuous = self.newest - self._history <= stamp <= self.newest + LONGEST_SILENCE
        return Timing.USABLE if is_continuous else Timing.JUMPED
