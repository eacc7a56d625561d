"""A satellite receiver's own velocity, from the Doppler shift."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isnan
from typing import Any

import numpy as np

from lg_estimator.errors import DropError
from lg_estimator.fusion import Reading
from lg_estimator.learning.blocks import OFTEN_LATE, time_offset
from lg_estimator.measurements.motion import FixedFrameVelocity
from lg_estimator.messages.fields import checked, split_covariance
from lg_estimator.models import Feed
from lg_estimator.models.axes import LINEAR_VELOCITY, indices, rates_of
from lg_estimator.models.block import Block
from lg_estimator.plugins import parameter
from lg_estimator.plugins.parameters import check_choice
from lg_estimator.sensor_parts.globe import in_local_frame
from lg_estimator.sensor_parts.sensor import Sensor, SensorOptions

# Which of the message's axes is east, north and up, and its sign.
CONVENTIONS = {"enu": ([0, 1, 2], [1, 1, 1]), "ned": ([1, 0, 2], [1, 1, -1]), "nwu": ([1, 0, 2], [-1, 1, 1])}


@dataclass(frozen=True)
class GnssVelocityOptions(SensorOptions):
    offered = LINEAR_VELOCITY
    usual = ("vx", "vy")  # NMEA has no vertical speed, and its drivers send zero

    convention: str = parameter("enu", "The message's axes: `enu`, `ned`, or `nwu` for north, west, up.")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice(self, "convention", CONVENTIONS)


class GnssVelocitySensor(Sensor):
    """The antenna's velocity: vx east, vy north and vz up."""

    options_type = GnssVelocityOptions
    message_types = (
        "geometry_msgs/msg/TwistWithCovarianceStamped",
        "geometry_msgs/msg/TwistStamped",
        "geometry_msgs/msg/Vector3Stamped",
    )

    @classmethod
    def feed(cls, name: str, options: Any) -> Feed:
        return Feed(name, frozenset(options.axes), world_velocity=True)

    @classmethod
    def blocks(cls, options: GnssVelocityOptions) -> Sequence[Block]:
        return [time_offset(options.axes, options.time_offset, OFTEN_LATE)]

    def read(self, message: Any, stamp: int) -> Reading:
        if hasattr(message, "vector"):
            given, stated = message.vector, np.zeros((6, 6))
        else:
            twist, stated = split_covariance(message.twist)
            given = twist.linear
        if stated[3, 3] == -1:
            raise DropError("no_fix", "the receiver has no velocity.")
        order, signs = CONVENTIONS[self.options.convention]
        velocity = np.array([given.x, given.y, given.z])[order] * signs
        if isnan(velocity[0]) and isnan(velocity[1]):
            raise DropError("no_course", "the receiver gives no course, as many do at rest.")
        wanted = [axis for axis in self.options.axes if axis in rates_of(self.context.model.axes)]
        stated = stated[3:, 3:][order][:, order] * np.outer(signs, signs)
        axes, covariance = self.noise(stated, LINEAR_VELOCITY, wanted, "velocity")
        if not axes:
            raise DropError("nothing_to_fuse", "none of the fused axes has a value; check `fuse`, or set `stddev`.")
        rows = indices(axes, LINEAR_VELOCITY)
        value = np.array([checked(velocity[row], LINEAR_VELOCITY[row], "its velocity") for row in rows])
        mount, local_from_world = self.mount(message.header.frame_id, stamp), self.context.globe.enu_from_world
        return Reading(
            stamp, (FixedFrameVelocity(value, covariance, axes, local_from_world, mount),), resolve=in_local_frame
        )
