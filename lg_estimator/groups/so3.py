"""Rotations in space, as 3x3 matrices."""

from math import atan2, copysign, hypot
from typing import Any

import numpy as np

from lg_estimator.arrays import Array, batch_first, batch_last, components, transpose
from lg_estimator.groups.group import MatrixGroup
from lg_estimator.groups.series import series_of_one, trigonometric_series

_IDENTITY = np.eye(3)
_GENERATORS = -np.cross(_IDENTITY[:, None], _IDENTITY[None, :])
_FLAT_IDENTITY = _IDENTITY.ravel()
_HAT = np.ascontiguousarray(_GENERATORS.reshape(3, 9).T)
_SINE_AND_TRACE = np.vstack([_HAT.T, _FLAT_IDENTITY]) / 2  # of nine entries: the axis times the sine, and trace / 2


def unpacked(tangent: Array) -> tuple[Any, Any]:
    """Its coordinates, and the series of the turn in its first three: plain numbers for one, and rows for a batch."""
    if tangent.ndim == 1:
        x, y, z, *_ = coordinates = tangent.tolist()
        return coordinates, series_of_one(x * x + y * y + z * z)
    rows = components(tangent)
    return rows, trigonometric_series(np.einsum("in,in->n", rows[:3], rows[:3]))


def axial(turns: Array, a: Any, b: Any, c: Any) -> Array:
    """a I + b hat(w) + c w w^T for rotation vectors w (3, n), as `batch_last`."""
    matrices = ((c * turns)[:, None] * turns).reshape(9, -1)
    matrices += _HAT.dot(b * turns)
    matrices[::4] += a
    return matrices.reshape(3, 3, -1)


def exponential_sums(turns: Array, count: int) -> Array:
    """S_k, the sum of hat(w)^n / (n + k)!, for each k below `count`: the rotation, its left Jacobian, and so on.

    Each is `axial` in c[k], c[k + 1] and c[k + 2].
    """
    outer = (turns[:, None] * turns).reshape(9, -1)
    c = trigonometric_series(_FLAT_IDENTITY.dot(outer))[:, None]
    sums = c[2 : count + 2] * outer
    sums += c[1 : count + 1] * _HAT.dot(turns)
    sums[:, ::4] += c[:count]
    return sums.reshape(count, 3, 3, -1)


def axial_entries(x: Any, y: Any, z: Any, a: Any, b: Any, c: Any) -> list[Any]:
    """The nine entries of `axial`, which is the cheaper form in plain numbers."""
    cx, cy, bx, by, bz = c * x, c * y, b * x, b * y, b * z
    xy, xz, yz = cx * y, cx * z, cy * z
    return [a + cx * x, xy - bz, xz + by, xy + bz, a + cy * y, yz - bx, xz - by, yz + bx, a + c * z * z]


def logarithms(rotations: Array) -> tuple[Array, Array]:
    """The rotation vectors (3, n) of `batch_last`, and their angles, which are never quite zero."""
    parts = _SINE_AND_TRACE.dot(rotations.reshape(9, -1))
    axes, cosines, factor = parts[:3], parts[3] - 0.5, 1
    if not np.minimum.reduce(cosines, initial=1.0) > -0.5:
        # Toward pi the skew part vanishes and no longer gives the axis; the quaternion still does.
        quaternions = SO3.to_quaternion(rotations.transpose(2, 0, 1)).T
        axes, cosines, factor = quaternions[:3], quaternions[3], 2
    sines = np.sqrt(np.einsum("in,in->n", axes, axes) + 1e-200)  # only keeps 0/0 away: the ratio is 1 long before it
    angles = factor * np.arctan2(sines, cosines)
    return axes * (angles / sines), angles


def logarithm_of_one(rotation: Array) -> tuple[float, float, float]:
    x, y, z, w = quaternion_of_one(rotation)
    sine = hypot(x, y, z) or 1e-100
    scale = 2 * atan2(sine, w) / sine
    return x * scale, y * scale, z * scale


def _matrix(tangent: Array, turn: Any, a: Any, b: Any, c: Any) -> Array:
    """`axial`, for what `unpacked` gave of the tangent."""
    if tangent.ndim == 1:
        x, y, z = turn
        return np.array(axial_entries(x, y, z, a, b, c)).reshape(3, 3)
    return batch_first(axial(turn, a, b, c), tangent.shape[:-1])


