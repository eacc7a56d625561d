"""How high a point that moves with the robot is."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.errors import DropError
from lg_estimator.groups import SO3
from lg_estimator.measurements.measurement import Measurement
from lg_estimator.models import Control, Model

_STEEPEST = np.radians(60)


class Height(Measurement):
    """It reads the height in the local frame, plus `offset`. `point` is in the base frame."""

    can_merge = True

    def __init__(self, value: float, variance: float, point: Array, local_from_world: Array) -> None:
        super().__init__(np.array([value]), np.array([[variance]]), ("z",))
        self._point, self._up = np.append(point, 1.0), local_from_world[2]

    def predict(self, model: Model, state: Array, control: Control | None) -> Array:
        return (model.pose(state) @ self._point) @ self._up[:, None] + model.learnt(state, "offset")

    def jacobian(self, model: Model, state: Array, control: Control | None) -> Array:
        up, of_pose = self._up[None, :3] @ model.pose(state)[:3, :3], model.pose_jacobian(state)
        return up @ (of_pose[3:] - SO3.hat(self._point[:3]) @ of_pose[:3]) + model.learnt_jacobian("offset")

    def offsets(self, others: Sequence[Any]) -> Array:
        return np.array([own.value - own._point[2] for own in others]) - (self.value - self._point[2])

    def merged(self, others: Sequence[Any], weights: Array, covariance: Array) -> Measurement:
        mean = self.with_(weights.dot([own.value for own in others]), covariance)
        mean._point = weights.dot([own._point for own in others])
        return mean

    def reframed(self, shift: Array) -> Measurement:
        other = self.with_(self.value, self.covariance)
        other._up = self._up @ shift
        return other


class ScaledHeight(Height):
    """The same, times `scale`."""

    def predict(self, model: Model, state: Array, control: Control | None) -> Array:
        return super().predict(model, state, control) * model.learnt(state, "scale")

    def jacobian(self, model: Model, state: Array, control: Control | None) -> Array:
        by_scale = super().predict(model, state, control) * model.learnt_jacobian("scale")
        return super().jacobian(model, state, control) * model.learnt(state, "scale") + by_scale


class Ground(Height):
    """The point where a beam along the sensor's x axis ends lies on the ground, whose height is -`offset`."""

    def __init__(self, distance: float, variance: float, mount: Array, local_from_world: Array) -> None:
        super().__init__(0.0, variance, mount[:3, 3] + distance * mount[:3, 0], local_from_world)
        self._beam = mount[:3, 0]

    def given(self, model: Model, mean: Array, covariance: Array, control: Control | None) -> Measurement:
        if -self._up[:3] @ model.pose(mean)[:3, :3] @ self._beam < np.cos(_STEEPEST):
            raise DropError(
                "tilted", "its beam is over 60 degrees from straight down. The x axis of its frame must be the beam."
            )
        return self

    def as_pose(self, model: Model) -> Measurement:
        """A first belief's tilt is too vague to judge the beam by."""
        return Height(0.0, self.covariance[0, 0], self._point[:3], np.vstack([np.eye(2, 4), self._up]))
