"""Wheel, visual or lidar odometry."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from lg_estimator.arrays import Array
from lg_estimator.errors import DropError
from lg_estimator.fusion import Reading
from lg_estimator.measurements import Measurement
from lg_estimator.models.axes import ANGULAR_VELOCITY, LINEAR_VELOCITY, ORIENTATION, POSITION, TWIST, rates_of
from lg_estimator.models.block import Block
from lg_estimator.plugins.parameters import Words
from lg_estimator.screening.resets import ResetWatch
from lg_estimator.screening.twists import TwistWatch
from lg_estimator.sensor_parts.context import Context
from lg_estimator.sensor_parts.locating import FrameOptions, LocatingSensor
from lg_estimator.sensor_parts.start_values import ScaleOptions
from lg_estimator.sensor_parts.twists import reading_of, twist_measurements


@dataclass(frozen=True)
class OdometryOptions(ScaleOptions, FrameOptions):
    offered = POSITION + ORIENTATION + LINEAR_VELOCITY + ANGULAR_VELOCITY
    usual = (*LINEAR_VELOCITY, "vyaw")

    @property
    def axes(self) -> Words:
        is_of_poses = self.differential or self.relative or self.own_frame
        return self.fuse or (POSITION + ORIENTATION if is_of_poses else self.usual)

    @property
    def steps_in_body(self) -> bool:
        return True  # odometry always has a heading, and its frame drifts from the world


class OdometrySensor(LocatingSensor):
    """The twist of the message's child frame, and its pose if `fuse` asks for that."""

    options_type = OdometryOptions
    message_types = ("nav_msgs/msg/Odometry",)

    def __init__(self, name: str, options: OdometryOptions, context: Context) -> None:
        super().__init__(name, options, context)
        self._axes = options.axes
        self._fuses_twist = not set(options.axes).isdisjoint(TWIST)
        self._twist_watch, self._reset_watch = TwistWatch(), ResetWatch()
        self._has_recanted = False

    @classmethod
    def blocks(cls, options: OdometryOptions) -> Sequence[Block]:
        others = [block for block in options.places() if block.name != "mount"]
        rates = rates_of(options.axes) if options.differential else options.axes
        return [*options.scales(rates), *options.mounts(turns=True, shifts=True), *others]

    def read(self, message: Any, stamp: int) -> Reading:
        mount, twists = self.mount(message.child_frame_id, stamp), []
        if self._fuses_twist:
            twists = self._twists(message, stamp, mount)
        if not self._fused:
            reading, watch = reading_of(self, stamp, twists), self._twist_watch
            if self._has_recanted or not (watch.linear.was_never_right or watch.angular.was_never_right):
                return reading
            self._has_recanted = True
            return reading._replace(recants=True)
        sighting = self.sight_pose(message.pose, stamp, message.header.frame_id, mount)
        if not self._reset_watch.has_reset(stamp, sighting.pose):
            return self.reading(sighting, twists)
        if self.options.own_frame:
            return self.reading(sighting, twists)._replace(relocates=True)
        if self.options.differential or self.options.relative:
            self.start_again(sighting)
            raise DropError("reset", "its pose went back to the origin, as after a restart; that step is left out.")
        self.notify("its pose went back to the origin. Set `differential: true` if the estimate is to carry on.")
        return self.reading(sighting, twists)

    def _twists(self, message: Any, stamp: int, mount: Array) -> list[Measurement]:
        """A part that disagrees with the pose gives way to the pose's step, unless that is fused already."""
        watch, pose, twist = self._twist_watch, message.pose.pose, message.twist.twist
        p, q, v = pose.position, pose.orientation, twist.linear
        watch.look(stamp, (p.x, p.y, p.z), (q.x, q.y, q.z, q.w), (v.x, v.y, v.z, twist.angular.z))
        wrong: list[str] = []
        for finding, axes in ((watch.linear, LINEAR_VELOCITY), (watch.angular, ANGULAR_VELOCITY)):
            if finding.kind and not set(axes).isdisjoint(self.options.axes):
                self.report(finding.kind, finding.since, stamp)
                wrong += axes
        if not wrong or self._fused:
            return twist_measurements(
                self, message.twist, mount, [a for a in self._axes if a not in wrong] if wrong else self._axes
            )
        if (step := watch.step_twist()) is None:
            raise DropError("incomplete", "its twist is wrong, and its pose gives no step to use instead.")
        instead = {axis: value for axis, value in zip(TWIST, step.tolist(), strict=True) if axis in wrong}
        return twist_measurements(self, message.twist, mount, self.options.axes, instead)
