"""Where points of the last frame appear after a camera's motion E: pi(E^-1 g), Berger's eq. 20, with derivatives.

Points lie along the last axis. Derivatives are by e in E exp(e), rotation first.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array, symmetric, transpose
from lg_estimator.groups import SO3

_IDENTITY = np.eye(2)[..., None]

_NEAREST = 0.05  # of its former depth; a point that the camera has passed stays there, so that it stays finite


class Tracks(NamedTuple):
    rays: Array  # (3, n): x / z, y / z and 1 in the last frame
    nearness: Array  # 1 / z there, so that a far point is as well-behaved as a near one
    seen: Array  # (2, n): the normalised image position now

    @classmethod
    def of(cls, rows: Array) -> "Tracks":
        """From rows of x y z u v."""
        columns = np.ascontiguousarray(rows.T)
        return cls(columns[:3] / columns[2], 1 / columns[2], columns[3:5])

    def take(self, chosen: slice) -> "Tracks":
        return Tracks(self.rays[:, chosen], self.nearness[chosen], self.seen[:, chosen])


class Projection:
    """`misfit` takes a batch of motions; the derivatives take one."""

    def __init__(self, tracks: Tracks, motion: Array) -> None:
        back = transpose(motion[..., :3, :3])
        self._travel = back @ motion[..., :3, 3:]
        points = back @ tracks.rays - self._travel * tracks.nearness
        self._growth = 1 / np.maximum(points[..., 2:, :], _NEAREST)
        self._place, self._nearness = points[..., :2, :] * self._growth, tracks.nearness
        self.misfit = self._place - tracks.seen  # (2, n)

    @cached_property
    def jacobian(self) -> Array:
        """(6, 2, n): eq. 37."""
        (u, v), nearness = self._place, self._nearness * self._growth[0]
        jacobian = np.zeros((6, *self._place.shape))
        jacobian[0], jacobian[1], jacobian[5] = self._place * v, self._place * -u, self._place * nearness
        jacobian[0, 1] += 1
        jacobian[1, 0] -= 1
        jacobian[2, 0], jacobian[2, 1] = v, -u
        jacobian[3, 0] = jacobian[4, 1] = -nearness
        return jacobian

    def by_nearness(self) -> Array:
        """(2, n): how each point moves with its inverse depth, which is along its epipolar line."""
        return (self._place * self._travel[2] - self._travel[:2]) * self._growth

    def curvature(self, pull: Array, gradients: Array) -> Array:
        """The Hessian of the sum of pull . place, which is what Gauss-Newton leaves out of eq. 41.

        `gradients` (6, n) are each point's own gradient of that.
        """
        nearness, rays = self._nearness * self._growth[0], np.vstack([self._place, np.ones(pull.shape[1])])
        along = np.vstack([pull, -(pull * self._place).sum(axis=0)])
        # The division by a depth that the step changes, then the second-order term of the exponential.
        half = np.zeros((6, 6))
        half[0], half[1], half[5] = gradients @ rays[1], -gradients @ rays[0], gradients @ nearness
        half[:3, :3] += along @ rays.T / 2
        half[:3, 3:] -= SO3.hat(along @ nearness) / 2
        return 2 * symmetric(half)


class Whitening(NamedTuple):
    """Scales each misfit by its noise, a multiple of I + e e^T: an error of depth adds e to that of the image."""

    matrices: Array  # (2, 2, n)

    @classmethod
    def at(cls, projection: Projection, baseline: float) -> "Whitening":
        """An inverse depth errs by the image's noise over the baseline."""
        error = projection.by_nearness() / baseline
        widest = np.sqrt(1 + (error * error).sum(axis=0))
        return cls(_IDENTITY - error[:, None] * (error / (widest * (1 + widest))))  # the inverse square root

    def __call__(self, vectors: Array) -> Array:
        """Of (..., 2, n). The map is symmetric."""
        return np.einsum("ijn,...jn->...in", self.matrices, vectors)
