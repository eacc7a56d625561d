"""New beliefs for when the old ones cannot be trusted any more."""

import numpy as np

from lg_estimator.arrays import propagate
from lg_estimator.filters import Filter, Gaussian
from lg_estimator.fusion.hypotheses import Hypotheses, Hypothesis, from_gaussians
from lg_estimator.fusion.reading import SECOND
from lg_estimator.fusion.snapshot import Snapshot
from lg_estimator.fusion.startup.placement import fixes_position, locates, place, with_pose_noise
from lg_estimator.fusion.startup.start import Startup
from lg_estimator.learning.augmented import Augmented
from lg_estimator.learning.blocks import TimeOffset
from lg_estimator.measurements import Measurement, Observation
from lg_estimator.measurements.motion import Twist
from lg_estimator.measurements.pose import fixed_from_body
from lg_estimator.models import Model
from lg_estimator.models.axes import LINEAR_VELOCITY

_DOUBTED_ORIENTATION = np.diag([0.05, 0.05, 0.2, 0, 0, 0]) ** 2  # rad, after a lock-out
_LONGEST_WAIT = 10 * SECOND
_MOVING = 4.0  # standard deviations of the velocity
_LEAST_SPEED_VARIANCE = 0.005**2
_NO_EVIDENCE = 5.0  # nats between the best hypothesis and the worst


class Recovery:
    def __init__(self, filter_: Filter, model: Model, startup: Startup) -> None:
        self._filter = filter_
        self._model = model
        self._startup = startup

    def give_way(self, snapshot: Snapshot, measurement: Measurement, is_proven: bool) -> Hypotheses:
        """Beliefs that agree with a rejected measurement. A proven estimate is moved; any other starts again."""
        filter_, model, leader = self._filter, self._model, snapshot.hypotheses[0].belief.gaussian()
        # Whatever led the estimate astray is in the states that the sensor does not see: doubt them afresh.
        doubted = Gaussian(leader.mean, leader.covariance + model.initial()[1])
        if not locates(measurement):
            observation = Observation(measurement.given(model, *doubted, snapshot.control), model, snapshot.control)
            return (Hypothesis(filter_.update(filter_.belief_from(doubted, model), observation)[0]),)
        if not fixes_position(measurement):
            gaussians = [place(leader, model, measurement)]
        elif is_proven and len(snapshot.hypotheses) == 1:
            to_body = fixed_from_body(model.pose(leader.mean)).T
            doubted = with_pose_noise(doubted, model, propagate(to_body, _DOUBTED_ORIENTATION))
            gaussians = [place(doubted, model, measurement)]
        else:
            return self._startup.restart(leader, snapshot.clues, snapshot.level, measurement).hypotheses(filter_, model)
        return from_gaussians(gaussians, filter_, model)

    def afresh(self, snapshot: Snapshot, fix: Measurement) -> Snapshot:
        """Starts again from a fix, and keeps nothing that was learnt."""
        model, (mean, covariance) = self._model, snapshot.hypotheses[0].belief.gaussian()
        blank = Gaussian(model.moved(model.initial()[0], model.pose(mean)), covariance)
        hypotheses = self._startup.restart(blank, snapshot.clues, snapshot.level, fix).hypotheses(self._filter, model)
        return snapshot.without("").changed(hypotheses=hypotheses, standings={}, felt={}, rest=None, is_misled=False)

    def unsure_of_turns(self, snapshot: Snapshot) -> Snapshot:
        """After a false heading: what it has taught of the biases is in doubt again, but the speed is not."""
        model, mean = self._model, snapshot.hypotheses[0].belief.gaussian().mean
        is_spared = model.twist_jacobian(mean, snapshot.control)[3:].any(axis=0)
        doubt = np.diag(np.where(is_spared, 0.0, model.initial()[1].diagonal()))
        gaussians = [belief.gaussian() for belief, _ in snapshot.hypotheses]
        doubted = [Gaussian(own.mean, own.covariance + doubt) for own in gaussians]
        return snapshot.changed(hypotheses=from_gaussians(doubted, self._filter, model))

    def stopped(self, snapshot: Snapshot, pose: Measurement) -> Snapshot:
        """Starts again at a pose, with the velocity at zero and unknown."""
        leader = snapshot.hypotheses[0].belief.gaussian()
        hypotheses = self._startup.restart(leader, snapshot.clues, None, pose).hypotheses(self._filter, self._model)
        return snapshot.changed(hypotheses=hypotheses[:1], alternatives=(), frames={}, felt={}, rest=None)

    def retimed(self, snapshot: Snapshot, sensor: str) -> Snapshot:
        """Learns the sensor's time offset afresh."""
        model, hypotheses = self._model, []
        for belief, weight in snapshot.hypotheses:
            mean, covariance = (own.copy() for own in belief.gaussian())
            for slot in model.slots_of(TimeOffset, sensor) if isinstance(model, Augmented) else ():
                slot.value(mean)[...], covariance[slot.axes], covariance[:, slot.axes] = slot.start, 0.0, 0.0
                covariance[slot.axes, slot.axes] = slot.block.variances
            hypotheses.append(Hypothesis(self._filter.belief_from(Gaussian(mean, covariance), model), weight))
        return snapshot.changed(hypotheses=tuple(hypotheses), alternatives=(), rest=None)

    def while_parked(self, snapshot: Snapshot, fix: Measurement) -> Snapshot:
        """Spreads the hypotheses again whenever the robot has stood for a while with its heading still open.

        At rest nothing reveals the heading or the gyro's vertical bias, yet a linearised filter learns both
        from noise, and after a minute is too sure of them to be corrected on driving off.
        """
        model, leader = self._model, snapshot.hypotheses[0].belief.gaussian()
        velocity = model.twist(leader.mean, snapshot.control)[3:]
        covariance = propagate(model.twist_jacobian(leader.mean, snapshot.control)[3:], leader.covariance)
        covariance += _LEAST_SPEED_VARIANCE * np.eye(3)
        is_moving = float(velocity @ np.linalg.solve(covariance, velocity)) > _MOVING**2
        if snapshot.still_since is None or is_moving:
            return snapshot.changed(still_since=snapshot.stamp, has_moved=is_moving)
        has_evidence = len(snapshot.hypotheses) < self._startup.headings or any(
            hypothesis.log_weight < -_NO_EVIDENCE for hypothesis in snapshot.hypotheses
        )
        if (snapshot.has_moved and has_evidence) or snapshot.stamp - snapshot.still_since < _LONGEST_WAIT:
            return snapshot
        spread = self._startup.restart(leader, snapshot.clues, snapshot.level, fix).hypotheses(self._filter, model)
        slow = Twist(np.zeros(3), covariance + (velocity @ velocity) * np.eye(3), LINEAR_VELOCITY, np.eye(4))
        observation = Observation(slow, model, snapshot.control)
        hypotheses = tuple(Hypothesis(self._filter.update(belief, observation)[0], weight) for belief, weight in spread)
        return snapshot.changed(
            hypotheses=hypotheses, frames={}, rest=None, still_since=snapshot.stamp, has_moved=False
        )
