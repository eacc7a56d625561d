"""A rotation with translations: SE3 is [R p], and SE23 is [R p v]."""

import numpy as np

from lg_estimator.arrays import Array, quartic, transpose
from lg_estimator.groups.group import MatrixGroup
from lg_estimator.groups.series import series_of_one
from lg_estimator.groups.so3 import SO3, quaternion_of_one, rodrigues, rotation_series


class RigidMotions(MatrixGroup):
    """SE_K(3). The tangent is the rotation, then each translation in the order of the columns."""

    rotation_axes = (0, 1, 2)

    def __init__(self, translations: int) -> None:
        self._translations = translations
        self.dim = 3 + 3 * translations
        self.shape = (3 + translations, 3 + translations)
        self._identity = np.eye(3 + translations)
        self._last_rows = self._identity[3:].ravel().tolist()
        self.generators = np.zeros((self.dim, *self.shape))
        self.generators[:3, :3, :3] = SO3.generators
        for index in range(3, self.dim):
            self.generators[index, index % 3, 2 + index // 3] = 1.0

    def from_parts(self, rotation: Array, *translations: Array) -> Array:
        return self._assemble(rotation, np.stack(translations, axis=-1))

    def exp(self, tangent: Array) -> Array:
        if tangent.ndim == 1:
            return self._exp_of_one(tangent)
        skew, c = SO3.hat(tangent[..., :3]), rotation_series(tangent[..., :3])
        squared, identity = skew @ skew, self._identity[:3, :3]
        left_jacobian = identity + c[2] * skew + c[3] * squared
        rotation = identity + c[1] * skew + c[2] * squared
        return self._assemble(rotation, left_jacobian @ transpose(self._rows(tangent)))

    def log(self, element: Array) -> Array:
        turn = SO3.log(element[..., :3, :3])
        # The right Jacobian is the transpose of the left.
        rows = transpose(element[..., :3, 3:]) @ SO3.right_jacobian_inverse(turn)
        return np.concatenate([turn, rows.reshape((*turn.shape[:-1], self.dim - 3))], axis=-1)

    def inverse(self, element: Array) -> Array:
        rotation = transpose(element[..., :3, :3])
        return self._assemble(rotation, -(rotation @ element[..., :3, 3:]))

    def adjoint(self, element: Array) -> Array:
        rotation = element[..., :3, :3]
        return self._triangular(rotation, SO3.hat(transpose(element[..., :3, 3:])) @ rotation[..., None, :, :])

    def right_jacobian(self, tangent: Array) -> Array:
        # For A = ad(-tangent), A^5 = -2 t^2 A^3 - t^4 A closes the series of A^n / (n + 1)!.
        c = rotation_series(tangent[..., :3])
        twice = 4 * c[2] - c[1], 5 * c[3] - c[2], c[3] - 2 * c[4], c[4] - 3 * c[5]
        return quartic(self.ad(-tangent), *[coefficient / 2 for coefficient in twice])

    def _exp_of_one(self, tangent: Array) -> Array:
        """The same in plain numbers."""
        p, q, r, *shifts = tangent.tolist()
        series = series_of_one(p * p + q * q + r * r)
        (first, second, third), (c2, c3) = rodrigues(p, q, r, series), series[2:4]
        for start in range(0, len(shifts), 3):
            x, y, z = shifts[start : start + 3]
            u, v, w = q * z - r * y, r * x - p * z, p * y - q * x
            first.append(x + c2 * u + c3 * (q * w - r * v))
            second.append(y + c2 * v + c3 * (r * u - p * w))
            third.append(z + c2 * w + c3 * (p * v - q * u))
        return np.array(first + second + third + self._last_rows).reshape(self.shape)

    def _rows(self, tangent: Array) -> Array:
        return tangent[..., 3:].reshape((*tangent.shape[:-1], self._translations, 3))

    def _assemble(self, rotation: Array, columns: Array) -> Array:
        element = np.empty(rotation.shape[:-2] + self.shape)
        element[...] = self._identity
        element[..., :3, :3] = rotation
        element[..., :3, 3:] = columns
        return element

    def _triangular(self, diagonal: Array, below: Array) -> Array:
        """One block repeated down the diagonal, and `below` (..., K, 3, 3) in the first block column."""
        batch = diagonal.shape[:-2]
        matrix = np.zeros((*batch, self.dim, self.dim))
        for start in range(0, self.dim, 3):
            matrix[..., start : start + 3, start : start + 3] = diagonal
        matrix[..., 3:, :3] = below.reshape((*batch, self.dim - 3, 3))
        return matrix


SE3 = RigidMotions(1)
SE23 = RigidMotions(2)


def position_and_quaternion(pose: Array) -> list[float]:
    """x y z qx qy qz qw of one element of SE3."""
    return [*pose[:3, 3].tolist(), *quaternion_of_one(pose[:3, :3])]
