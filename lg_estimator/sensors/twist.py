"""Velocities of a frame on the robot."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from lg_estimator.fusion import Reading
from lg_estimator.models.axes import ANGULAR_VELOCITY, LINEAR_VELOCITY
from lg_estimator.models.block import Block
from lg_estimator.sensor_parts.sensor import Sensor
from lg_estimator.sensor_parts.start_values import MountOptions, ScaleOptions
from lg_estimator.sensor_parts.twists import reading_of, twist_measurements


@dataclass(frozen=True)
class TwistOptions(ScaleOptions, MountOptions):
    offered = usual = LINEAR_VELOCITY + ANGULAR_VELOCITY


class TwistSensor(Sensor):
    """Linear and angular velocity, along the axes of the message's frame."""

    options_type = TwistOptions
    message_types = ("geometry_msgs/msg/TwistWithCovarianceStamped", "geometry_msgs/msg/TwistStamped")

    @classmethod
    def blocks(cls, options: TwistOptions) -> Sequence[Block]:
        return options.scales(options.axes) + options.mounts(turns=True, shifts=True)

    def read(self, message: Any, stamp: int) -> Reading:
        mount = self.mount(message.header.frame_id, stamp)
        return reading_of(self, stamp, twist_measurements(self, message.twist, mount, self.options.axes))
