"""A pose that moves with a twist, in the plane or in space."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.groups import SE2, SE3, Group, Product, Rn
from lg_estimator.groups.group import MatrixGroup
from lg_estimator.models.axes import ANGULAR_VELOCITY, POSE, TWIST, indices, rates_of
from lg_estimator.models.chain import chain_noise, chain_transition, on_each_axis
from lg_estimator.models.control import Control, velocity_brackets
from lg_estimator.models.feed import Feed
from lg_estimator.models.options import TwistStateOptions
from lg_estimator.models.vehicle import (
    UNKNOWN_TURN_DENSITY,
    UNKNOWN_TWIST_COVARIANCE,
    Vehicle,
    VehicleOptions,
    held_density,
)
from lg_estimator.plugins import parameter

_UNKNOWN_TRAVEL_DENSITY = 1.0  # m^2/s
_DERIVATIVE_NAMES = ("acceleration", "jerk", "snap")


@dataclass(frozen=True)
class KinematicOptions(TwistStateOptions, VehicleOptions):
    pass


@dataclass(frozen=True)
class RigidBodyOptions(KinematicOptions):
    order: int = parameter(
        2,
        "Which derivative of the pose is white noise: 1 velocity, 2 acceleration, 3 jerk, 4 snap. "
        "The two acceleration noises are that derivative's.",
        low=1,
        high=4,
    )


class Kinematic(Vehicle):
    """The state is a pose and a vector: `order` - 1 derivatives of the pose, then each gyro's bias.

    With order 1 the twist is no state: a sensor drives the pose, or else noise does.
    """

    group: Product
    pose_group: MatrixGroup

    def __init__(
        self, options: KinematicOptions, feeds: Sequence[Feed], order: int, more: Sequence[Group] = ()
    ) -> None:
        """`more` are further factors of the state, which a subclass moves."""
        super().__init__(options, feeds)
        twist_axes = rates_of(self.axes)
        self.drivers = self._lone_twist_source(feeds) if order == 1 else frozenset()
        self.control_axes = twist_axes if self.drivers else ()
        self.control_brackets = velocity_brackets(self.pose_group.generators) if self.drivers else None
        self._order, self._size = order, self.pose_group.dim
        self._chain = order * self._size  # the tangent's length without the biases
        self._biases = [
            (feed.name, axis)
            for feed in feeds
            for axis in ANGULAR_VELOCITY
            if order > 1 and feed.gyro and axis in feed.axes and axis in twist_axes
        ]
        self.group = Product(self.pose_group, Rn(self._chain - self._size + len(self._biases)), *more)
        self._vector = slice(self._size, self._chain + len(self._biases))

        self._to_six = np.eye(6)[:, indices(self.axes, POSE)]
        self._velocity_jacobian = np.zeros((self.group.dim, self.group.dim))
        self._velocity_jacobian[: self._chain, : self._chain] = np.eye(self._chain, k=self._size)
        self._pose_jacobian = self._to_six @ np.eye(self._size, self.group.dim)
        self._twist_jacobian = self._pose_jacobian @ self._velocity_jacobian
        self._bias_jacobians = {feed.name: np.zeros((3, self.group.dim)) for feed in feeds}
        for column, (name, axis) in enumerate(self._biases, start=self._chain):
            self._bias_jacobians[name][TWIST.index(axis), column] = 1.0
        self._shaking = self._per_axis(options.angular_acceleration_noise, options.linear_acceleration_noise)
        self._density = self._diagonal([0 * self._shaking] * (order - 1) + [self._shaking], options.gyro_bias_walk)
        self._unknown_motion = np.diag(self._per_axis(UNKNOWN_TURN_DENSITY, _UNKNOWN_TRAVEL_DENSITY))

    def _lone_twist_source(self, feeds: Sequence[Feed]) -> frozenset[str]:
        """A lone source of the whole twist leaves nothing to estimate about it."""
        twist_axes = rates_of(self.axes)
        sources = [feed for feed in feeds if feed.axes & set(twist_axes)]
        if len(sources) != 1 or self.options.nonholonomic:
            return frozenset()
        feed = sources[0]
        whole = feed.axes.issuperset(twist_axes) and not (feed.gyro or feed.world_velocity)
        return frozenset([feed.name] if whole else [])

    def initial(self) -> tuple[Array, Array]:
        o = self.options
        twist = self._per_axis(o.initial_turn_rate_stddev, o.initial_speed_stddev)
        links = [0 * twist, twist, *[3 * self._shaking] * len(_DERIVATIVE_NAMES)][: self._order]
        return self.group.identity(), self._diagonal(links, o.initial_gyro_bias_stddev)

    def velocity(self, state: Array, control: Control | None) -> Array:
        if self._order == 1:
            return self._own_twist(state, control)
        return self.group.part(state, 1) @ self._velocity_jacobian[:, self._vector].T

    def velocity_jacobian(self, state: Array, control: Control | None) -> Array:
        return self._velocity_jacobian

    def noise_density(self, state: Array, control: Control | None) -> Array:
        if not self.drivers:
            return self._density
        return self._unknown_motion if control is None else held_density(control)

    def step(self, state: Array, control: Control | None, dt: float) -> Array:
        travel, vector = self._advance(state, control, dt)
        return self.group.join(self.pose_group.plus(self.group.part(state, 0), travel), vector)

    def linearised_step(self, state: Array, control: Control | None, dt: float) -> tuple[Array, Array]:
        poses, n = self.pose_group, self._size
        travel, vector = self._advance(state, control, dt)
        increment = poses.exp(travel)
        jacobian = np.eye(self.group.dim)
        if self._order > 1:
            jacobian[: self._chain, : self._chain] = on_each_axis(chain_transition(self._order, dt), np.eye(n))
            jacobian[:n] = poses.right_jacobian(travel) @ jacobian[:n]
        jacobian[:n, :n] = poses.adjoint(poses.inverse(increment))
        return self.group.join(poses.compose(self.group.part(state, 0), increment), vector), jacobian

    def step_noise(self, state: Array, control: Control | None, dt: float) -> Array:
        if self.drivers:
            # Brossard eq. 36: the noise is inside the exponential.
            noise = self.noise_density(state, control) * dt
            return propagate(self.pose_group.right_jacobian(self._own_twist(state, control) * dt), noise)
        noise = self._density * dt
        noise[: self._chain, : self._chain] = on_each_axis(chain_noise(self._order, dt), np.diag(self._shaking**2))
        return noise

    def pose_jacobian(self, state: Array) -> Array:
        return self._pose_jacobian

    def twist(self, state: Array, control: Control | None) -> Array:
        return self._own_twist(state, control) @ self._to_six.T

    def twist_jacobian(self, state: Array, control: Control | None) -> Array:
        return self._twist_jacobian

    def twist_noise(self, control: Control | None) -> Array:
        if self._order > 1:
            return super().twist_noise(control)
        return UNKNOWN_TWIST_COVARIANCE if control is None else propagate(self._to_six, control.covariance)

    def twist_rate(self, state: Array) -> Array:
        return self.group.part(state, 1) @ (self._twist_jacobian @ self._velocity_jacobian)[:, self._vector].T

    def gyro_bias(self, state: Array, sensor: str) -> Array:
        return self.group.part(state, 1) @ self._bias_jacobians[sensor][:, self._vector].T

    def gyro_bias_jacobian(self, state: Array, sensor: str) -> Array:
        return self._bias_jacobians[sensor]

    def other_states(self, state: Array) -> dict[str, float]:
        names = [
            f"{kind}_{derivative}_{axis}"
            for derivative in _DERIVATIVE_NAMES[: max(self._order - 2, 0)]
            for kind in ("angular", "linear")
            for axis in "xyz"
        ]
        names += [f"{name}_gyro_bias_{'xyz'[TWIST.index(axis)]}" for name, axis in self._biases]
        return dict(zip(names, self.group.part(state, 1)[self._size :].tolist(), strict=True))

    def _own_twist(self, state: Array, control: Control | None) -> Array:
        """The twist in the tangent of `pose_group`."""
        if self._order > 1:
            return self.group.part(state, 1)[..., : self._size]
        still = np.zeros((*state.shape[:-1], self._size))
        return still if control is None else still + control.value

    def _advance(self, state: Array, control: Control | None, dt: float) -> tuple[Array, Array]:
        """The logarithm of the pose's step, and the vector after it."""
        vector = self.group.part(state, 1)
        if self._order <= 2:
            return self._own_twist(state, control) * dt, vector
        batch, length = vector.shape[:-1], self._chain - self._size
        links = chain_transition(self._order, dt)[:, 1:] @ vector[..., :length].reshape((*batch, -1, self._size))
        return links[..., 0, :], np.concatenate([links[..., 1:, :].reshape((*batch, -1)), vector[..., length:]], -1)

    def _per_axis(self, angular: float, linear: float) -> Array:
        return np.repeat([angular, linear], 3) @ self._to_six

    def _diagonal(self, links: list[Array], bias: float) -> Array:
        """A covariance from standard deviations."""
        stddev = np.zeros(self.group.dim)
        stddev[: self._vector.stop] = np.concatenate([*links, np.full(len(self._biases), bias)])
        return np.diag(stddev**2)


