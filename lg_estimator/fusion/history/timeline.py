"""Keeps readings in stamp order, makes steps of them, and takes those again from wherever a late one lands."""

from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np

from lg_estimator.fusion.engine import Fused
from lg_estimator.fusion.history.events import CLOSE, Event, Step
from lg_estimator.fusion.history.lanes import LOOK_BACK, Lane, parts_of
from lg_estimator.fusion.reading import SECOND, Reading
from lg_estimator.fusion.snapshot import Past, Snapshot
from lg_estimator.fusion.track import Track
from lg_estimator.fusion.trust.blame import REACH, checkpoint

MOST_READINGS = 100_000  # however fast they come
_PATIENCE = SECOND // 2  # for the rest of a cell's samples, when other sensors have gone on
_MARGIN = 3  # steps by which a sample can change what came before it


@dataclass(slots=True)
class _Entry:
    end: Event
    step: Step | None = None  # once it has been made


class History:
    """A step ends where a slow reading or a mean of poses lies, and where a cell with samples of motion closes.

    `fuse` takes a snapshot through one step. `settle` is told of each step that no rewind can reach any more.
    With `by_cells`, the means of motion span whole cells; otherwise each step has its own.
    """

    def __init__(
        self,
        length: int,
        step: int,
        by_cells: bool,
        fuse: Callable[[Snapshot, Step, Past], Fused],
        settle: Callable[[Fused], None],
    ) -> None:
        self._length, self._step, self._by_cells, self._fuse, self._settle = length, step, by_cells, fuse, settle
        self.insertions = 0  # of readings before others of their lane
        self._begin(Snapshot(Track()))

    def _begin(self, oldest: Snapshot) -> None:
        self.lanes: dict[str, Lane] = {}
        self._by_key: dict[object, Lane] = {}
        self._movers: list[Lane] = []
        self._drivers: list[Lane] = []
        self._merging: list[Lane] = []  # the others that have had fast samples
        self._entries: list[_Entry] = []
        self._keys: list[tuple[int, int, str, str]] = []  # of those, to search in
        self._ends: dict[tuple[Lane, int], list[Event]] = {}  # by lane and cell
        self._open: dict[tuple[Lane, int], None] = {}
        self.fused: list[Fused] = []  # the first entries, as far as they are fused
        self._oldest = oldest  # what was known before the first entry
        self._retired: deque[tuple[Step, Track | None]] = deque()  # for finding faults
        self.newest = self._horizon = self._next_chores = self._made_until = self._retired_until = 0
        self._room = MOST_READINGS

    def __len__(self) -> int:
        return sum(len(lane.stamps) for lane in self.lanes.values())

    def insert(self, sensor: str, reading: Reading, gate: float) -> str:
        """Returns the reason if it cannot."""
        if reading.stamp < self._horizon:
            return "too_late"
        if self._room <= 0 and not self._has_room():
            return "thinned"
        is_main = True
        for part in parts_of(reading):
            first = part.measurements[0] if part.measurements else None
            key = sensor, type(first), first and first.axes, part.channel, part.control is None, is_main
            lane, is_main = self._by_key.get(key) or self._new_lane(key, part), False
            if not self._put(lane, part, gate):
                return "duplicate"
        if reading.stamp > self.newest:
            self.newest, self._horizon = reading.stamp, max(self._horizon, reading.stamp - self._length)
            if reading.stamp > self._next_chores:
                self._chores()
        return ""

    def mark(self, event: Event) -> str:
        """Ends a step with an event that is no sensor's reading. Returns the reason if it cannot."""
        if event.stamp < self._horizon:
            return "too_late"
        self._add_end(event)
        self.newest = max(self.newest, event.stamp)
        return ""

    def at(self, stamp: int | None = None) -> Snapshot:
        """The last one up to then, or of all. A cell waits one more step for the samples that are on their way."""
        count = len(self._keys) if stamp is None else bisect_left(self._keys, (stamp + 1,))
        if stamp is not None and count and (key := self._keys[count - 1])[1] == CLOSE and stamp - key[0] < self._step:
            for lane in self._movers:
                if key[0] - lane.reach < lane.stamps[-1] < key[0] and lane.is_merged(len(lane.stamps) - 1):
                    count -= 1
                    break
        if len(self.fused) < count:
            self._fuse_first(count)
        return self.fused[count - 1].snapshot if count else self._oldest

    def controls(self, start: int, stop: int, ahead: int = 0) -> list[tuple[str, Reading]]:
        """The drivers' samples in that time, and so many more of each."""
        found = []
        for lane in self._drivers:
            for reading in lane.readings[bisect_right(lane.stamps, start) : bisect_right(lane.stamps, stop) + ahead]:
                found.append((lane.sensor, reading))
        return found if len(self._drivers) < 2 else sorted(found, key=lambda own: own[1].stamp)

    def latest(self, start: int, stop: int, of_motion: bool) -> Iterator[Event]:
        """Each lane's newest sample in that time."""
        for lane in self._movers if of_motion else self._merging:
            if rows := lane.rows(start, stop):
                yield lane.single(rows[-1])

    def step_to(self, start: int, end: Event) -> Step:
        events = []
        if end.rank == CLOSE or not self._by_cells:
            since = end.stamp - self._step if self._by_cells and not end.lane else start
            events = [event for lane in self._movers if (event := lane.mean(since, end.stamp))]
        return Step(end.stamp, self.controls(start, end.stamp, 1) if start < end.stamp else [], [*events, end])

    def waiting(self) -> Iterator[Event]:
        """The means that wait for more samples."""
        for lane, close in self._open:
            yield from list(lane.ends(close, True))[len(self._ends.get((lane, close), ())) :]

    def clear(self, oldest: Snapshot) -> None:
        """Settles every reading, and goes on from that snapshot."""
        for lane, close in list(self._open):
            self._regroup(lane, close, True)
        self._retire_before(self.newest + _MARGIN * self._step)
        self._begin(oldest)

    def _new_lane(self, key: tuple[Any, ...], first: Reading) -> Lane:
        sensor, kind, axes, channel, _, is_main = key
        name = f"{not is_main} {channel} {kind.__name__} {axes} {first.control is None} {sensor}"
        lane = self._by_key[key] = self.lanes[name] = Lane(sensor, name, first, is_main, self._step)
        self._movers = sorted((own for own in self.lanes.values() if own.is_motion), key=lambda own: own.name)
        self._drivers = [own for own in self._movers if own.drives]
        return lane

    def _put(self, lane: Lane, reading: Reading, gate: float) -> bool:
        stamps, stamp = lane.stamps, reading.stamp
        is_last = not stamps or stamp > stamps[-1]
        row = len(stamps) if is_last else bisect_right(stamps, stamp)
        if (last := stamps[row - 1] if row else stamp - 1) == stamp:
            return False
        stamps.insert(row, stamp)
        lane.readings.insert(row, reading)
        lane.gate, self._room = gate, self._room - 1
        if lane.is_motion:
            is_bridged = row and stamp - last <= lane.reach
            if lane.is_doubted or not is_last:
                lane.is_doubted &= not is_last
                self._discard(bisect_left(self._keys, (min(stamps[max(row - 2, 0)], last) + 1,)))
            elif self._made_until > last:  # it also tells of the time since the last sample
                since = last + 1 if is_bridged or lane.drives else stamp
                if self._by_cells and not lane.drives:  # only where a cell closes
                    since += -since % self._step
                self._discard(bisect_left(self._keys, (since,)))
            if is_last and is_bridged:
                if stamp > lane.closes_at:
                    lane.closes_at = stamp + -stamp % self._step
                    self._add_end(Event(lane.closes_at, CLOSE, "", "", Reading(lane.closes_at)))
                return True
        self.insertions += not is_last
        cells = {own + -own % self._step for own in stamps[row : row + 2]}
        for cell in sorted(cells.union(cell for own, cell in self._open if own is lane)):
            self._regroup(lane, cell, stamps[-1] >= cell or self.newest > self._overdue(cell))
        return True

    def _overdue(self, close: int) -> int:
        return close + min(_PATIENCE // self._step, self._length // self._step + 1) * self._step

    def _regroup(self, lane: Lane, close: int, is_complete: bool) -> None:
        """Brings the ends of steps up to date with one cell of a lane."""
        old, new = self._ends.get((lane, close), []), list(lane.ends(close, is_complete))
        kept = [event for event in old if any(_is_same(event, own) for own in new)]
        for event in (event for event in old if not any(event is own for own in kept)):
            self._rewind(index := bisect_left(self._keys, event[:4]))
            del self._keys[index], self._entries[index]
        for event in (event for event in new if not any(_is_same(event, own) for own in kept)):
            self._add_end(event)
            kept.append(event)
        self._ends[lane, close] = kept
        self._open.pop((lane, close), None)
        if lane.is_merged(lane.rows(0, close)[-1]):
            if lane.is_motion:
                self._add_end(Event(close, CLOSE, "", "", Reading(close)))
            else:
                self._merging += [lane] * (lane not in self._merging)
                self._open |= {} if is_complete else {(lane, close): None}

    def _add_end(self, event: Event) -> None:
        index = bisect_left(self._keys, key := event[:4])
        if self._keys[index : index + 1] != [key] and event.stamp > self._retired_until:
            self._keys.insert(index, key)
            self._entries.insert(index, _Entry(event))
            self._rewind(index)

    def _rewind(self, index: int) -> None:
        """For an end that comes or goes, which moves the start of the next step."""
        del self.fused[index:]
        for entry in self._entries[index : index + 2]:
            entry.step = None

    def _discard(self, index: int) -> None:
        del self.fused[index:]
        for entry in self._entries[index:]:
            entry.step = None
        self._made_until = self._keys[index - 1][0] if index else 0

    def _fuse_first(self, count: int) -> None:
        with np.errstate(all="ignore"):  # numbers that break down are caught by their results
            for index in range(len(self.fused), count):
                entry, before = self._entries[index], self.fused[-1].snapshot if self.fused else self._oldest
                if entry.step is None:
                    entry.step = self.step_to(self._keys[index - 1][0] if index else self._retired_until, entry.end)
                    self._made_until = max(self._made_until, entry.end.stamp)
                self.fused.append(self._fuse(before, entry.step, self._past))

    def _past(self) -> Iterator[tuple[Step, Track | None]]:
        for fused in reversed(self.fused):
            yield fused.step, checkpoint(fused.before, fused.step)
        yield from reversed(self._retired)

    def _chores(self) -> None:
        """Once a cell."""
        self._next_chores = self.newest + -self.newest % self._step
        for lane, close in [own for own in self._open if self.newest > self._overdue(own[1])]:
            self._regroup(lane, close, True)
        self._retire_before(self._horizon - _MARGIN * self._step)

    def _has_room(self) -> bool:
        self._room = MOST_READINGS - len(self)
        if self._room <= 0:
            self._horizon = max(self._horizon, self.newest - self._step)
            self._chores()
            self._room = MOST_READINGS - len(self)
        return self._room > 0

    def _retire_before(self, stamp: int) -> None:
        if not (count := bisect_left(self._keys, (stamp,))):
            return
        self._fuse_first(count)
        for fused in self.fused[:count]:
            self._retired.append((fused.step, checkpoint(fused.before, fused.step)))
            self._settle(fused)
        self._oldest, self._retired_until = self.fused[count - 1].snapshot, self._keys[count - 1][0]
        del self.fused[:count], self._keys[:count], self._entries[:count]
        while self._retired[0][0].stamp < self._retired_until - REACH:
            self._retired.popleft()
        for lane in self.lanes.values():
            gone = max(bisect_left(lane.stamps, self._retired_until - self._step) - LOOK_BACK, 0)
            del lane.stamps[:gone], lane.readings[:gone]
        while self._ends and (oldest := next(iter(self._ends)))[1] < self._retired_until:
            del self._ends[oldest]


def _is_same(one: Event, other: Event) -> bool:
    return _IDENTITY(one) == _IDENTITY(other)


_IDENTITY = itemgetter(*map(Event._fields.index, ("stamp", "messages", "spikes")))
