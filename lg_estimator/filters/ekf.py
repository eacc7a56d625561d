"""The discrete extended Kalman filter on Lie groups (Bourmaud et al., 2015)."""

import numpy as np

from lg_estimator.arrays import propagate, symmetric
from lg_estimator.filters.filter import Filter, Gaussian, Innovation
from lg_estimator.measurements import Observation
from lg_estimator.models import Control, Model


class Ekf(Filter):
    """The discrete EKF on Lie groups, with the covariance re-centred after each update."""

    def predict(self, belief: Gaussian, model: Model, control: Control | None, dt: float) -> Gaussian:
        mean, transition = model.linearised_step(belief.mean, control, dt)
        return Gaussian(
            mean, propagate(transition, belief.covariance) + model.step_noise(belief.mean, control, dt)
        )

    def update(self, belief: Gaussian, observation: Observation) -> tuple[Gaussian, Innovation]:
        group, (mean, covariance) = observation.model.group, belief
        jacobian, noise = observation.jacobian(mean), observation.noise(mean)
        cross = jacobian @ covariance
        innovation = Innovation(observation.residual(observation.predict(mean)), cross @ jacobian.T + noise)

        gain = np.linalg.solve(innovation.covariance, cross).T
        correction = gain @ innovation.residual
        # Joseph's form stays positive definite when the measurement is far more precise than the prior.
        covariance = propagate(np.eye(group.dim) - gain @ jacobian, covariance) + propagate(gain, noise)

        # Eq. 64: the error was about the old mean; express it about the new one.
        covariance = propagate(group.right_jacobian(correction), covariance)
        return Gaussian(group.plus(mean, correction), symmetric(covariance)), innovation