class Planar(Kinematic):
    """x, y and yaw on SE(2), driven by odometry, or with the twist and gyro biases as states."""

    options_type = KinematicOptions
    pose_group = SE2
    can_rest = True
    axes = ("yaw", "x", "y")

    def __init__(self, options: KinematicOptions, feeds: Sequence[Feed]) -> None:
        self.options = options
        super().__init__(options, feeds, order=1 if self._lone_twist_source(feeds) else 2)

    def pose(self, state: Array) -> Array:
        flat = self.group.part(state, 0)
        pose = np.zeros((*state.shape[:-1], 4, 4))
        pose[..., :2, :2], pose[..., :2, 3] = flat[..., :2, :2], flat[..., :2, 2]
        pose[..., 2, 2] = pose[..., 3, 3] = 1.0
        return pose

    def moved(self, state: Array, pose: Array) -> Array:
        turn = SE2.exp(np.array([np.arctan2(pose[1, 0], pose[0, 0]), 0.0, 0.0]))
        return self.group.join(SE2.from_parts(turn[:2, :2], pose[:2, 3]), self.group.part(state, 1))


class Spatial(Kinematic):
    pose_group = SE3

    def pose(self, state: Array) -> Array:
        return self.group.part(state, 0)

    def moved(self, state: Array, pose: Array) -> Array:
        return np.concatenate([pose.ravel(), state[pose.size :]])


class RigidBody(Spatial):
    """A pose on SE(3), its derivatives up to `order`, and gyro biases; by default at constant twist."""

    options_type = RigidBodyOptions
    can_rest = True

    def __init__(self, options: RigidBodyOptions, feeds: Sequence[Feed]) -> None:
        super().__init__(options, feeds, options.order)
