"""Readings in, in any order; estimates out, for any stamp."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from lg_estimator.filters import Filter
from lg_estimator.fusion.coasting import Coaster
from lg_estimator.fusion.estimate import Estimate
from lg_estimator.fusion.history.events import CONTROL, FRAME, MEASUREMENT, SET_POSE, Event, Stage
from lg_estimator.fusion.history.timeline import Fused, History, Past
from lg_estimator.fusion.options import FusionOptions
from lg_estimator.fusion.reading import DOUBTED, USED, Outcome, Reading, nanoseconds, new
from lg_estimator.fusion.smoother import Knot
from lg_estimator.fusion.snapshot import Snapshot
from lg_estimator.fusion.startup.start import Clues
from lg_estimator.fusion.stepper import Stepper
from lg_estimator.fusion.tally import Tally
from lg_estimator.fusion.trust.blame import FaultFinder
from lg_estimator.fusion.trust.faults import FaultLog, quarrel
from lg_estimator.fusion.trust.leave_one_out import Step, checkpoint
from lg_estimator.learning.augmented import augmented
from lg_estimator.learning.learnt import Learnt, learnt_from
from lg_estimator.measurements import Measurement
from lg_estimator.models import Feed, Model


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
        self.history = History(nanoseconds(options.history), self._fuse, self._retire)
        self._on_outcome = on_outcome
        self.on_knot: Callable[[Knot | None], None] | None = None  # for a smoother; None is the end of a run
        self._tallies: dict[str, Tally] = defaultdict(Tally)
        self._has_runs = model.control_brackets is not None

    def add(self, sensor: str, reading: Reading, gate: float) -> None:
        """`gate` is in standard deviations; 0 accepts everything."""
        rank, since = MEASUREMENT if reading.control is None else CONTROL, reading.since
        event = new(Event, (reading.stamp, rank, sensor, reading, gate, self._has_runs and reading.only_drives))
        # Only now is it known that the camera's motion is wanted from that frame on.
        reason = "" if since is None else self.history.insert(Event(since, FRAME, sensor, Reading(since), 0.0))
        if reason := reason or self.history.insert(event):
            self.drop(sensor, reading.stamp, reason)

    def drop(self, sensor: str, stamp: int, reason: str) -> None:
        """Counts a message that gave no reading."""
        self._settle(sensor, stamp, Outcome(reason))

    def set_pose(self, stamp: int, measurement: Measurement, stops: bool = False) -> int:
        """Takes effect at `stamp` or after the newest reading, and returns when. `stops` forgets the velocity."""
        if events := self.history.events:
            stamp = max(stamp, events[-1].stamp + 1)
        self.history.insert(Event(stamp, SET_POSE, "", Reading(stamp, (measurement,), recants=stops), 0.0))
        return stamp

    def switch(self, filter_: Filter) -> None:
        """The new filter goes on from the old one's mean and covariance, of whichever stamp it next needs."""
        self.history.at()
        self._use(filter_)

    def reset(self, clues: Clues | None = None) -> None:
        """Forgets the estimate, and settles every reading still in the history. The next start has these clues."""
        self.history.clear(Snapshot(0, clues=clues) if clues else None)
        if self.on_knot:
            self.on_knot(None)

    def estimate(self, stamp: int) -> Estimate | None:
        """From the measurements stamped up to then. None before the start, and before the history."""
        snapshot, run = self.history.at(stamp)
        if snapshot is None or not snapshot.hypotheses or snapshot.stamp > stamp:
            return None
        with np.errstate(all="ignore"):
            return self._coaster.estimate(snapshot, run, stamp)

    def newest(self) -> Snapshot:
        """Without the samples of a run that is still open."""
        return self.history.at()[0] or Snapshot(0)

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
        return self._stepper.startup.missing(snapshot.clues, snapshot.level) or "usable sensor data"

    def tally(self, sensor: str) -> Tally:
        (snapshot, run), settled = self.history.at(), self._tallies[sensor]
        tally = replace(settled, dropped=settled.dropped.copy())
        for before, (own, event, _), _, outcome in self.history.fused:
            if own:
                _count_run(tally, sensor, own, before)
            if event.sensor == sensor and event.rank <= MEASUREMENT:
                tally.count(outcome)
        if snapshot:
            _count_run(tally, sensor, run, snapshot)
        return tally

    def _use(self, filter_: Filter) -> None:
        self._stepper = Stepper(filter_, self.model, self._feeds, self._options)
        self._coaster = Coaster(self._stepper, self._options.blame)
        finds_faults = self._options.blame and self.model.can_rest and len(self._feeds) > 1
        self._fault_finder = FaultFinder(self._stepper, self._feeds) if finds_faults else None

    def _fuse(self, before: Snapshot, stage: Stage, past: Past) -> tuple[Snapshot, Outcome]:
        snapshot, outcome = self._stepper.after(before, stage)
        if self._fault_finder and (snapshot.case or outcome.verdicts):
            snapshot = self._fault_finder.ruled(snapshot, Step(stage, checkpoint(before, stage.event)), outcome, past)
        return snapshot, outcome

    def _retire(self, fused: Fused) -> None:
        before, (run, (stamp, rank, sensor, reading, *_), _), snapshot, outcome = fused
        if fault := snapshot.fault:
            self.faults.note(*fault)
        if snapshot.case and (sensors := snapshot.undecided):
            self.faults.notify(quarrel(sensors))
        for event in run:
            self._settle(event.sensor, event.stamp, DOUBTED if event.sensor == before.left_out else USED)
        if rank <= MEASUREMENT:
            self._settle(sensor, stamp, outcome)
        if self.on_knot:
            follows = rank != SET_POSE and not reading.relocates
            self.on_knot(Knot.of(snapshot, bool(outcome.verdicts), follows, sensor if rank == FRAME else ""))

    def _settle(self, sensor: str, stamp: int, outcome: Outcome) -> None:
        self._tallies[sensor].count(outcome)
        if self._on_outcome:
            self._on_outcome(sensor, stamp, outcome)


def _count_run(tally: Tally, sensor: str, run: Sequence[Event], before: Snapshot) -> None:
    if count := [event.sensor for event in run].count(sensor):
        if sensor == before.left_out:
            tally.dropped[DOUBTED.dropped] += count
        else:
            tally.used += count
