"""Keeps readings in stamp order, and fuses them again from wherever a late one lands."""

from bisect import bisect_left
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from functools import partial
from itertools import chain

import numpy as np

from lg_estimator.filters import Filter
from lg_estimator.fusion.accounts import REACH, Step, checkpoint
from lg_estimator.fusion.arbiter import Arbiter
from lg_estimator.fusion.controls import LONGEST_STEP
from lg_estimator.fusion.cover import doubt_in
from lg_estimator.fusion.estimate import Estimate, estimate_from
from lg_estimator.fusion.events import CONTROL, FRAME, MEASUREMENT, SET_POSE, Event
from lg_estimator.fusion.faults import FaultLog, quarrel
from lg_estimator.fusion.fuser import Fuser
from lg_estimator.fusion.health import Tally
from lg_estimator.fusion.options import FusionOptions
from lg_estimator.fusion.reading import Outcome, Reading, nanoseconds, new
from lg_estimator.fusion.smoother import Knot
from lg_estimator.fusion.snapshot import Snapshot
from lg_estimator.fusion.startup import Clues
from lg_estimator.fusion.trust import Dispute
from lg_estimator.learning.augmented import augmented
from lg_estimator.learning.learnt import Learnt, learnt_from
from lg_estimator.measurements import Measurement
from lg_estimator.models import Feed, Model

