"""Measurements of velocity and of specific force."""

from collections.abc import Collection
from functools import lru_cache

import numpy as np

from lg_estimator.arrays import Array, apply, floats, identity_of, propagate
from lg_estimator.groups import SO3
from lg_estimator.measurements.measurement import Measurement
from lg_estimator.measurements.pose import step_from_base
from lg_estimator.models import Control, Model
from lg_estimator.models.axes import ACCELERATION, ANGULAR_VELOCITY, LINEAR_VELOCITY, TWIST, indices


@lru_cache(maxsize=256)
def _rows_from_base(axes: tuple[str, ...], mount: bytes) -> Array:
    return step_from_base(np.frombuffer(mount).reshape(4, 4)).take(indices(axes, TWIST), axis=0)


class Rate(Measurement):
    """Some combinations of the base's twist. Their mean over a time tells how far it went."""

    can_merge = True
    from_base: Array


class Twist(Rate):
    """Some axes of the twist of a frame on the robot, in that frame. `mount` is base_from_sensor."""

    def __init__(self, value: Array, covariance: Array, axes: tuple[str, ...], mount: Array) -> None:
        super().__init__(value, covariance, axes)
        self._mount = mount
        self.from_base = _rows_from_base(tuple(axes), floats(mount).tobytes())

    def predict(self, model: Model, state: Array, control: Control | None) -> Array:
        return model.twist(state, control) @ self.from_base.T

    def jacobian(self, model: Model, state: Array, control: Control | None) -> Array:
        return self.from_base @ model.twist_jacobian(state, control)

    def noise(self, model: Model, state: Array, control: Control | None) -> Array:
        return self.covariance + propagate(self.from_base, model.twist_noise(control))

    def without(self, axes: Collection[str]) -> Measurement | None:
        """Wheels that skid in a turn still give the speed."""
        rows = [row for row, axis in enumerate(self.axes) if axis not in axes]
        if not 0 < len(rows) < len(self.axes):
            return None
        return Twist(self.value[rows], self.covariance[rows][:, rows], tuple(self.axes[r] for r in rows), self._mount)


class Gyro(Rate):
    """Angular rates about some of the base's axes, plus the named sensor's bias."""

    def __init__(self, value: Array, covariance: Array, axes: tuple[str, ...], sensor: str) -> None:
        super().__init__(value, covariance, axes)
        self._rows = indices(axes, ANGULAR_VELOCITY)
        self._sensor, self.from_base = sensor, identity_of(6)[self._rows]

    def predict(self, model: Model, state: Array, control: Control | None) -> Array:
        return (model.twist(state, control)[..., :3] + model.gyro_bias(state, self._sensor))[..., self._rows]

    def jacobian(self, model: Model, state: Array, control: Control | None) -> Array:
        return (model.twist_jacobian(state, control)[:3] + model.gyro_bias_jacobian(state, self._sensor))[self._rows]

    def noise(self, model: Model, state: Array, control: Control | None) -> Array:
        return self.covariance + model.twist_noise(control)[self._rows][:, self._rows]


class FixedFrameVelocity(Measurement):
    """The velocity of a point on the robot, along some axes of a frame fixed to the world."""

    can_merge = True

    def __init__(
        self, value: Array, covariance: Array, axes: tuple[str, ...], frame_from_world: Array, mount: Array
    ) -> None:
        super().__init__(value, covariance, axes)
        self._from_world = frame_from_world[indices(axes, LINEAR_VELOCITY), :3]
        self._at_point = np.hstack([-SO3.hat(mount[:3, 3]), np.eye(3)])

    def predict(self, model: Model, state: Array, control: Control | None) -> Array:
        velocity = model.twist(state, control) @ self._at_point.T
        return apply(self._from_world @ model.pose(state)[..., :3, :3], velocity)

    def noise(self, model: Model, state: Array, control: Control | None) -> Array:
        from_twist = self._from_world @ model.pose(state)[:3, :3] @ self._at_point
        return self.covariance + propagate(from_twist, model.twist_noise(control))

    def reframed(self, shift: Array) -> Measurement:
        other = self.with_(self.value, self.covariance)
        other._from_world = self._from_world @ shift[:3, :3]
        return other


class SpecificForce(Measurement):
    """What an accelerometer at the base feels: gravity, the pull of a turn, and what acceleration the state has."""

    def predict(self, model: Model, state: Array, control: Control | None) -> Array:
        twist = model.twist(state, control)
        force = model.gravity * model.pose(state)[..., 2, :3] + apply(SO3.hat(twist[..., :3]), twist[..., 3:])
        force += model.twist_rate(state)[..., 3:]
        return force[..., indices(self.axes, ACCELERATION)]
