"""The time that message headers keep, which need not be the time at which they arrive."""

from enum import Enum, auto

from lg_estimator.fusion.reading import SECOND

LONGEST_SILENCE = 60 * SECOND  # of all sensors; the estimate is not carried across a longer one
_END_OF_TIME = 2**31 * SECOND  # what a header can hold
_SAME_CLOCK = SECOND  # between a stamp and its arrival
_LEAP = 5 * SECOND  # that a stamp on another clock may gain on the arrivals
_CONVINCING = SECOND // 2  # of stamps that agree on a different time, with none on the old
_STRAGGLING = 2 * SECOND  # for which messages from before a jump may still arrive


class Timing(Enum):
    USABLE = auto()
    AHEAD = auto()
    BEHIND = auto()
    IMPOSSIBLE = auto()
    JUMPED = auto()  # usable, but the first of a new era


USABLE = Timing.USABLE  # before Python 3.12, finding a member costs as much as a call


class HeaderClock:
    """A sensor that is merely late, or was always on another clock, never moves this one."""

    def __init__(self, history: int) -> None:
        self._history = history
        self.newest: int | None = None
        self.is_shared = False  # with the arrivals
        self._newest_arrival = self._usable_arrival = 0
        self._last: dict[str, tuple[int, int]] = {}  # each sensor's stamp and arrival
        self._leaps: dict[str, tuple[int, int]] = {}  # the same, where its own stamps broke off

    def now(self, arrival: int) -> int | None:
        """On another clock than the arrivals, time passes only as stamps say so."""
        if self.newest is None or not self.is_shared:
            return self.newest
        return arrival if 0 < arrival - self.newest <= LONGEST_SILENCE else self.newest

    def reading_at(self, arrival: int) -> int:
        """The stamp that a message without one is given."""
        return arrival if self.newest is None or self.is_shared else self.newest

    def delay(self, stamp: int, arrival: int) -> int:
        """On another clock than the arrivals, only the lag behind the other sensors can be known."""
        return (arrival if self.is_shared else self.newest or stamp) - stamp

    def admit(self, sensor: str, stamp: int, arrival: int) -> Timing:
        if not 0 < stamp < _END_OF_TIME:
            return Timing.IMPOSSIBLE
        last_stamp, last_arrival = self._last.get(sensor) or (stamp, arrival)
        self._last[sensor] = stamp, arrival
        if not -_SAME_CLOCK <= stamp - last_stamp <= arrival - last_arrival + _SAME_CLOCK:
            self._leaps.setdefault(sensor, (stamp, arrival))

        newest = self.newest
        # The usual stamp is so near the newest that no rule of `_timing` can object.
        is_in_turn = arrival >= self._usable_arrival and arrival >= self._newest_arrival
        if newest and is_in_turn and -self._history <= stamp - newest <= _SAME_CLOCK:
            timing = USABLE
        elif (timing := self._timing(sensor, stamp, arrival)) not in (USABLE, Timing.JUMPED):
            return timing
        self._usable_arrival = arrival
        # A leap that the other sensors did not follow was that sensor's own fault.
        if self._leaps:
            self._leaps = {
                s: leap for s, leap in self._leaps.items() if s != sensor and arrival - leap[1] < _STRAGGLING
            }
        if newest is None or stamp > newest or timing is not USABLE:
            self.newest, self._newest_arrival = stamp, arrival
            self.is_shared = -_SAME_CLOCK < stamp - arrival < _SAME_CLOCK
        return timing

    def _timing(self, sensor: str, stamp: int, arrival: int) -> Timing:
        if self.newest is None:
            return Timing.USABLE
        if arrival < self._usable_arrival - _SAME_CLOCK:
            return Timing.JUMPED
        earliest = self.newest - self._history
        if self.is_shared:
            latest = max(self.newest, arrival) + _SAME_CLOCK
        else:
            latest = self.newest + arrival - self._newest_arrival + _LEAP
        if not (earliest <= stamp <= latest or self._is_convincing(sensor, stamp, arrival)):
            return Timing.AHEAD if stamp > latest else Timing.BEHIND
        return Timing.USABLE if earliest <= stamp <= self.newest + LONGEST_SILENCE else Timing.JUMPED

    def _is_convincing(self, sensor: str, stamp: int, arrival: int) -> bool:
        """Whether a stamp that is far from the others tells the time better than they do."""
        if not self.is_shared and abs(stamp - arrival) < _SAME_CLOCK:
            return True
        if sensor not in self._leaps:
            return False
        first_stamp, first_arrival = self._leaps[sensor]
        if not 0 <= stamp - first_stamp <= arrival - first_arrival + _LEAP:
            self._leaps[sensor] = stamp, arrival  # it has leapt again
            return False
        return min(stamp - first_stamp, arrival - self._usable_arrival) >= _CONVINCING
