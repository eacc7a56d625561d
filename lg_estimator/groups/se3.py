"""A rotation with translations: SE3 is [R p], and SE23 is [R p v]."""

import numpy as np

from lg_estimator.arrays import Array, identity_of, transpose
from lg_estimator.groups.compiled import accelerated, layout_of
from lg_estimator.groups.group import MatrixGroup
from lg_estimator.groups.series import series_of_one
from lg_estimator.groups.so3 import SO3, rotation_series
from lg_estimator.kernels import fast


class RigidMotions(MatrixGroup):
    """SE_K(3). The tangent is the rotation, then each translation in the order of the columns."""

    rotation_axes = (0, 1, 2)

    def __init__(self, translations: int) -> None:
        self._translations = translations
        self.dim = 3 + 3 * translations
        self.shape = (3 + translations, 3 + translations)
        self.layout = layout_of((3, translations, 0, 0))
        self._identity = np.eye(3 + translations)
        self.generators = np.zeros((self.dim, *self.shape))
        self.generators[:3, :3, :3] = SO3.generators
        for index in range(3, self.dim):
            self.generators[index, index % 3, 2 + index // 3] = 1.0

    def from_parts(self, rotation: Array, *translations: Array) -> Array:
        return self._assemble(rotation, np.stack(translations, axis=-1))

    @accelerated
    def exp(self, tangent: Array) -> Array:
        if tangent.ndim == 1:
            return self._exp_of_one(tangent)
        skew, c = SO3.hat(tangent[..., :3]), rotation_series(tangent[..., :3])
        squared, identity = skew @ skew, self._identity[:3, :3]
        left_jacobian = identity + c[2] * skew + c[3] * squared
        rotation = identity + c[1] * skew + c[2] * squared
        return self._assemble(rotation, left_jacobian @ transpose(self._rows(tangent)))

    @accelerated
    def log(self, element: Array) -> Array:
        turn = SO3.log(element[..., :3, :3])
        # The right Jacobian is the transpose of the left.
        rows = transpose(element[..., :3, 3:]) @ SO3.right_jacobian_inverse(turn)
        return np.concatenate([turn, rows.reshape((*turn.shape[:-1], self.dim - 3))], axis=-1)

    def inverse(self, element: Array) -> Array:
        rotation = transpose(element[..., :3, :3])
        return self._assemble(rotation, -(rotation @ element[..., :3, 3:]))

    @accelerated
    def adjoint(self, element: Array) -> Array:
        rotation = element[..., :3, :3]
        return self._triangular(rotation, SO3.hat(transpose(element[..., :3, 3:])) @ rotation[..., None, :, :])

    @accelerated
    def right_jacobian(self, tangent: Array) -> Array:
        # For A = ad(-tangent), A^5 = -2 t^2 A^3 - t^4 A closes the series of A^n / (n + 1)!.
        turn, matrix, identity = tangent[..., :3], self.ad(-tangent), identity_of(self.dim)
        c = series_of_one(float(turn @ turn)) if tangent.ndim == 1 else rotation_series(turn)
        squared = matrix @ matrix
        upper = (5 * c[3] - c[2]) * identity + (c[3] - 2 * c[4]) * matrix + (c[4] - 3 * c[5]) * squared
        return identity + 0.5 * ((4 * c[2] - c[1]) * matrix + squared @ upper)

    def _exp_of_one(self, tangent: Array) -> Array:
        """The same in fewer steps: for a rigid motion, A^4 = -t^2 A^2 closes the series of A = hat(tangent)."""
        matrix, turn = self.hat(tangent), tangent[:3]
        squared, c = matrix @ matrix, series_of_one(float(turn @ turn))
        return self._identity + matrix + squared @ (c[2] * self._identity + c[3] * matrix)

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
    quaternion = fast.quaternion(pose) if fast.on else SO3.to_quaternion(pose[:3, :3]).tolist()
    return [*pose[:3, 3].tolist(), *quaternion]
