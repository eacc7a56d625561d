"""Integrates a covariance through its matrix logarithm, so that it stays positive definite (Bourmaud eq. 71).

The paper differentiates the logarithm by a finite difference whose size eq. 72 bounds; here the derivative is exact.
"""

from collections.abc import Callable

import numpy as np

from lg_estimator.arrays import Array, symmetric

_LARGEST_CHANGE = 0.2  # of the logarithm in one step
_MOST_STEPS = 5000
_LEAST_VARIANCE = 1e-18  # zero has no logarithm
_LEAST_EIGENVALUE = 1e-13  # of a correlation matrix: what rounding leaves


def integrate_covariance(covariance: Array, rate: Callable[[Array], Array], duration: float) -> Array:
    """Solves dP/dt = rate(P), by the midpoint rule."""
    # In units of the standard deviations, so that neither the steps nor the rounding depend on the units.
    variances = np.maximum(covariance.diagonal(), _LEAST_VARIANCE)
    scale = np.sqrt(np.outer(variances, variances))
    values, vectors = np.linalg.eigh(covariance / scale)
    logs = np.log(np.maximum(values, _LEAST_EIGENVALUE))

    def slope(logs: Array, vectors: Array) -> Array:
        change = vectors.T @ (rate(vectors * np.exp(logs) @ vectors.T * scale) / scale) @ vectors
        return vectors @ (change * _divided_differences(logs)) @ vectors.T

    for _ in range(_MOST_STEPS):
        logarithm, first = vectors * logs @ vectors.T, slope(logs, vectors)
        step = min(duration, _LARGEST_CHANGE / max(np.abs(first).max(), 1e-300))
        halfway = np.linalg.eigh(logarithm + first * (step / 2))
        logs, vectors = np.linalg.eigh(logarithm + slope(*halfway) * step)
        duration -= step
        if duration <= 0:
            return symmetric(vectors * np.exp(logs) @ vectors.T) * scale
    raise np.linalg.LinAlgError("the covariance changes too fast to be integrated")


def _divided_differences(logs: Array) -> Array:
    """(log a - log b) / (a - b) for each pair of eigenvalues: the logarithm's derivative in their basis."""
    gap = np.maximum(np.abs(logs[:, None] - logs), 1e-300)
    return gap / -np.expm1(-gap) * np.exp(-np.maximum.outer(logs, logs))
