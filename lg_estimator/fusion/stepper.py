"""Takes one track through one step: the prediction, an update for each event, and what is due ten times a second."""

from collections.abc import Callable, Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import propagate
from lg_estimator.errors import DropError
from lg_estimator.filters import Filter, Gaussian
from lg_estimator.fusion.estimate import Estimate, estimate_from
from lg_estimator.fusion.history.events import CLOSE, FRAME, SET_POSE, Event, Step
from lg_estimator.fusion.hypotheses import Hypothesis
from lg_estimator.fusion.motion import Mover
from lg_estimator.fusion.options import FusionOptions
from lg_estimator.fusion.reading import DOUBTED, USED, Outcome, Outlook, Reading, nanoseconds
from lg_estimator.fusion.rest.evidence import BLOCK
from lg_estimator.fusion.restart import Keep, Restarter
from lg_estimator.fusion.sensor_states import SensorStates
from lg_estimator.fusion.startup.placement import fixes_position, locates
from lg_estimator.fusion.startup.start import Startup
from lg_estimator.fusion.track import Sweep, Track
from lg_estimator.fusion.trust.cross_checks import CrossChecks
from lg_estimator.fusion.trust.gate import Trial, tried
from lg_estimator.fusion.trust.standing import Source
from lg_estimator.fusion.update import Conditions, Updater
from lg_estimator.learning.sensed import is_in_own_frame
from lg_estimator.measurements import Measurement
from lg_estimator.measurements.motion import Rate, Twist
from lg_estimator.models import Feed, Model
from lg_estimator.models.axes import TWIST
from lg_estimator.models.model import FrameToFrame

_BROKEN_VARIANCE = 1e30
_CONSTRAINED_EVERY = 2  # blocks, with the weight of as many
_UNSEEN_SLIDE = 0.5  # m/s


class Terms(NamedTuple):
    """On which a track takes a step."""

    widest: Callable[[Source], float] = lambda source: inf  # how far each squared gate may widen
    is_disputed: bool = False  # a sensor has lately contradicted the estimate
    is_resting: bool = False
    moves: bool = True  # else it is updated but not predicted


class Stepped(NamedTuple):
    track: Track
    outcomes: list[Outcome]  # for each event
    trials: list[Trial]
    is_reviewed: bool = False


