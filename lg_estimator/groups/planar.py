"""Rotations and rigid motions of the plane, as 2x2 and 3x3 matrices."""

from math import atan2, prod
from typing import Any

import numpy as np

from lg_estimator.arrays import Array, batch_first, batch_last, components, transpose
from lg_estimator.groups.group import MatrixGroup
from lg_estimator.groups.series import series_of_one, trigonometric_series

_QUARTER_TURN = np.array([[0.0, -1.0], [1.0, 0.0]])


def _unpacked(tangent: Array) -> tuple[Any, Any]:
    """Its coordinates and the series of its angle: plain numbers for one tangent, and rows for a batch."""
    if tangent.ndim == 1:
        coordinates = tangent.tolist()
        return coordinates, series_of_one(coordinates[0] * coordinates[0])
    rows = components(tangent)
    return rows, trigonometric_series(rows[0] * rows[0])


def _entries(element: Array) -> Any:
    return element.tolist() if element.ndim == 2 else batch_last(element)


def _matrix(batch: tuple[int, ...], size: int, *entries: Any) -> Array:
    """From its entries, row by row."""
    if not batch:
        return np.array(entries).reshape(size, size)
    matrices = np.empty((size * size, prod(batch)))
    for row, entry in zip(matrices, entries, strict=True):
        row[:] = entry
    return batch_first(matrices.reshape(size, size, -1), batch)


class PlanarRotations(MatrixGroup):
    dim = 1
    shape = (2, 2)
    rotation_axes = (0,)
    generators = _QUARTER_TURN[None]

    def exp(self, tangent: Array) -> Array:
        (angle,), c = _unpacked(tangent)
        return _matrix(tangent.shape[:-1], 2, c[0], -angle * c[1], angle * c[1], c[0])

    def log(self, element: Array) -> Array:
        if element.ndim == 2:
            return np.array([atan2(element.item(1, 0), element.item(0, 0))])
        return np.arctan2(element[..., 1, :1], element[..., 0, :1])

    def inverse(self, element: Array) -> Array:
        return transpose(element)

    def adjoint(self, element: Array) -> Array:
        return np.ones((*element.shape[:-2], 1, 1))

    def right_jacobian(self, tangent: Array) -> Array:
        return np.ones((*tangent.shape, 1))


class PlanarMotions(MatrixGroup):
    """The tangent is (angle, x, y)."""

    dim = 3
    shape = (3, 3)
    rotation_axes = (0,)
    generators = np.zeros((3, 3, 3))
    generators[0, :2, :2] = _QUARTER_TURN
    generators[1:, :2, 2] = np.eye(2)

    def from_parts(self, rotation: Array, translation: Array) -> Array:
        element = np.zeros((*rotation.shape[:-2], 3, 3))
        element[..., :2, :2] = rotation
        element[..., :2, 2] = translation
        element[..., 2, 2] = 1.0
        return element

    def exp(self, tangent: Array) -> Array:
        (angle, x, y), c = _unpacked(tangent)
        sine, along, across = angle * c[1], c[1], angle * c[2]
        x, y = along * x - across * y, along * y + across * x
        return _matrix(tangent.shape[:-1], 3, c[0], -sine, x, sine, c[0], y, 0.0, 0.0, 1.0)

    def log(self, element: Array) -> Array:
        (cosine, _, x), (sine, _, y), _ = _entries(element)
        is_one = element.ndim == 2
        angle: Any = atan2(sine, cosine) if is_one else np.arctan2(sine, cosine)
        c = series_of_one(angle * angle) if is_one else trigonometric_series(angle * angle)
        along, across = c[1] / (2 * c[2]), angle / 2
        tangent = np.array((angle, along * x + across * y, along * y - across * x))
        return tangent if is_one else tangent.T.reshape(element.shape[:-1])

    def inverse(self, element: Array) -> Array:
        (a, b, x), (c, d, y), _ = _entries(element)
        return _matrix(element.shape[:-2], 3, a, c, -a * x - c * y, b, d, -b * x - d * y, 0.0, 0.0, 1.0)

    def adjoint(self, element: Array) -> Array:
        (a, b, x), (c, d, y), _ = _entries(element)
        return _matrix(element.shape[:-2], 3, 1.0, 0.0, 0.0, y, a, b, -x, c, d)

    def right_jacobian(self, tangent: Array) -> Array:
        (angle, x, y), c = _unpacked(tangent)
        across, bent = angle * c[2], angle * c[3]
        x, y = bent * x - c[2] * y, bent * y + c[2] * x
        return _matrix(tangent.shape[:-1], 3, 1.0, 0.0, 0.0, x, c[1], across, y, -across, c[1])


SO2 = PlanarRotations()
SE2 = PlanarMotions()
