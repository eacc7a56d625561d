"""The direct product of groups."""

from collections.abc import Iterable
from itertools import accumulate, pairwise
from math import prod

import numpy as np

from lg_estimator.arrays import Array, identity_of
from lg_estimator.groups.group import Group
from lg_estimator.groups.rn import Rn


class Product(Group):
    """An element is its factors' elements, flattened and joined; a tangent is their tangents, joined."""

    def __init__(self, *factors: Group) -> None:
        self.factors = factors
        self._entries = _slices(prod(factor.shape) for factor in factors)
        self._axes = _slices(factor.dim for factor in factors)
        self.dim = self._axes[-1].stop
        self.shape = (self._entries[-1].stop,)
        self.rotation_axes = tuple(
            axes.start + axis for factor, axes in zip(factors, self._axes, strict=True) for axis in factor.rotation_axes
        )
        # Each factor costs calls, so the vectors among them, and among their own factors, are stepped all at once.
        self._curved: list[tuple[Group, slice, slice]] = []
        self._to_entries = np.zeros((self.dim, self.size))
        for factor, entries, axes in zip(factors, self._entries, self._axes, strict=True):
            if type(factor) is Product:
                self._curved += [(g, _within(entries, e), _within(axes, a)) for g, e, a in factor._curved]
                self._to_entries[axes, entries] = factor._to_entries
            elif type(factor) is Rn:
                self._to_entries[axes, entries] = np.eye(factor.dim)
            else:
                self._curved.append((factor, entries, axes))
        self._vector_axes, self._vector_entries = map(_selection, self._to_entries.nonzero())

    def identity(self) -> Array:
        return self.join(*(factor.identity() for factor in self.factors))

    def part(self, element: Array, index: int) -> Array:
        """A view of one factor's element."""
        return element[..., self._entries[index]].reshape(element.shape[:-1] + self.factors[index].shape)

    def join(self, *parts: Array) -> Array:
        """The element made of the factors' elements, which share their batch axes."""
        batch = parts[0].shape[: -len(self.factors[0].shape)]
        return np.concatenate([part.reshape((*batch, -1)) for part in parts], axis=-1)

    def exp(self, tangent: Array) -> Array:
        return self.join(*(group.exp(a) for group, a in self._tangents(tangent)))

    def log(self, element: Array) -> Array:
        return np.concatenate([group.log(x) for group, x in self._elements(element)], axis=-1)

    def compose(self, left: Array, right: Array) -> Array:
        result = np.add(left, right, order="F")
        for group, entries, _ in self._curved:
            parts = [own[..., entries].reshape(own.shape[:-1] + group.shape) for own in (left, right)]
            result[..., entries] = group.compose(*parts).reshape((*result.shape[:-1], group.size))
        return result

    def inverse(self, element: Array) -> Array:
        return self.join(*(group.inverse(x) for group, x in self._elements(element)))

    def plus(self, element: Array, tangent: Array) -> Array:
        if element.ndim == tangent.ndim == 1:
            result = element + tangent.dot(self._to_entries)
            for group, entries, axes in self._curved:
                result[entries] = group.plus(element[entries].reshape(group.shape), tangent[axes]).ravel()
            return result
        vectors = element[..., self._vector_entries] + tangent[..., self._vector_axes]
        result = np.empty((*vectors.shape[:-1], self.size), order="F")
        result[..., self._vector_entries] = vectors
        for group, entries, axes in self._curved:
            moved = group.plus(element[..., entries].reshape(element.shape[:-1] + group.shape), tangent[..., axes])
            result[..., entries] = moved.reshape((*result.shape[:-1], group.size))
        return result

    def minus(self, element: Array, origin: Array) -> Array:
        if element.ndim == origin.ndim == 1:
            step = self._to_entries.dot(element - origin)
            for group, entries, axes in self._curved:
                step[axes] = group.minus(element[entries].reshape(group.shape), origin[entries].reshape(group.shape))
            return step
        vectors = element[..., self._vector_entries] - origin[..., self._vector_entries]
        step = np.empty((*vectors.shape[:-1], self.dim), order="F")
        step[..., self._vector_axes] = vectors
        for group, entries, axes in self._curved:
            parts = [own[..., entries].reshape(own.shape[:-1] + group.shape) for own in (element, origin)]
            step[..., axes] = group.minus(*parts)
        return step

    def adjoint(self, element: Array) -> Array:
        matrix = self._identities(element.shape[:-1])
        for group, entries, axes in self._curved:
            matrix[..., axes, axes] = group.adjoint(element[..., entries].reshape(element.shape[:-1] + group.shape))
        return matrix

    def ad(self, tangent: Array) -> Array:
        return block_diagonal([group.ad(a) for group, a in self._tangents(tangent)])

    def right_jacobian(self, tangent: Array) -> Array:
        matrix = self._identities(tangent.shape[:-1])
        for group, _, axes in self._curved:
            matrix[..., axes, axes] = group.right_jacobian(tangent[..., axes])
        return matrix

    def hat(self, tangent: Array) -> Array:
        return block_diagonal([group.hat(a) for group, a in self._tangents(tangent)])

    def matrix(self, element: Array) -> Array:
        return block_diagonal([group.matrix(x) for group, x in self._elements(element)])

    def _identities(self, batch: tuple[int, ...]) -> Array:
        return np.tile(identity_of(self.dim), (*batch, 1, 1)) if batch else identity_of(self.dim).copy()

    def _elements(self, element: Array) -> list[tuple[Group, Array]]:
        return [(group, self.part(element, index)) for index, group in enumerate(self.factors)]

    def _tangents(self, tangent: Array) -> list[tuple[Group, Array]]:
        return [(group, tangent[..., axes]) for group, axes in zip(self.factors, self._axes, strict=True)]


def _slices(sizes: Iterable[int]) -> list[slice]:
    return [slice(start, stop) for start, stop in pairwise(accumulate(sizes, initial=0))]


def _selection(indices: Array) -> Array | slice:
    """A slice if they are adjacent, which spares a copy."""
    return slice(indices[0], indices[-1] + 1) if len(indices) and (np.diff(indices) == 1).all() else indices


def _within(outer: slice, inner: slice) -> slice:
    return slice(outer.start + inner.start, outer.start + inner.stop)


def block_diagonal(blocks: list[Array]) -> Array:
    spans = _slices(block.shape[-1] for block in blocks)
    matrix = np.zeros((*blocks[0].shape[:-2], spans[-1].stop, spans[-1].stop))
    for span, block in zip(spans, blocks, strict=True):
        matrix[..., span, span] = block
    return matrix
