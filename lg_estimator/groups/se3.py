"""A rotation with translations: SE3 is [R p], and SE23 is [R p v]."""

from typing import Any

import numpy as np

from lg_estimator.arrays import Array, batch_first, batch_last, components, products, transpose
from lg_estimator.groups.group import MatrixGroup
from lg_estimator.groups.series import series_of_one
from lg_estimator.groups.so3 import (
    SO3,
    axial,
    axial_entries,
    exponential_sums,
    logarithm_of_one,
    logarithms,
    quaternion_of_one,
    unpacked,
)


class RigidMotions(MatrixGroup):
    """SE_K(3). The tangent is the rotation, then each translation in the order of the columns."""

    rotation_axes = (0, 1, 2)

    def __init__(self, translations: int) -> None:
        self._translations = translations
        self.dim = 3 + 3 * translations
        self.shape = (3 + translations, 3 + translations)
        self._identity = np.eye(3 + translations)
        self._last_rows, self._below = self._identity[3:].ravel().tolist(), self._identity[3:, :, None]
        self._is_translation = np.repeat([0.0, 1.0], [3, translations])[:, None]
        # For `_triangular`: where each entry of the matrix is among those given.
        self._places = np.kron(np.eye(1 + translations, dtype=int), np.arange(1, 10).reshape(3, 3))
        self._places[3:, :3] = np.arange(10, 10 + 9 * translations).reshape(-1, 3)
        self.generators = np.zeros((self.dim, *self.shape))
        self.generators[:3, :3, :3] = SO3.generators
        for index in range(3, self.dim):
            self.generators[index, index % 3, 2 + index // 3] = 1.0

    def from_parts(self, rotation: Array, *translations: Array) -> Array:
        return self._assemble(rotation, np.stack(translations, axis=-1))

    def exp(self, tangent: Array) -> Array:
        if tangent.ndim == 1:
            return self._exp_of_one(tangent)
        rows = components(tangent)
        turns, shifts = rows[:3], rows[3:].reshape(self._translations, 3, -1)
        rotations, left_jacobians = exponential_sums(turns, 2)
        elements = np.empty((*self.shape, rows.shape[1]))
        elements[:3, :3], elements[3:] = rotations, self._below
        np.einsum("ijn,kjn->ikn", left_jacobians, shifts, out=elements[:3, 3:])
        return batch_first(elements, tangent.shape[:-1])

    def log(self, element: Array) -> Array:
        if element.ndim == 2:
            return self._log_of_one(element)
        return self._logarithms(batch_last(element)).reshape((*element.shape[:-2], self.dim))

    def compose(self, left: Array, right: Array) -> Array:
        if not left.ndim == right.ndim == 3:
            return super().compose(left, right)
        first, second = batch_last(left), batch_last(right)  # of which the last rows need no multiplying
        top = products(first[:3, :3], second[:3])
        elements = np.empty((*self.shape, top.shape[2]))
        elements[:3], elements[3:] = top, self._below
        elements[:3, 3:] += first[:3, 3:]
        return elements.transpose(2, 0, 1)

    def minus(self, element: Array, origin: Array) -> Array:
        if origin.ndim > 2 or element.ndim == 2:
            return super().minus(element, origin)
        top = origin[:3, :, None]
        offsets = products(top[:, :3].swapaxes(0, 1), batch_last(element)[:3] - top * self._is_translation)
        return self._logarithms(offsets).reshape((*element.shape[:-2], self.dim))

    def inverse(self, element: Array) -> Array:
        if element.ndim > 2:
            rotation = transpose(element[..., :3, :3])
            return self._assemble(rotation, -(rotation @ element[..., :3, 3:]))
        first, second, third, *shifts = element[:3].T.tolist()
        (a, b, c), (d, e, f), (g, h, i) = first, second, third
        for x, y, z in shifts:
            first.append(-a * x - b * y - c * z)
            second.append(-d * x - e * y - f * z)
            third.append(-g * x - h * y - i * z)
        return np.array(first + second + third + self._last_rows).reshape(self.shape)

    def adjoint(self, element: Array) -> Array:
        (a, d, g), (b, e, h), (c, f, i), *shifts = (
            element[:3].T.tolist() if element.ndim == 2 else batch_last(element)[:3].swapaxes(0, 1)
        )
        entries = [0 * a, a, b, c, d, e, f, g, h, i]
        for x, y, z in shifts:  # hat(shift) R
            entries += y * g - z * d, y * h - z * e, y * i - z * f
            entries += z * a - x * g, z * b - x * h, z * c - x * i
            entries += x * d - y * a, x * e - y * b, x * f - y * c
        return self._triangular(entries, element.shape[:-2])

    def right_jacobian(self, tangent: Array) -> Array:
        """SO3's on the diagonal, and below it the derivative of that along each shift.

        The derivative of c[k] by the rotation vector w is (k c[k + 2] - c[k + 1]) w.
        """
        (p, q, r, *shifts), (_, c1, c2, c3, c4, c5) = unpacked(tangent)
        entries = [0 * c1, *axial_entries(p, q, r, c1, -c2, c3)]
        for start in range(0, len(shifts), 3):
            x, y, z = shifts[start : start + 3]
            along = p * x + q * y + r * z
            d1, d2, d3 = along * (c3 - c2), along * (2 * c4 - c3), along * (3 * c5 - c4) / 2
            # d1 I - hat(s) + m w^T + w m^T
            sx, sy, sz = c2 * x + d2 * p, c2 * y + d2 * q, c2 * z + d2 * r
            mx, my, mz = c3 * x + d3 * p, c3 * y + d3 * q, c3 * z + d3 * r
            xy, xz, yz = mx * q + my * p, mx * r + mz * p, my * r + mz * q
            entries += d1 + 2 * mx * p, xy + sz, xz - sy
            entries += xy - sz, d1 + 2 * my * q, yz + sx
            entries += xz + sy, yz - sx, d1 + 2 * mz * r
        return self._triangular(entries, tangent.shape[:-1])

    def _exp_of_one(self, tangent: Array) -> Array:
        """The same in plain numbers."""
        p, q, r, *shifts = tangent.tolist()
        c0, c1, c2, c3, _, _ = series_of_one(p * p + q * q + r * r)
        rotation = axial_entries(p, q, r, c0, c1, c2)
        first, second, third = rotation[:3], rotation[3:6], rotation[6:]
        for start in range(0, len(shifts), 3):
            x, y, z = shifts[start : start + 3]
            along = c3 * (p * x + q * y + r * z)
            first.append(c1 * x + c2 * (q * z - r * y) + along * p)
            second.append(c1 * y + c2 * (r * x - p * z) + along * q)
            third.append(c1 * z + c2 * (p * y - q * x) + along * r)
        return np.array(first + second + third + self._last_rows).reshape(self.shape)

    def _logarithms(self, elements: Array) -> Array:
        """(n, dim), of `batch_last` or its first three rows."""
        turns, angles = logarithms(elements[:3, :3])
        tangents, halves = np.empty((1 + self._translations, *turns.shape)), angles / 2
        tangents[0], across = turns, halves / np.tan(halves)
        left_jacobian_inverse = axial(turns, across, -0.5, (1 - across) / (angles * angles))
        np.einsum("ijn,jkn->kin", left_jacobian_inverse, elements[:3, 3:], out=tangents[1:])
        return tangents.reshape(self.dim, -1).T

    def _log_of_one(self, element: Array) -> Array:
        p, q, r = logarithm_of_one(element[:3, :3])
        _, c1, c2, c3, c4, _ = series_of_one(p * p + q * q + r * r)
        tangent, across = [p, q, r], c1 / (2 * c2)
        for x, y, z in element[:3, 3:].T.tolist():
            along = (c3 - 2 * c4) / (2 * c2) * (p * x + q * y + r * z)
            tangent.append(across * x - (q * z - r * y) / 2 + along * p)
            tangent.append(across * y - (r * x - p * z) / 2 + along * q)
            tangent.append(across * z - (p * y - q * x) / 2 + along * r)
        return np.array(tangent)

    def _assemble(self, rotation: Array, columns: Array) -> Array:
        element = np.empty(rotation.shape[:-2] + self.shape)
        element[...] = self._identity
        element[..., :3, :3] = rotation
        element[..., :3, 3:] = columns
        return element

    def _triangular(self, entries: list[Any], batch: tuple[int, ...]) -> Array:
        """From a zero, the nine of a block that repeats down the diagonal, and nine for each block below the first."""
        matrix = np.array(entries).take(self._places, axis=0)
        return batch_first(matrix, batch) if batch else matrix


SE3 = RigidMotions(1)
SE23 = RigidMotions(2)


def position_and_quaternion(pose: Array) -> list[float]:
    """x y z qx qy qz qw of one element of SE3."""
    return [*pose[:3, 3].tolist(), *quaternion_of_one(pose[:3, :3])]
