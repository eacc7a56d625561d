"""Small helpers for arrays whose leading axes are a batch."""

from collections.abc import Callable
from functools import cache
from math import isfinite
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack  # for small matrices, numpy.linalg takes several times as long to check its arguments

Array = NDArray[Any]

# Large enough that rounding at coordinates of UTM size (1e-9 m) stays below 1e-5 of a derivative.
_DIFFERENCE_STEP = 1e-4
_SECOND_DIFFERENCE_STEP = 1e-3


def transpose(matrix: Array) -> Array:
    return matrix.swapaxes(-1, -2)


def apply(matrix: Array, vector: Array) -> Array:
    """Matrix times vector."""
    if matrix.ndim == 2 and vector.ndim == 1:
        return matrix.dot(vector)
    return (matrix @ vector[..., None])[..., 0]


def composed(left: Array, right: Array) -> Array:
    """Matrix times matrix. For one pair, `dot` costs half as much to call as `@`."""
    return left.dot(right) if left.ndim == right.ndim == 2 else left @ right


def floats(array: Any) -> Array:
    """From a plugin, which may give anything."""
    return np.asarray(array, float)


@cache
def identity_of(size: int) -> Array:
    """Shared, so never to be changed."""
    return np.eye(size)


def symmetric(matrix: Array) -> Array:
    return 0.5 * (matrix + matrix.swapaxes(-1, -2))


def propagate(jacobian: Array, covariance: Array) -> Array:
    """The covariance of `jacobian @ x`, given that of x."""
    if jacobian.ndim == covariance.ndim == 2:
        return jacobian.dot(covariance).dot(jacobian.T)
    return jacobian @ covariance @ transpose(jacobian)


def quartic(matrix: Array, *coefficients: Any) -> Array:
    """I + c1 A + c2 A^2 + c3 A^3 + c4 A^4. For a batch, each coefficient is a number or is shaped to scale it."""
    squared, identity = composed(matrix, matrix), identity_of(matrix.shape[-1])
    c1, c2, c3, c4 = coefficients
    return identity + c1 * matrix + composed(squared, c2 * identity + c3 * matrix + c4 * squared)


def cholesky(covariance: Array) -> Array | None:
    """The lower factor, or None if it is not finite and positive definite."""
    lower, failure = lapack.dpotrf(covariance, True)
    return None if failure or not isfinite(sum(lower.diagonal().tolist())) else lower


def solved(covariance: Array, values: Array) -> Array:
    """covariance^-1 values. Raises LinAlgError if it is singular."""
    _, solution, failure = lapack.dposv(covariance, values)
    return np.linalg.solve(covariance, values) if failure else solution


def square_root(covariance: Array) -> Array:
    """A matrix S with S S^T = covariance."""
    if (lower := cholesky(covariance)) is not None:
        return lower
    variances, directions = np.linalg.eigh(covariance)  # some combination of states is known exactly
    return directions * np.sqrt(np.maximum(variances, 0.0))


def derivative_at_zero(function: Callable[[Array], Array], dimension: int) -> Array:
    """The Jacobian of a batched vector function, by central differences in one call."""
    steps = _DIFFERENCE_STEP * np.eye(dimension)
    values = function(np.concatenate([steps, -steps]))
    return (values[:dimension] - values[dimension:]).T / (2 * _DIFFERENCE_STEP)


def second_derivatives_at_zero(
    function: Callable[[Array], Array], dimension: int, magnitude: float = 1.0
) -> tuple[Array, Array, Array]:
    """A batched vector function's value (m), Jacobian (m, n) and Hessians (m, n, n), from one call.

    `magnitude` is that of the largest number inside it, whose rounding the step has to outweigh.
    """
    rows, columns, directions = _second_difference_stencil(dimension)
    step = max(_SECOND_DIFFERENCE_STEP, float(np.spacing(magnitude)) ** 0.25)
    values = function(step * directions)
    forward, backward = np.split(values[1:] - values[0], 2)
    along = (forward + backward).T / step**2
    pure, hessians = along[:, :dimension], np.empty((len(along), dimension, dimension))
    mixed = 0.5 * (along[:, dimension:] - pure[:, rows] - pure[:, columns])
    hessians[:, rows, columns] = hessians[:, columns, rows] = mixed
    hessians[:, range(dimension), range(dimension)] = pure
    return values[0], (forward - backward)[:dimension].T / (2 * step), hessians


@cache
def _second_difference_stencil(dimension: int) -> tuple[Array, Array, Array]:
    """Each pair of axes; and zero, then unit steps along each axis and each pair, then those reversed."""
    axes, (rows, columns) = np.eye(dimension), np.triu_indices(dimension, 1)
    steps = np.concatenate([axes, axes[rows] + axes[columns]])
    return rows, columns, np.concatenate([np.zeros((1, dimension)), steps, -steps])
