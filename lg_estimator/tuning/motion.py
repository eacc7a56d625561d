"""When the robot moved. At rest its sensors are quiet, and noise fitted there would fail it on driving off."""

from collections.abc import Sequence

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.fusion.estimate import Estimate
from lg_estimator.groups import SO3

_LEAST_STEP = 0.02  # m or rad from one second to the next
_CLEAR = 10.0  # standard deviations that a path must span, since noise alone spans six


def moves_at(path: Sequence[Estimate], stamps: Array) -> Array:
    """For each stamp, whether the estimate moved within a second or so of it."""
    if len(path) < 2:
        return np.ones(len(stamps), bool)
    poses = np.array([estimate.pose for estimate in path])
    moved = np.abs(_steps(poses[:-1], poses[1:])).max(axis=1) > _LEAST_STEP
    return np.interp(stamps, [estimate.stamp for estimate in path[1:]], moved.astype(float)) > 0


def has_moved(path: Sequence[Estimate]) -> bool:
    """By more than its noise explains."""
    if len(path) < 3:
        return False
    poses = np.array([estimate.pose for estimate in path])
    stddevs = np.sqrt(np.median([estimate.pose_covariance.diagonal() for estimate in path], axis=0))
    spans = np.ptp(_steps(poses[len(poses) // 2], poses[1:]), axis=0)
    return bool((spans > np.maximum(_CLEAR * stddevs, 2 * _LEAST_STEP)).any())


def _steps(start: Array, stop: Array) -> Array:
    """Along, then about, the world's axes."""
    turns = SO3.log(stop[..., :3, :3] @ start[..., :3, :3].swapaxes(-1, -2))
    return np.hstack([stop[..., :3, 3] - start[..., :3, 3], turns])
