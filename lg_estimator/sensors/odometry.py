"""Wheel, visual or lidar odometry."""

from dataclasses import dataclass
from typing import Any

from lg_estimator.fusion import Reading
from lg_estimator.models.axes import ANGULAR_VELOCITY, LINEAR_VELOCITY, ORIENTATION, POSE, POSITION
from lg_estimator.plugins.parameters import Words
from lg_estimator.sensors.locating import LocatingOptions, LocatingSensor
from lg_estimator.sensors.twist import reading_of, twist_measurements


@dataclass(frozen=True)
class OdometryOptions(LocatingOptions):
    offered = POSITION + ORIENTATION + LINEAR_VELOCITY + ANGULAR_VELOCITY
    usual = (*LINEAR_VELOCITY, "vyaw")

    @property
    def axes(self) -> Words:
        return self.fuse or (POSITION + ORIENTATION if self.differential or self.relative else self.usual)

    @property
    def steps_in_body(self) -> bool:
        return True  # odometry always has a heading, and its frame drifts from the world


class OdometrySensor(LocatingSensor):
    """The twist of the message's child frame, and its pose if `fuse` asks for that."""

    options_type = OdometryOptions
    message_types = ("nav_msgs/msg/Odometry",)

    def read(self, message: Any, stamp: int) -> Reading:
        mount, axes = self.mount(message.child_frame_id, stamp), self.options.axes
        twists = twist_measurements(self, message.twist, mount, axes)
        if set(axes).isdisjoint(POSE):
            return reading_of(self, stamp, twists)
        return self.reading(self.sight_pose(message.pose, stamp, message.header.frame_id, mount), twists)
