"""The continuous-discrete extended Kalman filter on Lie groups (Bourmaud et al., 2015, Algorithm 1).

Eq. 53 is dP/dt = J P + P J^T + D(P). While the attitude is well known D hardly depends on P, and the solution is a sum
of positive terms. Otherwise it is kept positive as in the paper, through its logarithm, at several times the cost.
"""

from functools import cache

import numpy as np

from lg_estimator.arrays import Array, identity_of, propagate, symmetric, transpose
from lg_estimator.filters.algebra import error_dynamics, exponential_terms, structure_constants, turn_variance
from lg_estimator.filters.ekf import Ekf
from lg_estimator.filters.filter import Gaussian
from lg_estimator.filters.log_euclidean import integrate_covariance
from lg_estimator.groups import Group
from lg_estimator.models import Control, Model

_WIDEST_VARIANCE = np.pi**2 / 3  # rad^2; past a uniform angle's, the series in eq. 53 would grow without bound
_NARROW_VARIANCE = 0.01  # rad^2
_SHORT_STEP = 2e-3  # the cubic term of half its transition


class CdEkf(Ekf):
    """Bourmaud's continuous-discrete EKF: a second-order covariance equation; its update is that of `ekf`."""

    def predict(self, belief: Gaussian, model: Model, control: Control | None, dt: float) -> Gaussian:
        group, mean = model.group, model.step(belief.mean, control, dt)  # eq. 36
        halfway = model.step(belief.mean, control, dt / 2)
        noise = model.noise_density(halfway, control)
        drift = error_dynamics(model, halfway, control, model.velocity(halfway, control))
        drift += _expected_square(group, noise) / 12  # eq. 49 and 52

        terms = exponential_terms(drift * (dt / 2))
        half = np.add.reduce(terms)
        middle = propagate(half, belief.covariance) + noise * (dt / 2)
        if turn_variance(group, middle) < _NARROW_VARIANCE and np.abs(terms[3]).max() < _SHORT_STEP:
            added = _diffusion(group, middle, noise) * (dt / 6)  # at the start, middle and end: Simpson's rule
            covariance = propagate(half, propagate(half, belief.covariance + added) + 4 * added) + added
            return Gaussian(mean, symmetric(covariance))

        def rate(covariance: Array) -> Array:
            change = drift.dot(covariance)
            return change + change.T + _diffusion(group, covariance, noise)  # eq. 53

        return Gaussian(mean, integrate_covariance(belief.covariance, rate, dt))  # eq. 71


def _diffusion(group: Group, covariance: Array, noise: Array) -> Array:
    """D: R and the expectations of eq. 53.

    The two terms in E[ad^2] are completed to a square, which adds one of fourth order and keeps the sum positive.
    """
    if (turning := turn_variance(group, covariance)) > _WIDEST_VARIANCE:
        covariance = covariance * (_WIDEST_VARIANCE / turning)
    by_axis, side_by_side = _brackets(group)
    weighted = covariance.dot(by_axis).reshape(-1, group.dim)  # E[e_a ad(e)], one below another
    squared = side_by_side.dot(weighted)  # eq. 54
    spread = side_by_side.dot(transpose(weighted.dot(noise).reshape((group.dim,) * 3)).reshape(-1, group.dim))  # eq. 55
    return propagate(identity_of(group.dim) + squared / 12, noise) + spread / 4


def _expected_square(group: Group, covariance: Array) -> Array:
    """E[ad(e)^2] for e of that covariance."""
    by_axis, side_by_side = _brackets(group)
    return side_by_side.dot(covariance.dot(by_axis).reshape(-1, group.dim))


@cache
def _brackets(group: Group) -> tuple[Array, Array]:
    """Each ad(e_a): as a row, and side by side."""
    brackets = structure_constants(group)
    return brackets.reshape(group.dim, -1), np.hstack(list(brackets))
