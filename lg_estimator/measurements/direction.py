"""Directions that are fixed in the world: up, and magnetic north."""

import numpy as np

from lg_estimator.arrays import Array, apply, propagate
from lg_estimator.groups import SE3, SO3
from lg_estimator.measurements.measurement import Measurement
from lg_estimator.measurements.pose import PartialPose
from lg_estimator.models import Control, Model

_LEAST_LEVEL_SHARE = 1e-3  # of the field; a vertical one shows no heading
_SLIGHT = 1e-3
_SMALL_TILT_ERROR = 0.05  # rad of heading


def level_rotation(up: Array) -> Array:
    """The orientation, with no yaw, of a frame in which this vector points up."""
    x, y, z = up
    pitch, roll = np.arctan2(-x, np.hypot(y, z)), np.arctan2(y, z)
    return SO3.exp(np.array([0.0, pitch, 0.0])) @ SO3.exp(np.array([roll, 0.0, 0.0]))


class Gravity(Measurement):
    """Specific force that was averaged along a gyro's rotations. `by_bias` is how that gyro's bias has bent it.

    The errors of successive averages cancel, so `covariance` is less than `error`, the size of one on its own.
    """

    def __init__(self, value: Array, covariance: Array, by_bias: Array, sensor: str, error: float) -> None:
        super().__init__(value, covariance, ("roll", "pitch"))
        self._error = error
        self._by_bias = by_bias
        self._sensor = sensor

    def predict(self, model: Model, state: Array, control: Control | None) -> Array:
        return model.gravity * model.pose(state)[..., 2, :3] + model.gyro_bias(state, self._sensor) @ self._by_bias.T

    def jacobian(self, model: Model, state: Array, control: Control | None) -> Array:
        by_turn = SO3.hat(model.gravity * model.pose(state)[2, :3]) @ model.pose_jacobian(state)[:3]
        return by_turn + self._by_bias @ model.gyro_bias_jacobian(state, self._sensor)

    def as_pose(self, model: Model) -> Measurement:
        pose, stddev = (
            SE3.from_parts(level_rotation(self.value), np.zeros(3)),
            self._error / max(model.gravity, self._error),
        )
        return PartialPose(pose, stddev**2 * np.eye(2), self.axes, np.eye(4), np.eye(4))


class Compass(Measurement):
    """The bearing, clockwise from north, of the magnetic field or of a line between two antennas.

    `direction` is a unit vector along the base's axes, and `direction_variance` is in rad^2.
    """

    def __init__(self, direction: Array, direction_variance: float, bearing: float, local_from_world: Array) -> None:
        super().__init__(np.array([bearing]), np.array([[direction_variance]]), ("yaw",))
        self._direction, self._local_from_world = direction, local_from_world

    def predict(self, model: Model, state: Array, control: Control | None) -> Array:
        field = apply(self._local_from_world[:3, :3] @ model.pose(state)[..., :3, :3], self._direction)
        return np.arctan2(field[..., :1], field[..., 1:2])

    def difference(self, value: Array, origin: Array) -> Array:
        return (value - origin + np.pi) % (2 * np.pi) - np.pi

    def reframed(self, shift: Array) -> Measurement:
        return Compass(self._direction, self.covariance.item(), self.value.item(), self._local_from_world @ shift)

    def given(self, model: Model, mean: Array, covariance: Array, control: Control | None) -> Measurement:
        """A heading, levelled by the prior's tilt, so that a disturbed field cannot pull on roll and pitch."""
        rotation = self._local_from_world[:3, :3] @ model.pose(mean)[:3, :3]
        east, north, up = rotation @ self._direction
        level = max(east**2 + north**2, _LEAST_LEVEL_SHARE**2)
        # A tilt about the field's level part swings its vertical part sideways.
        by_tilt = np.array([[east, north, 0.0]]) * (up / level) @ rotation @ model.pose_jacobian(mean)[:3]
        of_tilt = propagate(by_tilt, covariance)
        # Successive samples share that error. A large one must not be averaged into a false heading and bias.
        variance = self.covariance / level + np.minimum(of_tilt * (1 + of_tilt / _SMALL_TILT_ERROR**2), np.pi**2)
        if "z" in model.axes:
            # Beside an accelerometer's bias it lasts, so the heading is never made surer than that.
            of_heading = propagate(rotation[2:] @ model.pose_jacobian(mean)[:3], covariance)
            variance = np.maximum(
                variance, of_heading * of_tilt / np.maximum(of_heading - of_tilt, _SLIGHT * of_tilt + 1e-300)
            )
        turned = SO3.about_z(np.arctan2(east, north) - self.value[0]) @ rotation
        return PartialPose(SE3.from_parts(turned, np.zeros(3)), variance, self.axes, self._local_from_world, np.eye(4))
