"""Rotations in space, as 3x3 matrices."""

from math import atan2, copysign, hypot
from typing import Any

import numpy as np

from lg_estimator.arrays import Array, composed, transpose
from lg_estimator.groups.group import MatrixGroup
from lg_estimator.groups.series import series_of_one, trigonometric_series

_IDENTITY = np.eye(3)
_GENERATORS = -np.cross(_IDENTITY[:, None], _IDENTITY[None, :])
_SKEW_PART = _GENERATORS.reshape(3, 9).T / 2


def rotation_series(rotation_vector: Array) -> Any:
    """`trigonometric_series` with k first, and shaped to scale matrices."""
    if rotation_vector.ndim == 1:
        x, y, z = rotation_vector.tolist()
        return series_of_one(x * x + y * y + z * z)
    series = trigonometric_series((rotation_vector * rotation_vector).sum(axis=-1))
    return series.transpose(series.ndim - 1, *range(series.ndim - 1))[..., None, None]


class Rotations(MatrixGroup):
    dim = 3
    shape = (3, 3)
    rotation_axes = (0, 1, 2)
    generators = _GENERATORS

    def exp(self, tangent: Array) -> Array:
        if tangent.shape == (3,):
            x, y, z = tangent.tolist()
            return np.array(rodrigues(x, y, z, series_of_one(x * x + y * y + z * z)))
        skew, c = self.hat(tangent), rotation_series(tangent)
        return _IDENTITY + c[1] * skew + c[2] * (skew @ skew)

    def log(self, element: Array) -> Array:
        if element.shape == (3, 3):
            x, y, z, w = quaternion_of_one(element)
            sine = hypot(x, y, z) or 1e-100
            return np.array((x, y, z)) * (2 * atan2(sine, w) / sine)
        flat = element.reshape((*element.shape[:-2], 9))
        cosine = 0.5 * (flat[..., ::4].sum(axis=-1, keepdims=True) - 1)
        if cosine.min(initial=1.0) > -0.5:
            return _axis_times_angle(flat @ _SKEW_PART, cosine)
        # Toward pi the skew part vanishes and no longer gives the axis; the quaternion still does.
        quaternion = self.to_quaternion(element)
        return 2 * _axis_times_angle(quaternion[..., :3], quaternion[..., 3:])

    def inverse(self, element: Array) -> Array:
        return transpose(element)

    def adjoint(self, element: Array) -> Array:
        return element

    def right_jacobian(self, tangent: Array) -> Array:
        skew, c = self.hat(tangent), rotation_series(tangent)
        return _IDENTITY - c[2] * skew + c[3] * composed(skew, skew)

    def right_jacobian_inverse(self, tangent: Array) -> Array:
        skew, c = self.hat(tangent), rotation_series(tangent)
        # The usual 1/t^2 - (1 + cos t) / (2 t sin t), in a form without poles at 0 and pi.
        return _IDENTITY + 0.5 * skew + (c[3] - 2 * c[4]) / (2 * c[2]) * composed(skew, skew)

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


def rodrigues(x: float, y: float, z: float, series: list[float]) -> list[list[float]]:
    """The rows of one rotation, in plain numbers."""
    cosine, c1, c2 = series[:3]
    xy, xz, yz = c2 * x * y, c2 * x * z, c2 * y * z
    return [
        [cosine + c2 * x * x, xy - c1 * z, xz + c1 * y],
        [xy + c1 * z, cosine + c2 * y * y, yz - c1 * x],
        [xz - c1 * y, yz + c1 * x, cosine + c2 * z * z],
    ]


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


def _axis_times_angle(axis_times_sine: Array, cosine: Array) -> Array:
    # The floor only keeps 0/0 away: the ratio is 1 long before it.
    sine = np.maximum(np.sqrt((axis_times_sine * axis_times_sine).sum(axis=-1, keepdims=True)), 1e-100)
    return axis_times_sine * (np.arctan2(sine, cosine) / sine)


def _quaternion_products() -> Array:
    """The linear map from a rotation's nine entries to 4 q q^T - I."""
    basis = np.eye(9).reshape(9, 3, 3)
    trace = np.trace(basis, axis1=1, axis2=2)
    products = np.zeros((9, 4, 4))
    products[:, :3, :3] = basis + transpose(basis) - trace[:, None, None] * _IDENTITY
    products[:, :3, 3] = products[:, 3, :3] = 2 * _SKEW_PART
    products[:, 3, 3] = trace
    return products.reshape(9, 16)


_QUATERNION_PRODUCTS = _quaternion_products()
SO3 = Rotations()
