"""Simulated sensors of range, height, course and wheel angle."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.fusion.reading import SECOND
from lg_estimator.groups import SE3, SO3
from lg_estimator.messages.builder import Messages
from lg_estimator.simulation.devices import BASE, MAP, Device, Emitter
from lg_estimator.simulation.globe import Datum, local_axes
from lg_estimator.simulation.motion import GRAVITY, Truth, pose_from

_SEA_LEVEL, _GAS_CONSTANT, _LAPSE = 101325.0, 287.053, 0.0065  # Pa, J/kg/K and K/m


@dataclass(frozen=True, kw_only=True)
class Tag(Device):
    """Ranges to each anchor in turn."""

    message_type = "sensor_msgs/msg/Range"
    anchors: Mapping[str, tuple[float, float, float]]
    stddev: float = 0.1
    scale: float = 1.0
    offset: float = 0.0
    wander: float = 0.0  # of each anchor, over 30 s
    blocked: float = 0.0  # the share of the time that each is behind a wall, for 3 s at a time
    detour: float = 1.0  # m that a wall adds, on average

    @property
    def mounts(self) -> dict[tuple[str, str], Array]:
        return super().mounts | {(MAP, name): pose_from(position) for name, position in self.anchors.items()}

    def switch_on(self, messages: Messages, random: np.random.Generator) -> Emitter:
        turns, period = cycle(enumerate(self.anchors.items())), len(self.anchors) / self.rate
        wanders, detours, kept = (
            random.normal(0, self.wander, len(self.anchors)),
            np.zeros(len(self.anchors)),
            np.exp(-period / 30),
        )

        def emit(stamp: int, truth: Truth) -> list[tuple[str, Any]]:
            row, (name, anchor) = next(turns)
            wanders[row] = random.normal(kept * wanders[row], self.wander * (1 - kept**2) ** 0.5)
            if random.random() < period / 3:
                detours[row] = random.exponential(self.detour) * (random.random() < self.blocked)
            true = np.linalg.norm(truth.pose[:3, 3] - anchor) * self.scale + self.offset + wanders[row] + detours[row]
            return [(self.topic, messages.range(stamp, name, random.normal(true, self.stddev), self.stddev**2))]

        return emit


@dataclass(frozen=True, kw_only=True)
class Altimeter(Device):
    message_type = "sensor_msgs/msg/Range"
    ground: Callable[[Array], float]  # its height under a position
    stddev: float = 0.03

    def switch_on(self, messages: Messages, random: np.random.Generator) -> Emitter:
        def emit(stamp: int, truth: Truth) -> list[tuple[str, Any]]:
            position, beam, distance = truth.pose[:3, 3], truth.pose[:3, 0], 0.0
            for _ in range(2):
                distance = (self.ground(position + distance * beam) - position[2]) / beam[2]
            return [
                (self.topic, messages.range(stamp, self.frame, random.normal(distance, self.stddev), self.stddev**2))
            ]

        return emit


@dataclass(frozen=True, kw_only=True)
class Barometer(Device):
    message_type = "sensor_msgs/msg/FluidPressure"
    stddev: float = 3.0  # Pa
    altitude: float = 150.0  # of z = 0
    temperature: float = 288.15  # K, at sea level
    drift: float = 0.05  # m/sqrt(s)

    def switch_on(self, messages: Messages, random: np.random.Generator) -> Emitter:
        altitude = self.altitude

        def emit(stamp: int, truth: Truth) -> list[tuple[str, Any]]:
            nonlocal altitude
            altitude += random.normal(0, self.drift / self.rate**0.5)
            cooled = 1 - _LAPSE * (altitude + truth.pose[2, 3]) / self.temperature
            pressure = random.normal(_SEA_LEVEL * cooled ** (GRAVITY / _GAS_CONSTANT / _LAPSE), self.stddev)
            return [(self.topic, messages.pressure(stamp, self.frame, pressure, self.stddev**2))]

        return emit


@dataclass(frozen=True, kw_only=True)
class DepthGauge(Device):
    """The surface is at z = 0."""

    message_type = "sensor_msgs/msg/FluidPressure"
    stddev: float = 200.0  # Pa
    density: float = 1025.0
    weather: float = 1000.0  # Pa by which the air's pressure may differ from the usual

    def switch_on(self, messages: Messages, random: np.random.Generator) -> Emitter:
        surface = random.normal(_SEA_LEVEL, self.weather)

        def emit(stamp: int, truth: Truth) -> list[tuple[str, Any]]:
            pressure = random.normal(surface - self.density * GRAVITY * truth.pose[2, 3], self.stddev)
            return [(self.topic, messages.pressure(stamp, self.frame, pressure, self.stddev**2))]

        return emit


@dataclass(frozen=True, kw_only=True)
class Speedometer(Device):
    """The velocity along its own axes, as from a Doppler log; or with a datum, east, north and up where it is."""

    message_type = "geometry_msgs/msg/TwistWithCovarianceStamped"
    stddev: float = 0.05
    datum: Datum | None = None

    def switch_on(self, messages: Messages, random: np.random.Generator) -> Emitter:
        def emit(stamp: int, truth: Truth) -> list[tuple[str, Any]]:
            velocity = truth.twist[3:]
            if self.datum:
                velocity = local_axes(truth.pose[:3, 3], self.datum).T @ truth.pose[:3, :3] @ velocity
            twist = np.append(random.normal(velocity, self.stddev), np.zeros(3))
            stated = messages.twist(twist, np.diag(np.repeat([self.stddev**2, 1e6], 3)))
            return [
                (self.topic, messages.make(self.message_type, header=messages.header(stamp, self.frame), twist=stated))
            ]

        return emit


@dataclass(frozen=True, kw_only=True)
class Antennas(Device):
    """The heading of its frame's x axis."""

    message_type = "geometry_msgs/msg/QuaternionStamped"
    datum: Datum
    stddev: float = 0.01
    as_sent: Callable[[float], float] = float  # from the angle anticlockwise from east

    def switch_on(self, messages: Messages, random: np.random.Generator) -> Emitter:
        def emit(stamp: int, truth: Truth) -> list[tuple[str, Any]]:
            yaw = SO3.heading(local_axes(truth.pose[:3, 3], self.datum).T @ truth.pose[:3, :3])
            quaternion = messages.quaternion(SO3.about_z(self.as_sent(random.normal(float(yaw), self.stddev))))
            return [
                (
                    self.topic,
                    messages.make(self.message_type, header=messages.header(stamp, self.frame), quaternion=quaternion),
                )
            ]

        return emit


