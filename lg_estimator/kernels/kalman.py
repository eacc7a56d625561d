"""Covariance steps. Each leaves shapes that do not fit, or a matrix that is not positive definite, to the reference."""

import math

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.kernels.compiler import helper, kernel
from lg_estimator.kernels.matrices import (
    add_to,
    applied,
    cholesky,
    flipped,
    packed,
    sandwich,
    solved,
    symmetrised,
    times,
)


@kernel("12")
def surprise(residual: Array, covariance: Array) -> tuple[float, float] | None:
    if covariance.shape != (len(residual), len(residual)):
        return None
    lower, is_positive = cholesky(packed(covariance))
    if not is_positive:
        return None
    whitened, distance, log_determinant = np.empty(len(residual)), 0.0, 0.0
    for i in range(len(residual)):
        rest = residual[i]
        for k in range(i):
            rest -= lower[i, k] * whitened[k]
        whitened[i] = rest / lower[i, i]
        distance, log_determinant = distance + whitened[i] ** 2, log_determinant + 2 * math.log(lower[i, i])
    return distance, log_determinant


@kernel("1222")
def posterior(residual: Array, jacobian: Array, noise: Array, prior: Array) -> tuple[Array, Array, Array] | None:
    if jacobian.shape != (len(residual), len(prior)) or noise.shape != (len(residual), len(residual)):
        return None
    h, r, p = packed(jacobian), packed(noise), packed(prior)
    cross = times(h, p)
    expected = add_to(times(cross, flipped(h)), r, 1.0)
    lower, is_positive = cholesky(expected)
    if not is_positive:
        return None
    gain = flipped(solved(lower, cross))
    kept = sandwich(add_to(np.eye(len(p)), times(gain, h), -1.0), p)
    return applied(gain, residual), symmetrised(add_to(kept, sandwich(gain, r), 1.0)), expected


@kernel("22")
def carried(jacobian: Array, covariance: Array) -> Array:
    return symmetrised(sandwich(packed(jacobian), packed(covariance)))


@kernel("2222f")
def is_settled(new: Array, old: Array, covariance: Array, noise: Array, share: float) -> bool | None:
    if new.shape != old.shape or noise.shape != (len(new), len(new)):
        return None
    change, settled = sandwich(add_to(packed(new), packed(old), -1.0), packed(covariance)), True
    for i in range(len(change)):
        settled &= change[i, i] <= share * noise[i, i]
    return settled


@helper
def _is_positive(covariance: Array) -> bool:
    """With the margin of `fusion.estimate`."""
    shrunk = packed(covariance)
    for i in range(len(shrunk)):
        shrunk[i, i] *= 1 - 1e-14
    return cholesky(shrunk)[1]


@kernel("222222")
def published(
    pose: Array, by_pose: Array, by_twist: Array, covariance: Array, twist_noise: Array, lacking: Array
) -> tuple[Array, Array, bool] | None:
    size = len(covariance)
    if by_pose.shape != (6, size) or by_twist.shape != (6, size) or pose.shape != (4, 4) or twist_noise.shape != (6, 6):
        return None
    jacobian = np.zeros((12, size))
    for i in range(6):
        half, swapped = i // 3 * 3, (i + 3) % 6
        for j in range(size):
            jacobian[6 + swapped, j] = by_twist[i, j]
            for k in range(3):
                jacobian[swapped, j] += pose[i - half, k] * by_pose[half + k, j]
    both, of_pose, of_twist, total = sandwich(jacobian, packed(covariance)), np.empty((6, 6)), np.empty((6, 6)), 0.0
    for i in range(6):
        for j in range(6):
            row, column = (i + 3) % 6, (j + 3) % 6
            of_pose[i, j] = both[i, j] + lacking[i, j]
            of_twist[i, j] = both[6 + i, 6 + j] + lacking[i, j] + twist_noise[row, column]
            total += of_pose[i, j] + of_twist[i, j] + pose[i % 3, j % 4]
    of_pose, of_twist = symmetrised(of_pose), symmetrised(of_twist)
    return of_pose, of_twist, math.isfinite(total) and _is_positive(of_pose) and _is_positive(of_twist)
