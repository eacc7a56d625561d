"""The linear Kalman filter of the error, on which all the extended filters build."""

from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array, floats, propagate, symmetric
from lg_estimator.filters.filter import Gaussian, Innovation
from lg_estimator.kernels import fast
from lg_estimator.measurements import Observation
from lg_estimator.models import Control, Model


def linearised_prediction(belief: Gaussian, model: Model, control: Control | None, dt: float) -> Gaussian:
    return Gaussian(*model.predicted(belief.mean, belief.covariance, control, dt))


def carried(jacobian: Array, covariance: Array) -> Array:
    """The covariance of the same error, expressed about another mean."""
    return fast.carried(floats(jacobian), floats(covariance)) if fast.on else symmetric(propagate(jacobian, covariance))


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
        size = len(self.residual)
        # A kernel checks no shapes.
        if fast.on and (np.shape(self.jacobian), np.shape(self.noise)) == ((size, len(covariance)), (size, size)):
            correction, posterior, expected, is_positive = fast.posterior(*map(floats, (*self, covariance)))
            if is_positive:
                return Gaussian(correction, posterior), Innovation(self.residual, expected)
        innovation = self.innovation(covariance)
        gain = np.linalg.solve(innovation.covariance, self.jacobian @ covariance).T
        # Joseph's form stays positive definite when the measurement is far more precise than the prior.
        kept = propagate(np.eye(len(covariance)) - gain @ self.jacobian, covariance)
        return Gaussian(gain @ self.residual, symmetric(kept + propagate(gain, self.noise))), innovation
