"""Surveyed points, seen from a frame on the robot: R^T (p - x), Brossard's eq. 38 in the body frame."""

from copy import copy

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.groups import SE3, SO3
from lg_estimator.measurements.measurement import Measurement
from lg_estimator.measurements.pose import fixed_from_body, pose_measurement
from lg_estimator.models import Control, Model
from lg_estimator.models.axes import POSE, POSITION, indices

_WIDEST_FIT = 0.3  # rad; a fit less sure of the orientation than this is no start
_WORST_FIT = 5.0  # standard deviations of any one point


class Landmarks(Measurement):
    """`seen` are points in the sensor's frame and `mapped` the same in the world, one a row.

    `rows` picks the fused axes of the sensor's frame, and `stddev` is along all three.
    `limit` is the squared distance past which one landmark is an outlier.
    """

    def __init__(self, seen: Array, mapped: Array, stddev: Array, rows: list[int], mount: Array, limit: float) -> None:
        super().__init__(seen[:, rows].ravel(), np.diag(np.tile(stddev[rows] ** 2, len(seen))), POSE)
        self._seen, self._mapped, self._stddev = seen, mapped, stddev
        self._rows, self._mount, self._limit = rows, mount, limit

    def predict(self, model: Model, state: Array, control: Control | None) -> Array:
        points = self._from_sensor(model.pose(state))[..., self._rows]
        return points.reshape((*points.shape[:-2], -1))

    def jacobian(self, model: Model, state: Array, control: Control | None) -> Array:
        by_pose = self._by_pose(model.pose(state))[:, self._rows]
        return by_pose.reshape(-1, 6) @ model.pose_jacobian(state)

    def given(self, model: Model, mean: Array, covariance: Array, control: Control | None) -> Measurement:
        """A minority that disagrees, as a wrong id does, is all but ignored. A majority is left to the gate."""
        count, size = len(self._seen), len(self._rows)
        residuals = (self.value - self.predict(model, mean, control)).reshape(count, size)
        expected = propagate(self.jacobian(model, mean, control).reshape(count, size, -1), covariance)
        expected += np.diag(self._stddev[self._rows] ** 2)
        is_outlier = (residuals * np.linalg.solve(expected, residuals[..., None])[..., 0]).sum(axis=1) > self._limit
        if not 0 < 2 * is_outlier.sum() <= count:
            return self
        # Widening rather than removing keeps the likelihoods of several hypotheses comparable.
        widened = copy(self)
        widened.covariance = self.covariance + np.diag(np.repeat(is_outlier * np.square(residuals).sum(axis=1), size))
        return widened

    def as_pose(self, model: Model) -> Measurement:
        """The pose that fits all the points; where they do not settle one, the place of the nearest."""
        return self._fitted_pose(model) or self._nearest(model)

    def _fitted_pose(self, model: Model) -> Measurement | None:
        axes, in_base = indices(model.axes, POSE), self._in_base()
        size = 3 if "roll" in model.axes else 2
        # Kabsch's solution.
        centre, centre_in_base = self._mapped.mean(axis=0), in_base.mean(axis=0)
        left, _, right = np.linalg.svd((self._mapped - centre)[:, :size].T @ (in_base - centre_in_base)[:, :size])
        left[:, -1] *= np.sign(np.linalg.det(left @ right))
        rotation = np.eye(3)
        rotation[:size, :size] = left @ right
        pose = SE3.from_parts(rotation, centre - rotation @ centre_in_base)

        misfit = ((self._from_sensor(pose) - self._seen) / self._stddev)[:, self._rows]
        by_pose = (self._by_pose(pose) / self._stddev[:, None])[:, self._rows].reshape(-1, 6)
        jacobian = (by_pose @ fixed_from_body(pose).T)[:, axes]
        information = jacobian.T @ jacobian
        if np.abs(misfit).max() > _WORST_FIT or np.linalg.cond(information) > 1e12:
            return None
        covariance = np.linalg.inv(information)
        if covariance.diagonal()[np.less(axes, 3)].max() > _WIDEST_FIT**2:
            return None
        return pose_measurement(pose, covariance, model.axes, np.eye(4), np.eye(4))

    def _nearest(self, model: Model) -> Measurement:
        """To see a landmark is to have a fix of a point on a lever arm."""
        index = np.linalg.norm(self._seen, axis=1).argmin()
        place, lever = (SE3.from_parts(np.eye(3), points[index]) for points in (self._mapped, self._in_base()))
        axes = tuple(axis for axis in POSITION if axis in model.axes)
        return pose_measurement(place, self._stddev.max() ** 2 * np.eye(len(axes)), axes, np.eye(4), lever)

    def _in_base(self) -> Array:
        return self._seen @ self._mount[:3, :3].T + self._mount[:3, 3]

    def _from_sensor(self, pose: Array) -> Array:
        sensor = pose @ self._mount
        return (self._mapped - sensor[..., None, :3, 3]) @ sensor[..., :3, :3]

    def _by_pose(self, pose: Array) -> Array:
        """How each point moves with a step of the base: (point, 3, 6)."""
        turns = SO3.hat(self._from_sensor(pose))
        return np.concatenate([turns, 0 * turns - np.eye(3)], axis=-1) @ SE3.adjoint(SE3.inverse(self._mount))
