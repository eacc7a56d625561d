"""Starts a track, and starts it again, keeping of the old beliefs what can still be trusted."""

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.filters import Filter, Gaussian
from lg_estimator.fusion.estimate import estimate_from
from lg_estimator.fusion.hypotheses import Hypotheses, Hypothesis, from_gaussians, survivors
from lg_estimator.fusion.reading import SECOND, Reading
from lg_estimator.fusion.rest.evidence import RestEvidence
from lg_estimator.fusion.startup.placement import fixes_position, locates, place, with_pose_noise
from lg_estimator.fusion.startup.prior import LastSeen, Prior
from lg_estimator.fusion.startup.start import Clues, Startup
from lg_estimator.fusion.track import Restart, Track
from lg_estimator.groups import SO3
from lg_estimator.learning.learnt import learnt_from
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


class Keep(Enum):
    """Of the old beliefs. Each also keeps the pose's axes that the clue lacks."""

    ALL = auto()
    MEAN = auto()  # but all that the clue does not show is in doubt again
    CALIBRATION = auto()  # the heading is open again, and the velocity unknown
    NOTHING = auto()


class Restarter:
    def __init__(self, filter_: Filter, model: Model, startup: Startup) -> None:
        self._filter, self._model, self._startup = filter_, model, startup

    def try_start(self, track: Track, sensor: str, reading: Reading, stamps: Sequence[int] = ()) -> None:
        """`stamps` are those of the samples in the reading."""
        track.clues = clues = self._startup.gather(track.clues, sensor, reading, stamps)
        if self._startup.is_due(clues, track.stamp):
            track.hypotheses = self._startup.start(clues, track.stamp).hypotheses(self._filter, self._model)
            track.clues, track.stillness = clues.spent(), RestEvidence()
            if clues.prior.cause:
                self.note(track, clues.prior.cause, clues.prior.last_seen and clues.prior.last_seen.pose)

    def restart(self, track: Track, cause: str, keep: Keep, clue: Measurement) -> None:
        pose = self._model.pose(track.leader.mean)
        track.hypotheses = self._beliefs(track, keep, clue)
        if keep is not Keep.ALL:
            track.frames = {}
        if keep is Keep.NOTHING:
            track.standings, track.felt, track.left_out = {}, {}, ""
        self.note(track, cause, pose)

    def anew(self, last: Track, stamp: int, cause: str) -> Track:
        """One that waits for clues, and knows where the last one was and what it had learnt."""
        prior = last.clues.prior
        if last.hypotheses:
            estimate = estimate_from(last.hypotheses[:1], self._model, last.control, last.stamp)
            seen = LastSeen(*estimate[:4]) if estimate and not self._model.hangs else None
            prior = Prior(seen, learnt_from(self._model, last.leader, last.memory))
        clues = Clues(lacking=last.clues.lacking, placed_at=last.clues.placed_at, prior=prior._replace(cause=cause))
        return Track(stamp, clues=clues, site=last.site, notes=last.notes)

    def note(self, track: Track, cause: str, old: Array | None) -> None:
        """That the beliefs have been replaced, and by how much that moved the pose."""
        new = self._model.pose(track.leader.mean)
        old = new if old is None else old
        leap = np.linalg.norm([new[:3, 3] - old[:3, 3], SO3.minus(new[:3, :3], old[:3, :3])], axis=1).tolist()
        track.way = track.way._replace(restart=Restart(track.stamp, cause, *leap))

    def while_parked(self, track: Track, fix: Measurement) -> None:
        """Spreads the hypotheses again whenever the robot has stood for a while with its heading still open.

        At rest nothing reveals the heading or the gyro's vertical bias, yet a linearised filter learns both
        from noise, and after a minute is too sure of them to be corrected on driving off.
        """
        model, leader, clues = self._model, track.leader, track.clues
        twist, jacobian = model.linearised_twist(leader.mean, track.control)
        velocity, covariance = twist[3:], propagate(jacobian[3:], leader.covariance) + _LEAST_SPEED_VARIANCE * np.eye(3)
        is_moving = float(velocity @ np.linalg.solve(covariance, velocity)) > _MOVING**2
        if clues.still_since is None or is_moving:
            track.clues = clues._replace(still_since=track.stamp, has_moved=is_moving)
            return
        has_evidence = len(track.hypotheses) < self._startup.headings or any(
            hypothesis.log_weight < -_NO_EVIDENCE for hypothesis in track.hypotheses
        )
        if (clues.has_moved and has_evidence) or track.stamp - clues.still_since < _LONGEST_WAIT:
            return
        self.restart(track, "heading_open", Keep.CALIBRATION, fix)
        slow = Twist(np.zeros(3), covariance + (velocity @ velocity) * np.eye(3), LINEAR_VELOCITY, np.eye(4))
        observation = Observation(slow, model, track.control)
        track.hypotheses = tuple(Hypothesis(self._filter.update(b, observation)[0], w) for b, w in track.hypotheses)
        track.clues = clues._replace(still_since=track.stamp, has_moved=False)

    def _beliefs(self, track: Track, keep: Keep, clue: Measurement) -> Hypotheses:
        filter_, model, leader = self._filter, self._model, track.leader
        if keep is Keep.ALL:
            candidates = track.hypotheses[:1] if "yaw" in clue.axes else track.hypotheses
            return from_gaussians([place(belief.gaussian(), model, clue) for belief, _ in candidates], filter_, model)
        if keep is Keep.MEAN:
            # Whatever led the estimate astray is in the states that the sensor does not see.
            doubted = Gaussian(leader.mean, leader.covariance + model.initial()[1])
            if not locates(clue):
                observation = Observation(clue.given(model, *doubted, track.control), model, track.control)
                return (Hypothesis(filter_.update(filter_.belief_from(doubted, model), observation)[0]),)
            to_body = fixed_from_body(model.pose(leader.mean)).T
            doubted = with_pose_noise(doubted, model, propagate(to_body, _DOUBTED_ORIENTATION))
            return from_gaussians([place(doubted if fixes_position(clue) else leader, model, clue)], filter_, model)
        if keep is Keep.NOTHING:
            leader = Gaussian(model.moved(model.initial()[0], model.pose(leader.mean)), leader.covariance)
        hypotheses = self._startup.restart(leader, track.clues, clue).hypotheses(filter_, model)
        return survivors(hypotheses, filter_, model) if "yaw" in clue.axes else hypotheses
