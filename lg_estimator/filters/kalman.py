"""The linear Kalman filter of the error, on which all the extended filters build."""

from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array, identity_of, propagate, solved, symmetric
from lg_estimator.filters.filter import Gaussian, Innovation
from lg_estimator.measurements import Observation
from lg_estimator.models import Control, Model


def linearised_prediction(belief: Gaussian, model: Model, control: Control | None, dt: float) -> Gaussian:
    return Gaussian(*model.predicted(belief.mean, belief.covariance, control, dt))


def carried(jacobian: Array, covariance: Array) -> Array:
    """The covariance of the same error, expressed about another mean."""
    return symmetric(propagate(jacobian, covariance))


class Linearised(NamedTuple):
    """residual = jacobian e + noise, for the error e about the prior's mean."""

    residual: Array
    jacobian: Array
    noise: Array

    @classmethod
    def at(cls, state: Array, observation: Observation) -> "Linearised":
        residual = observation.residual(observation.predict(state))
        return cls(residual, observation.jacobian(state), observation.noise(state))

    def innovation(self, covariance: Array) -> Innovation:
        return Innovation(self.residual, propagate(self.jacobian, covariance) + self.noise)

    def posterior(self, covariance: Array) -> tuple[Gaussian, Innovation]:
        """The error's mean, which is the correction, and its covariance."""
        residual, jacobian, noise = self
        cross = np.dot(jacobian, covariance)
        expected = cross.dot(jacobian.T) + noise
        gain = solved(expected, cross).T
        # Joseph's form stays positive definite when the measurement is far more precise than the prior.
        kept = identity_of(len(covariance)) - gain.dot(jacobian)
        posterior = kept.dot(covariance).dot(kept.T) + gain.dot(noise).dot(gain.T)
        return Gaussian(gain.dot(residual), symmetric(posterior)), Innovation(residual, expected)