class Stepper:
    def __init__(
        self, filter_: Filter, model: Model, feeds: Sequence[Feed], options: FusionOptions, startup: Startup
    ) -> None:
        self.filter, self.model = filter_, model
        self.updater, self.restarter = Updater(filter_, model), Restarter(filter_, model, startup)
        self._mover, self._sensor_states = Mover(filter_, model, feeds), SensorStates(model, feeds)
        self._cross_checks, self._step = CrossChecks(self.updater), nanoseconds(options.step)
        self.movers = model.drivers | {feed.name for feed in feeds if not feed.axes.isdisjoint(TWIST)}
        self._has_speed = any("vx" in feed.axes and not feed.world_velocity for feed in feeds)
        self._constraint = None
        if model.constraints:
            axes, stddevs = zip(*model.constraints, strict=True)
            self._constraint = Twist(np.zeros(len(axes)), np.diag(stddevs) ** 2 / _CONSTRAINED_EVERY, axes, np.eye(4))

    def after(self, before: Track, step: Step, terms: Terms, reviews: bool = True) -> Stepped:
        """Numbers that break down are caught by their results, so NumPy's warnings should be off."""
        track, (stamp, controls, events), left_out = before.copy(), step, before.left_out
        trials: list[Trial] = []
        samples = [reading for sensor, reading in controls if sensor != left_out]
        heeded = [event for event in events if event.reading.measurements and event.sensor != left_out]
        try:
            if heeded and track.hypotheses and not (samples and samples[0].stamp <= stamp):
                self._cross_checks.for_imu(track, stamp, heeded)
            self._mover.predict(track, stamp, samples, [event for event in heeded if event.newest], terms.moves)
            outcomes = [self._taken(track, event, terms, trials) for event in events]
            is_close, closed_at = events[-1].rank == CLOSE, track.sweep.closed_at
            if is_close or (track.way.legs and not self.model.gyro_drives):
                means = [(own.event, own.measurement) for own in trials if own.event.newest and own.verdict.accepted]
                duration = 0.0 if self.model.gyro_drives else track.sweep.duration
                track.sweep = Sweep(stamp if is_close else closed_at, duration, means=means)
            if not track.hypotheses:
                return Stepped(track, outcomes, trials)
            if not 0 <= track.leader.covariance.trace() < _BROKEN_VARIANCE:
                raise np.linalg.LinAlgError("the covariance has broken down")
            reviews &= stamp // BLOCK > track.stillness.block and (is_close or stamp - closed_at > 2 * self._step)
            if reviews:
                self._review(track, terms)
        except np.linalg.LinAlgError:
            return Stepped(self.restarter.anew(before, stamp, "diverged"), [Outcome("diverged")] * len(events), [])
        return Stepped(track, outcomes, trials, reviews)

    def _taken(self, track: Track, event: Event, terms: Terms, trials: list[Trial]) -> Outcome:
        rank, sensor, reading = event.rank, event.sensor, event.reading
        try:
            if rank == SET_POSE:
                self._set_pose(track, "set_pose", Keep.CALIBRATION if reading.recants else Keep.ALL, reading)
                track.clues = track.clues._replace(placed_at=track.stamp)
            elif rank == FRAME:
                self._at_frame(track, sensor)
            elif rank != CLOSE:
                if sensor == track.left_out:
                    # Of a sensor that tells of motion, that is what is in doubt.
                    if not (kept := tuple(filter(locates, reading.measurements)) if sensor in self.movers else ()):
                        return DOUBTED
                    reading = reading._replace(measurements=kept)
                return self._fuse(track, event, reading, terms, trials)
        except DropError as error:
            return Outcome(error.reason, remedy=error.remedy)
        return USED

    def _fuse(self, track: Track, event: Event, reading: Reading, terms: Terms, trials: list[Trial]) -> Outcome:
        sensor, states = event.sensor, self._sensor_states
        track.site = reading.site or track.site
        if reading.resolve:
            reading = reading.resolve(reading, self._outlook(track))
        if track.hypotheses and reading.stands_alone:
            states.disowned(track, sensor, reading)
        if reading.measurements and track.hypotheses and isinstance(reading.measurements[0], Rate):
            reading = reading._replace(measurements=self._rates(track, event, reading.measurements[0]))
        if reading.measurements:
            reading = states.prepared(track, event, reading)
        measurements = reading.measurements
        if not track.hypotheses:
            self.restarter.try_start(track, sensor, reading, event.messages)
            if not track.hypotheses:
                return USED if reading.levels or any(map(locates, measurements)) else Outcome("before_start")
            measurements = tuple(m for m in measurements if not (locates(m) or is_in_own_frame(m)))
        elif reading.relocates:
            self._set_pose(track, "relocated", Keep.ALL, reading)
            return USED
        if reading.since is not None and track.frames.get(sensor) != reading.since:
            return Outcome("before_start")
        track.stillness = track.stillness.after(reading, len(event.messages))
        return self._measured(track, event, reading, measurements, terms, trials) if measurements else USED

    def _rates(self, track: Track, event: Event, rate: Rate) -> tuple[Measurement, ...]:
        if event.reading.speeds and isinstance(rate, Twist):
            self._cross_checks.with_wheels(track, event)
            if creep := track.stillness.creep:
                after = creep.after(event.sensor, event.reading, track.leader, self.model)
                track.stillness, rate = track.stillness._replace(creep=after), creep.loosened(rate, event.reading)
        rate = self._mover.at_the_end(track, rate) if event.newest else rate
        if track.held and track.held.is_stand_in and isinstance(rate, Twist) and "vyaw" in rate.axes:
            return tuple(filter(None, [rate.without({"vyaw"})]))  # which drives the model
        return (rate,)

    def _measured(
        self,
        track: Track,
        event: Event,
        reading: Reading,
        measurements: Sequence[Measurement],
        terms: Terms,
        trials: list[Trial],
    ) -> Outcome:
        is_all = reading.control is None and len(measurements) == len(reading.measurements)
        verdicts, dropped = [], "outlier" if is_all else ""
        for measurement in measurements:
            is_fix = fixes_position(measurement) and locates(measurement)
            if is_fix and track.clues.is_misled:
                self.restarter.restart(track, "misled", Keep.NOTHING, measurement)
                track.clues, dropped = track.clues._replace(is_misled=False), ""
                continue
            control = self._mover.mean_control(track) if event.newest else track.control
            conditions = Conditions(track.memory, control, event.sensor, terms.is_disputed)
            widest = terms.widest((event.sensor, measurement.source_kind))
            trial, verdict = tried(self.updater, track, event, measurement, conditions, widest)
            self._sensor_states.judged(track, trial, reading, verdict)
            trials.append(trial)
            verdicts.append(verdict)
            if trial.verdict.accepted:
                dropped = ""
                if is_fix and len(track.hypotheses) > 1 and terms.moves and not terms.is_resting:
                    self.restarter.while_parked(track, measurement)
        return Outcome(dropped, tuple(verdicts))

    def _set_pose(self, track: Track, cause: str, keep: Keep, reading: Reading) -> None:
        if not track.hypotheses:
            self.restarter.try_start(track, "", reading)
            return
        self.restarter.restart(track, cause, keep, reading.measurements[0])
        track.felt = track.felt if keep is Keep.ALL else {}

    def _at_frame(self, track: Track, camera: str) -> None:
        """Starts the camera's motion again."""
        if not track.hypotheses:
            self.restarter.try_start(track, camera, Reading(track.stamp))
        if track.hypotheses and isinstance(model := self.model, FrameToFrame):
            track.frames = {**track.frames, camera: track.stamp}
            track.hypotheses = tuple(
                Hypothesis(self.filter.belief_from(Gaussian(*model.at_frame(*own.gaussian(), camera)), model), weight)
                for own, weight in track.hypotheses
            )

    def _outlook(self, track: Track) -> Outlook:
        track.notes = notes = dict(track.notes)

        def estimate() -> Estimate | None:
            return estimate_from(track.hypotheses, self.model, track.control, track.stamp) if track.hypotheses else None

        seen = track.clues.prior.last_seen
        pose = self.model.pose(track.leader.mean) if track.hypotheses else seen.pose if seen else None
        return Outlook(notes, track.site, track.clues.placed_at, pose, estimate)

    def _review(self, track: Track, terms: Terms) -> None:
        self._sensor_states.reviewed(track)
        mean, level = track.stillness.mean, track.clues.level
        if track.felt and mean is not None and terms.moves:
            self._cross_checks.for_wheels(track, mean, terms.is_disputed)
        if mean is not None and "roll" not in self.model.axes:
            mean[3:] = 0.0  # on a plane the force is only a witness, and has no say in standing still
        if level and mean is not None:
            track.clues = track.clues._replace(
                level=level.averaged_with(mean[3:], track.stamp, track.stillness.samples)
            )
        is_due = track.stamp // BLOCK // _CONSTRAINED_EVERY > track.stillness.block // _CONSTRAINED_EVERY
        if self._constraint and is_due and terms.moves and self._can_constrain(track):
            conditions = Conditions(track.memory, track.control, "", terms.is_disputed)
            track.hypotheses = self.updater.gated(track.hypotheses, conditions, self._constraint)[0]
        track.stillness = track.stillness.next_block(track.stamp, mean)

    def _can_constrain(self, track: Track) -> bool:
        """An unknown speed times an unknown heading is a sideways motion that no linearisation sees."""
        if len(track.hypotheses) == 1 or self._has_speed or not self.model.gyro_drives:
            return True
        mean, covariance = track.leader
        rows = np.array([self.model.pose_jacobian(mean)[2], self.model.twist_jacobian(mean, track.control)[3]])
        return bool(propagate(rows, covariance).diagonal().prod() < _UNSEEN_SLIDE**2)
