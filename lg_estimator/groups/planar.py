"""Rotations and rigid motions of the plane, as 2x2 and 3x3 matrices."""

import numpy as np

from lg_estimator.arrays import Array, apply, transpose
from lg_estimator.groups.group import MatrixGroup
from lg_estimator.groups.series import trigonometric_series

_IDENTITY = np.eye(2)
_QUARTER_TURN = np.array([[0.0, -1.0], [1.0, 0.0]])


def _complex(real: Array, imaginary: Array) -> Array:
    """The 2x2 matrix that multiplies by a complex number."""
    return real[..., None, None] * _IDENTITY + imaginary[..., None, None] * _QUARTER_TURN


class PlanarRotations(MatrixGroup):
    dim = 1
    shape = (2, 2)
    rotation_axes = (0,)
    generators = _QUARTER_TURN[None]

    def exp(self, tangent: Array) -> Array:
        return _complex(np.cos(tangent[..., 0]), np.sin(tangent[..., 0]))

    def log(self, element: Array) -> Array:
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
    generators[1:, :2, 2] = _IDENTITY

    def from_parts(self, rotation: Array, translation: Array) -> Array:
        element = np.zeros((*rotation.shape[:-2], 3, 3))
        element[..., :2, :2] = rotation
        element[..., :2, 2] = translation
        element[..., 2, 2] = 1.0
        return element

    def exp(self, tangent: Array) -> Array:
        angle = tangent[..., 0]
        c = trigonometric_series(angle * angle)
        arc = _complex(c[..., 1], angle * c[..., 2])
        return self.from_parts(_complex(c[..., 0], angle * c[..., 1]), apply(arc, tangent[..., 1:]))

    def log(self, element: Array) -> Array:
        angle = SO2.log(element)
        c = trigonometric_series(angle[..., 0] ** 2)
        arc_inverse = _complex(c[..., 1] / (2 * c[..., 2]), -angle[..., 0] / 2)
        return np.concatenate([angle, apply(arc_inverse, element[..., :2, 2])], axis=-1)

    def inverse(self, element: Array) -> Array:
        rotation = transpose(element[..., :2, :2])
        return self.from_parts(rotation, -apply(rotation, element[..., :2, 2]))

    def adjoint(self, element: Array) -> Array:
        return _triangular(element[..., :2, 2] @ _QUARTER_TURN, element[..., :2, :2])

    def right_jacobian(self, tangent: Array) -> Array:
        angle = tangent[..., 0]
        c = trigonometric_series(angle * angle)
        coupling = apply(_complex(angle * c[..., 3], c[..., 2]), tangent[..., 1:])
        return _triangular(coupling, _complex(c[..., 1], -angle * c[..., 2]))


def _triangular(column: Array, block: Array) -> Array:
    matrix = np.zeros((*block.shape[:-2], 3, 3))
    matrix[..., 0, 0] = 1.0
    matrix[..., 1:, 0] = column
    matrix[..., 1:, 1:] = block
    return matrix


SO2 = PlanarRotations()
SE2 = PlanarMotions()
