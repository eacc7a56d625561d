"""Sigma points, and the moments of sigma points and of particles."""

import math

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.kernels.compiler import kernel
from lg_estimator.kernels.groups import minus, plus
from lg_estimator.kernels.matrices import add_to, applied, cholesky, flipped, gram, packed, solved, symmetrised, times


@kernel("L22ff")
def sigma_points(
    layout: Array, mean: Array, covariance: Array, scale: float, widest: float
) -> tuple[Array, Array, float] | None:
    size, turning = len(covariance), 0.0
    lower, is_positive = cholesky(covariance)
    if not is_positive:
        return None
    for factor in range(len(layout)):
        for axis in range(layout[factor, 3], layout[factor, 3] + layout[factor, 0] * (layout[factor, 0] - 1) // 2):
            turning += covariance[axis, axis]
    if scale * math.sqrt(turning) > widest:
        scale = widest / math.sqrt(turning)
    errors = np.zeros((2 * size + 1, size))
    for i in range(size):
        for j in range(i, size):
            errors[1 + i, j], errors[1 + size + i, j] = scale * lower[j, i], -scale * lower[j, i]
    return errors, plus(layout, mean, errors), 0.5 / scale**2


@kernel("L2f2")
def sigma_spread(layout: Array, states: Array, weight: float, noise: Array) -> Array:
    """The covariance about the first state."""
    errors = minus(layout, states[1:], states[:1], len(noise))
    return add_to(packed(noise), gram(errors), weight)


@kernel("2212ff")
def sigma_posterior(
    errors: Array, offsets: Array, residual: Array, noise: Array, weight: float, excess: float
) -> tuple[Array, Array, Array, Array] | None:
    if offsets.shape != (len(errors) - 1, len(residual)) or noise.shape != (len(residual), len(residual)):
        return None
    errors, offsets, noise = packed(errors[1:]), packed(offsets), packed(noise)
    size = len(residual)
    shift, innovation = np.zeros(size), np.empty(size)
    for i in range(size):
        for point in range(len(offsets)):
            shift[i] += weight * offsets[point, i]
        innovation[i] = residual[i] - shift[i]
    for i in range(size):
        for j in range(size):
            noise[i, j] += excess * shift[i] * shift[j]
    across = add_to(np.zeros((size, len(offsets))), flipped(offsets), weight)
    expected = add_to(times(across, offsets), noise, 1.0)
    lower, is_positive = cholesky(expected)
    if not is_positive:
        return None
    transposed_gain = solved(lower, times(across, errors))
    gain, remaining = flipped(transposed_gain), add_to(errors, times(offsets, transposed_gain), -1.0)
    covariance = add_to(times(times(gain, noise), transposed_gain), gram(remaining), weight)
    return applied(gain, innovation), symmetrised(covariance), innovation, expected


@kernel("L22i")
def particle_moments(layout: Array, states: Array, origin: Array, dim: int) -> tuple[Array, Array]:
    """The mean and the covariance of their logarithms about the origin."""
    errors, shift = minus(layout, states, origin, dim), np.zeros(dim)
    for row in range(len(errors)):
        for i in range(dim):
            shift[i] += errors[row, i] / len(errors)
    for row in range(len(errors)):
        for i in range(dim):
            errors[row, i] -= shift[i]
    return shift, add_to(np.zeros((dim, dim)), gram(errors), 1 / len(errors))