MOST_READINGS = 100_000  # in the history, however fast they come
_STEPS_KEPT = 110  # of a prediction, so that one for now and one for later share them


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
        faults: FaultLog | None = None,
    ) -> None:
        self.model = augmented(model, feeds)  # as the filter has it
        self._feeds, self._options = feeds, options
        self._use(filter_)
        self.faults = faults or FaultLog()
        self._history = nanoseconds(options.history)
        self._on_outcome = on_outcome
        self.on_knot: Callable[[Knot | None], None] | None = None  # for a smoother; None is the end of a run
        self._tallies: dict[str, Tally] = defaultdict(Tally)
        self._events: list[Event] = []
        self._results: list[tuple[Snapshot, Outcome]] = []  # of the first events, as far as they are fused
        self._oldest: Snapshot | None = None  # what was known before the first event
        self._retired: deque[tuple[Event, Snapshot | None]] = deque(maxlen=MOST_READINGS)  # for the arbiter
        self._has_means = False
        self._coasted: tuple[Snapshot | None, list[Snapshot]] = None, []  # from where, and after each whole step

    def add(self, sensor: str, reading: Reading, gate: float) -> None:
        """`gate` is in standard deviations; 0 accepts everything."""
        rank, since = MEASUREMENT if reading.control is None else CONTROL, reading.since
        # Only now is it known that the camera's motion is wanted from that frame on.
        reason = "" if since is None else self._insert(Event(since, FRAME, sensor, Reading(since), 0.0))
        if reason := reason or self._insert(new(Event, (reading.stamp, rank, sensor, reading, gate))):
            self.drop(sensor, reading.stamp, reason)

    def drop(self, sensor: str, stamp: int, reason: str) -> None:
        """Counts a message that gave no reading."""
        self._settle(sensor, stamp, Outcome(reason))

    def set_pose(self, stamp: int, measurement: Measurement, stops: bool = False) -> int:
        """Takes effect at `stamp` or after the newest reading, and returns when. `stops` forgets the velocity."""
        if self._events:
            stamp = max(stamp, self._events[-1].stamp + 1)
        self._insert(Event(stamp, SET_POSE, "", Reading(stamp, (measurement,), recants=stops), 0.0))
        return stamp

    def switch(self, filter_: Filter) -> None:
        """The new filter goes on from the old one's mean and covariance, of whichever stamp it next needs."""
        self._snapshot(len(self._events))
        self._use(filter_)

    def reset(self, clues: Clues | None = None) -> None:
        """Forgets the estimate, and settles every reading still in the history. The next start has these clues."""
        while self._events:
            self._retire()
        self._oldest, self._coasted = Snapshot(0, clues=clues) if clues else None, (None, [])
        self._retired.clear()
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
            if isinstance(case := snapshot.case, Dispute) and case.favourite:
                snapshot = case.favourite.snapshot._replace(case=case)
            if rest := snapshot.rest_at(stamp):
                control = snapshot.held.at(stamp) if snapshot.held else None
                estimate = estimate_from(rest.hypotheses, self._fuser.model, control, stamp)
                return estimate and self._covered(estimate._replace(twist=np.zeros(6)), snapshot)
            try:
                coasted = self._coast(snapshot, stamp)
            except np.linalg.LinAlgError:  # the next reading finds it too, and starts afresh
                return None
            estimate = estimate_from(coasted.hypotheses, self._fuser.model, coasted.control, stamp)
            return estimate and self._covered(estimate, snapshot)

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
            if event.sensor == sensor and event.rank <= MEASUREMENT:
                tally.count(outcome)
        return tally

    def _use(self, filter_: Filter) -> None:
        self._fuser = Fuser(filter_, self.model, self._feeds, self._options)
        is_arbitrated = self._options.blame and self.model.can_rest and len(self._feeds) > 1
        self._arbiter = Arbiter(self._fuser, self._feeds) if is_arbitrated else None

    def _covered(self, estimate: Estimate, snapshot: Snapshot) -> Estimate:
        if (
            not (snapshot.case or snapshot.rivals or (snapshot.rest and snapshot.rest.pull.lag))
            or not self._options.blame
        ):
            return estimate
        return estimate._replace(pose_covariance=estimate.pose_covariance + doubt_in(snapshot, self.model))

    def _insert(self, event: Event) -> str:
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
            while index < len(events) and events[index][:3] == event[:3]:
                if events[index].reading.channel == event.reading.channel:
                    return "duplicate"
                if events[index].reading.channel > event.reading.channel:
                    break
                index += 1
        events.insert(index, event)
        if event.rank == CONTROL and event.reading.control and event.reading.control.is_mean:
            # It tells how the robot moved through everything since the driver's last sample.
            self._has_means = True
            while index and events[index - 1].rank != CONTROL:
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
        events, results, fuser = self._events, self._results, self._fuser
        for index in range(len(results), count):
            event = events[index]
            before = results[-1][0] if index else self._oldest or Snapshot(event.stamp)
            driving = event.reading if event.rank == CONTROL else self._next_mean(index) if self._has_means else None
            snapshot, outcome = fuser.after(before, event, driving)
            if self._arbiter and (snapshot.case or outcome.verdicts):
                step = Step(event, driving, checkpoint(before, event))
                snapshot = self._arbiter.ruled(snapshot, step, outcome, partial(self._steps_before, index, driving))
            results.append((snapshot, outcome))

    def _steps_before(self, index: int, driving: Reading | None) -> Iterator[Step]:
        """Newest first."""
        befores = [self._oldest, *(snapshot for snapshot, _ in self._results)]
        kept = ((self._events[row], checkpoint(befores[row], self._events[row])) for row in reversed(range(index)))
        for event, before in chain(kept, reversed(self._retired)):
            driving = event.reading if event.rank == CONTROL else driving if self._has_means else None
            yield Step(event, driving, before)

    def _next_mean(self, index: int) -> Reading | None:
        later = (self._events[row] for row in range(index, len(self._events)))
        return next((event.reading for event in later if event.rank == CONTROL), None)

    def _retire(self) -> None:
        """The oldest event, which no rewind can reach any more."""
        if not self._results:
            self._snapshot(1)
        stamp, rank, sensor, reading, _ = event = self._events.pop(0)
        if self._arbiter:
            self._retired.append((event, checkpoint(self._oldest, event)))
            while self._retired[0][0].stamp < stamp - REACH:
                self._retired.popleft()
        self._oldest, outcome = self._results.pop(0)
        if self._oldest.case or self._oldest.creep:
            self._note_faults(self._oldest)
        if rank <= MEASUREMENT:
            self._settle(sensor, stamp, outcome)
        if self.on_knot:
            follows = rank != SET_POSE and not reading.relocates
            self.on_knot(Knot.of(self._oldest, bool(outcome.verdicts), follows, sensor if rank == FRAME else ""))

    def _note_faults(self, snapshot: Snapshot) -> None:
        if fault := snapshot.fault:
            self.faults.note(*fault)
        if sensors := snapshot.undecided:
            self.faults.notify(quarrel(sensors))

    def _settle(self, sensor: str, stamp: int, outcome: Outcome) -> None:
        self._tallies[sensor].count(outcome)
        if self._on_outcome:
            self._on_outcome(sensor, stamp, outcome)

    def _coast(self, source: Snapshot, stamp: int) -> Snapshot:
        """Predicts without touching the history. Whole steps are remembered, so a long silence stays cheap."""
        snapshot = source
        if stamp - source.stamp >= LONGEST_STEP:
            steps = self._coasted[1] if self._coasted[0] is source else []
            snapshot = next((step for step in reversed(steps) if step.stamp <= stamp), source)
            while stamp - snapshot.stamp >= LONGEST_STEP:
                snapshot = self._fuser.predicted(snapshot, snapshot.stamp + LONGEST_STEP)
                steps += [snapshot] * (not steps or snapshot.stamp > steps[-1].stamp)
            self._coasted = source, steps[-_STEPS_KEPT:]
        return self._fuser.predicted(snapshot, stamp)
