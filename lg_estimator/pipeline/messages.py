"""Builds ROS messages, as rclpy's classes or as rosbags', from arrays."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.fusion.estimate import Estimate
from lg_estimator.fusion.reading import SECOND
from lg_estimator.groups import SO3
from lg_estimator.models.swing import swing_angles, swing_rates
from lg_estimator.pipeline.diagnostics import Status
from lg_estimator.pipeline.transform import Transform
from lg_estimator.settings.settings import Settings

POSE = "geometry_msgs/msg/PoseWithCovarianceStamped"
ODOMETRY = "nav_msgs/msg/Odometry"
TF = "tf2_msgs/msg/TFMessage"
DIAGNOSTICS = "diagnostic_msgs/msg/DiagnosticArray"
OUTPUT_TYPES = {"pose": POSE, "odometry/filtered": ODOMETRY, "/tf": TF, "/diagnostics": DIAGNOSTICS}
ACCELERATION = "geometry_msgs/msg/AccelWithCovarianceStamped"
JOINTS = "sensor_msgs/msg/JointState"
CLOUD = "sensor_msgs/msg/PointCloud2"
PREDICTED = "odometry/predicted"
_FLOAT32 = 7


def output_types(settings: Settings) -> dict[str, str]:
    options = settings.options
    types = {topic: kind for topic, kind in OUTPUT_TYPES.items() if topic != "pose" or options.publish_pose}
    types |= {"accel/filtered": ACCELERATION} if options.publish_acceleration else {}
    types |= {PREDICTED: ODOMETRY} if options.look_ahead else {}
    return types | ({"swing": JOINTS} if settings.model.hangs else {})


def feedback_loops(settings: Settings, resolve: Callable[[str], str]) -> list[str]:
    """A mistake for each sensor that would hear the node's own output. `resolve` gives a topic's full name."""
    outputs = {resolve(topic) for topic in output_types(settings)}
    return [
        f"sensors.{sensor.name}.topic: the node itself publishes {topic}, and would fuse its own estimate. "
        "Run it in a namespace, or rename the sensor's topic."
        for sensor in settings.sensors
        if (topic := resolve(sensor.options.topic)) in outputs
    ]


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

    def swing(self, estimate: Estimate, frame: str) -> Any:
        rotation, (_, _, rising, about_x, about_y, _) = estimate.pose[:3, :3], estimate.twist
        direction, change = rotation[:, 2], rotation @ [about_y, -about_x, 0.0]
        states = estimate.other_states
        positions = [*swing_angles(direction), states.get("length", np.linalg.norm(estimate.pose[:3, 3]))]
        velocities = [*swing_rates(direction, change), states.get("length_rate", -rising)]
        return self.joints(estimate.stamp, frame, ["roll", "pitch", "length"], positions, velocities)

    def acceleration(self, stamp: int, frame: str, value: Array, covariance: Array) -> Any:
        bare = self.make("geometry_msgs/msg/Accel", linear=self.vector(value[:3]), angular=self.vector(value[3:]))
        field = self.make("geometry_msgs/msg/AccelWithCovariance", accel=bare, covariance=np.ravel(covariance))
        return self.make(ACCELERATION, header=self.header(stamp, frame), accel=field)

    def estimate(self, estimate: Estimate, world: str, base: str) -> Any:
        pose = self.pose(estimate.stamp, world, estimate.pose, estimate.pose_covariance)
        return self.odometry(pose, base, estimate.twist, estimate.twist_covariance)

    def outputs(self, estimate: Estimate, transform: Transform | None, settings: Settings) -> dict[str, Any]:
        """By their topics in `output_types`."""
        world, base = settings.options.world_frame, settings.options.child_frame
        pose = self.pose(estimate.stamp, world, estimate.pose, estimate.pose_covariance)
        outputs = {"pose": pose} if settings.options.publish_pose else {}
        outputs["odometry/filtered"] = self.odometry(pose, base, estimate.twist, estimate.twist_covariance)
        if estimate.acceleration:
            outputs["accel/filtered"] = self.acceleration(estimate.stamp, base, *estimate.acceleration)
        if estimate.ahead:
            outputs[PREDICTED] = self.estimate(estimate.ahead, world, base)
        if settings.model.hangs:
            outputs["swing"] = self.swing(estimate, world)
        if transform is not None:
            outputs["/tf"] = self.transforms([transform])
        return outputs
