"""A pose that moves with a twist, in the plane or in space."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.groups import SE2, SE3, Group, Product, Rn
from lg_estimator.models.axes import ANGULAR_VELOCITY, POSE, TWIST, indices, rates_of
from lg_estimator.models.model import Control, Feed
from lg_estimator.models.vehicle import UNKNOWN_TURN_DENSITY, UNKNOWN_TWIST_COVARIANCE, Vehicle, VehicleOptions
from lg_estimator.plugins import parameter

_UNKNOWN_TRAVEL_DENSITY = 1.0  # m^2/s


@dataclass(frozen=True)
class KinematicOptions(VehicleOptions):
    linear_acceleration_noise: float = parameter(
        1.0, "How fast the linear velocity may change.", unit="m/s^2/sqrt(Hz)", low=1e-9
    )
    angular_acceleration_noise: float = parameter(
        1.0, "How fast the angular velocity may change.", unit="rad/s^2/sqrt(Hz)", low=1e-9
    )
    initial_turn_rate_stddev: float = parameter(
        1.0, "How fast the robot may turn at the start.", unit="rad/s", low=1e-6
    )


class Kinematic(Vehicle):
    """The state is a pose and a vector: the twist (unless a sensor drives it), then each gyro's bias."""

    options_type = KinematicOptions
    group: Product
    pose_group: Group

    def __init__(self, options: KinematicOptions, feeds: Sequence[Feed]) -> None:
        super().__init__(options, feeds)
        twist_axes = rates_of(self.axes)
        self.drivers = self._choose_drivers([feed for feed in feeds if feed.axes & set(twist_axes)])
        self.control_axes = twist_axes if self.drivers else ()
        self._size = self.pose_group.dim
        self._twist_size = 0 if self.drivers else self._size
        self._biases = [
            (feed.name, axis)
            for feed in feeds
            for axis in ANGULAR_VELOCITY
            if feed.gyro and axis in feed.axes and axis in twist_axes
        ]
        self.group = Product(self.pose_group, Rn(self._twist_size + len(self._biases)))

        self._to_six = np.eye(6)[:, indices(self.axes, POSE)]
        state_axes = np.eye(self.group.dim)
        self._pose_jacobian = self._to_six @ state_axes[: self._size]
        self._twist_jacobian = self._to_six[:, : self._twist_size] @ state_axes[self._size :][: self._twist_size]
        self._bias_jacobians = {feed.name: np.zeros((3, self.group.dim)) for feed in feeds}
        for column, (name, axis) in enumerate(self._biases, start=self._size + self._twist_size):
            self._bias_jacobians[name][TWIST.index(axis), column] = 1.0
        self._density = self._diagonal(
            options.angular_acceleration_noise, options.linear_acceleration_noise, options.gyro_bias_walk
        )
        self._unknown_motion = np.diag(self._per_axis(UNKNOWN_TURN_DENSITY, _UNKNOWN_TRAVEL_DENSITY))

    def _choose_drivers(self, twist_feeds: Sequence[Feed]) -> frozenset[str]:
        return frozenset()

    def initial(self) -> tuple[Array, Array]:
        o = self.options
        covariance = self._diagonal(o.initial_turn_rate_stddev, o.initial_speed_stddev, o.initial_gyro_bias_stddev)
        return self.group.identity(), covariance

    def velocity(self, state: Array, control: Control | None) -> Array:
        vector = self.group.part(state, 1)
        return np.concatenate([self._own_twist(state, control), np.zeros_like(vector)], axis=-1)

    def noise_density(self, state: Array, control: Control | None) -> Array:
        if not self.drivers:
            return self._density
        if control is None:
            return self._unknown_motion
        if not control.age:
            return control.density
        # A held twist is off by as much as the true one changes between samples: a variance of change t^2.
        change = 2 * np.maximum(control.scatter - control.covariance.diagonal(), 0)
        return control.density + np.diag(change * 2 * control.age)

    def step(self, state: Array, control: Control | None, dt: float) -> Array:
        pose = self.pose_group.plus(self.group.part(state, 0), self._own_twist(state, control) * dt)
        return self.group.join(pose, self.group.part(state, 1))

    def linearised_step(self, state: Array, control: Control | None, dt: float) -> tuple[Array, Array]:
        poses, n = self.pose_group, self._size
        travel = self._own_twist(state, control) * dt
        increment = poses.exp(travel)
        jacobian = np.eye(self.group.dim)
        jacobian[:n, :n] = poses.adjoint(poses.inverse(increment))
        if not self.drivers:
            jacobian[:n, n : 2 * n] = poses.right_jacobian(travel) * dt
        pose = poses.compose(self.group.part(state, 0), increment)
        return self.group.join(pose, self.group.part(state, 1)), jacobian

    def step_noise(self, state: Array, control: Control | None, dt: float) -> Array:
        noise, n = self.noise_density(state, control) * dt, self._size
        if self.drivers:
            # Brossard eq. 36: the noise is inside the exponential.
            return propagate(self.pose_group.right_jacobian(self._own_twist(state, control) * dt), noise)
        twist_noise = noise[n : 2 * n, n : 2 * n]
        noise[:n, :n] = twist_noise * (dt * dt / 3)
        noise[:n, n : 2 * n] = noise[n : 2 * n, :n] = twist_noise * (dt / 2)
        return noise

    def pose_jacobian(self, state: Array) -> Array:
        return self._pose_jacobian

    def twist(self, state: Array, control: Control | None) -> Array:
        return self._own_twist(state, control) @ self._to_six.T

    def twist_jacobian(self, state: Array, control: Control | None) -> Array:
        return self._twist_jacobian

    def twist_noise(self, control: Control | None) -> Array:
        if not self.drivers:
            return super().twist_noise(control)
        return UNKNOWN_TWIST_COVARIANCE if control is None else propagate(self._to_six, control.covariance)

    def gyro_bias(self, state: Array, sensor: str) -> Array:
        return self.group.part(state, 1) @ self._bias_jacobians[sensor][:, self._size :].T

    def gyro_bias_jacobian(self, state: Array, sensor: str) -> Array:
        return self._bias_jacobians[sensor]

    def other_states(self, state: Array) -> dict[str, float]:
        values = self.group.part(state, 1)[self._twist_size :].tolist()
        names = [f"{name}_gyro_bias_{'xyz'[TWIST.index(axis)]}" for name, axis in self._biases]
        return dict(zip(names, values, strict=True))

    def _own_twist(self, state: Array, control: Control | None) -> Array:
        """The twist in the tangent of `pose_group`."""
        if not self.drivers:
            return self.group.part(state, 1)[..., : self._size]
        still = np.zeros((*state.shape[:-1], self._size))
        return still if control is None else still + control.value

    def _per_axis(self, angular: float, linear: float) -> Array:
        return np.repeat([angular, linear], 3) @ self._to_six

    def _diagonal(self, angular: float, linear: float, bias: float) -> Array:
        """A covariance from standard deviations, zero on the pose."""
        twist = self._per_axis(angular, linear)[: self._twist_size]
        return np.diag(np.concatenate([np.zeros(self._size), twist, np.full(len(self._biases), bias)]) ** 2)


