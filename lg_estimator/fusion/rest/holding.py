"""Holds the pose while the robot stands, and learns the biases from that.

The ordinary beliefs run on beside the held ones, and start again from them each time a second of rest is confirmed.
So when the robot sets off, however late that is noticed, the motion of that last second is not lost.
"""

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.filters import Gaussian
from lg_estimator.filters.kalman import Linearised
from lg_estimator.fusion.hypotheses import Hypotheses, Hypothesis
from lg_estimator.fusion.reading import SECOND
from lg_estimator.fusion.rest.creep import Creep
from lg_estimator.fusion.rest.evidence import BLOCK, WINDOW, Rest
from lg_estimator.fusion.snapshot import Snapshot
from lg_estimator.fusion.startup.placement import fixes_position, locates
from lg_estimator.fusion.trust.chi_square import chi_square_limit
from lg_estimator.fusion.update import Updater
from lg_estimator.measurements import Measurement, Observation
from lg_estimator.measurements.rest import Unmoving
from lg_estimator.models import Control

_ENTRY_GATE, _EXIT_GATE = 2.0, 4.0  # standard deviations
# An IMU feels steady motion as it feels rest. Without wheels the estimate itself must rule out more than this.
_CREEP = 0.3  # m/s
_CREEP_SHARE = 0.05  # of the top speed so far, if that is more
_SLOW_TURN = 0.035  # rad/s
_USUAL_SURPRISE, _USUAL_ON_WHEELS, _MOST_STRAIN = 1.5, 9.0, 5.0  # normalised innovations
_DOUBT = 1e-3  # of the starting variances: about `_CREEP` on the velocity
_FIRST_BAR, _MOST_DOUBLINGS = 10 * SECOND, 6


