"""What comes out of the Estimator, in ROS's conventions."""

from collections.abc import Mapping
from functools import lru_cache
from math import isfinite
from typing import Any, NamedTuple

import numpy as np

from lg_estimator.arrays import Array, cholesky, propagate, symmetric
from lg_estimator.fusion.hypotheses import Hypotheses, weights
from lg_estimator.groups import SE3, SO3
from lg_estimator.learning.augmented import Augmented
from lg_estimator.measurements.pose import fixed_from_body
from lg_estimator.models import Control, Model
from lg_estimator.models.axes import ORIENTATION, POSITION, SWAPPED_HALVES, swap_order

_ROUNDING = 1e-13
# By size. So that a subscriber, whose rounding differs, can factor it too.
_MARGINS = {size: 1 - 1e-14 * np.eye(size) for size in (6, 12)}
_HALF_OF_BLOCKS = np.kron(np.eye(2), np.full((6, 6), 0.5))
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
        if not seconds > 0:
            return self
        return Estimate(self.stamp, SE3.plus(self.pose, self.twist.take(SWAPPED_HALVES) * seconds), *self[2:])


def estimate_from(
    hypotheses: Hypotheses, model: Model, control: Control | None, stamp: int, ahead: float = 0.0
) -> Estimate | None:
    """None unless finite and nearly positive definite.

    The pose's covariance is the one that the twist's error leads to within `ahead` seconds.
    """
    beliefs = [belief.gaussian() for belief, _ in hypotheses]
    beliefs = list(map(model.tempered, beliefs)) if isinstance(model, Augmented) else beliefs
    mean, covariance = beliefs[0]
    pose, of_pose, twist, of_twist, is_fit = _summary(mean, covariance, model, control, ahead)
    if len(beliefs) > 1:
        others = [_summary(*gaussian, model, control, ahead) for gaussian in beliefs[1:]]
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
    return Estimate(stamp, pose, of_pose, twist, of_twist, model.other_states(mean), len(beliefs), None, leads)


def _summary(
    mean: Array, covariance: Array, model: Model, control: Control | None, ahead: float
) -> tuple[Array, Array, Array, Array, bool]:
    """The pose and its covariance, the twist and its covariance, in ROS's order; and whether they are fit.

    Both covariances are found and checked as the two blocks of one matrix, which halves the calls.
    """
    pose, (twist, by_twist) = model.pose(mean).copy(), model.linearised_twist(mean, control)
    (p, q, r, x, y, z), by_pose, rotation = twist.tolist(), model.pose_jacobian(mean), pose[:3, :3]
    if ahead:
        by_pose = by_pose + ahead * by_twist
        by_pose[3:] -= SO3.hat(twist[3:] * ahead).dot(by_pose[:3])
    rows = np.concatenate([rotation.dot(by_pose[3:]), rotation.dot(by_pose[:3]), by_twist[3:], by_twist[:3]])
    both = rows.dot(covariance).dot(rows.T)
    both[6:, 6:] += (noise := swap_order(model.twist_noise(control)))
    if ahead and control and not model.gyro_drives:
        both[:6, :6] += propagate(fixed_from_body(pose), noise) * (ahead * control.period)
    both = (both + both.T) * _HALF_OF_BLOCKS + _lacking(tuple(model.axes), model.holds_other_axes)
    is_fit = isfinite(sum(pose[:3, 3].tolist(), p + q + r + x + y + z)) and _is_positive(both)
    return pose, both[:6, :6], np.array((x, y, z, p, q, r)), both[6:, 6:], is_fit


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
    return cholesky(covariance * _MARGINS[len(covariance)]) is not None


@lru_cache(maxsize=16)
def _lacking(axes: tuple[str, ...], holds_other_axes: bool) -> Array:
    variance = _FIXED_AXIS_VARIANCE if holds_other_axes else _UNKNOWN_AXIS_VARIANCE
    return np.diag([0.0 if axis in axes else variance for axis in POSITION + ORIENTATION] * 2)
