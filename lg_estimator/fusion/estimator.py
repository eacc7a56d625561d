"""Keeps readings in stamp order, and fuses them again from wherever a late one lands."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Sequence
from copy import deepcopy
from functools import partial
from typing import NamedTuple

import numpy as np

from lg_estimator.errors import DropError
from lg_estimator.filters import Filter
from lg_estimator.fusion.controls import LONGEST_STEP
from lg_estimator.fusion.estimate import Estimate, estimate_from
from lg_estimator.fusion.fuser import Fuser
from lg_estimator.fusion.health import Tally
from lg_estimator.fusion.options import FusionOptions
from lg_estimator.fusion.reading import USED, Outcome, Reading, nanoseconds, new
from lg_estimator.fusion.smoother import Knot
from lg_estimator.fusion.snapshot import Snapshot
from lg_estimator.learning.augmented import augmented
from lg_estimator.learning.learnt import Learnt, learnt_from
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
        self.model = augmented(model, feeds)  # as the filter has it
        self._fuser_with = partial(Fuser, model=self.model, feeds=feeds, options=options)
        self._fuser = self._fuser_with(filter_)
        self._history = nanoseconds(options.history)
        self._on_outcome = on_outcome
        self.on_knot: Callable[[Knot | None], None] | None = None  # for a smoother; None is the end of a run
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
        if reason := reason or self._insert(new(_Event, (reading.stamp, rank, sensor, reading, gate))):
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
        while self._events:
            self._retire()
        self._oldest = self._coasted = None
        if self.on_knot:
            self.on_knot(None)

    def estimate(self, stamp: int) -> Estimate | None:
        """From the measurements stamped up to then. None before the start, and before the history."""
        events = self._events
        count = len(events) if events and events[-1].stamp <= stamp else bisect_left(events, (stamp + 1,))
        with np.errstate(all="ignore"):
            self._fuse(count)
            snapshot = self._results[count - 1][0] if count else self._oldest
            if snapshot is None or not snapshot.hypotheses or snapshot.stamp > stamp:
                return None
            if rest := snapshot.rest_at(stamp):
                control = snapshot.held.at(stamp) if snapshot.held else None
                estimate = estimate_from(rest.hypotheses, self._fuser.model, control, stamp)
                return estimate and estimate._replace(twist=np.zeros(6))
            try:
                snapshot = self._coast(snapshot, stamp)
            except np.linalg.LinAlgError:  # the next reading finds it too, and starts afresh
                return None
            return estimate_from(snapshot.hypotheses, self._fuser.model, snapshot.control, stamp)

    def newest(self) -> Snapshot:
        return self._snapshot(len(self._events)) or Snapshot(0)

    def learnt(self) -> dict[str, dict[str, Learnt]]:
        """By sensor and state. Nothing before the start."""
        snapshot = self.newest()
        hypotheses = (snapshot.rest_at(snapshot.stamp) or snapshot).hypotheses
        return learnt_from(self.model, hypotheses[0].belief.gaussian(), snapshot.memory) if hypotheses else {}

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
        events, stamp = self._events, event.stamp
        index = len(events)
        if events:
            newest = events[-1].stamp
            horizon = max(newest - self._history, events[1].stamp if index >= MOST_READINGS else 0)
            if stamp < horizon:
                return "too_late"
            while events[0].stamp < horizon:
                self._retire()
            index = len(events) if stamp > newest else bisect_left(events, event[:3])
            if index < len(events) and events[index][:3] == event[:3]:
                return "duplicate"
        events.insert(index, event)
        if event.rank == _CONTROL and event.reading.control and event.reading.control.is_mean:
            # It tells how the robot moved through everything since the driver's last sample.
            self._has_means = True
            while index and events[index - 1].rank != _CONTROL:
                index -= 1
        if index < len(self._results):
            del self._results[index:]
        return ""

    def _snapshot(self, count: int) -> Snapshot | None:
        """What is known after the first `count` events."""
        if len(self._results) < count:
            with np.errstate(all="ignore"):
                self._fuse(count)
        return self._results[count - 1][0] if count else self._oldest

    def _fuse(self, count: int) -> None:
        """Numbers that break down are caught by their results, so NumPy's warnings should be off."""
        events, results, fuser = self._events, self._results, self._fuser
        for index in range(len(results), count):
            stamp, rank, sensor, reading, gate = events[index]
            snapshot = results[-1][0] if index else self._oldest or Snapshot(stamp)
            driving = reading if rank == _CONTROL else self._next_mean(index) if self._has_means else None
            try:
                snapshot = fuser.predicted(snapshot, stamp, driving)
                if rank <= _MEASUREMENT:
                    results.append(fuser.fuse(snapshot, sensor, reading, gate))
                elif rank == _SET_POSE:
                    results.append((fuser.set_pose(snapshot, reading), USED))
                else:
                    results.append((fuser.at_frame(snapshot, sensor), USED))
            except DropError as error:
                results.append((snapshot, Outcome(error.reason, remedy=error.remedy)))
            except np.linalg.LinAlgError:
                results.append((Snapshot(stamp), Outcome("diverged")))

    def _next_mean(self, index: int) -> Reading | None:
        later = (self._events[row] for row in range(index, len(self._events)))
        return next((event.reading for event in later if event.rank == _CONTROL), None)

    def _retire(self) -> None:
        """The oldest event, which no rewind can reach any more."""
        if not self._results:
            self._snapshot(1)
        (stamp, rank, sensor, reading, _), (self._oldest, outcome) = self._events.pop(0), self._results.pop(0)
        if rank <= _MEASUREMENT:
            self._settle(sensor, stamp, outcome)
        if self.on_knot:
            follows = rank != _SET_POSE and not reading.relocates
            self.on_knot(Knot.of(self._oldest, bool(outcome.verdicts), follows, sensor if rank == _FRAME else ""))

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
