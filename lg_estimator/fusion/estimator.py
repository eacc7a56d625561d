"""Readings in, in any order; estimates out, for any stamp."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from lg_estimator.filters import Filter
from lg_estimator.filters.iekf import LeftIekf
from lg_estimator.fusion.coasting import Coaster
from lg_estimator.fusion.engine import Engine, Fused
from lg_estimator.fusion.estimate import Estimate
from lg_estimator.fusion.history.events import FRAME, SET_POSE, Event, Step
from lg_estimator.fusion.history.timeline import History
from lg_estimator.fusion.options import FusionOptions
from lg_estimator.fusion.reading import USED, Outcome, Reading, nanoseconds
from lg_estimator.fusion.rest.holding import resting
from lg_estimator.fusion.smoother import Knot
from lg_estimator.fusion.snapshot import Past, Snapshot
from lg_estimator.fusion.startup.prior import Prior
from lg_estimator.fusion.startup.start import Clues, Startup
from lg_estimator.fusion.stepper import Stepper
from lg_estimator.fusion.tally import Tally
from lg_estimator.fusion.track import Restart, Track
from lg_estimator.fusion.trust.faults import FaultLog, quarrel
from lg_estimator.learning.augmented import augmented
from lg_estimator.learning.learnt import Learnt, learnt_from
from lg_estimator.measurements import Measurement
from lg_estimator.models import Feed, Model
from lg_estimator.models.site import Site

_MOST_RESTARTS = 1000  # the oldest are forgotten
_SPIKE = Outcome("outlier")


class Estimator:
    """Readings are fused only when an estimate is asked for, so a batch of them costs one rewind at most.

    `on_outcome(sensor, stamps, outcome)` is told of each reading, when no rewind can change it any more.
    """

    def __init__(
        self,
        filter_: Filter,
        model: Model,
        feeds: Sequence[Feed],
        options: FusionOptions,
        on_outcome: Callable[[str, Sequence[int], Outcome], None] = lambda sensor, stamps, outcome: None,
        faults: FaultLog | None = None,
    ) -> None:
        self.model = model = augmented(model, feeds)  # as the filter has it
        self.startup, self._feeds, self._options = Startup(model, feeds, options), feeds, options
        self._use(filter_)
        self.faults = faults or FaultLog()
        self.restarts: deque[Restart] = deque(maxlen=_MOST_RESTARTS)
        lengths = nanoseconds(options.history), nanoseconds(options.step)
        self.history = History(*lengths, model.gyro_drives, self._fuse, self._retire)
        self._coaster = Coaster(Stepper(LeftIekf(None), model, feeds, options, self.startup), self.history, options)
        self._on_outcome = on_outcome
        self.on_knot: Callable[[Knot | None], None] | None = None  # for a smoother; None is the end of a run
        self._tallies: dict[str, Tally] = defaultdict(Tally)

    def add(self, sensor: str, reading: Reading, gate: float) -> None:
        """`gate` is in standard deviations; 0 accepts everything."""
        # Only now is it known that the camera's motion is wanted from that frame on.
        since = reading.since
        reason = "" if since is None else self.history.mark(Event(since, FRAME, sensor, "", Reading(since)))
        if reason := reason or self.history.insert(sensor, reading, gate):
            self.drop(sensor, reading.stamp, reason)

    def drop(self, sensor: str, stamp: int, reason: str) -> None:
        """Counts a message that gave no reading."""
        self._tallies[sensor].count(outcome := Outcome(reason))
        self._on_outcome(sensor, (stamp,), outcome)

    def set_pose(self, stamp: int, measurement: Measurement, stops: bool = False) -> int:
        """Takes effect at `stamp` or after the newest reading, and returns when. `stops` forgets the velocity."""
        stamp = max(stamp, self.history.newest + 1)
        self.history.mark(Event(stamp, SET_POSE, "", "", Reading(stamp, (measurement,), recants=stops)))
        return stamp

    def switch(self, filter_: Filter) -> None:
        """The new filter goes on from the old one's mean and covariance, of whichever stamp it next needs."""
        self.history.at(self.history.newest)
        self._use(filter_)

    def reset(self, prior: Prior | None = None, site: Site | None = None) -> None:
        """Forgets the estimate, and settles every reading still in the history. The next start knows these."""
        self.history.clear(Snapshot(Track(clues=Clues(prior=prior or Prior()), site=site or Site())))
        if self.on_knot:
            self.on_knot(None)

    def estimate(self, stamp: int, is_forecast: bool = False) -> Estimate | None:
        """From the measurements stamped up to then. None before the start, and before the history.

        The covariance of a forecast is of that very time, and not of the last step.
        """
        snapshot = self.history.at(stamp)
        if not snapshot.main.hypotheses or snapshot.main.stamp > stamp:
            return None
        return self._coaster.estimate(snapshot, stamp, not is_forecast)

    def newest(self) -> Snapshot:
        """Without the samples that wait for their step."""
        return self.history.at(self.history.newest)

    def learnt(self) -> dict[str, dict[str, Learnt]]:
        """By sensor and state. Nothing before the start."""
        snapshot = self.newest()
        track = resting(snapshot, snapshot.main.stamp) or snapshot.main
        return learnt_from(self.model, track.leader, track.memory) if track.hypotheses else {}

    def waiting_for(self) -> str:
        """What keeps it from starting; empty once it runs."""
        track = self.newest().main
        return "" if track.hypotheses else self.startup.missing(track.clues) or "usable sensor data"

    def tallies(self) -> dict[str, Tally]:
        """By sensor, of every message so far."""
        self.history.at()
        tallies = defaultdict(
            Tally, {name: replace(own, dropped=own.dropped.copy()) for name, own in self._tallies.items()}
        )
        pending = [pair for fused in self.history.fused for pair in zip(fused.step.events, fused.outcomes, strict=True)]
        for event, outcome in pending + [(event, USED) for event in self.history.waiting()]:
            for stamps, own in _answers(event, outcome):
                tallies[event.sensor].count(own, len(stamps), event.is_main)
        return tallies

    def tally(self, sensor: str) -> Tally:
        return self.tallies()[sensor]

    def _use(self, filter_: Filter) -> None:
        stepper = Stepper(filter_, self.model, self._feeds, self._options, self.startup)
        self._engine = Engine(stepper, self._feeds, self._options)

    def _fuse(self, before: Snapshot, step: Step, past: Past) -> Fused:
        return self._engine.after(before, step, past)

    def _retire(self, fused: Fused) -> None:
        snapshot = fused.snapshot
        if fault := snapshot.fault:
            self.faults.note(*fault)
        if snapshot.case and (sensors := snapshot.undecided):
            self.faults.notify(quarrel(sensors))
        if restart := snapshot.main.way.restart:
            self.restarts.append(restart)
        for event, outcome in zip(fused.step.events, fused.outcomes, strict=True):
            for stamps, own in _answers(event, outcome):
                self._tallies[event.sensor].count(own, len(stamps), event.is_main)
                self._on_outcome(event.sensor, stamps, own if event.is_main else own._replace(dropped=""))
        if self.on_knot:
            self.on_knot(Knot.of(fused))


def _answers(event: Event, outcome: Outcome) -> Iterator[tuple[Sequence[int], Outcome]]:
    """Its messages, with what became of them."""
    if event.messages or outcome.recovered:
        yield event.messages, outcome
    if event.spikes:
        yield event.spikes, _SPIKE if outcome.verdicts else outcome
