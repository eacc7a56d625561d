"""A camera's pose and its covariance from the keypoints on the faces of a cube (Bourmaud section 5.2.3)."""

import numpy as np

from lg_estimator.arrays import Array, apply, transpose
from lg_estimator.groups import SO3, Product, Rn

POSES = Product(SO3, Rn(3))  # eq. 101

_FOCAL_LENGTH = 600.0  # px
_HALF_IMAGE = np.array([640.0, 480.0]) / _FOCAL_LENGTH
_IMAGE_STDDEV = 3.0 / _FOCAL_LENGTH
_KEYPOINT_STDDEV = 0.1  # m
# The paper gives none of these.
_CLEARANCE = 10.0  # m from the path to the nearest face
_KEYPOINTS_SEEN = 20
_ITERATIONS = 3


def estimate_poses(truth: Array, random: np.random.Generator) -> tuple[Array, Array]:
    """For each of POSES, the pose of greatest likelihood, and Laplace's approximation of its covariance."""
    keypoints, seen = _keypoints_in_view(truth, random)
    mapped = keypoints + random.normal(size=keypoints.shape) * _KEYPOINT_STDDEV
    seen = seen + random.normal(size=seen.shape) * _IMAGE_STDDEV

    poses = truth
    for _ in range(_ITERATIONS):
        rotations = POSES.part(poses, 0)
        points = (mapped - POSES.part(poses, 1)[:, None]) @ rotations
        depths = points[..., 2:]
        projected = points[..., :2] / depths
        by_point = (np.eye(2, 3) - projected[..., None] * [0, 0, 1]) / depths[..., None]
        jacobians = np.concatenate([by_point @ SO3.hat(points), -by_point @ transpose(rotations)[:, None]], axis=-1)
        noise = _IMAGE_STDDEV**2 * np.eye(2) + _KEYPOINT_STDDEV**2 * by_point @ transpose(by_point)
        weighted = transpose(np.linalg.solve(noise, jacobians))
        covariances = np.linalg.inv((weighted @ jacobians).sum(axis=1))
        poses = POSES.plus(poses, apply(covariances, apply(weighted, seen - projected).sum(axis=1)))
    return poses, covariances


def _keypoints_in_view(truth: Array, random: np.random.Generator) -> tuple[Array, Array]:
    """Where random rays of each image meet the cube about the path, and their normalised image positions."""
    rotations, positions = POSES.part(truth, 0), POSES.part(truth, 1)[:, None]
    low, high = positions.min(axis=0), positions.max(axis=0)
    centre, half_side = (low + high) / 2, (high - low).max() / 2 + _CLEARANCE
    seen = random.uniform(-1, 1, size=(len(truth), _KEYPOINTS_SEEN, 2)) * _HALF_IMAGE
    rays = (seen @ np.eye(2, 3) + [0, 0, 1]) @ transpose(rotations)
    depths = ((centre + np.copysign(half_side, rays) - positions) / rays).min(axis=-1, keepdims=True)
    return positions + depths * rays, seen
