"""Fuses one reading into one snapshot."""

from collections.abc import Sequence
from math import inf, isfinite

import numpy as np

from lg_estimator.filters import Filter, Gaussian
from lg_estimator.fusion.controls import Held, steps
from lg_estimator.fusion.gate import Standing, chi_square_limit, is_vouched_for
from lg_estimator.fusion.hypotheses import Hypotheses, Hypothesis, from_gaussians, survivors
from lg_estimator.fusion.options import FusionOptions
from lg_estimator.fusion.placement import fixes_position, locates, place
from lg_estimator.fusion.reading import Outcome, Reading, Verdict, nanoseconds
from lg_estimator.fusion.recovery import Recovery, inflated
from lg_estimator.fusion.snapshot import Snapshot
from lg_estimator.fusion.startup import Clues, Level, Startup
from lg_estimator.measurements import Measurement, Observation
from lg_estimator.measurements.motion import Twist
from lg_estimator.models import Feed, Model
from lg_estimator.models.model import FrameToFrame

_CONSTRAINT_PERIOD = nanoseconds(0.1)


class Fuser:
    def __init__(self, filter_: Filter, model: Model, feeds: Sequence[Feed], options: FusionOptions) -> None:
        self.filter = filter_
        self.model = model
        self.startup = Startup(model, feeds, options.heading_hypotheses)
        self._recovery = Recovery(filter_, model, self.startup)
        self._recovery_time = options.recovery_time
        self._constraint = None
        if model.constraints:
            axes, stddevs = zip(*model.constraints, strict=True)
            self._constraint = Twist(np.zeros(len(axes)), np.diag(stddevs) ** 2, axes, np.eye(4))

    def predicted(self, snapshot: Snapshot, stamp: int, driving: Reading | None = None) -> Snapshot:
        """The snapshot at a later stamp. `driving` has the control taken then, or a mean that spans that time."""
        held, hypotheses, arriving = snapshot.held, snapshot.hypotheses, None
        if snapshot.filter is not self.filter:
            hypotheses = tuple(Hypothesis(self.filter.belief_from(b.gaussian(), self.model), w) for b, w in hypotheses)
        if driving and driving.control:
            arriving = (
                held.followed_by(driving.control, driving.stamp) if held else Held(driving.control, driving.stamp)
            )
        if hypotheses:
            for active, dt in steps(snapshot.stamp, stamp, held, arriving):
                hypotheses = tuple(
                    Hypothesis(self.filter.predict(belief, self.model, active, dt), weight)
                    for belief, weight in hypotheses
                )
        if arriving and arriving.stamp == stamp:
            held = arriving
        return snapshot._replace(stamp=stamp, hypotheses=hypotheses, filter=self.filter, held=held)

    def fuse(self, snapshot: Snapshot, sensor: str, reading: Reading, gate: float) -> tuple[Snapshot, Outcome]:
        """The snapshot must have been predicted to the reading's stamp, as for `set_pose`."""
        stamp, measurements = reading.stamp, reading.measurements
        if reading.relocates and snapshot.hypotheses:
            return self.set_pose(snapshot, reading), Outcome()
        if (force := reading.specific_force) is not None:
            level = snapshot.level.averaged_with(force, stamp) if snapshot.level else Level(force, 1, stamp, stamp)
            snapshot = snapshot._replace(level=level)

        if not snapshot.hypotheses:
            snapshot = self._try_start(snapshot, reading)
            if not snapshot.hypotheses:
                is_clue = force is not None or any(map(locates, measurements))
                return snapshot, Outcome("" if is_clue else "before_start")
            measurements = tuple(m for m in measurements if not locates(m))

        if reading.since is not None and snapshot.frames.get(sensor) != reading.since:
            return snapshot, Outcome("before_start")
        verdicts, recovered = [], False
        for measurement in measurements:
            snapshot, verdict, gave_way = self._judge(snapshot, sensor, measurement, gate)
            verdicts.append(verdict)
            recovered |= gave_way
        if self._constraint and stamp // _CONSTRAINT_PERIOD > snapshot.constrained_at // _CONSTRAINT_PERIOD:
            hypotheses, _ = self._updated(snapshot, self._constraint, inf, inf)
            snapshot = snapshot._replace(hypotheses=hypotheses, constrained_at=stamp)

        rejected = sum(not verdict.accepted for verdict in verdicts)
        is_outlier = reading.control is None and 0 < rejected == len(reading.measurements)
        return snapshot, Outcome("outlier" if is_outlier else "", tuple(verdicts), recovered)

    def set_pose(self, snapshot: Snapshot, reading: Reading) -> Snapshot:
        if not snapshot.hypotheses:
            return self._try_start(snapshot, reading)
        (measurement,) = reading.measurements
        candidates = snapshot.hypotheses[:1] if "yaw" in measurement.axes else snapshot.hypotheses
        placed = [place(belief.gaussian(), self.model, measurement) for belief, _ in candidates]
        return snapshot._replace(hypotheses=from_gaussians(placed, self.filter, self.model))

    def at_frame(self, snapshot: Snapshot, camera: str) -> Snapshot:
        """Starts the camera's motion again."""
        snapshot = snapshot if snapshot.hypotheses else self._try_start(snapshot, Reading(snapshot.stamp))
        if not (snapshot.hypotheses and isinstance(model := self.model, FrameToFrame)):
            return snapshot
        hypotheses = tuple(
            Hypothesis(self.filter.belief_from(Gaussian(*model.at_frame(*belief.gaussian(), camera)), model), weight)
            for belief, weight in snapshot.hypotheses
        )
        return snapshot._replace(hypotheses=hypotheses, frames={**snapshot.frames, camera: snapshot.stamp})

    def _try_start(self, snapshot: Snapshot, reading: Reading) -> Snapshot:
        clues = self.startup.gather(snapshot.clues, snapshot.level, reading)
        if not self.startup.is_due(clues, snapshot.level, reading.stamp):
            return snapshot._replace(clues=clues)
        gaussians = self.startup.start(clues, snapshot.level, reading.stamp)
        return snapshot._replace(hypotheses=from_gaussians(gaussians, self.filter, self.model), clues=Clues())

    def _judge(
        self, snapshot: Snapshot, sensor: str, measurement: Measurement, gate: float
    ) -> tuple[Snapshot, Verdict, bool]:
        """Gates and fuses one measurement. The flag says that the estimate gave way to it."""
        stamp, axes, key = snapshot.stamp, measurement.axes, (sensor, type(measurement))
        standing = snapshot.standings.get(key) or Standing(stamp, axes)
        in_doubt = standing.rejections and not is_vouched_for(axes, stamp, snapshot.standings.values())
        limit = chi_square_limit(gate, len(measurement.covariance))
        widened = limit * standing.widening(stamp) if in_doubt else limit

        hypotheses, verdict = self._updated(snapshot, measurement, limit, widened)
        standing = standing.after(stamp, axes, verdict.accepted)
        gave_way = bool(in_doubt) and standing.is_locked_out(self._recovery_time)
        if gave_way:
            hypotheses = self._recovery.give_way(snapshot, measurement, standing.trust >= 2 * self._recovery_time)
            standing, verdict = Standing(stamp, axes), verdict._replace(accepted=True)
            snapshot = snapshot._replace(frames={})
        snapshot = snapshot._replace(hypotheses=hypotheses, standings={**snapshot.standings, key: standing})
        if len(hypotheses) > 1 and verdict.accepted and fixes_position(measurement):
            snapshot = self._recovery.while_parked(snapshot, measurement)
        return snapshot, verdict, gave_way

    def _updated(
        self, snapshot: Snapshot, measurement: Measurement, limit: float, widened: float
    ) -> tuple[Hypotheses, Verdict]:
        hypotheses, nearest, control = [], (inf, 0.0), snapshot.control
        for prior, weight in snapshot.hypotheses:
            observation = Observation(measurement.given(self.model, *prior.gaussian(), control), self.model, control)
            belief, innovation = self.filter.update(prior, observation)
            distance = innovation.distance_squared()
            if not isfinite(distance):
                raise np.linalg.LinAlgError("the innovation is not finite")
            if distance > widened:
                belief = prior
            elif distance > limit:
                # Only the widened gate let it in, so the belief was surer than it should have been.
                humbler = inflated(prior.gaussian(), observation, 2 * distance / limit)
                belief, _ = self.filter.update(self.filter.belief_from(humbler, self.model), observation)
            log_determinant = float(np.linalg.slogdet(innovation.covariance)[1])
            if len(snapshot.hypotheses) > 1:
                # Past the gate it may be an outlier, which is equally likely under every hypothesis.
                weight -= 0.5 * (min(limit, distance) + log_determinant)
            hypotheses.append(Hypothesis(belief, weight))
            nearest = min(nearest, (distance, log_determinant))
        size, (distance, log_determinant) = len(measurement.covariance), nearest
        verdict = Verdict(measurement.axes, distance <= widened, distance / size, size, log_determinant)
        return survivors(hypotheses, self.filter, self.model) if verdict.accepted else snapshot.hypotheses, verdict
