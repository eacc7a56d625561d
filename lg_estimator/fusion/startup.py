"""From the first messages to the first beliefs, with no pose or heading given."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.filters import Gaussian
from lg_estimator.fusion.placement import locates, place, with_pose_noise
from lg_estimator.fusion.reading import SECOND, Reading, nanoseconds
from lg_estimator.groups import SE3, SO3
from lg_estimator.measurements import Measurement
from lg_estimator.measurements.direction import level_rotation
from lg_estimator.measurements.pose import fixed_from_body
from lg_estimator.models import Feed, Model
from lg_estimator.models.axes import ACCELERATION, POSE, POSITION, indices

_LEVELLING = nanoseconds(0.2)  # of specific force, to average out vibration
_PATIENCE = SECOND  # for a height, tilt or heading that is configured but has not come
_FORCE_MEMORY = 0.5  # s
_DEFINED_STDDEV = 1e-3  # m and rad, of an axis that nothing measures: the start defines its zero
_TILT_STDDEV = 0.15  # rad: the robot may be accelerating while it levels
_UNSEEN_POSITION_STDDEV = 100.0  # m
_ANY_HEADING_STDDEV = np.pi / np.sqrt(3)
_TILT = frozenset({"roll", "pitch"})


class Level(NamedTuple):
    """A running mean of specific force, which points up."""

    force: Array
    samples: int
    since: int
    stamp: int

    def averaged_with(self, force: Array, stamp: int) -> "Level":
        share = min(1.0, max(1 / (self.samples + 1), (stamp - self.stamp) / SECOND / _FORCE_MEMORY))
        return Level(self.force + share * (force - self.force), self.samples + 1, self.since, stamp)


class Clues(NamedTuple):
    """The newest pose measurement of each kind, with its stamp."""

    poses: tuple[tuple[int, Measurement], ...] = ()
    ready_since: int | None = None

    @property
    def axes(self) -> set[str]:
        return {axis for _, measurement in self.poses for axis in measurement.axes}


class Startup:
    def __init__(self, model: Model, feeds: Sequence[Feed], headings: int) -> None:
        self._model = model
        self.headings = headings
        offered = {axis for feed in feeds for axis in feed.axes}
        self._expected = offered & set(model.axes)
        self._expects_level = offered.issuperset(ACCELERATION) and _TILT.issubset(model.axes)
        self._motion_reveals_heading = bool(self._expected & {"x", "y"}) or any(f.world_velocity for f in feeds)

    def gather(self, clues: Clues, level: Level | None, reading: Reading) -> Clues:
        for measurement in (m.as_pose(self._model) for m in reading.measurements if locates(m)):
            others = [clue for clue in clues.poses if not set(clue[1].axes) <= set(measurement.axes)]
            clues = clues._replace(poses=(*others, (reading.stamp, measurement)))
        if clues.ready_since is None and not self.missing(clues, level):
            clues = clues._replace(ready_since=reading.stamp)
        return clues

    def missing(self, clues: Clues, level: Level | None) -> str:
        """What it cannot start without."""
        if (self._expected & self._model.essential_axes) - clues.axes:
            return "a first sight of the wire from both cameras" if self._model.hangs else "a first position"
        if self._model.needs_level and not self._is_level(clues, level):
            return "IMU samples to level from"
        return ""

    def is_due(self, clues: Clues, level: Level | None, stamp: int) -> bool:
        if clues.ready_since is None:
            return False
        complete = self._expected <= clues.axes and (not self._expects_level or self._is_level(clues, level))
        return complete or stamp - clues.ready_since >= _PATIENCE

    def start(self, clues: Clues, level: Level | None, stamp: int) -> list[Gaussian]:
        stddev = [_UNSEEN_POSITION_STDDEV if axis in self._expected else _DEFINED_STDDEV for axis in POSITION]
        aged = [((stamp - then) / SECOND, measurement) for then, measurement in clues.poses]
        return self._beliefs(np.eye(4), np.diag(stddev) ** 2, level, aged)

    def restart(self, old: Gaussian, level: Level | None, measurement: Measurement) -> list[Gaussian]:
        """Starts again from one measurement, keeping of the old belief only the pose axes that it lacks."""
        pose = self._model.pose(old.mean)
        position = propagate(pose[:3, :3] @ self._model.pose_jacobian(old.mean)[3:], old.covariance)
        return self._beliefs(pose, position, level, [(0.0, measurement.as_pose(self._model))])

    def _beliefs(
        self, pose: Array, position_covariance: Array, level: Level | None, aged: list[tuple[float, Measurement]]
    ) -> list[Gaussian]:
        model = self._model
        rotation = pose[:3, :3]
        if level is not None and _TILT.issubset(model.axes):
            rotation = SO3.about_z(SO3.heading(pose)) @ level_rotation(level.force)
        tilt_stddev = _TILT_STDDEV if level is not None or self._expected else _DEFINED_STDDEV
        is_open = self._motion_reveals_heading or "yaw" in self._expected
        is_open &= not any("yaw" in measurement.axes for _, measurement in aged)
        count = self.headings if is_open and self._motion_reveals_heading else 1
        heading_stddev = min(np.pi / count, _ANY_HEADING_STDDEV) if is_open else _DEFINED_STDDEV

        covariance = np.zeros((6, 6))
        covariance[:3, :3] = np.diag([tilt_stddev, tilt_stddev, heading_stddev]) ** 2
        covariance[3:, 3:] = position_covariance
        state, others = model.initial()
        beliefs = []
        for turn in SO3.about_z(np.arange(count) * (2 * np.pi / count)):
            start = SE3.from_parts(turn @ rotation, pose[:3, 3])
            belief = Gaussian(model.moved(state, start), others)
            belief = with_pose_noise(belief, model, propagate(fixed_from_body(start).T, covariance))
            beliefs.append(self._placed(belief, aged))
        return beliefs

    def _placed(self, belief: Gaussian, aged: Iterable[tuple[float, Measurement]]) -> Gaussian:
        model = self._model
        twist = propagate(model.twist_jacobian(belief.mean, None), belief.covariance) + model.twist_noise(None)
        # Tilt goes first, since a compass needs it; then heading, since a lever arm turns with both.
        for age, measurement in sorted(aged, key=lambda clue: min(indices(clue[1].axes, POSE))):
            belief = place(belief, model, measurement)
            # The robot may have moved since.
            measured = fixed_from_body(model.pose(belief.mean))[[axis in measurement.axes for axis in POSE]]
            belief = with_pose_noise(belief, model, propagate(age * measured.T @ measured, twist))
        return belief

    @staticmethod
    def _is_level(clues: Clues, level: Level | None) -> bool:
        return level is not None and (clues.axes >= _TILT or level.stamp - level.since >= _LEVELLING)
