"""Strapdown inertial navigation on SE_2(3). The Earth is flat and still unless a control says otherwise."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lg_estimator.arrays import Array, apply, transpose
from lg_estimator.errors import InputError
from lg_estimator.groups import SE23, SO3, Product, Rn
from lg_estimator.models import strapdown
from lg_estimator.models.axes import ACCELERATION, ANGULAR_VELOCITY
from lg_estimator.models.control import Control
from lg_estimator.models.earth import flat_earth, pull_of, round_earth
from lg_estimator.models.feed import Feed
from lg_estimator.models.strapdown import ACCEL_BIAS, GYRO_BIAS, POSITION, TURN, VELOCITY, motion_of, top_rows
from lg_estimator.models.vehicle import UNKNOWN_TURN_DENSITY, Vehicle, VehicleOptions, gyro_twist_noise
from lg_estimator.plugins import parameter

_BIAS_NAMES = [f"{sensor}_bias_{axis}" for sensor in ("gyro", "accel") for axis in "xyz"]
_UNKNOWN_DENSITY = np.diag(np.repeat([UNKNOWN_TURN_DENSITY, 2.0**2], 3))  # rad^2/s and m^2/s^3
_IDENTITY, _TWO_HATS = np.eye(15), np.kron(np.eye(2), SO3.generators.reshape(3, 9))
_POSE_JACOBIAN, _STILL = _IDENTITY[:6], np.zeros(3)
_UNDRIVEN_JACOBIAN = np.vstack([np.zeros((3, 15)), _IDENTITY[VELOCITY]])  # of the twist, but for the turn's columns
_DRIVEN_JACOBIAN = np.vstack([-_IDENTITY[GYRO_BIAS], _IDENTITY[VELOCITY]])


def _noise_layout() -> tuple[Array, Array]:
    """For each entry of a step's noise: which of `_densities` it takes, and the power of dt, or 0 for none."""
    sources, orders, stated = np.zeros((15, 15), int), np.zeros((15, 15), int), np.arange(36).reshape(6, 6)
    sources[TURN, TURN], orders[TURN, TURN] = stated[:3, :3], 1
    sources[3:9, 3:9], orders[3:9, 3:9] = np.tile(stated[3:, 3:], (2, 2)), np.kron([[3, 2], [2, 1]], np.ones((3, 3)))
    sources[9:, 9:], orders[9:, 9:] = np.diag(np.repeat([36, 37], 3)), np.eye(6)
    return sources, orders


_NOISE_SOURCES, _NOISE_ORDERS = _noise_layout()
_IS_FED = 1.0 * (_NOISE_ORDERS == 1)


@dataclass(frozen=True)
class InertialOptions(VehicleOptions):
    accel_noise: float = parameter(
        2e-2, "The least accelerometer noise assumed, as for the gyro.", unit="m/s^2/sqrt(Hz)", low=0
    )
    gyro_vibration: float = parameter(
        0.3,
        "The share of the gyro's sample-to-sample scatter that is taken as error rather than motion.",
        low=0,
        high=1,
    )
    accel_vibration: float = parameter(0.6, "The same for the accelerometer.", low=0, high=1)
    accel_bias_walk: float = parameter(2e-3, "How fast its bias drifts.", unit="m/s^2/sqrt(s)", low=0)
    initial_accel_bias_stddev: float = parameter(0.2, "How large its bias may be.", unit="m/s^2", low=1e-9)
    round_earth: bool = parameter(
        True, "Once there is a datum, the Earth is round and turns. Set it false in a simulator whose world is flat."
    )


