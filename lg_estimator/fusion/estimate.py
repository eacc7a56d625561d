"""What comes out of the Estimator, in ROS's conventions."""

from collections.abc import Mapping
from functools import lru_cache
from math import isfinite
from typing import Any, NamedTuple

import numpy as np

from lg_estimator.arrays import Array, floats, propagate, symmetric
from lg_estimator.fusion.hypotheses import Hypotheses, weights
from lg_estimator.groups import SE3, SO3
from lg_estimator.kernels import fast
from lg_estimator.learning.augmented import Augmented
from lg_estimator.measurements.pose import fixed_from_body
from lg_estimator.models import Control, Model
from lg_estimator.models.axes import POSE, swap_order
from lg_estimator.models.model import Summary

_ROUNDING = 1e-13
_MARGIN = 1 - 1e-14 * np.eye(6)  # so that a subscriber, whose rounding differs, can factor it too
_FIXED_AXIS_VARIANCE = 1e-6  # of an axis that the model holds at zero, so that the matrix can be inverted
_UNKNOWN_AXIS_VARIANCE = 1e6  # how ROS marks an axis as not measured


class Estimate(NamedTuple):
    stamp: int
    pose: Array  # world_from_base, 4x4
    pose_covariance: Array  # REP 103: x y z, then rotation about the world's fixed axes
    twist: Array  # linear, then angular, in the base frame
    twist_covariance: Array
    other_states: dict[str, float]
    hypotheses: int
    acceleration: tuple[Array, Array] | None = None  # the twist's derivative and its covariance, if asked for
    leads: Mapping[str, tuple[float, float]] = {}  # s by which a sensor tells of a later time than its stamps; stddev
    ahead: Any = None  # the Estimate for a later time, if asked for

    def later(self, seconds: float) -> "Estimate":
        """Under the same stamp."""
        return self._replace(pose=SE3.plus(self.pose, np.roll(self.twist, 3) * seconds)) if seconds > 0 else self


def estimate_from(hypotheses: Hypotheses, model: Model, control: Control | None, stamp: int) -> Estimate | None:
    """None if it is not finite and positive definite, or nearly."""
    gaussians = [belief.gaussian() for belief, _ in hypotheses]
    if isinstance(model, Augmented):
        gaussians = [model.tempered(gaussian) for gaussian in gaussians]
    mean, covariance = gaussians[0]
    pose, of_pose, twist, of_twist, is_fit = _summary(mean, covariance, model, control)
    if len(hypotheses) > 1:
        others = [_summary(*gaussian, model, control) for gaussian in gaussians[1:]]
        summaries = zip((pose, of_pose, twist, of_twist, is_fit), *others, strict=True)
        poses, of_poses, twists, of_twists, are_fit = map(np.array, summaries)
        pose, of_pose, of_twist = _spanning(weights(hypotheses), poses, of_poses, twists, of_twists)
        is_fit = bool(are_fit.all()) and _is_positive(of_pose) and _is_positive(of_twist)
    if not is_fit:
        # Rounding loses a variance that is 1e-16 of another.
        of_pose, of_twist = (matrix + _ROUNDING * np.trace(matrix) * np.eye(6) for matrix in (of_pose, of_twist))
        if not (isfinite(pose.sum() + twist.sum()) and _is_positive(of_pose) and _is_positive(of_twist)):
            return None
    leads = model.leads(mean, covariance) if isinstance(model, Augmented) else {}
    return Estimate(stamp, pose, of_pose, twist, of_twist, model.other_states(mean), len(hypotheses), None, leads)


def _summary(mean: Array, covariance: Array, model: Model, control: Control | None) -> Summary:
    if summary := model.published(mean, covariance, control):
        return summary
    pose, lacking = model.pose(mean).copy(), _lacking(tuple(model.axes), model.holds_other_axes)
    by_pose, by_twist, noise = (
        model.pose_jacobian(mean),
        model.twist_jacobian(mean, control),
        model.twist_noise(control),
    )
    p, q, r, x, y, z = model.twist(mean, control).tolist()
    if (
        fast.on
        and by_pose.shape == by_twist.shape == (6, len(covariance))
        and (pose.shape, noise.shape) == ((4, 4), (6, 6))
    ):
        of_pose, of_twist, is_fit = fast.published(*map(floats, (pose, by_pose, by_twist, covariance, noise)), lacking)
    else:
        of_pose = swap_order(symmetric(propagate(fixed_from_body(pose) @ by_pose, covariance)) + lacking)
        of_twist = swap_order(symmetric(propagate(by_twist, covariance) + noise) + lacking)
        is_fit = isfinite(pose.sum()) and _is_positive(of_pose) and _is_positive(of_twist)
    return pose, of_pose, np.array((x, y, z, p, q, r)), of_twist, is_fit and isfinite(p + q + r + x + y + z)


def _spanning(
    shares: Array, poses: Array, of_poses: Array, twists: Array, of_twists: Array
) -> tuple[Array, Array, Array]:
    """The mean position with the leader's orientation, and covariances that span all hypotheses."""
    pose = poses[0].copy()
    pose[:3, 3] += shares @ (poses[:, :3, 3] - pose[:3, 3])
    pose_gaps = np.hstack([poses[:, :3, 3] - pose[:3, 3], SO3.log(poses[:, :3, :3] @ pose[:3, :3].T)])
    of_pose, of_twist = (
        symmetric((shares @ within.reshape(-1, 36)).reshape(6, 6) + gaps.T * shares @ gaps)
        for within, gaps in ((of_poses, pose_gaps), (of_twists, twists - twists[0]))
    )
    return pose, of_pose, of_twist


def _is_positive(covariance: Array) -> bool:
    try:
        return isfinite(np.linalg.cholesky(covariance * _MARGIN).sum())
    except np.linalg.LinAlgError:
        return False


@lru_cache(maxsize=16)
def _lacking(axes: tuple[str, ...], holds_other_axes: bool) -> Array:
    variance = _FIXED_AXIS_VARIANCE if holds_other_axes else _UNKNOWN_AXIS_VARIANCE
    return np.diag([0.0 if axis in axes else variance for axis in POSE])
