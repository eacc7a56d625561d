"""What comes out of the Estimator, in ROS's conventions."""

from functools import lru_cache
from math import isfinite
from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array, floats, propagate, symmetric
from lg_estimator.filters import Gaussian
from lg_estimator.fusion.hypotheses import Hypotheses, weights
from lg_estimator.groups import SO3
from lg_estimator.kernels import fast
from lg_estimator.measurements.pose import fixed_from_body
from lg_estimator.models import Control, Model
from lg_estimator.models.axes import POSE, swap_order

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


def estimate_from(hypotheses: Hypotheses, model: Model, control: Control | None, stamp: int) -> Estimate | None:
    """None if it is not finite."""
    mean, covariance = hypotheses[0].belief.gaussian()
    pose, twist, lacking = (
        model.pose(mean).copy(),
        model.twist(mean, control),
        _lacking(tuple(model.axes), model.holds_other_axes),
    )
    if len(hypotheses) == 1 and fast.on:
        jacobians = model.pose_jacobian(mean), model.twist_jacobian(mean, control)
        arrays = map(floats, (pose, *jacobians, covariance, model.twist_noise(control)))
        of_pose, of_twist, is_finite = fast.published(*arrays, lacking)
    else:
        of_pose, of_twist = _spanning(hypotheses, model, control, pose, twist)
        of_pose, of_twist = (
            swap_order(symmetric(c) + lacking) for c in (of_pose, of_twist + model.twist_noise(control))
        )
        is_finite = isfinite(pose.sum() + of_pose.sum() + of_twist.sum())
    p, q, r, x, y, z = twist.tolist()
    if not (is_finite and isfinite(p + q + r + x + y + z)):
        return None
    return Estimate(
        stamp, pose, of_pose, np.array((x, y, z, p, q, r)), of_twist, model.other_states(mean), len(hypotheses)
    )


def _spanning(
    hypotheses: Hypotheses, model: Model, control: Control | None, pose: Array, twist: Array
) -> tuple[Array, Array]:
    """Covariances that span all hypotheses. Moves the leader's `pose` to their mean position."""
    gaussians = [belief.gaussian() for belief, _ in hypotheses]
    if len(gaussians) == 1:
        return _covariances(gaussians[0], model, control)
    shares, means = weights(hypotheses), np.array([gaussian.mean for gaussian in gaussians])
    poses = model.pose(means)
    pose[:3, 3] += shares @ (poses[:, :3, 3] - pose[:3, 3])
    pose_gaps = np.hstack([SO3.log(poses[:, :3, :3] @ pose[:3, :3].T), poses[:, :3, 3] - pose[:3, 3]])
    twist_gaps = model.twist(means, control) - twist
    within = np.tensordot(shares, [_covariances(gaussian, model, control) for gaussian in gaussians], axes=1)
    return within[0] + pose_gaps.T * shares @ pose_gaps, within[1] + twist_gaps.T * shares @ twist_gaps


@lru_cache(maxsize=16)
def _lacking(axes: tuple[str, ...], holds_other_axes: bool) -> Array:
    variance = _FIXED_AXIS_VARIANCE if holds_other_axes else _UNKNOWN_AXIS_VARIANCE
    return np.diag([0.0 if axis in axes else variance for axis in POSE])


def _covariances(gaussian: Gaussian, model: Model, control: Control | None) -> tuple[Array, Array]:
    mean, covariance = gaussian
    to_pose = fixed_from_body(model.pose(mean)) @ model.pose_jacobian(mean)
    return propagate(to_pose, covariance), propagate(model.twist_jacobian(mean, control), covariance)
