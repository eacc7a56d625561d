"""Vectors and 3x3 matrices as tuples, which stay in registers. A matrix is its nine entries, row by row."""

import math
from typing import Any

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.kernels.compiler import helper

Vector = tuple[float, float, float]
Matrix = Any

_INVERSE_FACTORIALS = np.array([1 / math.factorial(n) for n in range(22)])


@helper
def series(squared: float) -> tuple[float, float, float, float, float, float]:
    """As `groups.series.trigonometric_series`."""
    if squared < 1.0:
        c4 = c5 = 0.0
        for n in range(8 if squared > 1e-2 else 4, -1, -1):
            c4, c5 = _INVERSE_FACTORIALS[2 * n + 4] - c4 * squared, _INVERSE_FACTORIALS[2 * n + 5] - c5 * squared
        c2, c3 = 0.5 - squared * c4, 1 / 6 - squared * c5
        return 1 - squared * c2, 1 - squared * c3, c2, c3, c4, c5
    angle = math.sqrt(squared)
    c0, c1 = math.cos(angle), math.sin(angle) / angle
    c2, c3 = (1 - c0) / squared, (1 - c1) / squared
    return c0, c1, c2, c3, (0.5 - c2) / squared, (1 / 6 - c3) / squared


@helper
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper
def scaled(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@helper
def added(a: Vector, b: Vector, factor: float) -> Vector:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@helper
def hat(a: Vector) -> Matrix:
    return 0.0, -a[2], a[1], a[2], 0.0, -a[0], -a[1], a[0], 0.0


@helper
def polynomial(a: Vector, first: float, second: float) -> Matrix:
    """I + first hat(a) + second hat(a)^2."""
    x, y, z = a
    xy, xz, yz = second * x * y, second * x * z, second * y * z
    top = 1 - second * (y * y + z * z), xy - first * z, xz + first * y
    middle = xy + first * z, 1 - second * (x * x + z * z), yz - first * x
    bottom = xz - first * y, yz + first * x, 1 - second * (x * x + y * y)
    return top + middle + bottom


@helper
def transposed(m: Matrix) -> Matrix:
    return m[0], m[3], m[6], m[1], m[4], m[7], m[2], m[5], m[8]


@helper
def applied(m: Matrix, a: Vector) -> Vector:
    return dot(m[:3], a), dot(m[3:6], a), dot(m[6:], a)


@helper
def product(m: Matrix, n: Matrix) -> Matrix:
    columns = transposed(n)
    return applied(columns, m[:3]) + applied(columns, m[3:6]) + applied(columns, m[6:])


@helper
def sum_of(m: Matrix, n: Matrix, factor: float) -> Matrix:
    return added(m[:3], n[:3], factor) + added(m[3:6], n[3:6], factor) + added(m[6:], n[6:], factor)


@helper
def rotation_by(a: Vector) -> Matrix:
    c = series(dot(a, a))
    return polynomial(a, c[1], c[2])


@helper
def quaternion_of(m: Matrix) -> tuple[float, float, float, float]:
    """x y z w with w >= 0, from the row of 4 q q^T that has the largest diagonal entry."""
    trace = m[0] + m[4] + m[8]
    if trace >= max(m[0], m[4], m[8]):
        x, y, z, w = m[7] - m[5], m[2] - m[6], m[3] - m[1], 1 + trace
    elif m[0] >= max(m[4], m[8]):
        x, y, z, w = 1 + 2 * m[0] - trace, m[1] + m[3], m[2] + m[6], m[7] - m[5]
    elif m[4] >= m[8]:
        x, y, z, w = m[1] + m[3], 1 + 2 * m[4] - trace, m[5] + m[7], m[2] - m[6]
    else:
        x, y, z, w = m[2] + m[6], m[5] + m[7], 1 + 2 * m[8] - trace, m[3] - m[1]
    scale = math.copysign(1 / math.sqrt(x * x + y * y + z * z + w * w), w)
    return x * scale, y * scale, z * scale, w * scale


@helper
def logarithm(m: Matrix) -> Vector:
    skew = 0.5 * (m[7] - m[5]), 0.5 * (m[2] - m[6]), 0.5 * (m[3] - m[1])
    s = dot(skew, skew)
    if s < 1e-3 and m[0] + m[4] + m[8] > 1:  # the series of asin(x) / x
        return scaled(skew, 1 + s * (1 / 6 + s * (3 / 40 + s * (15 / 336 + s * (105 / 3456)))))
    x, y, z, w = quaternion_of(m)
    sine = max(math.sqrt(x * x + y * y + z * z), 1e-100)
    return scaled((x, y, z), 2 * math.atan2(sine, w) / sine)


@helper
def vector_at(rows: Array, row: int, start: int, stride: int) -> Vector:
    return rows[row, start], rows[row, start + stride], rows[row, start + 2 * stride]


@helper
def matrix_at(rows: Array, row: int, start: int, stride: int) -> Matrix:
    """The top left of a flattened matrix whose rows are `stride` long."""
    top, middle = vector_at(rows, row, start, 1), vector_at(rows, row, start + stride, 1)
    return top + middle + vector_at(rows, row, start + 2 * stride, 1)


@helper
def put_vector(rows: Array, row: int, start: int, stride: int, a: Vector) -> None:
    rows[row, start], rows[row, start + stride], rows[row, start + 2 * stride] = a


@helper
def put_matrix(rows: Array, row: int, start: int, stride: int, m: Matrix) -> None:
    put_vector(rows, row, start, 1, m[:3])
    put_vector(rows, row, start + stride, 1, m[3:6])
    put_vector(rows, row, start + 2 * stride, 1, m[6:])


@helper
def put_block(matrix: Array, row: int, column: int, m: Matrix, factor: float) -> None:
    put_vector(matrix, row, column, 1, scaled(m[:3], factor))
    put_vector(matrix, row + 1, column, 1, scaled(m[3:6], factor))
    put_vector(matrix, row + 2, column, 1, scaled(m[6:], factor))
