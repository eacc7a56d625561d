"""Builds ROS messages, as rclpy's classes or as rosbags', from arrays."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.fusion.reading import SECOND
from lg_estimator.groups import SO3
from lg_estimator.messages.frames import Transform
from lg_estimator.messages.status import Status
from lg_estimator.messages.types import ACCELERATION, CLOUD, DIAGNOSTICS, JOINTS, ODOMETRY, POSE, TF

_FLOAT32 = 7


class Messages:
    def __init__(
        self, message_class: Callable[[str], Callable[..., Any]], sequence: Callable[[Array], Any] = np.asarray
    ) -> None:
        """`message_class` finds the class of a type name such as nav_msgs/msg/Odometry."""
        self._class = message_class
        self._sequence = sequence

    def make(self, type_name: str, /, **fields: Any) -> Any:
        return self._class(type_name)(**fields)

    def header(self, stamp: int, frame: str) -> Any:
        seconds, nanoseconds = divmod(stamp, SECOND)
        time = self.make("builtin_interfaces/msg/Time", sec=seconds, nanosec=nanoseconds)
        return self.make("std_msgs/msg/Header", stamp=time, frame_id=frame)

    def numbers(self, values: Any, kind: type = np.float64) -> Any:
        """For a field that is a list of any length."""
        return self._sequence(np.ascontiguousarray(values, kind).ravel())

    def vector(self, values: Array, type_name: str = "geometry_msgs/msg/Vector3") -> Any:
        x, y, z = values.tolist()
        return self.make(type_name, x=x, y=y, z=z)

    def quaternion(self, rotation: Array) -> Any:
        x, y, z, w = SO3.to_quaternion(rotation).tolist()
        return self.make("geometry_msgs/msg/Quaternion", x=x, y=y, z=z, w=w)

    def bare_pose(self, pose: Array) -> Any:
        position = self.vector(pose[:3, 3], "geometry_msgs/msg/Point")
        return self.make("geometry_msgs/msg/Pose", position=position, orientation=self.quaternion(pose[:3, :3]))

    def jpeg(self, stamp: int, frame: str, data: Array) -> Any:
        header, kind = self.header(stamp, frame), "sensor_msgs/msg/CompressedImage"
        return self.make(kind, header=header, format="jpeg", data=self.numbers(data, np.uint8))

    def cloud(self, stamp: int, frame: str, rows: Array, names: Sequence[str]) -> Any:
        """With a float32 field for each column."""
        fields = [
            self.make("sensor_msgs/msg/PointField", name=name, offset=4 * column, datatype=_FLOAT32, count=1)
            for column, name in enumerate(names)
        ]
        data = np.frombuffer(np.ascontiguousarray(rows, "<f4").tobytes(), np.uint8)
        layout = {"height": 1, "width": len(rows), "point_step": 4 * len(names), "row_step": len(data)}
        header, data = self.header(stamp, frame), self.numbers(data, np.uint8)
        return self.make(CLOUD, header=header, fields=fields, is_bigendian=False, data=data, is_dense=True, **layout)

    def pose(self, stamp: int, frame: str, pose: Array, covariance: Array) -> Any:
        field = self.make(
            "geometry_msgs/msg/PoseWithCovariance", pose=self.bare_pose(pose), covariance=np.ravel(covariance)
        )
        return self.make(POSE, header=self.header(stamp, frame), pose=field)

    def odometry(self, pose_message: Any, child_frame: str, twist: Array, covariance: Array) -> Any:
        header, pose, field = pose_message.header, pose_message.pose, self.twist(twist, covariance)
        return self.make(ODOMETRY, header=header, child_frame_id=child_frame, pose=pose, twist=field)

    def twist(self, twist: Array, covariance: Array) -> Any:
        """Without a header."""
        bare = self.make("geometry_msgs/msg/Twist", linear=self.vector(twist[:3]), angular=self.vector(twist[3:]))
        return self.make("geometry_msgs/msg/TwistWithCovariance", twist=bare, covariance=np.ravel(covariance))

    def range(self, stamp: int, frame: str, distance: float, variance: float) -> Any:
        limits = {"min_range": 0.0, "max_range": 0.0}  # which is none
        message = self.make("sensor_msgs/msg/Range", header=self.header(stamp, frame), range=float(distance), **limits)
        with suppress(AttributeError):  # Humble's has no such field
            message.variance = float(variance)
        return message

    def pressure(self, stamp: int, frame: str, pressure: float, variance: float) -> Any:
        header, kind = self.header(stamp, frame), "sensor_msgs/msg/FluidPressure"
        return self.make(kind, header=header, fluid_pressure=float(pressure), variance=float(variance))

    def joints(self, stamp: int, frame: str, names: Sequence[str], positions: Any, velocities: Any) -> Any:
        numbers = {
            "position": self.numbers(positions),
            "velocity": self.numbers(velocities),
            "effort": self.numbers([]),
        }
        return self.make(JOINTS, header=self.header(stamp, frame), name=list(names), **numbers)

    def transforms(self, transforms: Iterable[Transform]) -> Any:
        stamped = [
            self.make(
                "geometry_msgs/msg/TransformStamped",
                header=self.header(stamp, parent),
                child_frame_id=child,
                transform=self.make(
                    "geometry_msgs/msg/Transform",
                    translation=self.vector(pose[:3, 3]),
                    rotation=self.quaternion(pose[:3, :3]),
                ),
            )
            for stamp, parent, child, pose in transforms
        ]
        return self.make(TF, transforms=stamped)

    def diagnostics(self, stamp: int, node: str, statuses: Iterable[Status]) -> Any:
        entries = [
            self.make(
                "diagnostic_msgs/msg/DiagnosticStatus",
                level=status.level,
                name=f"{node.lstrip('/')}: {status.name}",
                message=status.message,
                hardware_id="lg_estimator",
                values=[self.make("diagnostic_msgs/msg/KeyValue", key=k, value=v) for k, v in status.values.items()],
            )
            for status in statuses
        ]
        return self.make(DIAGNOSTICS, header=self.header(stamp, ""), status=entries)

    def acceleration(self, stamp: int, frame: str, value: Array, covariance: Array) -> Any:
        bare = self.make("geometry_msgs/msg/Accel", linear=self.vector(value[:3]), angular=self.vector(value[3:]))
        field = self.make("geometry_msgs/msg/AccelWithCovariance", accel=bare, covariance=np.ravel(covariance))
        return self.make(ACCELERATION, header=self.header(stamp, frame), accel=field)