class RestHolder:
    def __init__(self, updater: Updater) -> None:
        self._updater = updater
        self._model = updater.model

    def reviewed(self, snapshot: Snapshot) -> Snapshot:
        """At the end of each block: begins, confirms or ends a rest."""
        stamp, rest_evidence, rest = snapshot.stamp, snapshot.rest_evidence, snapshot.rest
        if rest_evidence.block % (WINDOW // BLOCK) == 0:
            speed, spread = self._motion(snapshot)
            snapshot = snapshot.changed(
                rest_evidence=rest_evidence._replace(top_speed=max(rest_evidence.top_speed, speed - spread))
            )
        if snapshot.creep or not rest_evidence.allows_rest(stamp) or (rest and not rest.holds_at(stamp)):
            return snapshot.changed(rest=None) if rest else snapshot
        if self._model.control_axes and snapshot.control is None:
            return snapshot.changed(rest=None)
        is_sure = rest_evidence.wheels_say_so(stamp) or (rest is not None and rest.is_proven)
        if not (is_sure or self._is_slow(snapshot)):
            return snapshot.changed(rest=None) if rest else snapshot
        is_due = rest is None or stamp - rest.confirmed >= WINDOW
        observation = self._observation(snapshot, rest_evidence.means if is_due else rest_evidence.means[-1:])
        if not _fits(snapshot, observation, _EXIT_GATE if rest or is_sure else _ENTRY_GATE):
            return snapshot.changed(rest=None)
        if not is_due:
            return snapshot
        held = self._aged(rest, snapshot) if rest else snapshot.hypotheses
        if observation.measurement.axes:
            conditions = snapshot.conditions()._replace(control=observation.control)
            held, _ = self._updater.gated(held, conditions, observation.measurement, np.inf, np.inf)
        if rest is None and not is_sure:
            return snapshot.changed(rest=Rest(held, stamp, is_proven=False))
        return snapshot.changed(
            hypotheses=held, rest=Rest(held, stamp, rest.strain, pull=rest.pull) if rest else Rest(held, stamp)
        )

    def measured(self, snapshot: Snapshot, rest: Rest, sensor: str, measurement: Measurement, gate: float) -> Snapshot:
        """Gives the held beliefs a measurement that the ordinary ones have taken. It may refute the rest."""
        stamp, rest_evidence, limit = (
            snapshot.stamp,
            snapshot.rest_evidence,
            chi_square_limit(gate, len(measurement.covariance)),
        )
        held, verdict = self._updater.tried(rest.hypotheses, snapshot.conditions(sensor), measurement, limit)
        strain = rest.strain
        if verdict and locates(measurement):
            rest = rest._replace(is_located=True)
            usual = _USUAL_ON_WHEELS if rest_evidence.wheels_say_so(stamp) else _USUAL_SURPRISE
            strain = max(0.0, strain + verdict.normalised_innovation - usual)
            if verdict.innovation and rest_evidence.wheels_say_so(stamp) and fixes_position(measurement):
                rest = rest._replace(pull=rest.pull.after(verdict.innovation))
        if rest.pull.is_clear:
            position = self._model.pose(held[0].belief.gaussian().mean)[:3, 3]
            return snapshot.changed(rest=None, creep=Creep(rest_evidence.moved_at, position, rest_evidence.stopped_at))
        if strain * len(measurement.covariance) <= 2 * _MOST_STRAIN:
            return snapshot.changed(rest=rest._replace(hypotheses=held, strain=strain))
        if not rest.is_proven:
            return snapshot.changed(rest=None)
        # What was learned of the velocity and the biases is in doubt, and the same mistake is not made again soon.
        bar = stamp + (_FIRST_BAR << min(rest_evidence.refuted, _MOST_DOUBLINGS))
        rest_evidence = rest_evidence._replace(refuted=rest_evidence.refuted + 1, barred_until=bar)
        hypotheses = self._widened(snapshot.hypotheses, _DOUBT * self._model.initial()[1])
        return snapshot.changed(hypotheses=hypotheses, rest_evidence=rest_evidence, rest=None)

    def _motion(self, snapshot: Snapshot) -> tuple[float, float]:
        """The speed, and twice its standard deviation."""
        (mean, covariance), control = snapshot.hypotheses[0].belief.gaussian(), snapshot.control
        twist = self._model.twist(mean, control)
        variances = propagate(self._model.twist_jacobian(mean, control)[3:], covariance).diagonal()
        return float(np.linalg.norm(twist[3:])), 2 * float(np.sqrt(variances.max()))

    def _is_slow(self, snapshot: Snapshot) -> bool:
        speed, spread = self._motion(snapshot)
        if speed > 1.5 * spread or speed + spread > max(_CREEP, _CREEP_SHARE * snapshot.rest_evidence.top_speed):
            return False
        return bool(np.linalg.norm(np.mean(snapshot.rest_evidence.means, axis=0)[:3]) < _SLOW_TURN)

    def _observation(self, snapshot: Snapshot, means: tuple[Array, ...]) -> Observation:
        """That nothing moved during those blocks, of which a driving IMU's mean is the control."""
        control: Control | None = snapshot.control
        if control and means and self._model.gyro_drives:
            control = control._replace(value=np.mean(means, axis=0)[: len(control.value)])
        mean = snapshot.hypotheses[0].belief.gaussian().mean
        return Observation(
            Unmoving(self._model, mean, control, max(len(means), 1) * BLOCK / SECOND), self._model, control
        )

    def _aged(self, rest: Rest, snapshot: Snapshot) -> Hypotheses:
        """Biases drift at rest as ever. The pose takes noise only while it is being measured: in one spot a
        sensor repeats its errors, and they must not be averaged into a certainty."""
        model, mean = self._model, rest.hypotheses[0].belief.gaussian().mean
        noise = model.noise_density(mean, snapshot.control)
        if not rest.is_located:
            noise = propagate(np.eye(model.group.dim) - model.from_pose(mean) @ model.pose_jacobian(mean), noise)
        return self._widened(rest.hypotheses, noise * ((snapshot.stamp - rest.confirmed) / SECOND))

    def _widened(self, hypotheses: Hypotheses, noise: Array) -> Hypotheses:
        filter_, gaussians = self._updater.filter, ((belief.gaussian(), weight) for belief, weight in hypotheses)
        return tuple(
            Hypothesis(filter_.belief_from(Gaussian(mean, covariance + noise), self._model), weight)
            for (mean, covariance), weight in gaussians
        )


def _fits(snapshot: Snapshot, observation: Observation, gate: float) -> bool:
    if not (size := len(observation.measurement.axes)):
        return True
    mean, covariance = snapshot.hypotheses[0].belief.gaussian()
    return Linearised.at(mean, observation).innovation(covariance).distance_squared() <= chi_square_limit(gate, size)
