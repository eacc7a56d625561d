"""How the trolley or boom that carries a wire moves."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.errors import DropError
from lg_estimator.fusion import Reading
from lg_estimator.fusion.reading import SECOND
from lg_estimator.groups import SO3
from lg_estimator.messages.fields import checked, split_covariance, vector
from lg_estimator.messages.frames import frame_name
from lg_estimator.models import Control
from lg_estimator.models.axes import ACCELERATION, ANGULAR_VELOCITY, LINEAR_VELOCITY
from lg_estimator.models.link import PIVOT
from lg_estimator.sensor_parts.context import Context
from lg_estimator.sensor_parts.sensor import Sensor, SensorOptions

_ABSENT = -1  # in covariance[0]
_TURN_RATE_STDDEV = 0.005  # rad/s
_LONGEST_PERIOD = 0.5  # s; a longer interval is a gap
_LEAST_GRAVITY = 0.3  # of the true one; with less the wire would be slack


@dataclass(frozen=True)
class PivotOptions(SensorOptions):
    offered = usual = (PIVOT,)


class PivotSensor(Sensor):
    """The pivot's acceleration and turning, for `pendulum`. `stddev` is of the acceleration, in m/s^2."""

    options_type = PivotOptions
    message_types = (
        "sensor_msgs/msg/Imu",
        "nav_msgs/msg/Odometry",
        "geometry_msgs/msg/TwistWithCovarianceStamped",
        "geometry_msgs/msg/TwistStamped",
    )
    default_stddev: ClassVar[Mapping[str, float]] = {PIVOT: 0.1}

    def __init__(self, name: str, options: PivotOptions, context: Context) -> None:
        super().__init__(name, options, context)
        self._last: tuple[int, Array, Array] | None = None  # stamp, turn rate, and velocity or specific force
        self._covariance = np.diag(np.repeat([_TURN_RATE_STDDEV, (self.stddev or self.default_stddev)[PIVOT]], 3) ** 2)

    def read(self, message: Any, stamp: int) -> Reading:
        if not self.context.model.hangs:
            raise DropError("nothing_to_fuse", "a pivot needs `model: pendulum`.")
        is_imu = hasattr(message, "linear_acceleration")
        mount = self._mount(getattr(message, "child_frame_id", message.header.frame_id), stamp)
        rate, linear = (mount[:3, :3] @ part for part in (_of_imu(message) if is_imu else _of_twist(message)))
        last, turn, lever = self._last, SO3.hat(rate), mount[:3, 3]
        if last and stamp <= last[0]:
            raise DropError("duplicate" if stamp == last[0] else "out_of_order", "its stamps must rise.")
        self._last = stamp, rate, linear
        if last is None or (dt := (stamp - last[0]) / SECOND) > _LONGEST_PERIOD:
            return Reading(stamp)

        force = linear
        if not is_imu:  # the noise of a difference is large, but does not add up
            rate, middle = (rate + last[1]) / 2, (linear + last[2]) / 2
            force = (linear - last[2]) / dt + turn @ middle + [0, 0, self.context.model.gravity]
        force = force - (turn @ turn + SO3.hat((self._last[1] - last[1]) / dt)) @ lever
        for axis, value in zip(ACCELERATION, force.tolist(), strict=True):
            checked(value, axis, "the pivot's acceleration")
        return Reading(stamp, control=Control(np.concatenate([rate, force]), self._covariance, is_mean=not is_imu))

    def _mount(self, frame_id: str, stamp: int) -> Array:
        """pivot_from_sensor."""
        world = self.context.world_frame
        frame = frame_name(self.options.child_frame or frame_id) or world
        if (mount := self.context.frames.lookup(world, frame, stamp)) is None:
            raise DropError(
                "no_transform",
                f"it is waiting for the transform from '{world}' to '{frame}'. Publish that on /tf_static, "
                f"or set `child_frame: {world}` if the sensor sits there.",
            )
        return mount


def _of_imu(message: Any) -> tuple[Array, Array]:
    force = vector(message.linear_acceleration, ACCELERATION, ACCELERATION, "its linear_acceleration")
    if message.linear_acceleration_covariance[0] == _ABSENT or np.linalg.norm(force) < _LEAST_GRAVITY * 9.8:
        raise DropError(
            "incomplete", "its acceleration is absent, lacks gravity or is not in m/s^2; use the raw topic."
        )
    if message.angular_velocity_covariance[0] == _ABSENT:
        return np.zeros(3), force
    return vector(message.angular_velocity, ANGULAR_VELOCITY, ANGULAR_VELOCITY, "its angular_velocity"), force


def _of_twist(message: Any) -> tuple[Array, Array]:
    twist = split_covariance(message.twist)[0]
    rate = vector(twist.angular, ANGULAR_VELOCITY, ANGULAR_VELOCITY, "its twist")
    return rate, vector(twist.linear, LINEAR_VELOCITY, LINEAR_VELOCITY, "its twist")
