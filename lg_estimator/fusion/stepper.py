"""Takes a snapshot through one stage: the prediction, the update, and what is due ten times a second."""

from collections.abc import Sequence
from math import inf

import numpy as np

from lg_estimator.arrays import propagate
from lg_estimator.errors import DropError
from lg_estimator.filters import Filter, Gaussian
from lg_estimator.fusion.history.controls import course
from lg_estimator.fusion.history.events import CONTROL, FRAME, MEASUREMENT, SET_POSE, Stage
from lg_estimator.fusion.hypotheses import Hypotheses, Hypothesis, from_gaussians
from lg_estimator.fusion.options import FusionOptions
from lg_estimator.fusion.reading import DOUBTED, SECOND, USED, Outcome, Reading, new
from lg_estimator.fusion.rest.evidence import BLOCK, RestEvidence, mean_of
from lg_estimator.fusion.rest.holding import RestHolder
from lg_estimator.fusion.sensor_states import SensorStates
from lg_estimator.fusion.snapshot import Snapshot
from lg_estimator.fusion.startup.placement import fixes_position, locates, place
from lg_estimator.fusion.startup.start import Level, Startup
from lg_estimator.fusion.trust.cross_checks import CrossChecks
from lg_estimator.fusion.trust.outliers import OutlierGate
from lg_estimator.fusion.trust.recovery import Recovery
from lg_estimator.fusion.update import Updater
from lg_estimator.learning.sensed import is_in_own_frame
from lg_estimator.measurements import Measurement
from lg_estimator.measurements.motion import Twist
from lg_estimator.models import Control, Feed, Model
from lg_estimator.models.axes import TWIST
from lg_estimator.models.control import Step
from lg_estimator.models.model import FrameToFrame

_BROKEN_VARIANCE = 1e30
_UNSEEN_SLIDE = 0.5  # m/s


