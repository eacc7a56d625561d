"""What comes out of the Estimator, in ROS's conventions."""

from math import isfinite
from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array, propagate, symmetric
from lg_estimator.filters import Gaussian
from lg_estimator.fusion.hypotheses import Hypotheses, weights
from lg_estimator.groups import SO3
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

    def is_finite(self) -> bool:
        return isfinite(self.pose.sum() + self.pose_covariance.sum() + self.twist.sum() + self.twist_covariance.sum())


def estimate_from(hypotheses: Hypotheses, model: Model, control: Control | None, stamp: int) -> Estimate:
    """With several hypotheses: their mean position, the leader's orientation, and a covariance that spans all."""
    gaussians = [belief.gaussian() for belief, _ in hypotheses]
    mean = gaussians[0].mean
    pose, twist = model.pose(mean).copy(), model.twist(mean, control)
    if len(gaussians) == 1:
        pose_covariance, twist_covariance = _covariances(gaussians[0], model, control)
    else:
        shares, means = weights(hypotheses), np.array([gaussian.mean for gaussian in gaussians])
        poses = model.pose(means)
        pose[:3, 3] += shares @ (poses[:, :3, 3] - pose[:3, 3])
        pose_gaps = np.hstack([SO3.log(poses[:, :3, :3] @ pose[:3, :3].T), poses[:, :3, 3] - pose[:3, 3]])
        twist_gaps = model.twist(means, control) - twist
        within = np.tensordot(shares, [_covariances(gaussian, model, control) for gaussian in gaussians], axes=1)
        pose_covariance = within[0] + pose_gaps.T * shares @ pose_gaps
        twist_covariance = within[1] + twist_gaps.T * shares @ twist_gaps

    lacking = _FIXED_AXIS_VARIANCE if model.holds_other_axes else _UNKNOWN_AXIS_VARIANCE
    fixed = np.diag([0.0 if axis in model.axes else lacking for axis in POSE])
    return Estimate(
        stamp,
        pose,
        swap_order(symmetric(pose_covariance) + fixed),
        np.concatenate([twist[3:], twist[:3]]),
        swap_order(symmetric(twist_covariance + model.twist_noise(control)) + fixed),
        model.other_states(mean),
        len(gaussians),
    )


def _covariances(gaussian: Gaussian, model: Model, control: Control | None) -> tuple[Array, Array]:
    mean, covariance = gaussian
    to_pose = fixed_from_body(model.pose(mean)) @ model.pose_jacobian(mean)
    return propagate(to_pose, covariance), propagate(model.twist_jacobian(mean, control), covariance)
