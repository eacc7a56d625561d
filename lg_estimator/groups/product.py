"""The direct product of groups."""

from collections.abc import Iterable
from itertools import accumulate, pairwise
from math import prod

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.groups.compiled import accelerated
from lg_estimator.groups.group import Group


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
        layouts = [factor.layout for factor in factors if factor.layout is not None]
        if len(layouts) == len(factors) and self.dim:
            starts = [
                [0, 0, entries.start, axes.start] for entries, axes in zip(self._entries, self._axes, strict=True)
            ]
            self.layout = np.concatenate([np.add(*pair) for pair in zip(layouts, starts, strict=True)])

    def identity(self) -> Array:
        return self.join(*(factor.identity() for factor in self.factors))

    def part(self, element: Array, index: int) -> Array:
        """A view of one factor's element."""
        return element[..., self._entries[index]].reshape(element.shape[:-1] + self.factors[index].shape)

    def join(self, *parts: Array) -> Array:
        """The element made of the factors' elements, which share their batch axes."""
        batch = parts[0].shape[: -len(self.factors[0].shape)]
        return np.concatenate([part.reshape((*batch, -1)) for part in parts], axis=-1)

    @accelerated
    def exp(self, tangent: Array) -> Array:
        return self.join(*(group.exp(a) for group, a in self._tangents(tangent)))

    @accelerated
    def log(self, element: Array) -> Array:
        return np.concatenate([group.log(x) for group, x in self._elements(element)], axis=-1)

    def compose(self, left: Array, right: Array) -> Array:
        return self.join(*(g.compose(self.part(left, i), self.part(right, i)) for i, g in enumerate(self.factors)))

    def inverse(self, element: Array) -> Array:
        return self.join(*(group.inverse(x) for group, x in self._elements(element)))

    @accelerated
    def plus(self, element: Array, tangent: Array) -> Array:
        return self.join(*(g.plus(self.part(element, i), a) for i, (g, a) in enumerate(self._tangents(tangent))))

    @accelerated
    def minus(self, element: Array, origin: Array) -> Array:
        steps = [g.minus(self.part(element, i), self.part(origin, i)) for i, g in enumerate(self.factors)]
        return np.concatenate(steps, axis=-1)

    @accelerated
    def adjoint(self, element: Array) -> Array:
        return _block_diagonal([group.adjoint(x) for group, x in self._elements(element)])

    def ad(self, tangent: Array) -> Array:
        return _block_diagonal([group.ad(a) for group, a in self._tangents(tangent)])

    @accelerated
    def right_jacobian(self, tangent: Array) -> Array:
        return _block_diagonal([group.right_jacobian(a) for group, a in self._tangents(tangent)])

    def hat(self, tangent: Array) -> Array:
        return _block_diagonal([group.hat(a) for group, a in self._tangents(tangent)])

    def matrix(self, element: Array) -> Array:
        return _block_diagonal([group.matrix(x) for group, x in self._elements(element)])

    def _elements(self, element: Array) -> list[tuple[Group, Array]]:
        return [(group, self.part(element, index)) for index, group in enumerate(self.factors)]

    def _tangents(self, tangent: Array) -> list[tuple[Group, Array]]:
        return [(group, tangent[..., axes]) for group, axes in zip(self.factors, self._axes, strict=True)]


def _slices(sizes: Iterable[int]) -> list[slice]:
    return [slice(start, stop) for start, stop in pairwise(accumulate(sizes, initial=0))]


def _block_diagonal(blocks: list[Array]) -> Array:
    spans = _slices(block.shape[-1] for block in blocks)
    matrix = np.zeros((*blocks[0].shape[:-2], spans[-1].stop, spans[-1].stop))
    for span, block in zip(spans, blocks, strict=True):
        matrix[..., span, span] = block
    return matrix
