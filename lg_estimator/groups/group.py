"""The contract of a Lie group."""

from abc import ABC, abstractmethod
from functools import cached_property
from math import prod

import numpy as np

from lg_estimator.arrays import Array, batch_last, composed, products


class Group(ABC):
    """Operations on elements of shape (..., *shape) and tangent vectors of shape (..., dim)."""

    dim: int
    shape: tuple[int, ...]
    rotation_axes: tuple[int, ...]  # the tangent coordinates that are angles

    @abstractmethod
    def exp(self, tangent: Array) -> Array: ...

    @abstractmethod
    def log(self, element: Array) -> Array: ...

    @abstractmethod
    def compose(self, left: Array, right: Array) -> Array: ...

    @abstractmethod
    def inverse(self, element: Array) -> Array: ...

    @abstractmethod
    def adjoint(self, element: Array) -> Array:
        """Ad: X exp(a) = exp(Ad(X) a) X."""

    @abstractmethod
    def ad(self, tangent: Array) -> Array:
        """The Lie bracket as a matrix: ad(a) b = [a, b]."""

    @abstractmethod
    def right_jacobian(self, tangent: Array) -> Array:
        """J: exp(a + b) = exp(a) exp(J(a) b) for small b. The left Jacobian is J(-a)."""

    def right_jacobian_inverse(self, tangent: Array) -> Array:
        return np.linalg.inv(self.right_jacobian(tangent))

    @abstractmethod
    def hat(self, tangent: Array) -> Array:
        """The tangent vector as a matrix of the Lie algebra."""

    @abstractmethod
    def matrix(self, element: Array) -> Array:
        """The element as a square matrix, so that matrix(exp(a)) = expm(hat(a))."""

    @cached_property
    def size(self) -> int:
        return prod(self.shape)

    @cached_property
    def neutral(self) -> Array:
        return self.identity()

    def identity(self) -> Array:
        return self.exp(np.zeros(self.dim))

    def plus(self, element: Array, tangent: Array) -> Array:
        """X exp(a): a step in the element's own frame."""
        return self.compose(element, self.exp(tangent))

    def minus(self, element: Array, origin: Array) -> Array:
        """log(origin^-1 X): the step from `origin` that reaches the element."""
        return self.log(self.compose(self.inverse(origin), element))


class MatrixGroup(Group):
    """A group whose elements are stored as their matrices."""

    generators: Array  # (dim, n, n): hat of each basis vector

    def compose(self, left: Array, right: Array) -> Array:
        if right.ndim != 3 or left.ndim > 3:
            return composed(left, right)
        return products(batch_last(left), batch_last(right)).transpose(2, 0, 1)

    def plus(self, element: Array, tangent: Array) -> Array:
        step = self.exp(tangent)
        return element.dot(step) if element.ndim == step.ndim == 2 else self.compose(element, step)

    def matrix(self, element: Array) -> Array:
        return element

    def identity(self) -> Array:
        return np.eye(self.shape[0])

    def hat(self, tangent: Array) -> Array:
        return np.dot(tangent, self._flat_generators).reshape(tangent.shape[:-1] + self.shape)

    def ad(self, tangent: Array) -> Array:
        return np.dot(tangent, self._structure_constants).reshape((*tangent.shape[:-1], self.dim, self.dim))

    @cached_property
    def _flat_generators(self) -> Array:
        return self.generators.reshape(self.dim, -1)

    @cached_property
    def _structure_constants(self) -> Array:
        products = self.generators[:, None] @ self.generators[None, :]
        brackets = products - products.swapaxes(0, 1)
        # The generators are orthogonal, so a bracket's coordinates are projections.
        duals = self.generators / np.square(self.generators).sum(axis=(1, 2), keepdims=True)
        return np.einsum("ijab,kab->ikj", brackets, duals).reshape(self.dim, -1)
