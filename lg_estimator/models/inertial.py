"""Strapdown inertial navigation on SE_2(3). The Earth is flat and still until the origin is placed on it.

Gravity and the Earth's rate act in the world frame, so they drop out of how an error in the body's frame moves. The
Jacobians leave out Coriolis (1e-4 /s) and how gravity changes with the position (3e-6 /s^2).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lg_estimator.arrays import Array, apply, composed, transpose
from lg_estimator.errors import InputError
from lg_estimator.groups import SE23, SO3, Product, Rn
from lg_estimator.kernels import fast
from lg_estimator.models.axes import ACCELERATION, ANGULAR_VELOCITY
from lg_estimator.models.earth import felt_besides_motion, flat_earth, gravity_at, round_earth
from lg_estimator.models.model import Control, Feed, Summary
from lg_estimator.models.vehicle import UNKNOWN_TURN_DENSITY, Vehicle, VehicleOptions, gyro_twist_noise
from lg_estimator.plugins import parameter

TURN, POSITION, VELOCITY, GYRO_BIAS, ACCEL_BIAS = (slice(start, start + 3) for start in range(0, 15, 3))
_BIAS_NAMES = [f"{sensor}_bias_{axis}" for sensor in ("gyro", "accel") for axis in "xyz"]
_UNKNOWN_ACCELERATION_DENSITY = 2.0**2  # m^2/s^3
_IDENTITY = np.eye(15)
_SIZE, _NO_SAMPLE, _NOTHING = 31, np.zeros(0), np.zeros(6)
_NO_CONTROL = _NO_SAMPLE, np.zeros((0, 0)), _NOTHING, 0.0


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
    needs_level = can_rest = gyro_drives = True

    def __init__(self, options: InertialOptions, feeds: Sequence[Feed]) -> None:
        super().__init__(options, feeds)
        self.drivers = frozenset(feed.name for feed in feeds if feed.axes.issuperset(self.control_axes))
        if not self.drivers:
            raise InputError(
                f"model: inertial needs a sensor of type imu that fuses {' '.join(self.control_axes)}; "
                "add one, or choose planar or rigid_body."
            )
        self._earth = flat_earth(options.gravity)
        self._down = np.array([0.0, 0.0, -options.gravity])
        self._least_density = np.repeat([options.gyro_noise, options.accel_noise], 3) ** 2
        self._vibration_share = np.repeat([options.gyro_vibration, 0], 3) ** 2
        self._bias_density = np.diag(np.repeat([0, 0, 0, options.gyro_bias_walk, options.accel_bias_walk], 3) ** 2)
        unknown, walks = [UNKNOWN_TURN_DENSITY, _UNKNOWN_ACCELERATION_DENSITY], self._bias_density.diagonal()[9:]
        self._constants = np.concatenate([self._least_density, self._vibration_share, unknown, walks])

    def place_origin(self, latitude: float, altitude: float, heading: float) -> bool:
        if self.options.round_earth:
            is_given = self.gravity != InertialOptions.gravity
            self._earth = round_earth(latitude, altitude, heading, self.gravity if is_given else None)
            self._down = np.array([0.0, 0.0, -self._earth[0]])
        return bool(self.options.round_earth)

    def initial(self) -> tuple[Array, Array]:
        o = self.options
        stddev = [0, 0, o.initial_speed_stddev, o.initial_gyro_bias_stddev, o.initial_accel_bias_stddev]
        return self.group.identity(), np.diag(np.repeat(stddev, 3) ** 2)

    def moved(self, state: Array, pose: Array) -> Array:
        rotation = pose[:3, :3]
        navigation = SE23.from_parts(rotation, pose[:3, 3], rotation @ self._body_velocity(state))
        return self.group.join(navigation, self.group.part(state, 1))

    def velocity(self, state: Array, control: Control | None) -> Array:
        if fast.on:
            return self._compiled_velocity(state, control)
        rate, force = self._levelled(state, control)
        acceleration = force + self._down @ self.group.part(state, 0)[..., :3, :3]
        biases = np.zeros_like(self.group.part(state, 1))
        return np.concatenate([rate, self._body_velocity(state), acceleration, biases], axis=-1)

    def velocity_jacobian(self, state: Array, control: Control | None) -> Array:
        if fast.on:
            return fast.inertial_velocity_jacobian(state.reshape(1, _SIZE), control is not None, self._earth)
        jacobian = np.zeros((15, 15))
        jacobian[:6] = self.twist_jacobian(state, control)
        if control is not None:
            jacobian[VELOCITY] = -_IDENTITY[ACCEL_BIAS]
            navigation = self.group.part(state, 0)
            jacobian[VELOCITY, TURN] = SO3.hat(gravity_at(self._earth, navigation[:3, 3]) @ navigation[:3, :3])
        return jacobian

    def noise_density(self, state: Array, control: Control | None) -> Array:
        if fast.on:
            return fast.inertial_noise(*_unpacked(control)[1:], self._constants, -1.0)
        if control is None:
            stated = np.diag(np.repeat([UNKNOWN_TURN_DENSITY, _UNKNOWN_ACCELERATION_DENSITY], 3))
        else:
            stated = control.density
            vibration = self._vibration_share * control.scatter * control.period
            stated.flat[::7] = np.maximum(stated.diagonal(), np.maximum(self._least_density, vibration))
        density = self._bias_density.copy()
        density[TURN, TURN], density[VELOCITY, VELOCITY] = stated[:3, :3], stated[3:, 3:]
        return density

    def step_noise(self, state: Array, control: Control | None, dt: float) -> Array:
        if fast.on:
            _, stated, scatter, period = _unpacked(control)
            return fast.inertial_noise(stated, scatter, period, self._constants, dt)
        noise = self.noise_density(state, control) * dt
        of_speed = noise[VELOCITY, VELOCITY].copy()  # which NumPy then scales sooner
        noise[POSITION, POSITION] = of_speed * (dt * dt / 3)
        noise[POSITION, VELOCITY] = noise[VELOCITY, POSITION] = of_speed * (dt / 2)
        return noise

    def step(self, state: Array, control: Control | None, dt: float) -> Array:
        if fast.on:
            sample = _NO_SAMPLE if control is None else control.value
            if state.shape[1:] == (_SIZE,):  # sigma points or particles
                return fast.inertial_step(state, sample, self._earth, dt)
            return fast.inertial_step(state.reshape(-1, _SIZE), sample, self._earth, dt).reshape(state.shape)
        rate, force = self._levelled(state, control)
        return self._integrate(state, SO3.exp(rate * (dt / 2)), force, dt)

    def linearised_step(self, state: Array, control: Control | None, dt: float) -> tuple[Array, Array]:
        if fast.on and state.shape == (_SIZE,):
            return fast.inertial_transition(state, _NO_SAMPLE if control is None else control.value, self._earth, dt)
        rate, force = self._corrected(state, control)
        half_turn = SO3.exp(rate * (dt / 2))
        jacobian, half_back = _IDENTITY.copy(), half_turn.T
        back = half_back.dot(half_back)
        if control is not None:
            lever = half_back.dot(SO3.hat(force * -dt))
            jacobian[TURN, GYRO_BIAS] = jacobian[VELOCITY, ACCEL_BIAS] = half_back * -dt
            jacobian[VELOCITY, TURN] = lever.dot(half_back)
            jacobian[VELOCITY, GYRO_BIAS] = lever * (-dt / 2)
            jacobian[POSITION] = jacobian[VELOCITY] * (dt / 2)
        jacobian[TURN, TURN] = jacobian[POSITION, POSITION] = jacobian[VELOCITY, VELOCITY] = back
        jacobian[POSITION, VELOCITY] = back * dt
        if len(self._earth) > 1:
            return self.step(state, control, dt), jacobian
        return self._integrate(state, half_turn, force, dt), jacobian

    def predicted(self, mean: Array, covariance: Array, control: Control | None, dt: float) -> tuple[Array, Array]:
        if fast.on and mean.shape == (_SIZE,) and covariance.shape == _IDENTITY.shape:
            return fast.inertial_prediction(mean, covariance, *_unpacked(control), self._constants, self._earth, dt)
        return super().predicted(mean, covariance, control, dt)

    def pose(self, state: Array) -> Array:
        return self.group.part(state, 0)[..., :4, :4]

    def pose_jacobian(self, state: Array) -> Array:
        return _IDENTITY[:6]

    def twist(self, state: Array, control: Control | None) -> Array:
        if fast.on:
            return self._compiled_velocity(state, control)[..., :6]
        return np.concatenate([self._levelled(state, control)[0], self._body_velocity(state)], axis=-1)

    def twist_jacobian(self, state: Array, control: Control | None) -> Array:
        if fast.on:
            return self.velocity_jacobian(state, control)[:6]
        jacobian = np.zeros((6, 15))
        if control is not None:
            jacobian[:3] = -_IDENTITY[GYRO_BIAS]
            jacobian[:3, TURN] = -SO3.hat(self._of_earth(state)[:3])
        jacobian[3:] = _IDENTITY[VELOCITY]
        jacobian[3:, TURN] = SO3.hat(self._body_velocity(state))
        return jacobian

    def twist_noise(self, control: Control | None) -> Array:
        return gyro_twist_noise(control, self.gyro_noise)

    def published(self, mean: Array, covariance: Array, control: Control | None) -> Summary | None:
        if not fast.on or mean.shape != (_SIZE,) or covariance.shape != _IDENTITY.shape:
            return None
        value, stated, _, period = _unpacked(control)
        return fast.inertial_summary(mean, covariance, value, stated, self.gyro_noise**2 / (period or 1.0), self._earth)

    def other_states(self, state: Array) -> dict[str, float]:
        return dict(zip(_BIAS_NAMES, state[-6:].tolist(), strict=True))

    def steady_sample(self, state: Array, rate: Array) -> Array:
        """What the IMU would read if it turned at that rate, and kept its velocity along its own axes."""
        force = SO3.hat(rate) @ self._body_velocity(state) - self._down @ self.group.part(state, 0)[:3, :3]
        return np.concatenate([rate, force]) + self.group.part(state, 1) + self._of_earth(state)

    def _compiled_velocity(self, state: Array, control: Control | None) -> Array:
        sample = _NO_SAMPLE if control is None else control.value
        return fast.inertial_velocity(state.reshape(-1, _SIZE), sample, self._earth).reshape(*state.shape[:-1], 15)

    def _corrected(self, state: Array, control: Control | None) -> tuple[Array, Array]:
        """Angular rate and specific force. Without an IMU: those that keep attitude and velocity."""
        if control is None:
            force = -self._down @ self.group.part(state, 0)[..., :3, :3]
            return np.zeros_like(force), force
        corrected = control.value - self.group.part(state, 1)
        return corrected[..., :3], corrected[..., 3:]

    def _levelled(self, state: Array, control: Control | None) -> tuple[Array, Array]:
        """The same, less what a round Earth adds."""
        rate, force = self._corrected(state, control)
        if control is None or len(self._earth) == 1:
            return rate, force
        of_earth = self._of_earth(state)
        return rate - of_earth[..., :3], force - of_earth[..., 3:]

    def _of_earth(self, state: Array) -> Array:
        if len(self._earth) == 1:
            return _NOTHING
        navigation = self.group.part(state, 0)[..., :3, :]
        return felt_besides_motion(self._earth, navigation[..., :3], navigation[..., 3], navigation[..., 4])

    def _body_velocity(self, state: Array) -> Array:
        navigation = self.group.part(state, 0)
        return apply(transpose(navigation[..., :3, :3]), navigation[..., :3, 4])

    def _integrate(self, state: Array, half_turn: Array, force: Array, dt: float) -> Array:
        after = state.copy()
        navigation = self.group.part(after, 0)
        rotation, position, velocity = navigation[..., :3, :3], navigation[..., :3, 3], navigation[..., :3, 4]
        halfway = composed(rotation, half_turn)
        speed_change = (apply(halfway, force) + self._down) * dt
        rotation[...] = composed(halfway, half_turn)
        position += (velocity + 0.5 * speed_change) * dt
        velocity += speed_change
        return after


def _unpacked(control: Control | None) -> tuple[Array, Array, Array, float]:
    """As the kernels take it."""
    if control is None:
        return _NO_CONTROL
    value, covariance, _, _, period, scatter, _ = control
    return value, covariance, scatter if isinstance(scatter, np.ndarray) else _NOTHING + scatter, period
