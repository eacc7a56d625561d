"""What the second-order filters need of a Lie algebra, all from its structure constants."""

from functools import cache
from math import hypot

import numpy as np

from lg_estimator.arrays import Array, transpose
from lg_estimator.groups import Group
from lg_estimator.models import Control, Model


@cache
def structure_constants(group: Group) -> Array:
    """L[a] = ad(e_a), so that ad(v) = sum of v_a L[a]."""
    return group.ad(np.eye(group.dim))


@cache
def christoffel_symbols(group: Group) -> Array:
    """G[a] b = the Levi-Civita derivative of b along e_a, for the left-invariant metric trace(A^T B)."""
    brackets, generators = structure_constants(group), group.hat(np.eye(group.dim)).reshape(group.dim, -1)
    metric = generators @ generators.T
    duals = np.linalg.solve(metric, np.eye(group.dim)) @ transpose(brackets) @ metric
    return 0.5 * (brackets - duals - duals.transpose(2, 1, 0))  # Koszul's formula


def contract(vector: Array, symbols: Array) -> Array:
    """The sum of vector[a] symbols[a]."""
    return (vector @ symbols.reshape(len(vector), -1)).reshape(symbols.shape[1:])


def error_dynamics(model: Model, state: Array, control: Control | None, velocity: Array) -> Array:
    """A in de/dt = A e, for X = state exp(e). `velocity` is the model's at that state."""
    return _error_dynamics(model.group, model.velocity_jacobian(state, control), velocity)


def _error_dynamics(group: Group, jacobian: Array, velocity: Array) -> Array:
    return jacobian - contract(velocity, structure_constants(group))


def turn_of(group: Group, tangent: Array) -> float:
    """The angle in a tangent vector."""
    entries = tangent.tolist()
    return hypot(*[entries[axis] for axis in group.rotation_axes])
