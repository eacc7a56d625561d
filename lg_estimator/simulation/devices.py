"""Simulated sensors. Each states the noise that it really has, and is ideal unless it is given an error."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pymap3d

from lg_estimator.arrays import Array
from lg_estimator.fusion.reading import SECOND
from lg_estimator.groups import SE3, SO3
from lg_estimator.messages.builder import Messages
from lg_estimator.messages.frames import Transform
from lg_estimator.messages.types import ODOMETRY, POSE, TF
from lg_estimator.simulation.globe import Datum, felt_on_earth
from lg_estimator.simulation.motion import GRAVITY, Truth

Emitter = Callable[[int, Truth], list[tuple[str, Any]]]  # a stamp and the truth to topics and messages
BASE, ODOM, MAP = "base_link", "odom", "map"
_UNUSED_STDDEV = 1e3
_IMU_ORIENTATION_STDDEV = 0.01


@dataclass(frozen=True, kw_only=True)
class Device(ABC):
    message_type: ClassVar[str]

    topic: str
    rate: float  # Hz
    frame: str = BASE
    mount: Array = field(default_factory=lambda: np.eye(4))
    delay: float = 0.001  # s from stamp to arrival
    outages: tuple[tuple[float, float], ...] = ()  # from and to, in s
    late: float = 0.0  # s that its stamps are after what it measured
    askew: Array = field(default_factory=lambda: np.eye(4))  # from where TF has it to where it is

    @property
    def topics(self) -> dict[str, str]:
        return {self.topic: self.message_type}

    @property
    def mounts(self) -> dict[tuple[str, str], Array]:
        """The static transforms that it needs, by parent and child."""
        return {} if self.frame == BASE else {(BASE, self.frame): self.mount}

    def felt(self, truth: Truth) -> Truth:
        """What it feels of the truth at many times, which is reckoned over a flat Earth."""
        return truth

    @abstractmethod
    def switch_on(self, messages: Messages, random: np.random.Generator) -> Emitter: ...


@dataclass(frozen=True, kw_only=True)
class Imu(Device):
    """The pairs are for the gyro and the accelerometer; noise and walk are densities."""

    message_type = "sensor_msgs/msg/Imu"
    noise: tuple[float, float] = (2e-3, 2e-2)
    bias_walk: tuple[float, float] = (2e-5, 2e-3)
    initial_bias: tuple[float, float] = (0.01, 0.1)
    yaw_error: tuple[float, float] | None = None  # at the start, and for each second; None gives no orientation
    datum: Datum | None = None  # of the map, on a round Earth that turns

    def felt(self, truth: Truth) -> Truth:
        if self.datum is None:
            return truth
        rate, force = felt_on_earth(truth.pose, truth.twist[:, 3:], self.datum)
        force += truth.specific_force - GRAVITY * truth.pose[:, 2, :3]
        return truth._replace(twist=truth.twist + np.hstack([rate, 0 * rate]), specific_force=force)

    def switch_on(self, messages: Messages, random: np.random.Generator) -> Emitter:
        stddev, walk = (np.repeat(self.noise, 3) * self.rate**0.5, np.repeat(self.bias_walk, 3) / self.rate**0.5)
        bias = random.normal(0, np.repeat(self.initial_bias, 3))

        def emit(stamp: int, truth: Truth) -> list[tuple[str, Any]]:
            bias[:] += random.normal(0, walk)
            sample = np.concatenate([truth.twist[:3], truth.specific_force]) + random.normal(bias, stddev)
            orientation, of_orientation = np.eye(3), np.diag([-1.0, 0, 0])
            if self.yaw_error:
                error = SO3.about_z(self.yaw_error[0] + self.yaw_error[1] * truth.time)
                orientation = SO3.exp(random.normal(0, _IMU_ORIENTATION_STDDEV, 3)) @ error @ truth.pose[:3, :3]
                of_orientation = _IMU_ORIENTATION_STDDEV**2 * np.eye(3)
            message = messages.make(
                self.message_type,
                header=messages.header(stamp, self.frame),
                orientation=messages.quaternion(orientation),
                orientation_covariance=of_orientation.ravel(),
                angular_velocity=messages.vector(sample[:3]),
                angular_velocity_covariance=np.diag(stddev[:3] ** 2).ravel(),
                linear_acceleration=messages.vector(sample[3:]),
                linear_acceleration_covariance=np.diag(stddev[3:] ** 2).ravel(),
            )
            return [(self.topic, message)]

        return emit


@dataclass(frozen=True, kw_only=True)
class Odometry(Device):
    """The mean twist since the last message, as encoders give it, and its integral in the odom frame."""

    message_type = ODOMETRY
    stddev: tuple[float, ...] = (0.05, 0.02, 0, 0, 0, 0.05)  # vx vy vz vroll vpitch vyaw; 0 is not measured
    publishes_tf: bool = True
    scale: float = 1.0
    turn_scale: float = 1.0

    @property
    def topics(self) -> dict[str, str]:
        return super().topics | ({"/tf": TF} if self.publishes_tf else {})

    def switch_on(self, messages: Messages, random: np.random.Generator) -> Emitter:
        stddev, pose = np.array(self.stddev, float), self.mount.copy()
        previous: tuple[int, Array] | None = None

        def emit(stamp: int, truth: Truth) -> list[tuple[str, Any]]:
            nonlocal previous
            dt = (stamp - previous[0]) / SECOND if previous else 0.0
            mean = SE3.minus(truth.pose, previous[1]) / dt if previous else truth.twist
            previous = stamp, truth.pose
            twist = random.normal(np.roll(mean, 3) * np.repeat([self.scale, self.turn_scale], 3), stddev) * (stddev > 0)
            pose[:] = SE3.plus(pose, np.roll(twist, 3) * dt)
            located = messages.pose(stamp, ODOM, pose, np.zeros((6, 6)))
            sent = [(self.topic, messages.odometry(located, self.frame, twist, _stated(stddev)))]
            if self.publishes_tf:
                sent.insert(
                    0, ("/tf", messages.transforms([Transform(stamp, ODOM, BASE, pose @ SE3.inverse(self.mount))]))
                )
            return sent

        return emit


@dataclass(frozen=True, kw_only=True)
class Localiser(Device):
    """Poses in the map, with noise along and about its fixed axes."""

    message_type = POSE
    stddev: tuple[float, ...]  # x y z roll pitch yaw; 0 is not measured
    outlier_share: float = 0.0
    own_frame: Array | None = None  # from the map, at the start
    drift: tuple[float, float] = (0.0, 0.0)  # of that frame: m and rad of yaw, per sqrt(m)

    def switch_on(self, messages: Messages, random: np.random.Generator) -> Emitter:
        stddev, frame, last = np.array(self.stddev, float), self.own_frame, None

        def emit(stamp: int, truth: Truth) -> list[tuple[str, Any]]:
            nonlocal frame, last
            if frame is not None:
                travel = 0.0 if last is None else float(np.linalg.norm((truth.pose - last)[:3, 3]))
                *shift, turn = random.normal(0, np.repeat(self.drift, [3, 1]) * travel**0.5)
                last, seen = truth.pose, frame @ truth.pose
                truth = truth._replace(pose=SE3.from_parts(SO3.about_z(turn) @ seen[:3, :3], seen[:3, 3] + shift))
                frame = truth.pose @ SE3.inverse(last)
            error = random.normal(0, stddev) * (50 if random.random() < self.outlier_share else 1)
            rotation = SO3.exp(error[3:]) @ truth.pose[:3, :3] if stddev[3:].any() else np.eye(3)
            pose = SE3.from_parts(rotation, truth.pose[:3, 3] + error[:3])
            return [(self.topic, messages.pose(stamp, MAP if frame is None else "own", pose, _stated(stddev)))]

        return emit


@dataclass(frozen=True, kw_only=True)
class Gnss(Device):
    message_type = "sensor_msgs/msg/NavSatFix"
    datum: Datum
    stddev: tuple[float, float, float] = (0.3, 0.3, 0.6)
    status: int = 0
    lasting: float = 0.0  # the share of its variance that wanders
    wander_time: float = 60.0
    worse: float = 1.0  # than it states,
    worse_from: float = 0.0  # from this time on

    def switch_on(self, messages: Messages, random: np.random.Generator) -> Emitter:
        wander = random.normal(size=3) if self.lasting else np.zeros(3)
        kept = np.exp(-1 / self.rate / self.wander_time)

        def emit(stamp: int, truth: Truth) -> list[tuple[str, Any]]:
            if self.lasting:
                wander[:] = random.normal(kept * wander, (1 - kept**2) ** 0.5)
            stddev = np.multiply(self.stddev, self.worse if truth.time >= self.worse_from else 1.0)
            centre = truth.pose[:3, 3] + wander * stddev * self.lasting**0.5
            position = random.normal(centre, stddev * (1 - self.lasting) ** 0.5)
            latitude, longitude, altitude = map(float, pymap3d.enu2geodetic(*position, *self.datum))
            message = messages.make(
                self.message_type,
                header=messages.header(stamp, self.frame),
                status=messages.make("sensor_msgs/msg/NavSatStatus", status=self.status, service=1),
                latitude=latitude,
                longitude=longitude,
                altitude=altitude,
                position_covariance=np.diag(np.square(self.stddev)).ravel(),
                position_covariance_type=2,
            )
            return [(self.topic, message)]

        return emit


@dataclass(frozen=True, kw_only=True)
class GroundTruth(Device):
    message_type = ODOMETRY
    world: str = MAP

    def switch_on(self, messages: Messages, random: np.random.Generator) -> Emitter:
        def emit(stamp: int, truth: Truth) -> list[tuple[str, Any]]:
            pose = messages.pose(stamp, self.world, truth.pose, np.zeros((6, 6)))
            return [(self.topic, messages.odometry(pose, self.frame, np.roll(truth.twist, 3), np.zeros((6, 6))))]

        return emit


def _stated(stddev: Array) -> Array:
    return np.diag(np.where(stddev > 0, stddev, _UNUSED_STDDEV) ** 2)
