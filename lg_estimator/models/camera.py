"""Bourmaud's camera (section 5.2): its orientation and its position move independently."""

from collections.abc import Sequence

import numpy as np

from lg_estimator.arrays import Array, apply, transpose
from lg_estimator.groups import SE3, SO3, Product, Rn
from lg_estimator.models.chain import chain_noise, on_each_axis
from lg_estimator.models.control import Control
from lg_estimator.models.feed import Feed
from lg_estimator.models.model import Model
from lg_estimator.models.options import TwistStateOptions

TURN, RATE, POSITION, VELOCITY = (slice(start, start + 3) for start in range(0, 12, 3))
_VELOCITY_JACOBIAN = on_each_axis(np.diag([1.0, 0.0, 1.0], k=1), np.eye(3))  # eq. 100


class Camera(Model):
    """SO(3) x R^9: orientation, body rate, and position and velocity in the world, with white accelerations."""

    options_type = TwistStateOptions
    group: Product = Product(SO3, Rn(9))

    def __init__(self, options: TwistStateOptions, feeds: Sequence[Feed]) -> None:
        super().__init__(options, feeds)
        stddev = [0, options.angular_acceleration_noise, 0, options.linear_acceleration_noise]
        self.density = np.diag(np.repeat(stddev, 3) ** 2)  # eq. 114

    def initial(self) -> tuple[Array, Array]:
        stddev = [0, self.options.initial_turn_rate_stddev, 0, self.options.initial_speed_stddev]
        return self.group.identity(), np.diag(np.repeat(stddev, 3) ** 2)

    def moved(self, state: Array, pose: Array) -> Array:
        twist = self.twist(state, None)
        return self.group.join(pose[:3, :3], np.concatenate([twist[:3], pose[:3, 3], pose[:3, :3] @ twist[3:]]))

    def velocity(self, state: Array, control: Control | None) -> Array:
        return self.group.part(state, 1) @ _VELOCITY_JACOBIAN[:, 3:].T  # eq. 97

    def velocity_jacobian(self, state: Array, control: Control | None) -> Array:
        return _VELOCITY_JACOBIAN

    def noise_density(self, state: Array, control: Control | None) -> Array:
        return self.density

    def step(self, state: Array, control: Control | None, dt: float) -> Array:
        return self.group.plus(state, self.velocity(state, control) * dt)

    def linearised_step(self, state: Array, control: Control | None, dt: float) -> tuple[Array, Array]:
        turn, jacobian = self.velocity(state, control)[TURN] * dt, np.eye(12) + _VELOCITY_JACOBIAN * dt
        jacobian[TURN, TURN], jacobian[TURN, RATE] = SO3.exp(-turn), SO3.right_jacobian(turn) * dt
        return self.step(state, control, dt), jacobian

    def step_noise(self, state: Array, control: Control | None, dt: float) -> Array:
        noise = np.zeros((12, 12))
        noise[:6, :6] = on_each_axis(chain_noise(2, dt), self.density[RATE, RATE])
        noise[6:, 6:] = on_each_axis(chain_noise(2, dt), self.density[VELOCITY, VELOCITY])
        return noise

    def pose(self, state: Array) -> Array:
        return SE3.from_parts(self.group.part(state, 0), self.group.part(state, 1)[..., 3:6])

    def pose_jacobian(self, state: Array) -> Array:
        jacobian = np.zeros((6, 12))
        jacobian[:3, TURN], jacobian[3:, POSITION] = np.eye(3), self.group.part(state, 0).T
        return jacobian

    def twist(self, state: Array, control: Control | None) -> Array:
        to_body, vector = transpose(self.group.part(state, 0)), self.group.part(state, 1)
        return np.concatenate([vector[..., :3], apply(to_body, vector[..., 6:])], axis=-1)

    def twist_jacobian(self, state: Array, control: Control | None) -> Array:
        jacobian = np.zeros((6, 12))
        jacobian[:3, RATE], jacobian[3:, VELOCITY] = np.eye(3), self.group.part(state, 0).T
        jacobian[3:, TURN] = SO3.hat(self.twist(state, control)[3:])
        return jacobian

    def twist_rate(self, state: Array) -> Array:
        # The velocity is constant in the world, so in the body it turns backward.
        twist = self.twist(state, None)
        return np.concatenate([0 * twist[..., :3], -apply(SO3.hat(twist[..., :3]), twist[..., 3:])], axis=-1)
