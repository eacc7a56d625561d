"""Hands a group's operation to its kernel, where there is one."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from lg_estimator.arrays import Array, floats
from lg_estimator.kernels import fast

Operation = TypeVar("Operation", bound=Callable[..., Array])


def layout_of(*factors: tuple[int, int, int, int]) -> Array:
    """As `kernels.groups` describes it."""
    return np.array(factors, np.int64).reshape(-1, 4)


def accelerated(reference: Operation) -> Operation:
    """The twin returns None for shapes that it does not take, and the reference then has the last word on them."""
    twin = _TWINS[reference.__name__]

    @wraps(reference)
    def operation(group: Any, *arrays: Array, **named: Array) -> Array:
        if group.layout is None or named or not fast.on or (result := twin(group, *arrays)) is None:
            return reference(group, *arrays, **named)
        return result

    return cast(Operation, operation)


def _rows(array: Array, shape: tuple[int, ...], size: int) -> tuple[Array | None, tuple[int, ...]]:
    """Each member of a batch as a row, and the batch's shape."""
    array = floats(array)
    if array.shape == shape:
        return array.reshape(1, size), ()
    if array.shape[-len(shape) :] != shape or not array.size:
        return None, ()
    return array.reshape(-1, size), array.shape[: -len(shape)]


def _plus(group: Any, element: Array, tangent: Array) -> Array | None:
    element, tangent = floats(element), floats(tangent)
    if element.shape == group.shape and tangent.shape == (group.dim,):  # every update ends with this
        return fast.plus(group.layout, element.reshape(1, -1), tangent[None]).reshape(element.shape)
    (x, batch), (a, other) = _rows(element, group.shape, group.size), _rows(tangent, (group.dim,), group.dim)
    if x is None or a is None or (batch and other and batch != other):
        return None
    return fast.plus(group.layout, x, a).reshape((batch or other) + group.shape)


def _minus(group: Any, element: Array, origin: Array) -> Array | None:
    (x, batch), (o, other) = _rows(element, group.shape, group.size), _rows(origin, group.shape, group.size)
    if x is None or o is None or (batch and other and batch != other):
        return None
    return fast.minus(group.layout, x, o, group.dim).reshape(*(batch or other), group.dim)


def _adjoint(group: Any, element: Array) -> Array | None:
    x, batch = _rows(element, group.shape, group.size)
    return None if x is None or batch else fast.adjoint(group.layout, x, group.dim)


def _right_jacobian(group: Any, tangent: Array) -> Array | None:
    a, batch = _rows(tangent, (group.dim,), group.dim)
    return None if a is None or batch else fast.right_jacobian(group.layout, a)


_TWINS: dict[str, Callable[..., Array | None]] = {
    "plus": _plus,
    "minus": _minus,
    "exp": lambda group, tangent: _plus(group, group.neutral, tangent),
    "log": lambda group, element: _minus(group, element, group.neutral),
    "adjoint": _adjoint,
    "right_jacobian": _right_jacobian,
}