class Stepper:
    def __init__(self, filter_: Filter, model: Model, feeds: Sequence[Feed], options: FusionOptions) -> None:
        self.filter = filter_
        self.model = model
        self.startup = Startup(model, feeds, options)
        self._updater = Updater(filter_, model)
        self._sensor_states = SensorStates(filter_, model, feeds)
        self._recovery = Recovery(filter_, model, self.startup)
        self._outlier_gate = OutlierGate(self._updater, self._recovery, options.recovery_time)
        self._rest_holder = RestHolder(self._updater) if options.standstill and model.can_rest else None
        self._cross_checks = CrossChecks(self._updater)
        self.movers = model.drivers | {feed.name for feed in feeds if not feed.axes.isdisjoint(TWIST)}
        self._constraint = None
        self._has_speed = any("vx" in feed.axes and not feed.world_velocity for feed in feeds)
        if model.constraints:
            axes, stddevs = zip(*model.constraints, strict=True)
            self._constraint = Twist(np.zeros(len(axes)), np.diag(stddevs) ** 2, axes, np.eye(4))

    def after(self, snapshot: Snapshot, stage: Stage) -> tuple[Snapshot, Outcome]:
        """Numbers that break down are caught by their results, so NumPy's warnings should be off."""
        run, (stamp, rank, sensor, reading, gate, _), driving = stage
        if left_out := snapshot.left_out:
            if left_out in self.model.drivers and (rank != CONTROL or sensor == left_out):
                driving = None
            if sensor == left_out and rank <= MEASUREMENT:
                # Of a sensor that tells of motion, that is what is in doubt.
                kept = tuple(filter(locates, reading.measurements)) if sensor in self.movers else ()
                snapshot = snapshot.changed(withheld=reading)
                reading = Reading(stamp, kept, own_pose=reading.own_pose)
        samples = snapshot.heeded(run)
        if felt := [own.inertial for own in samples if own.inertial is not None]:
            snapshot = snapshot.with_samples(felt)
        try:
            snapshot = self.predicted(snapshot, stamp, [*samples, driving] if driving else samples)
            if rank == SET_POSE:
                return self.set_pose(snapshot, reading), USED
            if rank == FRAME:
                return self.at_frame(snapshot, sensor), USED
            if sensor == left_out and not reading.measurements:
                return snapshot, DOUBTED
            return self.fuse(snapshot, sensor, reading, gate)
        except DropError as error:
            return snapshot, Outcome(error.reason, remedy=error.remedy)
        except np.linalg.LinAlgError:
            return Snapshot(stamp), Outcome("diverged")

    def predicted(self, snapshot: Snapshot, stamp: int, samples: Sequence[Reading] = ()) -> Snapshot:
        """The snapshot at a later stamp, by the driver's samples since its own."""
        if snapshot.filter is not self.filter:
            snapshot = snapshot.with_alternatives(self._adopted)
            snapshot = snapshot.changed(hypotheses=self._adopted(snapshot.hypotheses), filter=self.filter, rest=None)
        hypotheses = snapshot.hypotheses
        start = min(snapshot.stamp, stamp) if hypotheses else stamp
        span, held = course(start, stamp, snapshot.held, samples, self.model.control_brackets)
        if span:
            hypotheses = self._moved(hypotheses, span)
            if snapshot.alternatives:
                snapshot = snapshot.with_alternatives(lambda alternative: self._moved(alternative, span))
        return snapshot.changed(stamp=stamp, hypotheses=hypotheses, held=held, span=span, revisions=())

    def fuse(self, snapshot: Snapshot, sensor: str, reading: Reading, gate: float) -> tuple[Snapshot, Outcome]:
        """The snapshot must have been predicted to the reading's stamp, as for `set_pose`."""
        if reading.inertial is not None and snapshot.hypotheses:
            snapshot = snapshot.with_samples([reading.inertial])
        if reading.recants and snapshot.hypotheses:
            snapshot = (
                self._recovery.unsure_of_turns(snapshot) if reading.relocates else snapshot.changed(is_misled=True)
            )
        if reading.is_retimed:
            snapshot = self._recovery.retimed(snapshot, sensor)
        if reading.speeds and snapshot.hypotheses:
            snapshot, reading = self._with_speed(snapshot, sensor, reading)
        if reading.measurements:
            snapshot, reading = self._sensor_states.prepared(snapshot, sensor, reading)
        stamp, measurements = reading.stamp, reading.measurements
        if not snapshot.hypotheses:
            snapshot = self._try_start(snapshot, sensor, reading)
            if not snapshot.hypotheses:
                is_clue = reading.levels or any(map(locates, measurements))
                return snapshot, USED if is_clue else Outcome("before_start")
            measurements = tuple(m for m in measurements if not (locates(m) or is_in_own_frame(m)))
            snapshot = snapshot if reading.inertial is None else snapshot.with_samples([reading.inertial])
        elif reading.relocates:
            return self.set_pose(snapshot, reading), USED
        if reading.since is not None and snapshot.frames.get(sensor) != reading.since:
            return snapshot, Outcome("before_start")

        if self._rest_holder and (speeds := reading.speeds):
            rest_evidence = snapshot.rest_evidence.after_velocity(stamp, speeds.are_zero, speeds.include_turn)
            snapshot = snapshot.changed(rest_evidence=rest_evidence, rest=snapshot.rest if speeds.are_zero else None)
        outcome = USED
        if measurements:
            is_all = reading.control is None and len(measurements) == len(reading.measurements)
            snapshot, outcome = self._measured(snapshot, sensor, reading, measurements, gate, is_all)
        return self._next_block(snapshot) if stamp // BLOCK > snapshot.rest_evidence.block else snapshot, outcome

    def set_pose(self, snapshot: Snapshot, reading: Reading) -> Snapshot:
        if not snapshot.hypotheses:
            return self._try_start(snapshot, "", reading)
        (measurement,) = reading.measurements
        if reading.recants and not reading.relocates:
            return self._recovery.stopped(snapshot, measurement)
        candidates = snapshot.hypotheses[:1] if "yaw" in measurement.axes else snapshot.hypotheses
        placed = [place(belief.gaussian(), self.model, measurement) for belief, _ in candidates]
        return snapshot.changed(hypotheses=from_gaussians(placed, self.filter, self.model), alternatives=(), rest=None)

    def at_frame(self, snapshot: Snapshot, camera: str) -> Snapshot:
        """Starts the camera's motion again."""
        snapshot = snapshot if snapshot.hypotheses else self._try_start(snapshot, camera, Reading(snapshot.stamp))
        if not (snapshot.hypotheses and isinstance(model := self.model, FrameToFrame)):
            return snapshot

        def restarted(hypotheses: Hypotheses) -> Hypotheses:
            return tuple(
                Hypothesis(
                    self.filter.belief_from(Gaussian(*model.at_frame(*belief.gaussian(), camera)), model), weight
                )
                for belief, weight in hypotheses
            )

        frames = {**snapshot.frames, camera: snapshot.stamp}
        return snapshot.with_alternatives(restarted).changed(hypotheses=restarted(snapshot.hypotheses), frames=frames)

    def _with_speed(self, snapshot: Snapshot, sensor: str, reading: Reading) -> tuple[Snapshot, Reading]:
        if self._cross_checks.feels:
            for twist in (own for own in reading.measurements if isinstance(own, Twist)):
                snapshot = self._cross_checks.with_wheels(snapshot, sensor, twist)
        if not (creep := snapshot.creep):
            return snapshot, reading
        if not (reading.speeds and reading.speeds.are_zero):
            return snapshot.changed(creep=None), reading
        after = creep.after(sensor, reading.stamp, snapshot.hypotheses[0].belief.gaussian(), self.model)
        return snapshot.changed(creep=after), creep.loosened(reading, self.model.control_axes)

    def _adopted(self, hypotheses: Hypotheses) -> Hypotheses:
        return tuple(Hypothesis(self.filter.belief_from(b.gaussian(), self.model), weight) for b, weight in hypotheses)

    def _moved(self, hypotheses: Hypotheses, span: Sequence[Step]) -> Hypotheses:
        predict, model, moved = self.filter.predict, self.model, []
        for belief, weight in hypotheses:
            for control, dt in span:
                belief = predict(belief, model, control, dt)
            moved.append(new(Hypothesis, (belief, weight)))
        return tuple(moved)

    def _try_start(self, snapshot: Snapshot, sensor: str, reading: Reading) -> Snapshot:
        stamp, level = reading.stamp, snapshot.level
        if reading.levels and reading.inertial is not None:
            force = reading.inertial[3:]
            level = level.averaged_with(force, stamp) if level else Level(force, 1, stamp, stamp)
        clues = self.startup.gather(snapshot.clues, level, sensor, reading)
        if not self.startup.is_due(clues, level, stamp):
            return snapshot.changed(clues=clues, level=level)
        hypotheses = self.startup.start(clues, level, stamp).hypotheses(self.filter, self.model)
        return snapshot.changed(hypotheses=hypotheses, clues=clues.spent(), level=level, rest_evidence=RestEvidence())

    def _measured(
        self,
        snapshot: Snapshot,
        sensor: str,
        reading: Reading,
        measurements: Sequence[Measurement],
        gate: float,
        is_all: bool,
    ) -> tuple[Snapshot, Outcome]:
        """`is_all` says that the message gave nothing else, so that it is dropped if these are rejected."""
        verdicts, recovery, contradicts, dropped = [], "", "", "outlier" if is_all else ""
        for whole in measurements:
            snapshot, measurement = self._cross_checks.for_imu(snapshot, sensor, whole)
            if measurement is None:
                dropped = ""
                continue
            if snapshot.is_misled and locates(measurement) and fixes_position(measurement):
                snapshot, dropped = self._recovery.afresh(snapshot, measurement), ""
                continue
            ruling = self._outlier_gate.rule(snapshot, sensor, measurement, gate)
            verdict, dropped = ruling.verdict, "" if ruling.is_used else dropped
            snapshot = self._sensor_states.judged(snapshot, ruling.snapshot, sensor, reading, measurement, verdict)
            verdicts.append(verdict)
            recovery, contradicts = recovery or ruling.recovery, contradicts or ruling.contradicts
            if verdict.accepted and self._rest_holder and snapshot.rest:
                snapshot = self._rest_holder.measured(snapshot, snapshot.rest, sensor, measurement, gate)
            if verdict.accepted and len(snapshot.hypotheses) > 1 and fixes_position(measurement):
                snapshot = snapshot if snapshot.is_resting else self._recovery.while_parked(snapshot, measurement)
        return snapshot, Outcome(dropped, tuple(verdicts), bool(recovery), recovery, contradicts)

    def _can_constrain(self, hypotheses: Hypotheses, control: Control | None) -> bool:
        """An unknown speed times an unknown heading is a sideways motion that no linearisation sees."""
        if len(hypotheses) == 1 or self._has_speed or not self.model.gyro_drives:
            return True
        mean, covariance = hypotheses[0].belief.gaussian()
        rows = np.array([self.model.pose_jacobian(mean)[2], self.model.twist_jacobian(mean, control)[3]])
        return bool(propagate(rows, covariance).diagonal().prod() < _UNSEEN_SLIDE**2)

    def _next_block(self, snapshot: Snapshot) -> Snapshot:
        """What is done ten times a second."""
        snapshot = self._sensor_states.reviewed(snapshot)
        stamp, level, hypotheses, conditions = (
            snapshot.stamp,
            snapshot.level,
            snapshot.hypotheses,
            snapshot.conditions(),
        )
        if stamp // SECOND > snapshot.rest_evidence.block * BLOCK // SECOND:
            variances = hypotheses[0].belief.gaussian().covariance.diagonal()
            if not 0 <= variances.min() <= variances.max() < _BROKEN_VARIANCE:
                raise np.linalg.LinAlgError("the covariance has broken down")
        mean = mean_of(snapshot.samples) if snapshot.samples else None
        if snapshot.felt:
            snapshot = self._cross_checks.for_wheels(snapshot, mean)
            hypotheses = snapshot.hypotheses
        if mean is not None and "roll" not in self.model.axes:
            mean[3:] = 0.0  # on a plane the force is only a witness, and has no say in standing still
        if level and mean is not None:
            level = level.averaged_with(mean[3:], stamp)
        if constraint := self._constraint:
            if self._can_constrain(hypotheses, conditions.control):
                hypotheses = self._updater.gated(hypotheses, conditions, constraint, inf, inf)[0]
            if snapshot.alternatives:
                snapshot = snapshot.with_alternatives(
                    lambda alternative: (
                        self._updater.tried(alternative, conditions, constraint, inf)[0]
                        if self._can_constrain(alternative, conditions.control)
                        else alternative
                    )
                )
        rest_evidence = snapshot.rest_evidence.next_block(stamp, mean)
        snapshot = snapshot.changed(hypotheses=hypotheses, samples=None, level=level, rest_evidence=rest_evidence)
        return self._rest_holder.reviewed(snapshot) if self._rest_holder else snapshot
