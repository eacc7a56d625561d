"""Where a frame on the robot is, seen from a frame fixed to the world."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from lg_estimator.arrays import Array, apply, floats, propagate
from lg_estimator.groups import SE3, SO3
from lg_estimator.measurements.measurement import Measurement
from lg_estimator.models import Control, Model
from lg_estimator.models.axes import POSE, POSITION, indices

_IDENTITY = np.eye(4).tobytes()


def step_from_base(mount: Array) -> Array:
    """Turns a twist or a small step of the base into that of a frame on it. Do not change what it returns."""
    return _step_from_base(floats(mount).tobytes())


@lru_cache(maxsize=256)
def _step_from_base(mount: bytes) -> Array:
    return SE3.adjoint(SE3.inverse(np.frombuffer(mount).reshape(4, 4)))


def fixed_from_body(pose: Array) -> Array:
    """Turns a small step in a pose's own frame into rotation and translation along the fixed axes."""
    jacobian = np.zeros((6, 6))
    jacobian[:3, :3] = jacobian[3:, 3:] = pose[:3, :3]
    return jacobian


class _SensorPose(Measurement):
    can_merge = True

    def __init__(
        self, value: Array, covariance: Array, axes: tuple[str, ...], frame_from_world: Array, mount: Array
    ) -> None:
        super().__init__(value, covariance, axes)
        self._frame_from_world = frame_from_world
        self.mount = mount
        self._is_plain = frame_from_world.tobytes() == mount.tobytes() == _IDENTITY

    def predict(self, model: Model, state: Array, control: Control | None) -> Array:
        if self._is_plain:
            return model.pose(state)
        return self._frame_from_world @ model.pose(state) @ self.mount

    def jacobian(self, model: Model, state: Array, control: Control | None) -> Array:
        return step_from_base(self.mount) @ model.pose_jacobian(state)

    def merged(self, others: Sequence[Any], weights: Array, covariance: Array) -> Measurement:
        poses, rotation = np.array([own.value for own in others]), self.value[:3, :3]
        turn = weights.dot(SO3.minus(poses[:, :3, :3], rotation))
        position = self.value[:3, 3] + weights.dot(poses[:, :3, 3] - self.value[:3, 3])
        return self.with_(SE3.from_parts(SO3.plus(rotation, turn), position), covariance)

    def reframed(self, shift: Array) -> Measurement:
        return type(self)(self.value, self.covariance, self.axes, self._frame_from_world @ shift, self.mount)


class FullPose(_SensorPose):
    """Y = X exp(noise), on SE(3): Brossard section III-C."""

    def difference(self, value: Array, origin: Array) -> Array:
        return SE3.minus(value, origin)


class PartialPose(_SensorPose):
    """Some of x, y, z, tilt and heading.

    An orientation error is split into a turn about the vertical and the tilt that remains. Unlike Euler
    angles this holds at 90 degrees of pitch, and a wrong yaw does not leak into roll and pitch.
    """

    def difference(self, value: Array, origin: Array) -> Array:
        shift = value[..., :3, 3] - origin[:3, 3]
        if self.axes == POSITION:
            return shift
        rows = indices(self.axes, POSE)
        if min(rows) >= 3:
            return shift.take([row - 3 for row in rows], axis=-1)
        error = value[..., :3, :3] @ origin[:3, :3].T
        turn = np.arctan2(error[..., 1, 0] - error[..., 0, 1], error[..., 0, 0] + error[..., 1, 1])
        tilt = apply(_level_axes(origin).T, SO3.log(SO3.about_z(-turn) @ error))
        return np.concatenate([tilt[..., :2], turn[..., None], shift], axis=-1)[..., rows]

    def jacobian(self, model: Model, state: Array, control: Control | None) -> Array:
        pose, rows = self.predict(model, state, control), indices(self.axes, POSE)
        to_axes = (fixed_from_body if min(rows) >= 3 else partial_axes_from_body)(pose).take(rows, axis=0)
        return to_axes @ super().jacobian(model, state, control)


def partial_axes_from_body(pose: Array) -> Array:
    """As `fixed_from_body`, but roll and pitch are about the level forward and left directions."""
    jacobian = fixed_from_body(pose)
    jacobian[:3] = _level_axes(pose).T @ jacobian[:3]
    return jacobian


def pose_measurement(
    frame_from_sensor: Array, covariance: Array, axes: tuple[str, ...], frame_from_world: Array, mount: Array
) -> Measurement:
    """`axes` are in tangent order, `covariance` is along the frame's fixed axes, `mount` is base_from_sensor."""
    if axes == POSE:
        in_body = propagate(fixed_from_body(frame_from_sensor).T, covariance)
        return FullPose(frame_from_sensor, in_body, axes, frame_from_world, mount)
    if axes[:2] == ("roll", "pitch"):
        to_level = np.eye(len(axes))
        to_level[:2, :2] = _level_axes(frame_from_sensor)[:2, :2].T
        covariance = propagate(to_level, covariance)
    return PartialPose(frame_from_sensor, covariance, axes, frame_from_world, mount)


def _level_axes(pose: Array) -> Array:
    return SO3.about_z(SO3.heading(pose))
