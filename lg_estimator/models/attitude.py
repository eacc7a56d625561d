"""An orientation alone, integrated from a gyro."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lg_estimator.arrays import Array, identity_of
from lg_estimator.errors import InputError
from lg_estimator.groups import SO3, Product, Rn
from lg_estimator.models.axes import ACCELERATION, ANGULAR_VELOCITY, ORIENTATION
from lg_estimator.models.control import Control, velocity_brackets
from lg_estimator.models.feed import Feed
from lg_estimator.models.model import Model
from lg_estimator.models.options import GyroOptions
from lg_estimator.models.vehicle import UNKNOWN_TURN_DENSITY, gyro_twist_noise
from lg_estimator.plugins import parameter

_BIAS = slice(9, 12)  # of a state
_POSE_JACOBIAN = np.diag([1.0, 1, 1, 0, 0, 0])
_BIAS_JACOBIAN = np.eye(6)[3:]
_RATE_JACOBIAN = -np.eye(6, k=3)


@dataclass(frozen=True)
class AttitudeOptions(GyroOptions):
    gyro_scale_noise: float = parameter(
        1e-3, "Noise in proportion to the turn rate, for errors of scale and alignment.", unit="sqrt(s)", low=0
    )


class Attitude(Model):
    """Orientation and gyro bias on SO(3) x R^3, driven by a gyro and kept level by gravity."""

    options_type = AttitudeOptions
    group: Product = Product(SO3, Rn(3))
    axes = ORIENTATION
    holds_other_axes = False
    gyro_drives = True
    control_axes = ANGULAR_VELOCITY
    control_brackets = velocity_brackets(SO3.generators)

    def __init__(self, options: AttitudeOptions, feeds: Sequence[Feed]) -> None:
        super().__init__(options, feeds)
        self.gravity, self.gyro_noise = options.gravity, options.gyro_noise
        self._undriven_density = np.diag(np.repeat([UNKNOWN_TURN_DENSITY, options.gyro_bias_walk**2], 3))
        self.drivers = frozenset(feed.name for feed in feeds if feed.gyro and feed.axes.issuperset(ANGULAR_VELOCITY))
        if not self.drivers:
            raise InputError(
                f"model: attitude needs a sensor of type imu that fuses {' '.join(ANGULAR_VELOCITY)}; "
                "add one, or choose heading or rigid_body."
            )
        self.needs_level = any(feed.axes.issuperset(ACCELERATION) for feed in feeds)
        # It cannot tell rest from a slow turn for sure, which is worth the risk only where the heading would drift.
        self.can_rest = not any("yaw" in feed.axes for feed in feeds)

    def initial(self) -> tuple[Array, Array]:
        return self.group.identity(), np.diag(np.repeat([0, self.options.initial_gyro_bias_stddev], 3) ** 2)

    def moved(self, state: Array, pose: Array) -> Array:
        return self.group.join(pose[:3, :3], self.group.part(state, 1))

    def velocity(self, state: Array, control: Control | None) -> Array:
        velocity = np.zeros((*state.shape[:-1], 6))
        if control is not None:
            velocity[..., :3] = control.value - state[..., _BIAS]
        return velocity

    def velocity_jacobian(self, state: Array, control: Control | None) -> Array:
        return _RATE_JACOBIAN * (control is not None)

    def noise_density(self, state: Array, control: Control | None) -> Array:
        density = self._undriven_density.copy()
        if control is not None:
            scale_errors = self.options.gyro_scale_noise**2 * float(control.value.dot(control.value))
            density[:3, :3] = stated = control.density
            density.flat[:21:7] = [max(own, self.gyro_noise**2) + scale_errors for own in stated.diagonal().tolist()]
        return density

    def step(self, state: Array, control: Control | None, dt: float) -> Array:
        return self.group.plus(state, self.velocity(state, control) * dt)

    def linearised_step(self, state: Array, control: Control | None, dt: float) -> tuple[Array, Array]:
        half_turn, jacobian = SO3.exp(self.velocity(state, control)[:3] * (dt / 2)), identity_of(6).copy()
        turn = half_turn.dot(half_turn)
        jacobian[:3, :3] = turn.T
        if control is not None:
            jacobian[:3, 3:] = half_turn.T * -dt
        return np.concatenate([self.group.part(state, 0).dot(turn).ravel(), state[_BIAS]]), jacobian

    def pose(self, state: Array) -> Array:
        pose = np.zeros((*state.shape[:-1], 4, 4))
        pose[..., :3, :3], pose[..., 3, 3] = self.group.part(state, 0), 1.0
        return pose

    def pose_jacobian(self, state: Array) -> Array:
        return _POSE_JACOBIAN

    def twist(self, state: Array, control: Control | None) -> Array:
        return self.velocity(state, control)

    def twist_jacobian(self, state: Array, control: Control | None) -> Array:
        return self.velocity_jacobian(state, control)

    def twist_noise(self, control: Control | None) -> Array:
        return gyro_twist_noise(control, self.gyro_noise)

    def gyro_bias(self, state: Array, sensor: str) -> Array:
        return self.group.part(state, 1) * (sensor in self.drivers)

    def gyro_bias_jacobian(self, state: Array, sensor: str) -> Array:
        return _BIAS_JACOBIAN * (sensor in self.drivers)

    def other_states(self, state: Array) -> dict[str, float]:
        return dict(zip(("gyro_bias_x", "gyro_bias_y", "gyro_bias_z"), state[_BIAS].tolist(), strict=True))
