"""A belief made of equally weighted particles."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from lg_estimator.arrays import Array, cholesky, identity_of, propagate, solved, square_root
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

    def anchored(self) -> "Particles":
        """With their mean as the anchor."""
        particles = replace(self, anchor=self._moments.mean)
        vars(particles)["_moments"] = self._moments  # which do not depend on it
        return particles

    @cached_property
    def _moments(self) -> Gaussian:
        group, mean = self.group, self.anchor
        for _ in range(_ITERATIONS):
            shift, errors = centred(group.minus(self.states, mean))
            mean = group.plus(mean, shift)
            if turn_of(group, shift) < _CENTRED:
                break
        return Gaussian(mean, propagate(group.right_jacobian(shift), spread(errors)))


def centred(samples: Array) -> tuple[Array, Array]:
    """The rows' mean, and the rows less that."""
    mean = np.full(len(samples), 1 / len(samples)).dot(samples)
    return mean, samples - mean


def spread(deviations: Array) -> Array:
    """The covariance of centred rows."""
    return deviations.T.dot(deviations) / len(deviations)


def standardised(samples: Array) -> Array:
    """The rows, mapped so that their own mean is zero and their own covariance is the identity.

    Raises LinAlgError if they have no spread in some direction.
    """
    deviations = centred(samples)[1]
    if (lower := cholesky(spread(deviations))) is None:
        raise np.linalg.LinAlgError("the samples do not span their space")
    return solved(lower, identity_of(len(lower))).dot(deviations.T).T


def coloured(standard: Array, covariance: Array) -> Array:
    """Standardised rows, given that covariance."""
    return square_root(covariance).dot(standard.T).T


@lru_cache(maxsize=8)  # a rewind, and each hypothesis, asks for the same draws again
def standard_normal(count: int, size: int, seed: int, draw: int) -> Array:
    """Standardised samples. Shared, so never to be changed."""
    return standardised(np.random.default_rng([seed, draw]).standard_normal((count, size)))
