"""Keeps readings in stamp order, and fuses them again from wherever a late one lands."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Sequence
from copy import deepcopy
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from lg_estimator.errors import DropError
from lg_estimator.filters import Filter
from lg_estimator.fusion.controls import LONGEST_STEP
from lg_estimator.fusion.estimate import Estimate, estimate_from
from lg_estimator.fusion.fuser import Fuser
from lg_estimator.fusion.health import Tally
from lg_estimator.fusion.options import FusionOptions
from lg_estimator.fusion.reading import Outcome, Reading, nanoseconds
from lg_estimator.fusion.snapshot import Snapshot
from lg_estimator.measurements import Measurement
from lg_estimator.models import Feed, Model

MOST_READINGS = 100_000  # in the history, however fast they come
_CONTROL, _MEASUREMENT, _SET_POSE, _FRAME = range(4)  # the order of events that share a stamp


class _Event(NamedTuple):
    """The first three fields sort it, so the order never depends on when it arrived."""

    stamp: int
    rank: int
    sensor: str
    reading: Reading
    gate: float


class Estimator:
    """Readings are fused only when an estimate is asked for, so a batch of them costs one rewind at most.

    `on_outcome(sensor, stamp, outcome)` is called once for each reading, when no rewind can change it any more.
    """

    def __init__(
        self,
        filter_: Filter,
        model: Model,
        feeds: Sequence[Feed],
        options: FusionOptions,
        on_outcome: Callable[[str, int, Outcome], None] | None = None,
    ) -> None:
        self._fuser_with = partial(Fuser, model=model, feeds=feeds, options=options)
        self._fuser = self._fuser_with(filter_)
        self._history = nanoseconds(options.history)
        self._on_outcome = on_outcome
        self._tallies: dict[str, Tally] = defaultdict(Tally)
        self._events: list[_Event] = []
        self._results: list[tuple[Snapshot, Outcome]] = []  # of the first events, as far as they are fused
        self._oldest: Snapshot | None = None  # what was known before the first event
        self._has_means = False
        self._coasted: tuple[Snapshot, Snapshot] | None = None

    def add(self, sensor: str, reading: Reading, gate: float) -> None:
        """`gate` is in standard deviations; 0 accepts everything."""
        rank, since = _MEASUREMENT if reading.control is None else _CONTROL, reading.since
        # Only now is it known that the camera's motion is wanted from that frame on.
        reason = "" if since is None else self._insert(_Event(since, _FRAME, sensor, Reading(since), 0.0))
        if reason := reason or self._insert(_Event(reading.stamp, rank, sensor, reading, gate)):
            self.drop(sensor, reading.stamp, reason)

    def drop(self, sensor: str, stamp: int, reason: str) -> None:
        """Counts a message that gave no reading."""
        self._settle(sensor, stamp, Outcome(reason))

    def set_pose(self, stamp: int, measurement: Measurement) -> int:
        """Takes effect at `stamp` or after the newest reading, and returns when."""
        if self._events:
            stamp = max(stamp, self._events[-1].stamp + 1)
        self._insert(_Event(stamp, _SET_POSE, "", Reading(stamp, (measurement,)), 0.0))
        return stamp

    def switch(self, filter_: Filter) -> None:
        """The new filter goes on from the old one's mean and covariance, of whichever stamp it next needs."""
        self._snapshot(len(self._events))
        self._fuser = self._fuser_with(filter_)

    def reset(self) -> None:
        """Forgets the estimate, and settles every reading still in the history."""
        self._retire(len(self._events))
        self._oldest = self._coasted = None

    def estimate(self, stamp: int) -> Estimate | None:
        """From the measurements stamped up to then. None before the start, and before the history."""
        snapshot = self._snapshot(bisect_left(self._events, (stamp + 1,)))
        if snapshot is None or not snapshot.hypotheses or snapshot.stamp > stamp:
            return None
        try:
            snapshot = self._coast(snapshot, stamp)
        except np.linalg.LinAlgError:  # the next reading finds it too, and starts afresh
            return None
        rest = snapshot.rest if snapshot.is_resting else None
        estimate = estimate_from((rest or snapshot).hypotheses, self._fuser.model, snapshot.control, stamp)
        return estimate._replace(twist=np.zeros(6)) if estimate and rest else estimate

    def newest(self) -> Snapshot:
        return self._snapshot(len(self._events)) or Snapshot(0)

    def waiting_for(self) -> str:
        """What keeps it from starting; empty once it runs."""
        snapshot = self.newest()
        if snapshot.hypotheses:
            return ""
        return self._fuser.startup.missing(snapshot.clues, snapshot.level) or "usable sensor data"

    def tally(self, sensor: str) -> Tally:
        self._snapshot(len(self._events))
        tally = deepcopy(self._tallies[sensor])
        for event, (_, outcome) in zip(self._events, self._results, strict=True):
            if event.sensor == sensor and event.rank <= _MEASUREMENT:
                tally.count(outcome)
        return tally

    def _insert(self, event: _Event) -> str:
        """Returns the reason if it cannot."""
        if self._events:
            horizon = self._events[-1].stamp - self._history
            if event.stamp < horizon:
                return "too_late"
            if len(self._events) >= MOST_READINGS:
                horizon = max(horizon, self._events[1].stamp)
                if event.stamp < horizon:
                    return "too_late"
            self._retire(bisect_left(self._events, (horizon,)))
        index = bisect_left(self._events, event[:3])
        if index < len(self._events) and self._events[index][:3] == event[:3]:
            return "duplicate"
        self._events.insert(index, event)
        if event.reading.control and event.reading.control.is_mean:
            # It tells how the robot moved through everything since the driver's last sample.
            self._has_means = True
            while index and self._events[index - 1].rank != _CONTROL:
                index -= 1
        del self._results[index:]
        return ""

    def _snapshot(self, count: int) -> Snapshot | None:
        """What is known after the first `count` events."""
        for index in range(len(self._results), count):
            self._results.append(self._apply(index))
        return self._results[count - 1][0] if count else self._oldest

    def _apply(self, index: int) -> tuple[Snapshot, Outcome]:
        event = self._events[index]
        before = self._results[index - 1][0] if index else self._oldest or Snapshot(event.stamp)
        candidates = islice(self._events, index, None) if self._has_means else [event]
        driving = next((later.reading for later in candidates if later.rank == _CONTROL), None)
        try:
            before = self._fuser.predicted(before, event.stamp, driving)
            if event.rank == _SET_POSE:
                return self._fuser.set_pose(before, event.reading), Outcome()
            if event.rank == _FRAME:
                return self._fuser.at_frame(before, event.sensor), Outcome()
            return self._fuser.fuse(before, event.sensor, event.reading, event.gate)
        except DropError as error:
            return before, Outcome(error.reason, remedy=error.remedy)
        except np.linalg.LinAlgError:
            return Snapshot(event.stamp), Outcome("diverged")

    def _retire(self, count: int) -> None:
        self._oldest = self._snapshot(count)
        for event, (_, outcome) in zip(self._events[:count], self._results, strict=False):
            if event.rank <= _MEASUREMENT:
                self._settle(event.sensor, event.stamp, outcome)
        del self._events[:count], self._results[:count]

    def _settle(self, sensor: str, stamp: int, outcome: Outcome) -> None:
        self._tallies[sensor].count(outcome)
        if self._on_outcome:
            self._on_outcome(sensor, stamp, outcome)

    def _coast(self, source: Snapshot, stamp: int) -> Snapshot:
        """Predicts without touching the history. Whole steps are remembered, so a long silence stays cheap."""
        snapshot = source
        if self._coasted and self._coasted[0] is source and self._coasted[1].stamp <= stamp:
            snapshot = self._coasted[1]
        while stamp - snapshot.stamp >= LONGEST_STEP:
            snapshot = self._fuser.predicted(snapshot, snapshot.stamp + LONGEST_STEP)
            self._coasted = source, snapshot
        return self._fuser.predicted(snapshot, stamp)
