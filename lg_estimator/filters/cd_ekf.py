"""The continuous-discrete extended Kalman filter on Lie groups (Bourmaud et al., 2015, Algorithm 1)."""

import numpy as np

from lg_estimator.arrays import Array, propagate, transpose
from lg_estimator.filters.algebra import error_dynamics, structure_constants
from lg_estimator.filters.ekf import Ekf
from lg_estimator.filters.filter import Gaussian
from lg_estimator.filters.log_euclidean import LIMITS, integrate_covariance
from lg_estimator.groups import Group
from lg_estimator.models import Control, Model

_WIDEST_VARIANCE = np.pi**2 / 3  # rad^2; past a uniform angle's, the series in eq. 53 would grow without bound


class CdEkf(Ekf):
    """Bourmaud's continuous-discrete EKF: a second-order covariance equation; its update is that of `ekf`."""

    def predict(self, belief: Gaussian, model: Model, control: Control | None, dt: float) -> Gaussian:
        group, mean = model.group, model.step(belief.mean, control, dt)  # eq. 36
        halfway = model.step(belief.mean, control, dt / 2)
        noise = model.noise_density(halfway, control)
        drift = error_dynamics(model, halfway, control, model.velocity(halfway, control))
        return Gaussian(mean, _integrated(group, drift, noise, belief.covariance, dt, _WIDEST_VARIANCE, LIMITS))


def _integrated(
    group: Group, drift: Array, noise: Array, covariance: Array, dt: float, widest: float, limits: Array
) -> Array:
    drift = drift + _expected_product(group, noise, structure_constants(group)) / 12  # eq. 49 and 52

    def rate(covariance: Array) -> Array:
        change = drift @ covariance
        return change + change.T + _diffusion(group, covariance, noise, widest)  # eq. 53

    return integrate_covariance(covariance, rate, dt, limits)


def _diffusion(group: Group, covariance: Array, noise: Array, widest: float) -> Array:
    """R and the expectations of eq. 53.

    The two terms in E[ad^2] are completed to a square, which adds one of fourth order and keeps the sum positive.
    """
    turning = covariance.diagonal()[list(group.rotation_axes)].sum()
    covariance = covariance * (widest / max(turning, widest))
    brackets = structure_constants(group)
    squared = _expected_product(group, covariance, brackets)  # eq. 54
    spread = _expected_product(group, covariance, noise @ transpose(brackets))  # eq. 55
    return propagate(np.eye(group.dim) + squared / 12, noise) + spread / 4


def _expected_product(group: Group, covariance: Array, factors: Array) -> Array:
    """E[ad(e) sum(e_b factors[b])] for e of that covariance."""
    size = group.dim
    mixed = (covariance @ factors.reshape(size, -1)).reshape(-1, size)
    return structure_constants(group).transpose(1, 0, 2).reshape(size, -1) @ mixed
