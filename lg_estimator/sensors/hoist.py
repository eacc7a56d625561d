"""The length of a crane's wire, from its winch."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import isfinite
from typing import Any, ClassVar

from lg_estimator.errors import DropError
from lg_estimator.fusion import Reading
from lg_estimator.measurements.wire import WireLength
from lg_estimator.models.link import HOIST
from lg_estimator.plugins import parameter
from lg_estimator.sensor_parts.sensor import Sensor, SensorOptions

_SHORTEST, _LONGEST = 0.01, 1e4  # m


@dataclass(frozen=True)
class HoistOptions(SensorOptions):
    offered = usual = (HOIST,)

    joint: str = parameter("", "The joint's name in a JointState that has several.")
    scale: float = parameter(1.0, "Metres of length for each unit of the message.", low=-1e4, high=1e4)
    offset: float = parameter(0.0, "Added to that, to reach the load's centre of mass.", unit="m", low=-1e4, high=1e4)


class HoistSensor(Sensor):
    """The wire's length, for `pendulum`: a joint's position, or a range."""

    options_type = HoistOptions
    message_types = ("sensor_msgs/msg/JointState", "sensor_msgs/msg/Range")
    default_stddev: ClassVar[Mapping[str, float]] = {HOIST: 0.005}

    def read(self, message: Any, stamp: int) -> Reading:
        if not self.context.model.hangs:
            raise DropError("nothing_to_fuse", "a hoist needs `model: pendulum`.")
        value = message.range if hasattr(message, "range") else self._position(message)
        length = float(value) * self.options.scale + self.options.offset
        if not isfinite(length):
            raise DropError("not_finite", "its length is not finite; mend the driver.")
        if not _SHORTEST <= length <= _LONGEST:
            raise DropError("implausible", f"its length comes to {length:.3g} m; check `scale` and `offset`.")
        return Reading(stamp, (WireLength(length, (self.stddev or self.default_stddev)[HOIST]),))

    def _position(self, message: Any) -> float:
        positions, joint = dict(zip(message.name, message.position, strict=False)), self.options.joint
        if not joint and len(message.position) == 1:
            return float(message.position[0])
        if joint not in positions:
            raise DropError("unknown_joint", f"it has positions for {list(positions)}; set `joint` to the hoist's.")
        return float(positions[joint])