@dataclass(frozen=True, kw_only=True)
class Magnetometer(Device):
    """All in tesla."""

    message_type = "sensor_msgs/msg/MagneticField"
    field: tuple[float, float, float] = (0.0, 20e-6, -45e-6)  # in the map
    hard_iron: tuple[float, float, float] = (0.0, 0.0, 0.0)
    stddev: float = 0.5e-6

    def switch_on(self, messages: Messages, random: np.random.Generator) -> Emitter:
        def emit(stamp: int, truth: Truth) -> list[tuple[str, Any]]:
            field = messages.vector(random.normal(self.field @ truth.pose[:3, :3] + self.hard_iron, self.stddev))
            stated = {"magnetic_field": field, "magnetic_field_covariance": self.stddev**2 * np.eye(3).ravel()}
            return [(self.topic, messages.make(self.message_type, header=messages.header(stamp, self.frame), **stated))]

        return emit


@dataclass(frozen=True, kw_only=True)
class Encoders(Device):
    """Each wheel has x and y in the base frame, a radius, and the tangent of its rollers' angle."""

    message_type = "sensor_msgs/msg/JointState"
    wheels: Mapping[str, tuple[float, float, float, float]]
    wheelbase: float = 0.0  # if it has a steering joint
    steering_offset: float = 0.0
    stddev: float = 0.03  # m/s by which each wheel slips
    drawn: Mapping[str, tuple[float, float, float]] | None = None  # where TF has each wheel's frame

    @property
    def mounts(self) -> dict[tuple[str, str], Array]:
        return {(BASE, name): pose_from(position) for name, position in (self.drawn or {}).items()}

    def switch_on(self, messages: Messages, random: np.random.Generator) -> Emitter:
        x, y, radii, rollers = np.array(list(self.wheels.values())).T
        angles, previous = random.uniform(-1, 1, len(x)), None

        def emit(stamp: int, truth: Truth) -> list[tuple[str, Any]]:
            nonlocal previous
            dt = (stamp - previous[0]) / SECOND if previous else 0.0
            *_, turn, forward, left, _ = SE3.minus(truth.pose, previous[1]) / dt if previous else truth.twist
            previous = stamp, truth.pose
            rates = random.normal(forward - turn * y + rollers * (left + turn * x), self.stddev) / radii
            angles[:] += rates * dt
            joints = dict(zip(self.wheels, zip(angles, rates, strict=True), strict=True))
            if self.wheelbase:
                joints["steering_joint"] = np.arctan2(turn * self.wheelbase, forward) + self.steering_offset, 0.0
            return [(self.topic, messages.joints(stamp, "", list(joints), *np.array(list(joints.values())).T))]

        return emit
