"""From the first messages to the first beliefs, with no pose or heading given."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from transforms3d.euler import euler2mat

from lg_estimator.arrays import Array, propagate
from lg_estimator.filters import Gaussian
from lg_estimator.fusion.hypotheses import Guesses
from lg_estimator.fusion.options import FusionOptions
from lg_estimator.fusion.reading import SECOND, Reading, nanoseconds
from lg_estimator.fusion.startup.placement import locates, place, with_pose_noise
from lg_estimator.fusion.startup.prior import Prior
from lg_estimator.groups import SE3, SO3
from lg_estimator.learning.augmented import Augmented
from lg_estimator.learning.learnt import recalled
from lg_estimator.learning.sensed import yaw_offset_of
from lg_estimator.learning.yaw import with_offset, yaws_read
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
_KNOWN_HEADING_STDDEV = 0.5  # rad, which one hypothesis can take
_FALSE_YAW = -6.0  # nats
_TILT = frozenset({"roll", "pitch"})


class Level(NamedTuple):
    """A running mean of specific force, which points up."""

    force: Array
    samples: int
    since: int
    stamp: int

    def averaged_with(self, force: Array, stamp: int, samples: int) -> "Level":
        share = min(1.0, max(samples / (self.samples + samples), (stamp - self.stamp) / SECOND / _FORCE_MEMORY))
        return Level(self.force + share * (force - self.force), self.samples + samples, self.since, stamp)


class Clues(NamedTuple):
    """What a track starts from, and starts again from."""

    poses: tuple[tuple[int, Measurement], ...] = ()  # the newest of each kind, with its stamp
    ready_since: int | None = None
    lacking: Mapping[str, frozenset[str]] = {}  # by sensor: what its messages mark as absent
    level: Level | None = None
    prior: Prior = Prior()
    placed_at: int = 0  # by `set_pose`
    still_since: int | None = None  # while the heading is open
    has_moved: bool = False  # since the hypotheses were spread
    is_misled: bool = False  # by a sensor that has recanted, so it starts again from the next fix

    def spent(self) -> "Clues":
        return Clues(lacking=self.lacking, level=self.level, placed_at=self.placed_at)

    @property
    def axes(self) -> set[str]:
        return {axis for _, measurement in self.poses for axis in measurement.axes}


class Startup:
    def __init__(self, model: Model, feeds: Sequence[Feed], options: FusionOptions) -> None:
        self._model = model
        self._feeds = feeds
        self.switched_off: frozenset[str] = frozenset()  # the sensors that are not waited for
        self.headings = options.heading_hypotheses
        self._essential = model.essential_axes if options.wait_for_position or model.hangs else frozenset()
        self._motion_reveals_heading = any(f.axes & {"x", "y"} & set(model.axes) or f.world_velocity for f in feeds)
        x, y, z, roll, pitch, yaw = options.initial_pose or (0.0,) * 6
        self._pose = SE3.from_parts(euler2mat(roll, pitch, yaw), np.array([x, y, z]))
        self._stddev = np.roll(np.broadcast_to(options.initial_pose_stddev or _DEFINED_STDDEV, 6), 3)

    def gather(self, clues: Clues, sensor: str, reading: Reading, stamps: Sequence[int]) -> Clues:
        if reading.levels and reading.inertial is not None and stamps:
            force, stamp, level = reading.inertial[3:], reading.stamp, clues.level
            clues = clues._replace(
                level=level.averaged_with(force, stamp, len(stamps))
                if level
                else Level(force, len(stamps), stamps[0], stamp)
            )
        if reading.lacks != clues.lacking.get(sensor, frozenset()):
            clues = clues._replace(lacking={**clues.lacking, sensor: reading.lacks})
        for measurement in (m.as_pose(self._model) for m in reading.measurements if locates(m)):
            others = [clue for clue in clues.poses if not set(clue[1].axes) <= set(measurement.axes)]
            clues = clues._replace(poses=(*others, (reading.stamp, measurement)))
        if clues.ready_since is None and not self.missing(clues):
            clues = clues._replace(ready_since=reading.stamp)
        return clues

    def missing(self, clues: Clues) -> str:
        """What it cannot start without."""
        coming = self._offered(clues, self.switched_off).intersection(self._model.axes)
        if (coming & self._essential) - clues.axes and not clues.prior.last_seen:
            return "a first sight of the wire from both cameras" if self._model.hangs else "a first position"
        if self._model.needs_level and self._expects_level(clues) and not self._is_level(clues):
            return "IMU samples to level from"
        return ""

    def is_due(self, clues: Clues, stamp: int) -> bool:
        if clues.ready_since is None:
            return False
        is_level = not self._expects_level(clues) or self._is_level(clues)
        return (self._expected(clues) <= clues.axes and is_level) or stamp - clues.ready_since >= _PATIENCE

    def start(self, clues: Clues, stamp: int) -> Guesses:
        expected, level = self._expected(clues), clues.level
        stddev = np.where([axis in expected for axis in POSITION], _UNSEEN_POSITION_STDDEV, self._stddev[3:])
        aged = [((stamp - then) / SECOND, measurement) for then, measurement in clues.poses]
        model, (seen, learnt, _) = self._model, clues.prior
        initial = recalled(model, learnt)
        if seen:
            axes = set(model.axes) - clues.axes - (_TILT if level else set())
            if self._motion_reveals_heading and seen.covariance_at(stamp)[2, 2] > _KNOWN_HEADING_STDDEV**2:
                axes.discard("yaw")
            known = [(0.0, seen.measurement(stamp, axes))] if axes else []
            guesses = self._beliefs(initial, seen.pose, np.diag(stddev) ** 2, level, known + aged, expected)
            if not seen.is_contradicted(stamp, *self._position(guesses.gaussians[0])):
                return guesses
        return self._beliefs(initial, self._pose, np.diag(stddev) ** 2, level, aged, expected)

    def restart(self, old: Gaussian, clues: Clues, measurement: Measurement) -> Guesses:
        """Starts again from one measurement, keeping of the old belief only the pose axes that it lacks."""
        model, pose = self._model, self._model.pose(old.mean)
        position, initial, known = self._position(old)[1], model.initial(), [measurement.as_pose(model)]
        if isinstance(model, Augmented):
            initial, known = model.initial_after(old.mean), [*yaws_read(model, old), *known]
        return self._beliefs(
            initial, pose, position, clues.level, [(0.0, clue) for clue in known], self._expected(clues)
        )

    def _position(self, belief: Gaussian) -> tuple[Array, Array]:
        """With its covariance."""
        pose = self._model.pose(belief.mean)
        return pose[:3, 3], propagate(pose[:3, :3] @ self._model.pose_jacobian(belief.mean)[3:], belief.covariance)

    def _offered(self, clues: Clues, without: frozenset[str] = frozenset()) -> set[str]:
        feeds = (feed for feed in self._feeds if feed.name not in without)
        return {axis for feed in feeds for axis in feed.axes - clues.lacking.get(feed.name, frozenset())}

    def _expected(self, clues: Clues) -> set[str]:
        return self._offered(clues) & set(self._model.axes)

    def _expects_level(self, clues: Clues) -> bool:
        return self._offered(clues, self.switched_off).issuperset(ACCELERATION) and _TILT.issubset(self._model.axes)

    def _beliefs(
        self,
        initial: tuple[Array, Array],
        pose: Array,
        position_covariance: Array,
        level: Level | None,
        aged: list[tuple[float, Measurement]],
        expected: set[str],
    ) -> Guesses:
        model = self._model
        rotation = pose[:3, :3]
        if level is not None and _TILT.issubset(model.axes):
            rotation = SO3.about_z(SO3.heading(pose)) @ level_rotation(level.force)
        tilt_stddev = np.maximum(self._stddev[:2], _TILT_STDDEV if level is not None or expected else 0.0)
        is_open = self._motion_reveals_heading or "yaw" in expected
        offsets = [yaw_offset_of(measurement) for _, measurement in aged if "yaw" in measurement.axes]
        is_open &= all(offsets)
        count = self.headings if is_open and self._motion_reveals_heading else 1
        heading_stddev = min(np.pi / count if is_open else self._stddev[2], _ANY_HEADING_STDDEV)

        covariance = np.zeros((6, 6))
        covariance[:3, :3] = np.diag([*np.minimum(tilt_stddev, _ANY_HEADING_STDDEV), heading_stddev]) ** 2
        covariance[3:, 3:] = position_covariance
        guesses = Guesses([], [])
        choices = product(*([(age, own) for own in clue.choices(model)] for age, clue in aged))
        for chosen, angle in product(choices, (np.arange(count) * (2 * np.pi / count)).tolist()):
            start = SE3.from_parts(SO3.about_z(angle) @ rotation, pose[:3, 3])
            belief = Gaussian(model.moved(initial[0], start), initial[1])
            belief = with_pose_noise(belief, model, propagate(fixed_from_body(start).T, covariance))
            # An IMU's yaw sets the heading, so these differ in its offset. The first believes the IMU.
            for offset in filter(None, offsets):
                belief = with_offset(belief, offset, angle, heading_stddev if angle else None)
            guesses.gaussians.append(self._placed(belief, chosen))
            guesses.log_weights.append(_FALSE_YAW if angle and offsets else 0.0)
        return guesses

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
    def _is_level(clues: Clues) -> bool:
        return (level := clues.level) is not None and (clues.axes >= _TILT or level.stamp - level.since >= _LEVELLING)
