"""The feedback particle filter's gain, by Galerkin's method (Zhang et al., section IV-B).

The basis functions are those of each factor of the group, evaluated at mean^-1 X:

    SO(2)                  sin(k t), cos(k t)       eq. 24
    SO(3)                  the four of eq. 29
    SE(2), SE(3), SE_2(3)  those of the rotation, and the entries of each translation
    R^n and any other      the coordinates of the logarithm

Gradients of different kinds are orthogonal, so eq. 17 splits into a small system for each rotation. For the rest
A is the identity, and the gain is the covariance of the coordinate with h.
"""

import numpy as np

from lg_estimator.arrays import Array, apply, batch_first, batch_last, identity_of, solved, transpose
from lg_estimator.groups import SE2, SE3, SE23, SO2, SO3, Group, Product

_ROTATIONS: dict[Group, Group] = {SO2: SO2, SE2: SO2, SO3: SO3, SE3: SO3, SE23: SO3}
# Of A's mean diagonal. In a tight cloud the basis functions are nearly dependent, and with higher Fourier modes an
# exact solution would scatter the particles at its edge.
_RIDGE, _RIDGE_WITH_MODES = 1e-9, 1e-4
# Each function of eq. 29 is an inner product with R, up to a sign and a constant; so is its row of Table I.
_EQ_29 = np.concatenate([SO3.generators, np.eye(3)[None]]) / 2
_TABLE_1 = (_EQ_29[None] @ transpose(SO3.generators)[:, None]).reshape(12, 9)


def fed_back(group: Group, offsets: Array, sources: Array, errors: Array, modes: int) -> tuple[Array, float]:
    """Moves each offset, mean^-1 X, by its gain times its row of `errors`. `sources` are the rows h - mean(h).

    Also gives the largest angle through which a particle turned.
    """
    if isinstance(group, Product):
        parts = [fed_back(g, group.part(offsets, i), sources, errors, modes) for i, g in enumerate(group.factors)]
        return group.join(*(moved for moved, _ in parts)), max(turn for _, turn in parts)
    if group not in _ROTATIONS:
        return group.plus(offsets, _shifts(group.log(offsets), sources, errors)), 0.0

    rotations = _ROTATIONS[group]
    size, moved = rotations.shape[0], offsets.copy(order="K")
    turns = _turns(rotations, offsets[:, :size, :size], sources, errors, modes)
    moved[:, :size, :size] = rotations.plus(offsets[:, :size, :size], turns)
    for column in range(size, group.shape[1]):
        moved[:, :size, column] += _shifts(offsets[:, :size, column], sources, errors)
    return moved, float(np.sqrt(np.einsum("ni,ni->n", turns, turns).max()))


def basis(group: Group, rotations: Array, modes: int) -> tuple[Array, Array]:
    """The functions' values (particle, function) and their derivatives E_n (particle, n, function)."""
    if group is SO3:
        entries = batch_last(rotations).reshape(9, -1)
        return _EQ_29.reshape(4, 9).dot(entries).T, batch_first(
            _TABLE_1.dot(entries).reshape(3, 4, -1), (len(rotations),)
        )
    orders = np.arange(1, modes + 1)
    phases = SO2.log(rotations) * orders
    sines, cosines = np.sin(phases), np.cos(phases)
    return np.hstack([sines / orders, cosines / orders]), np.hstack([cosines, -sines])[:, None]


def _turns(group: Group, rotations: Array, sources: Array, errors: Array, modes: int) -> Array:
    values, gradients = basis(group, rotations, modes)
    stacked = gradients.T.reshape(values.shape[1], -1)
    stiffness = stacked.dot(stacked.T) / len(values)  # eq. 18
    ridge = _RIDGE_WITH_MODES if group is SO2 and modes > 1 else _RIDGE
    stiffness += ridge * stiffness.trace() / len(stiffness) * identity_of(len(stiffness))
    weights = solved(stiffness, _covariance(values, sources)).dot(errors.T).T  # eq. 17 and 19
    # Eq. 14 is of Stratonovich's form, so eq. 15 is evaluated halfway along the particle's own move.
    halfway = group.plus(rotations, apply(gradients, weights) / 2)
    return apply(basis(group, halfway, modes)[1], weights)


def _shifts(coordinates: Array, sources: Array, errors: Array) -> Array:
    return _covariance(coordinates, sources).dot(errors.T).T


def _covariance(values: Array, centred: Array) -> Array:
    return (values - values[0]).T.dot(centred) / len(values)
