"""Widens a covariance over the other accounts of where the robot is."""

from collections.abc import Sequence

import numpy as np

from lg_estimator.arrays import Array, propagate, symmetric
from lg_estimator.filters import Gaussian
from lg_estimator.fusion.startup.placement import with_pose_noise
from lg_estimator.fusion.track import Track
from lg_estimator.groups import SO3
from lg_estimator.measurements.pose import fixed_from_body
from lg_estimator.models import Model
from lg_estimator.models.axes import swap_order


def doubt_in(track: Track, others: Sequence[Track], model: Model) -> Array:
    """What to add to the pose's covariance, for tracks that nothing has ruled out."""
    doubt = _gaps(model.pose(track.leader.mean), others, model)
    for mean, covariance in (other.leader for other in others):
        doubt += swap_order(propagate(fixed_from_body(model.pose(mean)) @ model.pose_jacobian(mean), covariance))
    return symmetric(doubt) if np.isfinite(doubt).all() else np.zeros((6, 6))


def keep_gaps(track: Track, others: Sequence[Track], model: Model) -> None:
    """Makes its own covariance reach to the others' positions. A looser heading would move the estimate."""

    def widened(belief: Gaussian) -> Gaussian:
        pose, gaps = model.pose(belief.mean), np.zeros((6, 6))
        gaps[3:, 3:] = propagate(pose[:3, :3].T, _gaps(pose, others, model)[:3, :3])
        return with_pose_noise(belief, model, gaps)

    track.revise(model, widened)


def _gaps(pose: Array, others: Sequence[Track], model: Model) -> Array:
    """The sum of the squares of the steps to their leaders, in ROS's order."""
    total = np.zeros((6, 6))
    for other in (model.pose(track.leader.mean) for track in others):
        gap = np.concatenate([other[:3, 3] - pose[:3, 3], SO3.log(other[:3, :3] @ pose[:3, :3].T)])
        total += np.outer(gap, gap)
    return total
