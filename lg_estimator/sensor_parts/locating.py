"""What all sensors that report a position or an orientation share: absolute, relative and differential use."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.errors import DropError, InputError
from lg_estimator.fusion import Reading
from lg_estimator.fusion.reading import SECOND, Outlook
from lg_estimator.fusion.trust.faults import Kind
from lg_estimator.groups import SE3
from lg_estimator.learning import blocks
from lg_estimator.measurements import Measurement
from lg_estimator.measurements.motion import FixedFrameVelocity, Twist
from lg_estimator.measurements.pose import pose_measurement
from lg_estimator.messages.fields import checked, pose_from, rotation, split_covariance, vector
from lg_estimator.models import Feed
from lg_estimator.models.axes import ORIENTATION, POSE, POSITION, TWIST, indices, rates_of
from lg_estimator.models.block import Block
from lg_estimator.plugins import parameter
from lg_estimator.plugins.parameters import Words, check_choice
from lg_estimator.screening.jumps import JumpWatch
from lg_estimator.sensor_parts.context import Context
from lg_estimator.sensor_parts.relative import Relative
from lg_estimator.sensor_parts.sensor import UNUSED_VARIANCE, Sensor
from lg_estimator.sensor_parts.start_values import MountOptions
from lg_estimator.sensor_parts.twists import observable_axes, reading_of

_STEP_NOISES = ("poses", "robot_localization")
_USELESS_STEP = 1.0  # m/s or rad/s


@dataclass(frozen=True)
class LocatingOptions(MountOptions):
    learnt_on_request: ClassVar[Words] = ("mount", "wander")

    differential: bool = parameter(
        False, "Fuses the step between two messages as a velocity; `stddev` is then in m/s and rad/s."
    )
    relative: bool = parameter(
        False, "Takes poses as relative to the first message, which is put at the estimate of its time."
    )

    step_noise: str = parameter(
        "poses", "A step's variance is its two poses' over dt² (`poses`), or times dt (`robot_localization`)."
    )
    body_steps: bool = parameter(False, "Measures steps along the robot's own axes, even if `yaw` is not fused.")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice(self, "step_noise", _STEP_NOISES)
        if self.differential and self.relative:
            raise InputError("relative: cannot be combined with differential; choose one.")
        if (self.differential or self.relative) and not set(self.axes) & set(POSE):
            option = "differential" if self.differential else "relative"
            raise InputError(f"{option}: acts on {' '.join(POSE)}, but none is fused; add them to `fuse`.")

    @property
    def is_own_frame(self) -> bool:
        return False

    @property
    def steps_in_body(self) -> bool:
        """Without a heading, a step can only be measured along the axes of the message's frame."""
        return self.body_steps or "yaw" in self.axes or not set(self.axes) & set(POSITION)


@dataclass(frozen=True)
class PlaceOptions(LocatingOptions):
    """Of a sensor that may give a position."""

    white_stddev: ClassVar[float] = 0.0  # m: this much of a stated error never lasts
    chance_of_delay: ClassVar[float] = blocks.RARELY_LATE

    wander_time: float = parameter(60.0, "How long the error that lasts takes to change.", unit="s", low=1e-6, high=1e6)

    def places(self) -> list[Block]:
        """The errors of the pose axes that it fuses."""
        axes = [axis for axis in self.axes if axis in POSE]
        is_turned, is_placed = (not set(axes).isdisjoint(part) for part in (ORIENTATION, POSITION))
        found = self.mounts(turns=is_turned, shifts=is_placed)
        if axes and not self.differential:
            found.append(blocks.time_offset(axes, self.time_offset, self.chance_of_delay))
            found += [blocks.wander(axes, self.wander_time, self.white_stddev)] if is_placed else []
        return found