class Inertial(Vehicle):
    """Pose, velocity and IMU biases on SE_2(3) x R^6, driven by an IMU."""

    options_type = InertialOptions
    group: Product = Product(SE23, Rn(6))
    control_axes = ANGULAR_VELOCITY + ACCELERATION
    control_brackets = strapdown.BRACKETS
    needs_level = can_rest = gyro_drives = True

    def __init__(self, options: InertialOptions, feeds: Sequence[Feed]) -> None:
        super().__init__(options, feeds)
        self.drivers = frozenset(feed.name for feed in feeds if feed.axes.issuperset(self.control_axes))
        if not self.drivers:
            raise InputError(
                f"model: inertial needs a sensor of type imu that fuses {' '.join(self.control_axes)}; "
                "add one, or choose planar or rigid_body."
            )
        self._flat = flat_earth(options.gravity)
        self._least_density = np.repeat([options.gyro_noise, options.accel_noise], 3) ** 2
        self._vibration_share = np.repeat([options.gyro_vibration, options.accel_vibration], 3) ** 2
        self._walks = np.array([options.gyro_bias_walk, options.accel_bias_walk]) ** 2

    def earth_at(self, latitude: float, altitude: float, heading: float) -> Array | None:
        gravity = self.gravity if self.gravity != InertialOptions.gravity else None
        return round_earth(latitude, altitude, heading, gravity) if self.options.round_earth else None

    def initial(self) -> tuple[Array, Array]:
        o = self.options
        stddev = [0, 0, o.initial_speed_stddev, o.initial_gyro_bias_stddev, o.initial_accel_bias_stddev]
        return self.group.identity(), np.diag(np.repeat(stddev, 3) ** 2)

    def moved(self, state: Array, pose: Array) -> Array:
        rotation = pose[:3, :3]
        navigation = SE23.from_parts(rotation, pose[:3, 3], rotation @ _body_velocity(state))
        return self.group.join(navigation, self.group.part(state, 1))

    def velocity(self, state: Array, control: Control | None) -> Array:
        """Without an IMU it keeps its attitude and velocity."""
        if control is not None:
            return strapdown.velocity_of(state, motion_of(control), self._earth(control))
        velocity = np.zeros((*state.shape[:-1], 15))
        velocity[..., POSITION] = _body_velocity(state)
        return velocity

    def velocity_jacobian(self, state: Array, control: Control | None) -> Array:
        jacobian, top = np.zeros((15, 15)), top_rows(state)
        jacobian[:6] = self.twist_jacobian(state, control)
        if control is not None:
            jacobian[VELOCITY] = -_IDENTITY[ACCEL_BIAS]
            jacobian[VELOCITY, TURN] = SO3.hat(
                np.dot(pull_of(self._earth(control), top[:, 3].tolist(), (0, 0, 0)), top[:, :3])
            )
        return jacobian

    def noise_density(self, state: Array, control: Control | None) -> Array:
        return self._densities(control).take(_NOISE_SOURCES) * _IS_FED

    def step_noise(self, state: Array, control: Control | None, dt: float) -> Array:
        return self._densities(control).take(_NOISE_SOURCES) * _noise_weights(dt)

    def step(self, state: Array, control: Control | None, dt: float) -> Array:
        if control is not None:
            return strapdown.stepped(state, motion_of(control), self._earth(control), dt)
        after = state.copy()
        after[..., 3:15:5] += state[..., 4:15:5] * dt
        return after

    def linearised_step(self, state: Array, control: Control | None, dt: float) -> tuple[Array, Array]:
        if control is not None:
            return strapdown.linearised(state, motion_of(control), self._earth(control), dt)
        jacobian = _IDENTITY.copy()
        jacobian[POSITION] += _IDENTITY[VELOCITY] * dt
        return self.step(state, control, dt), jacobian

    def pose(self, state: Array) -> Array:
        return state[..., :25].reshape((*state.shape[:-1], 5, 5))[..., :4, :4]

    def pose_jacobian(self, state: Array) -> Array:
        return _POSE_JACOBIAN

    def from_pose(self, state: Array) -> Array:
        return _POSE_JACOBIAN.T

    def twist(self, state: Array, control: Control | None) -> Array:
        if state.ndim == 1:
            return self.linearised_twist(state, control)[0]
        speed = _body_velocity(state)
        if control is None:
            return np.concatenate([np.zeros_like(speed), speed], axis=-1)
        rate = control.value[:3] - state[..., 25:28] - self._earth(control)[3:6].dot(top_rows(state)[..., :3])
        return np.concatenate([rate, speed], axis=-1)

    def twist_jacobian(self, state: Array, control: Control | None) -> Array:
        return self.linearised_twist(state, control)[1]

    def linearised_twist(self, state: Array, control: Control | None) -> tuple[Array, Array]:
        """But for the gyro's part the twist is fixed in the world, so a turn of the body turns it the other way."""
        top, jacobian = state[:15].reshape(3, 5), (_DRIVEN_JACOBIAN if control else _UNDRIVEN_JACOBIAN).copy()
        twist = np.array([-self._earth(control)[3:6] if control else _STILL, top[:, 4]]).dot(top[:, :3]).ravel()
        jacobian[:, TURN] = twist.dot(_TWO_HATS).reshape(6, 3)
        if control:
            twist[:3] += control.value[:3] - state[25:28]
        return twist, jacobian

    def twist_noise(self, control: Control | None) -> Array:
        return gyro_twist_noise(control, self.gyro_noise)

    def other_states(self, state: Array) -> dict[str, float]:
        return dict(zip(_BIAS_NAMES, state[-6:].tolist(), strict=True))

    def acceleration(self, state: Array, control: Control) -> Array:
        top = state[:15].reshape(3, 5)
        return (
            control.value[3:] - state[28:] + np.dot(pull_of(self._earth(control), *top[:, 3:].T.tolist()), top[:, :3])
        )

    def steady_sample(self, state: Array, rate: Array, earth: Array | None) -> Array:
        """What the IMU would read if it turned at that rate, and kept its velocity along its own axes."""
        top, earth = top_rows(state), self._flat if earth is None else earth
        force = SO3.hat(rate) @ _body_velocity(state) - strapdown.pull_on(top, earth) @ top[:, :3]
        return np.concatenate([rate + earth[3:6] @ top[:, :3], force]) + self.group.part(state, 1)

    def _earth(self, control: Control) -> Array:
        return self._flat if control.earth is None else control.earth

    def _densities(self, control: Control | None) -> Array:
        """The control's 6x6, flattened, and then the two biases'."""
        if control is None:
            return np.concatenate([_UNKNOWN_DENSITY.ravel(), self._walks])
        densities = np.concatenate([control.density.ravel(), self._walks])
        least = np.maximum(self._least_density, self._vibration_share * (control.scatter * control.period))
        np.maximum(diagonal := densities[:36:7], least, out=diagonal)
        return densities


@lru_cache(maxsize=64)
def _noise_weights(dt: float) -> Array:
    return np.array([0.0, dt, dt * dt / 2, dt**3 / 3]).take(_NOISE_ORDERS)


def _body_velocity(state: Array) -> Array:
    top = top_rows(state)
    return apply(transpose(top[..., :3]), top[..., 4])
