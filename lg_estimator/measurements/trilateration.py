"""Where ranges to several anchors put a tag."""

from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array

_AS_GOOD = 16.0  # of the squared misfit: a second solution that is no worse than this is kept
_THIN = 0.02  # of the anchors' widest spread: less is no spread


class Solution(NamedTuple):
    position: Array
    covariance: Array
    misfit: float


def can_trilaterate(anchors: Array) -> bool:
    """It takes anchors that span a plane in space, or a line on a plane. Each row is one."""
    count, size = anchors.shape
    spreads = np.linalg.svd(anchors - anchors.mean(axis=0), compute_uv=False)
    return count >= size and bool(spreads[size - 2] > max(_THIN * spreads[0], 1e-3))


def trilaterate(anchors: Array, ranges: Array, stddevs: Array) -> list[Solution]:
    """The best solution, and its mirror image in the anchors' plane if that fits too."""
    centre = anchors.mean(axis=0)
    directions = np.linalg.svd(anchors - centre)[2]
    local = (anchors - centre) @ directions.T  # the last axis is normal to the plane

    # Within the plane, the differences of |p - a|^2 = r^2 are linear in p.
    flat = local[:, :-1]
    within = np.linalg.lstsq(2 * flat, np.square(flat).sum(axis=1) - ranges**2, rcond=None)[0]
    across = np.sqrt(max(np.mean(ranges**2 - np.square(flat - within).sum(axis=1)), 0.0))
    blind = np.sqrt(np.min(2 * ranges * stddevs + stddevs**2))  # so near the plane, a range hardly shows the distance
    sides = [_refined(np.append(within, side * max(across, blind)), local, ranges, stddevs, blind) for side in (1, -1)]

    best, other = sorted(sides, key=lambda solution: solution.misfit)
    if other.misfit > best.misfit + _AS_GOOD:
        sides = [best]
    elif abs(best.position[-1] - other.position[-1]) > blind:
        sides = [best, other]
    elif abs(best.position[-1]) < blind and np.ptp(local[:, -1]) < blind / 2:
        # One Gaussian astride the plane would settle on either side by chance.
        sides = [_beside(best, side * blind / 2) for side in (1, -1)]
    else:
        sides = [best]
    return [Solution(centre + p @ directions, directions.T @ of_p @ directions, misfit) for p, of_p, misfit in sides]


def _refined(position: Array, anchors: Array, ranges: Array, stddevs: Array, blind: float) -> Solution:
    from scipy.optimize import least_squares  # which is slow to import, and seldom needed

    fit = least_squares(lambda p: (np.linalg.norm(p - anchors, axis=1) - ranges) / stddevs, position, max_nfev=30)
    # In the plane the Jacobian says nothing of the distance from it, which is still no more than about `blind`.
    bounds = np.append(np.full(len(position) - 1, ranges.max() + blind), blind)
    position, covariance, misfit = fit.x, np.linalg.inv(fit.jac.T @ fit.jac + np.diag(bounds**-2.0)), 2 * fit.cost
    return Solution(position, covariance * max(1.0, misfit / max(len(ranges) - len(position), 1)), misfit)


def _beside(solution: Solution, height: float) -> Solution:
    position, shrink = np.append(solution.position[:-1], height), np.ones(len(solution.position))
    shrink[-1] = 0.5 * abs(height) / np.sqrt(solution.covariance[-1, -1])
    return Solution(position, solution.covariance * np.outer(shrink, shrink), solution.misfit)
