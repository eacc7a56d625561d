"""Keeps readings in stamp order, parts them into stages, and fuses them again from wherever a late one lands."""

from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from lg_estimator.fusion.history.events import CONTROL, Event, Stage
from lg_estimator.fusion.reading import Outcome, Reading
from lg_estimator.fusion.rest.evidence import BLOCK
from lg_estimator.fusion.snapshot import Snapshot
from lg_estimator.fusion.trust.leave_one_out import REACH, Step, checkpoint

MOST_READINGS = 100_000  # however fast they come
_LONGEST_RUN = 1000  # samples, for the same reason

Past = Callable[[], Iterator[Step]]  # the steps before one, newest first


class Fused(NamedTuple):
    before: Snapshot
    stage: Stage
    after: Snapshot
    outcome: Outcome  # of the stage's last event


class History:
    """A run ends at any event that does more than drive, and at the first sample of each block: by stamps alone.

    `fuse` takes a snapshot through one stage. `settle` is told of each stage that no rewind can reach any more.
    """

    def __init__(
        self,
        length: int,
        fuse: Callable[[Snapshot, Stage, Past], tuple[Snapshot, Outcome]],
        settle: Callable[[Fused], None],
    ) -> None:
        self._length, self._fuse, self._settle = length, fuse, settle
        self.events: list[Event] = []
        self.fused: list[Fused] = []  # the first events, as far as they are fused
        self._count = 0  # of those events
        self._oldest: Snapshot | None = None  # what was known before the first event
        self._retired: deque[Step] = deque(maxlen=MOST_READINGS)  # for finding faults
        self._has_means = False

    def insert(self, event: Event) -> str:
        """Returns the reason if it cannot."""
        events, stamp = self.events, event.stamp
        if index := len(events):
            newest = events[-1].stamp
            horizon = newest - self._length
            if index >= MOST_READINGS:
                horizon = max(horizon, events[1 - MOST_READINGS].stamp)
            if stamp < horizon:
                return "too_late"
            if (self.fused[0].stage.event if self.fused else events[0]).stamp < horizon:
                self._retire_before(horizon)
            index = len(events) if stamp > newest else bisect_left(events, event[:3])
            while index < len(events) and events[index][:3] == event[:3]:
                if events[index].reading.channel == event.reading.channel:
                    return "duplicate"
                if events[index].reading.channel > event.reading.channel:
                    break
                index += 1
        events.insert(index, event)
        if (control := event.reading.control) and control.is_mean:
            # It tells how the robot moved through everything since the driver's last sample.
            self._has_means = True
            while index and events[index - 1].rank != CONTROL:
                index -= 1
        while index < self._count:
            self._count -= len(self.fused.pop().stage.run) + 1
        return ""

    def at(self, stamp: int | None = None) -> tuple[Snapshot | None, list[Event]]:
        """The last snapshot up to then, or of all, and the samples from there to then."""
        events = self.events
        count = len(events) if stamp is None or not events or events[-1].stamp <= stamp else self._up_to(stamp)
        if self._count < count:
            self._fuse_first(count)
        stages, start = len(self.fused), self._count
        while start > count:
            stages -= 1
            start -= len(self.fused[stages].stage.run) + 1
        return self.fused[stages - 1].after if stages else self._oldest, events[start:count]

    def clear(self, oldest: Snapshot | None) -> None:
        """Settles every reading, and goes on from that snapshot."""
        self._fuse_first(len(self.events), is_last=True)
        while self.fused:
            self._retire()
        self._oldest = oldest
        self._retired.clear()

    def _up_to(self, stamp: int) -> int:
        return bisect_left(self.events, (stamp + 1,))

    def _fuse_first(self, count: int, is_last: bool = False) -> None:
        """All but a run that is still open. With `is_last`, that one too."""
        events, fused = self.events, self.fused
        while (start := self._count) < count:
            before = fused[-1].after if fused else self._oldest or Snapshot(events[start].stamp)
            # Until it has started, any sample may be the one that it waits for.
            end = (before.rest_evidence.block + 1) * BLOCK if before.hypotheses else 0
            index, last = start, min(count - is_last, start + _LONGEST_RUN)
            while index < last and events[index].only_drives and events[index].stamp < end:
                index += 1
            if index == count:
                return
            event = events[index]
            driving = event.reading if event.rank == CONTROL else self._next_mean(index) if self._has_means else None
            stage = Stage(events[start:index], event, driving)
            with np.errstate(all="ignore"):
                fused.append(Fused(before, stage, *self._fuse(before, stage, self._past)))
            self._count = index + 1

    def _past(self) -> Iterator[Step]:
        return chain(map(_step, reversed(self.fused)), reversed(self._retired))

    def _next_mean(self, index: int) -> Reading | None:
        later = (self.events[row] for row in range(index, len(self.events)))
        return next((event.reading for event in later if event.rank == CONTROL), None)

    def _retire_before(self, horizon: int) -> None:
        self._fuse_first(self._up_to(horizon - 1))
        while self.fused and self.fused[0].stage.event.stamp < horizon:
            self._retire()

    def _retire(self) -> None:
        fused = self.fused.pop(0)
        count, self._oldest = len(fused.stage.run) + 1, fused.after
        del self.events[:count]
        self._count -= count
        self._retired.append(_step(fused))
        while self._retired[0].event.stamp < fused.stage.event.stamp - REACH:
            self._retired.popleft()
        self._settle(fused)


def _step(fused: Fused) -> Step:
    return Step(fused.stage, checkpoint(fused.before, fused.stage.event))
