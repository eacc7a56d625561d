"""Vectors under addition."""

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.groups.group import Group


class Rn(Group):
    rotation_axes = ()

    def __init__(self, dim: int) -> None:
        self.dim = dim
        self.shape = (dim,)
        self._identity = np.eye(dim)

    def exp(self, tangent: Array) -> Array:
        return tangent

    def log(self, element: Array) -> Array:
        return element

    def compose(self, left: Array, right: Array) -> Array:
        return left + right

    def inverse(self, element: Array) -> Array:
        return -element

    def plus(self, element: Array, tangent: Array) -> Array:
        return element + tangent

    def minus(self, element: Array, origin: Array) -> Array:
        return element - origin

    def adjoint(self, element: Array) -> Array:
        return self.ad(element) + self._identity

    def ad(self, tangent: Array) -> Array:
        return np.zeros((*tangent.shape, self.dim))

    def right_jacobian(self, tangent: Array) -> Array:
        return self.ad(tangent) + self._identity

    def hat(self, tangent: Array) -> Array:
        matrix = np.zeros((*tangent.shape[:-1], self.dim + 1, self.dim + 1))
        matrix[..., :-1, -1] = tangent
        return matrix

    def matrix(self, element: Array) -> Array:
        return self.hat(element) + np.eye(self.dim + 1)
