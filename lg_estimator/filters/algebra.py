"""What the second-order filters need of a Lie algebra, all from its structure constants."""

from functools import cache
from math import hypot

import numpy as np

from lg_estimator.arrays import Array, identity_of, transpose
from lg_estimator.groups import Group
from lg_estimator.models import Control, Model

_FACTORIALS = np.array([1.0, 1, 2, 6, 24])[:, None, None]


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
    return np.ascontiguousarray(brackets - duals - duals.transpose(2, 1, 0)) / 2  # Koszul's formula


def contract(vector: Array, symbols: Array) -> Array:
    """The sum of vector[a] symbols[a]."""
    return vector.dot(symbols.reshape(len(vector), -1)).reshape(symbols.shape[1:])


def error_dynamics(model: Model, state: Array, control: Control | None, velocity: Array) -> Array:
    """A in de/dt = A e, for X = state exp(e). `velocity` is the model's at that state."""
    return model.velocity_jacobian(state, control) - contract(velocity, structure_constants(model.group))


def exponential_terms(step: Array) -> Array:
    """A^n / n! for n = 0..4, whose sum is the transition over a step in which de/dt = A e."""
    powers = np.empty((5, *step.shape))
    powers[0], powers[1] = identity_of(len(step)), step
    step.dot(step, powers[2]).dot(step, powers[3]).dot(step, powers[4])
    return powers / _FACTORIALS


def turn_variance(group: Group, covariance: Array) -> float:
    """The expected square of the error's angle."""
    variances = covariance.diagonal().tolist()
    return float(sum([variances[axis] for axis in group.rotation_axes]))


def turn_of(group: Group, tangent: Array) -> float:
    """The angle in a tangent vector."""
    entries = tangent.tolist()
    return hypot(*[entries[axis] for axis in group.rotation_axes])
