"""A belief made of equally weighted particles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.filters.algebra import turn_of
from lg_estimator.filters.filter import Gaussian
from lg_estimator.groups import Group

_CENTRED = 0.02  # rad; nearer than this, the mean of the logarithms is the mean
_ITERATIONS = 10


@dataclass(frozen=True, eq=False)
class Particles:
    group: Group
    states: Array
    anchor: Array  # a state near their mean
    draws: int = 0  # how often noise has been drawn, which picks the next draw: a rewind gets the same again

    def gaussian(self) -> Gaussian:
        return self._moments

    @cached_property
    def _moments(self) -> Gaussian:
        group, mean = self.group, self.anchor
        for _ in range(_ITERATIONS):
            shift, covariance = _moments_about(group, self.states, mean)
            mean = group.plus(mean, shift)
            if turn_of(group, shift) < _CENTRED:
                break
        return Gaussian(mean, propagate(group.right_jacobian(shift), covariance))


def _moments_about(group: Group, states: Array, origin: Array) -> tuple[Array, Array]:
    errors = group.minus(states, origin)
    errors = errors - (shift := errors.mean(axis=0))
    return shift, errors.T @ errors / len(errors)


def standard_normal(count: int, size: int, seed: int, draw: int) -> Array:
    """Samples whose own mean is zero and whose own covariance is the identity."""
    samples = np.random.default_rng([seed, draw]).standard_normal((count, size))
    samples -= samples.mean(axis=0)
    return samples @ np.linalg.inv(np.linalg.cholesky(samples.T @ samples / count)).T
