"""Small dense matrices. Plain loops compile far sooner than array expressions, and allocate less."""

import math

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.kernels.compiler import helper


@helper
def packed(matrix: Array) -> Array:
    """A copy that BLAS can take."""
    result = np.empty(matrix.shape)
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            result[i, j] = matrix[i, j]
    return result


@helper
def flipped(matrix: Array) -> Array:
    result = np.empty((matrix.shape[1], matrix.shape[0]))
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            result[j, i] = matrix[i, j]
    return result


@helper
def times(left: Array, right: Array) -> Array:
    """Of two packed matrices."""
    return np.dot(left, right)


@helper
def sandwich(outer: Array, inner: Array) -> Array:
    return np.dot(times(outer, inner), outer.T)


@helper
def gram(rows: Array) -> Array:
    return np.dot(rows.T, rows)


@helper
def add_to(target: Array, matrix: Array, factor: float) -> Array:
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            target[i, j] += factor * matrix[i, j]
    return target


@helper
def symmetrised(matrix: Array) -> Array:
    """In place."""
    for i in range(len(matrix)):
        for j in range(i):
            matrix[i, j] = matrix[j, i] = 0.5 * (matrix[i, j] + matrix[j, i])
    return matrix


@helper
def applied(matrix: Array, vector: Array) -> Array:
    result = np.zeros(matrix.shape[0])
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            result[i] += matrix[i, j] * vector[j]
    return result


@helper
def cholesky(matrix: Array) -> tuple[Array, bool]:
    """The lower factor, and whether there is one."""
    size = len(matrix)
    lower = np.zeros((size, size))
    for j in range(size):  # by columns, whose entries do not wait for each other
        for i in range(j, size):
            rest = matrix[i, j]
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            lower[i, j] = rest
        if not 0 < lower[j, j] < math.inf:
            return lower, False
        scale = 1 / math.sqrt(lower[j, j])
        for i in range(j, size):
            lower[i, j] *= scale
    return lower, True


@helper
def solved(lower: Array, right: Array) -> Array:
    """(L L^T)^-1 right, in place."""
    size, columns = right.shape
    for i in range(size):
        for k in range(i):
            for j in range(columns):
                right[i, j] -= lower[i, k] * right[k, j]
        for j in range(columns):
            right[i, j] /= lower[i, i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            for j in range(columns):
                right[i, j] -= lower[k, i] * right[k, j]
        for j in range(columns):
            right[i, j] /= lower[i, i]
    return right