class Planar(Kinematic):
    """x, y and yaw on SE(2), driven by odometry, or with the twist and gyro biases as states."""

    pose_group = SE2
    axes = ("yaw", "x", "y")

    def _choose_drivers(self, twist_feeds: Sequence[Feed]) -> frozenset[str]:
        """A lone source of the whole twist leaves nothing to estimate about it."""
        if len(twist_feeds) != 1 or self.constraints:
            return frozenset()
        feed = twist_feeds[0]
        whole = feed.axes.issuperset(rates_of(self.axes)) and not (feed.gyro or feed.world_velocity)
        return frozenset([feed.name] if whole else [])

    def pose(self, state: Array) -> Array:
        flat = self.group.part(state, 0)
        pose = np.zeros((*state.shape[:-1], 4, 4))
        pose[..., :2, :2], pose[..., :2, 3] = flat[..., :2, :2], flat[..., :2, 2]
        pose[..., 2, 2] = pose[..., 3, 3] = 1.0
        return pose

    def moved(self, state: Array, pose: Array) -> Array:
        turn = SE2.exp(np.array([np.arctan2(pose[1, 0], pose[0, 0]), 0.0, 0.0]))
        return self.group.join(SE2.from_parts(turn[:2, :2], pose[:2, 3]), self.group.part(state, 1))


class RigidBody(Kinematic):
    """Pose, twist and gyro biases on SE(3) x R^n, at constant twist; every sensor is a measurement."""

    pose_group = SE3

    def pose(self, state: Array) -> Array:
        return self.group.part(state, 0)

    def moved(self, state: Array, pose: Array) -> Array:
        return self.group.join(pose, self.group.part(state, 1))