@dataclass(frozen=True)
class FrameOptions(PlaceOptions):
    """Of a sensor that may give a whole pose."""

    own_frame: bool = parameter(False, "Its poses have an origin and a heading of their own, which drift.")
    frame_position_drift: float = parameter(0.04, "How fast that origin drifts.", unit="m/sqrt(m)", low=1e-6, high=10)
    frame_heading_drift: float = parameter(0.003, "The same for that heading.", unit="rad/sqrt(m)", low=1e-6, high=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.own_frame and (self.differential or self.relative):
            raise InputError("own_frame: cannot be combined with differential or relative; choose one.")
        if self.own_frame and not set(self.axes) & set(POSE):
            raise InputError(f"own_frame: acts on {' '.join(POSE)}, but none is fused; add them to `fuse`.")

    @property
    def is_own_frame(self) -> bool:
        return self.own_frame

    def places(self) -> list[Block]:
        drift = self.frame_position_drift, self.frame_heading_drift
        return super().places() + ([blocks.own_frame(drift)] if self.own_frame else [])


class Sighting(NamedTuple):
    """A frame on the robot, located in a fixed frame."""

    stamp: int
    frame_id: str  # the fixed frame; empty for the world
    pose: Array  # frame_from_sensor; anything on the axes that it lacks
    covariance: Array  # as stated, 6x6 in tangent order
    axes: tuple[str, ...]  # those that it has
    mount: Array  # base_from_sensor


class LocatingSensor(Sensor):
    def __init__(self, name: str, options: LocatingOptions, context: Context) -> None:
        super().__init__(name, options, context)
        self._fused = tuple(axis for axis in POSE if axis in options.axes)
        self._used = {axis for axis in self._fused if options.differential or axis in context.model.axes}
        self._previous: Sighting | None = None
        self._restarts = 0  # of the source's own count
        self._jump_watch, self._jump = JumpWatch(), (0, 0)

    @classmethod
    def feed(cls, name: str, options: LocatingOptions) -> Feed:
        if options.is_own_frame:
            axes = frozenset(options.axes)
            return Feed(name, axes.difference(POSE), own_axes=axes.intersection(POSE))
        if not options.differential:
            return super().feed(name, options)
        return Feed(name, frozenset(rates_of(options.axes)), world_velocity=not options.steps_in_body)

    @classmethod
    def blocks(cls, options: Any) -> Sequence[Block]:
        return options.places()

    def sight_pose(self, field: Any, stamp: int, frame_id: str, mount: Array) -> Sighting:
        """From a Pose, with or without covariance."""
        pose, covariance = split_covariance(field)
        self.note_world(frame_id)
        position = vector(pose.position, POSITION, self._used, "its position")
        orientation = rotation(pose.orientation, needed=not self._used.isdisjoint(ORIENTATION))
        if orientation is None and self.options.is_own_frame:
            raise DropError("incomplete", "`own_frame` needs an orientation, and it has none; try `differential`.")
        if orientation is None:
            return self.sight_point(position, covariance[3:, 3:], stamp, frame_id, mount)
        return Sighting(stamp, frame_id, pose_from(orientation, position), covariance, POSE, mount)

    def note_world(self, frame_id: str) -> None:
        options = self.options
        if not (
            frame_id or options.differential or options.relative or options.is_own_frame or self.name == "set_pose"
        ):
            self.notify(f"its frame id is empty, which is taken to mean '{self.context.world_frame}'.")

    def sight_point(self, position: Array, covariance: Array, stamp: int, frame_id: str, mount: Array) -> Sighting:
        whole = np.zeros((6, 6))
        whole[3:, 3:] = covariance
        return Sighting(stamp, frame_id, pose_from(None, position), whole, POSITION, mount)

    def reading(self, sighting: Sighting, others: list[Measurement] | None = None) -> Reading:
        """`others` are what else the same message measured."""
        previous, stamp = self._previous, sighting.stamp
        measurements = self.locate(sighting)
        if self.options.differential and not others:
            if previous is None:
                return Reading(stamp)
            if self.name not in self.context.model.drivers:
                # A mean velocity belongs to the middle of its interval, as far as a rewind can reach.
                stamp -= min(stamp - previous.stamp, self.context.history) // 2
        is_step = self.options.differential and not others
        reading = reading_of(self, stamp, measurements + (others or []), stamp == sighting.stamp, is_step)
        if self.options.relative and measurements:
            return reading._replace(resolve=self.relative_to_first(sighting))
        return reading._replace(own_pose=self.own_pose(sighting)) if self.options.is_own_frame else reading

    def own_pose(self, sighting: Sighting) -> Array:
        """The base, where the source has it."""
        return sighting.pose @ SE3.inverse(sighting.mount)

    def locate(self, sighting: Sighting) -> list[Measurement]:
        wanted = [axis for axis in sighting.axes if axis in self._used]
        if self.options.differential:
            return self._step(sighting, wanted)
        axes, covariance = self.noise(sighting.covariance, POSE, wanted, "pose")
        if not axes:
            return []
        frame_from_world = (
            np.eye(4) if self.options.is_own_frame or self.options.relative else self.fixed_frame(sighting)
        )
        return [pose_measurement(sighting.pose, covariance, axes, frame_from_world, sighting.mount)]

    def fixed_frame(self, sighting: Sighting) -> Array:
        """frame_from_world."""
        return self.context.frame_from_world(sighting.frame_id, sighting.stamp)

    def start_again(self, sighting: Sighting) -> None:
        """The source's frame has jumped: later poses count from this one."""
        self._previous, self._restarts = sighting, self._restarts + 1

    def relative_to_first(self, sighting: Sighting) -> Callable[[Reading, Outlook], Reading]:
        is_upright = self.context.model.needs_level or sighting.axes == ORIENTATION
        return Relative(self.name, self._restarts, "yaw" in sighting.axes, is_upright)

    def _check_step(self, rate: Array, start: int, end: int) -> None:
        if self._jump_watch.is_jump(rate, (end - start) / SECOND):
            self._jump = start, end
            raise DropError("jump", "its pose jumped further than the robot could have moved; that step is left out.")
        if self._jump_watch.has_jumped:
            self.report(Kind.JUMP, *self._jump)

    def _step(self, sighting: Sighting, wanted: list[str]) -> list[Measurement]:
        previous = self._previous
        if previous is not None and sighting.stamp <= previous.stamp:
            reason = "duplicate" if sighting.stamp == previous.stamp else "out_of_order"
            raise DropError(reason, "`differential` needs rising stamps; check that one node publishes the topic.")
        self._previous = sighting
        if previous is None:
            return []
        dt = (sighting.stamp - previous.stamp) / SECOND
        wanted = [axis for axis in wanted if axis in previous.axes]
        variances = np.clip([previous.covariance.diagonal(), sighting.covariance.diagonal()], -1, UNUSED_VARIANCE)
        of_step = variances.sum(axis=0) * (dt**-2 if self.options.step_noise == "poses" else dt)
        variances = np.where(variances.max(axis=0) >= UNUSED_VARIANCE, UNUSED_VARIANCE, of_step)

        # A source of positions alone leaves its quaternion as it was made.
        is_bare = self.options.body_steps and "yaw" not in self._fused and (sighting.pose[:3, :3] == np.eye(3)).all()
        in_body = self.options.steps_in_body and not is_bare
        if in_body:
            if "yaw" not in sighting.axes or "yaw" not in previous.axes:
                return []
            rate = SE3.minus(sighting.pose, previous.pose) / dt
            observable = observable_axes(self, sighting.mount, rates_of(wanted))
            wanted = [axis for axis in wanted if f"v{axis}" in observable]
            if "x" in wanted and "y" in wanted:
                variances[3:5] = variances[3:5].max()  # the body's x and y are any mix of the frame's
        else:
            rate = np.concatenate([np.zeros(3), sighting.pose[:3, 3] - previous.pose[:3, 3]]) / dt
            wanted = [axis for axis in wanted if axis in POSITION and axis in self.context.model.axes]

        if self.options.gate:
            self._check_step(rate * [axis in wanted for axis in POSE], previous.stamp, sighting.stamp)
        fused, covariance = self.noise(np.diag(variances), POSE, wanted, "pose")
        if not fused:
            return []
        if not self.stddev and covariance.diagonal().min() > _USELESS_STEP**2:
            self.notify(
                f"it has next to no effect: by its covariance, a step is unsure by over {_USELESS_STEP:g} m/s or "
                "rad/s. Set `stddev` in those units, or `step_noise: robot_localization`."
            )
        axes = rates_of(fused)
        value = np.array([checked(rate[row], TWIST[row], "its step") for row in indices(axes, TWIST)])
        if in_body:
            return [Twist(value, covariance, axes, sighting.mount)]
        try:
            frame_from_world = self.fixed_frame(sighting)
        except DropError as error:
            if not is_bare:
                raise DropError(error.reason, f"{error.remedy} Or set `body_steps: true`, which needs none.") from None
            frame_from_world = np.eye(4)
        return [FixedFrameVelocity(value, covariance, axes, frame_from_world, sighting.mount)]
