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
        return self.join(*(g.compose(self.part(left, i), self.part(right, i)) for i, g in enumerate(self.factors)))

    def inverse(self, element: Array) -> Array:
        return self.join(*(group.inverse(x) for group, x in self._elements(element)))

    def plus(self, element: Array, tangent: Array) -> Array:
        result = element + np.dot(tangent, self._to_entries)
        for group, entries, axes in self._curved:
            moved = group.plus(element[..., entries].reshape(element.shape[:-1] + group.shape), tangent[..., axes])
            result[..., entries] = moved.reshape((*result.shape[:-1], group.size))
        return result

    def minus(self, element: Array, origin: Array) -> Array:
        step = np.dot(element - origin, self._to_entries.T)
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
        return _block_diagonal([group.ad(a) for group, a in self._tangents(tangent)])

    def right_jacobian(self, tangent: Array) -> Array:
        matrix = self._identities(tangent.shape[:-1])
        for group, _, axes in self._curved:
            matrix[..., axes, axes] = group.right_jacobian(tangent[..., axes])
        return matrix

    def hat(self, tangent: Array) -> Array:
        return _block_diagonal([group.hat(a) for group, a in self._tangents(tangent)])

    def matrix(self, element: Array) -> Array:
        return _block_diagonal([group.matrix(x) for group, x in self._elements(element)])

    def _identities(self, batch: tuple[int, ...]) -> Array:
        return np.tile(identity_of(self.dim), (*batch, 1, 1)) if batch else identity_of(self.dim).copy()

    def _elements(self, element: Array) -> list[tuple[Group, Array]]:
        return [(group, self.part(element, index)) for index, group in enumerate(self.factors)]

    def _tangents(self, tangent: Array) -> list[tuple[Group, Array]]:
        return [(group, tangent[..., axes]) for group, axes in zip(self.factors, self._axes, strict=True)]


def _slices(sizes: Iterable[int]) -> list[slice]:
    return [slice(start, stop) for start, stop in pairwise(accumulate(sizes, initial=0))]


def _within(outer: slice, inner: slice) -> slice:
    return slice(outer.start + inner.start, outer.start + inner.stop)


def _block_diagonal(blocks: list[Array]) -> Array:
    spans = _slices(block.shape[-1] for block in blocks)
    matrix = np.zeros((*blocks[0].shape[:-2], spans[-1].stop, spans[-1].stop))
    for span, block in zip(spans, blocks, strict=True):
        matrix[..., span, span] = block
    return matrix
