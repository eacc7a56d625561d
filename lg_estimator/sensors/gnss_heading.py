"""The heading from two satellite antennas."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import hypot, pi
from typing import Any, ClassVar

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.errors import DropError
from lg_estimator.fusion import Reading
from lg_estimator.groups import SE3, SO3
from lg_estimator.learning.blocks import yaw_offset
from lg_estimator.measurements.direction import Compass
from lg_estimator.messages.fields import rotation
from lg_estimator.models.block import Block
from lg_estimator.plugins import parameter
from lg_estimator.plugins.parameters import check_choice
from lg_estimator.sensor_parts.globe import in_local_frame
from lg_estimator.sensor_parts.sensor import Sensor, SensorOptions

# The bearing, clockwise from north, is the first number plus the second times the message's yaw.
CONVENTIONS = {"enu": (pi / 2, -1), "ned": (0.0, 1), "nwu": (0.0, -1), "esd": (pi / 2, 1)}
_LEAST_LEVEL = 0.1  # of the baseline
_UNSOLVED = 1.0  # rad^2


@dataclass(frozen=True)
class GnssHeadingOptions(SensorOptions):
    offered = usual = ("yaw",)
    learnt_on_request = ("offset",)

    convention: str = parameter(
        "enu", "Its yaw is anticlockwise from east (`enu`) or north (`nwu`), or clockwise from them (`esd`, `ned`)."
    )
    second_antenna: str = parameter(
        "", "The frame that the line runs to, from the header's. By default it runs along that frame's x axis."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice(self, "convention", CONVENTIONS)


class GnssHeadingSensor(Sensor):
    """The heading of the line between two antennas, from true north."""

    options_type = GnssHeadingOptions
    message_types = ("geometry_msgs/msg/QuaternionStamped", "sensor_msgs/msg/Imu")
    default_stddev: ClassVar[Mapping[str, float]] = {"yaw": 0.01}

    @classmethod
    def blocks(cls, options: Any) -> Sequence[Block]:
        return [yaw_offset()]

    def read(self, message: Any, stamp: int) -> Reading:
        stated = getattr(message, "orientation_covariance", (0.0,) * 9)
        turn = rotation(message.quaternion if hasattr(message, "quaternion") else message.orientation, needed=False)
        if turn is None or stated[0] == -1 or stated[8] > _UNSOLVED:
            raise DropError("no_fix", "the receiver has no heading.")
        baseline, (zero, sense) = self._baseline(message.header.frame_id, stamp), CONVENTIONS[self.options.convention]
        bearing, local_from_world = zero + sense * float(SO3.heading(turn)), self.context.globe.enu_from_world
        compass = Compass(baseline, self.variance(stated[8], "yaw"), bearing, local_from_world)
        base = SE3.from_parts(SO3.about_z(np.arctan2(baseline[0], baseline[1]) - bearing), np.zeros(3))
        return Reading(stamp, (compass,), own_pose=SE3.inverse(local_from_world) @ base, resolve=in_local_frame)

    def _baseline(self, frame_id: str, stamp: int) -> Array:
        """A unit vector along the base's axes."""
        first = self.mount(frame_id, stamp)
        line = first[:3, 0]
        if self.options.second_antenna:
            line = self.context.mount(self.options.second_antenna, stamp)[:3, 3] - first[:3, 3]
        if not hypot(line[0], line[1]) > _LEAST_LEVEL * hypot(*line):
            raise DropError("implausible", "in TF its antennas are in one spot, or one above the other.")
        return line / hypot(*line)
