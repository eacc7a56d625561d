"""Twins that first lay their arguments out for a kernel: a group as its layout, and a batch as rows."""

from collections.abc import Callable, Sequence
from functools import cache
from math import prod
from typing import Any

import numpy as np

from lg_estimator.arrays import Array, floats
from lg_estimator.kernels import NEAREST, Function, continuous, flow, groups, inertial, text, unscented

ADAPTERS: dict[str, Callable[..., Any]] = {}


def adapter(function: Function) -> Function:
    ADAPTERS[function.__name__] = function
    return function


def _rows(group: Any, array: Array, shape: tuple[int, ...]) -> tuple[Array, tuple[int, ...]]:
    """Each member of a batch as a row, and the batch's shape."""
    array = floats(array)
    if group.layout is not None and array.shape == shape:
        return array.reshape(1, -1), ()
    if group.layout is None or array.shape[-len(shape) :] != shape or not array.size:
        raise TypeError
    return array.reshape(-1, prod(shape)), array.shape[: -len(shape)]


@cache
def _brackets(group: Any) -> Array:
    """Rows of a, i, j and ad(e_a)[i, j], which for the built-in groups is 1 or -1."""
    brackets = np.rint(group.ad(np.eye(group.dim))).astype(np.int64)
    return np.ascontiguousarray(np.column_stack([np.argwhere(brackets), brackets[brackets != 0]]), np.int64)


@adapter
def plus(group: Any, element: Array, tangent: Array) -> Array | None:
    (x, batch), (a, other) = _rows(group, element, group.shape), _rows(group, tangent, (group.dim,))
    if batch and other and batch != other:
        return None
    return groups.plus(group.layout, x, a).reshape((batch or other) + group.shape)


@adapter
def minus(group: Any, element: Array, origin: Array) -> Array | None:
    (x, batch), (o, other) = _rows(group, element, group.shape), _rows(group, origin, group.shape)
    if batch and other and batch != other:
        return None
    return groups.minus(group.layout, x, o, group.dim).reshape(*(batch or other), group.dim)


@adapter
def exp(group: Any, tangent: Array) -> Array | None:
    return None if group.layout is None else plus(group, group.neutral, tangent)


@adapter
def log(group: Any, element: Array) -> Array | None:
    return None if group.layout is None else minus(group, element, group.neutral)


@adapter
def adjoint(group: Any, element: Array) -> Array | None:
    x, batch = _rows(group, element, group.shape)
    return None if batch else groups.adjoint(group.layout, x, group.dim)


@adapter
def right_jacobian(group: Any, tangent: Array) -> Array | None:
    a, batch = _rows(group, tangent, (group.dim,))
    return None if batch else groups.right_jacobian(group.layout, a)


@adapter
def sigma_points(group: Any, mean: Array, covariance: Array, scale: float, widest: float) -> Any:
    row, batch = _rows(group, mean, group.shape)
    if batch or np.shape(covariance) != (group.dim, group.dim):
        return None
    found = unscented.sigma_points(group.layout, row, covariance, scale, widest)
    return found and (found[0], found[1].reshape(-1, *group.shape), found[2])


@adapter
def sigma_spread(group: Any, states: Array, weight: float, noise: Array) -> Array | None:
    if np.shape(noise) != (group.dim, group.dim):
        return None
    return unscented.sigma_spread(group.layout, _rows(group, states, group.shape)[0], weight, noise)


@adapter
def particle_moments(group: Any, states: Array, origin: Array) -> tuple[Array, Array]:
    rows, row = _rows(group, states, group.shape)[0], _rows(group, origin, group.shape)[0]
    return unscented.particle_moments(group.layout, rows, row, group.dim)


@adapter
def error_dynamics(group: Any, jacobian: Array, velocity: Array) -> Array | None:
    if group.layout is None or np.shape(jacobian) + np.shape(velocity) != (group.dim,) * 3:
        return None
    return continuous.error_dynamics(_brackets(group), jacobian, velocity)


@adapter
def logarithm_rate(group: Any, logarithm: Array, velocity: Array) -> Array | None:
    if group.layout is None or np.shape(logarithm) + np.shape(velocity) != (group.dim,) * 2:
        return None
    return continuous.logarithm_rate(_brackets(group), logarithm, velocity)


@adapter
def continuous_covariance(group: Any, drift: Array, noise: Array, covariance: Array, *rest: Any) -> Array | None:
    if group.layout is None or np.shape(drift) + np.shape(noise) + np.shape(covariance) != (group.dim,) * 6:
        return None
    return continuous.continuous_covariance(_brackets(group), group.layout, drift, noise, covariance, *rest)


@adapter
def inertial_step(state: Array, motion: Array, earth: Array, dt: float) -> Array:
    return inertial.inertial_step(state.reshape(-1, inertial.SIZE), motion, earth, dt).reshape(state.shape)


@adapter
def inertial_velocity(state: Array, motion: Array, earth: Array) -> Array:
    return inertial.inertial_velocity(state.reshape(-1, inertial.SIZE), motion, earth).reshape(*state.shape[:-1], -1)


@adapter
def flow_linear(tracks: Any, motion: Array, baseline: float) -> tuple[Array, Array, Array]:
    return flow.flow_linear(tracks.rays, tracks.nearness, tracks.seen, motion, baseline, NEAREST)


@adapter
def flow_energy(tracks: Any, motion: Array, whitening: Any, gauss_newton: bool) -> tuple[Array, Array]:
    return flow.flow_energy(
        tracks.rays, tracks.nearness, tracks.seen, motion, whitening.matrices, gauss_newton, NEAREST
    )


@adapter
def flow_squares(linear: Any, steps: Array) -> Array:
    return flow.flow_squares(linear.misfit, steps.reshape(-1, 6), linear.jacobian).reshape(*steps.shape[:-1], -1)


@adapter
def flow_best_steps(linear: Any, weights: Array) -> Array:
    rows = weights.reshape(-1, weights.shape[-1])
    return flow.flow_best_steps(linear.misfit, rows, linear.jacobian).reshape(*weights.shape[:-1], 6)


@adapter
def flow_proposals(linear: Any, *rest: Any) -> Array:
    return flow.flow_proposals(linear.misfit, linear.jacobian, *rest)


@adapter
def table_text(stamps: Sequence[int], rows: Array, formats: Array, separator: str) -> str | None:
    if not np.isfinite(rows).all():
        return None
    return str(text.table_text(np.array(stamps, np.int64), rows, formats, ord(separator)).tobytes(), "ascii")