class Rotations(MatrixGroup):
    dim = 3
    shape = (3, 3)
    rotation_axes = (0, 1, 2)
    generators = _GENERATORS

    def exp(self, tangent: Array) -> Array:
        turn, c = unpacked(tangent)
        return _matrix(tangent, turn, c[0], c[1], c[2])

    def log(self, element: Array) -> Array:
        if element.ndim == 2:
            return np.array(logarithm_of_one(element))
        return logarithms(batch_last(element))[0].T.reshape(element.shape[:-1])

    def inverse(self, element: Array) -> Array:
        return transpose(element)

    def adjoint(self, element: Array) -> Array:
        return element

    def right_jacobian(self, tangent: Array) -> Array:
        turn, c = unpacked(tangent)
        return _matrix(tangent, turn, c[1], -c[2], c[3])

    def right_jacobian_inverse(self, tangent: Array) -> Array:
        turn, c = unpacked(tangent)
        # The last is the usual 1/t^2 - (1 + cos t) / (2 t sin t), in a form without poles at 0 and pi.
        return _matrix(tangent, turn, c[1] / (2 * c[2]), 0.5, (c[3] - 2 * c[4]) / (2 * c[2]))

    def from_quaternion(self, quaternion: Array) -> Array:
        """From x y z w of any length but zero."""
        unit = quaternion / np.sqrt((quaternion * quaternion).sum(axis=-1, keepdims=True))
        skew = self.hat(unit[..., :3])
        return _IDENTITY + 2 * (unit[..., 3, None, None] * skew + skew @ skew)

    def to_quaternion(self, element: Array) -> Array:
        """To x y z w, with w >= 0."""
        if element.shape == (3, 3):
            return np.array(quaternion_of_one(element))
        flat = element.reshape(-1, 9)
        outer = (flat @ _QUATERNION_PRODUCTS).reshape(-1, 4, 4) + np.eye(4)  # 4 q q^T
        # Every row is a multiple of q; the one with the largest diagonal entry is far from zero.
        row = outer[np.arange(len(flat)), outer.diagonal(axis1=1, axis2=2).argmax(axis=1)]
        length = np.copysign(np.sqrt((row * row).sum(axis=1, keepdims=True)), row[:, 3:])
        return (row / length).reshape((*element.shape[:-2], 4))

    def about_z(self, angle: Array | float) -> Array:
        return self.exp(np.multiply.outer(angle, _IDENTITY[2]))

    def heading(self, element: Array) -> Array:
        """The yaw of roll-pitch-yaw angles."""
        return np.arctan2(element[..., 1, 0], element[..., 0, 0])


def quaternion_of_one(rotation: Array) -> tuple[float, float, float, float]:
    """`to_quaternion` in plain numbers."""
    (a, b, c), (d, e, f), (g, h, i) = rotation.tolist()
    if (largest := max(a + e + i, a, e, i)) == a + e + i:
        x, y, z, w = h - f, c - g, d - b, 1 + a + e + i
    elif largest == a:
        x, y, z, w = 1 + a - e - i, b + d, c + g, h - f
    elif largest == e:
        x, y, z, w = b + d, 1 - a + e - i, f + h, c - g
    else:
        x, y, z, w = c + g, f + h, 1 - a - e + i, d - b
    length = copysign(hypot(x, y, z, w), w)
    return x / length, y / length, z / length, w / length


def _quaternion_products() -> Array:
    """The linear map from a rotation's nine entries to 4 q q^T - I."""
    basis = np.eye(9).reshape(9, 3, 3)
    trace = np.trace(basis, axis1=1, axis2=2)
    outer = np.zeros((9, 4, 4))
    outer[:, :3, :3] = basis + transpose(basis) - trace[:, None, None] * _IDENTITY
    outer[:, :3, 3] = outer[:, 3, :3] = _HAT
    outer[:, 3, 3] = trace
    return outer.reshape(9, 16)


_QUATERNION_PRODUCTS = _quaternion_products()
SO3 = Rotations()
