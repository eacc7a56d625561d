"""A chain of integrators, x' = v1, v1' = v2 and so on, whose last link takes white noise (Berger eq. 64)."""

from functools import lru_cache
from math import factorial

import numpy as np

from lg_estimator.arrays import Array


@lru_cache(maxsize=64)
def chain_transition(links: int, dt: float) -> Array:
    """The Taylor coefficients that take (x, v1, ...) over one step."""
    return sum((np.eye(links, k=k) * dt**k / factorial(k) for k in range(links)), np.zeros((links, links)))


@lru_cache(maxsize=64)
def chain_noise(links: int, dt: float) -> Array:
    """The covariance that noise of unit density adds in one step."""
    depths = np.arange(links)[::-1]
    response = chain_transition(links, dt)[:, -1]
    return np.outer(response, response) * dt / (np.add.outer(depths, depths) + 1)


def on_each_axis(links: Array, axes: Array) -> Array:
    """The Kronecker product, several times as fast as NumPy's at this size."""
    size = len(links) * len(axes)
    return (links[:, None, :, None] * axes[None, :, None, :]).reshape(size, size)
