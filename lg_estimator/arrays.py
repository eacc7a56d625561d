"""Small helpers for arrays whose leading axes are a batch.

NumPy is slow along an axis of three entries. So a batch is worked on as `batch_last`, and what is given back is a view
of that layout. Any layout is accepted.
"""

from collections.abc import Callable
from functools import cache
from math import isfinite, ulp
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# Large enough that rounding at coordinates of UTM size (1e-9 m) stays below 1e-5 of a derivative.
_DIFFERENCE_STEP = 1e-4
_SECOND_DIFFERENCE_STEP = 1e-3


def transpose(matrix: Array) -> Array:
    return matrix.swapaxes(-1, -2)


def batch_last(matrices: Array) -> Array:
    """(..., rows, columns) as (rows, columns, n)."""
    return (matrices if matrices.ndim == 3 else matrices.reshape(-1, *matrices.shape[-2:])).transpose(1, 2, 0)


def batch_first(matrices: Array, batch: tuple[int, ...]) -> Array:
    """Undoes `batch_last`."""
    stacked = matrices.transpose(2, 0, 1)
    return stacked if len(batch) == 1 else stacked.reshape(batch + matrices.shape[:2])


def components(vectors: Array) -> Array:
    """(..., size) as (size, n)."""
    return np.ascontiguousarray(vectors.reshape(-1, vectors.shape[-1]).T)


def products(left: Array, right: Array) -> Array:
    """Matrix times matrix, for `batch_last`. One matrix on the left serves for all."""
    if left.shape[2] == 1:
        return left[..., 0].dot(right.reshape(len(right), -1)).reshape(len(left), *right.shape[1:])
    return np.einsum("ijn,jkn->ikn", left, right)


def apply(matrix: Array, vector: Array) -> Array:
    """Matrix times vector."""
    if matrix.ndim == 2 and vector.ndim == 1:
        return matrix.dot(vector)
    return vector @ matrix.T if matrix.ndim == 2 else np.einsum("...ij,...j->...i", matrix, vector)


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
    return (matrix + matrix.swapaxes(-1, -2).copy()) * 0.5  # a sum of unlike layouts costs more than the copy


def propagate(jacobian: Array, covariance: Array) -> Array:
    """The covariance of `jacobian @ x`, given that of x."""
    if jacobian.ndim == covariance.ndim == 2:
        return jacobian.dot(covariance).dot(jacobian.T)
    return jacobian @ covariance @ transpose(jacobian)


def cholesky(covariance: Array) -> Array | None:
    """The lower factor, or None if it is not finite and positive definite."""
    try:
        lower = np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        return None
    return lower if isfinite(sum(lower.diagonal().tolist())) else None


def solved(matrix: Array, values: Array) -> Array:
    """matrix^-1 values. Raises LinAlgError if it is singular. SciPy's is quicker, but would cost a node 25 MB."""
    if len(matrix) == 1 and (pivot := matrix.item()):
        return values / pivot
    return np.linalg.solve(matrix, values)


def square_root(covariance: Array) -> Array:
    """A matrix S with S S^T = covariance."""
    if (lower := cholesky(covariance)) is not None:
        return lower
    known = np.diag(~covariance.any(axis=1))  # as are the states to which a step adds no noise
    if (lower := cholesky(covariance + known)) is not None:
        return lower - known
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
    rows, columns, places, directions = _second_difference_stencil(dimension)
    step = max(_SECOND_DIFFERENCE_STEP, ulp(magnitude) ** 0.25)
    values = function(step * directions)
    changes, count = values[1:] - values[0], len(rows)
    forward, backward = changes[:count], changes[count:]
    along = (forward + backward).T / step**2  # H_aa + 2 H_ab + H_bb along the sum of two axes
    along[:, dimension:] -= along.take(rows[dimension:], axis=1) + along.take(columns[dimension:], axis=1)
    along[:, dimension:] /= 2
    return values[0], (forward[:dimension] - backward[:dimension]).T / (2 * step), along.take(places, axis=1)


@cache
def _second_difference_stencil(dimension: int) -> tuple[Array, Array, Array, Array]:
    """The row and column of each distinct entry of a Hessian, diagonal first, and each entry's place among those.

    Then the steps: zero, a unit step along the axes of each of those entries, and these reversed.
    """
    axes, places = np.eye(dimension), np.empty((dimension, dimension), int)
    rows, columns = np.hstack([np.diag_indices(dimension), np.triu_indices(dimension, 1)])
    places[rows, columns] = places[columns, rows] = range(len(rows))
    steps = np.maximum(axes[rows], axes[columns])
    return rows, columns, places, np.asfortranarray(np.concatenate([np.zeros((1, dimension)), steps, -steps]))
