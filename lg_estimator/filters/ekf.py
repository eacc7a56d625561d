"""The discrete extended Kalman filter on Lie groups (Bourmaud et al., 2015)."""

from dataclasses import dataclass

import numpy as np

from lg_estimator.arrays import propagate, symmetric
from lg_estimator.filters.filter import Filter, Gaussian, Innovation
from lg_estimator.measurements import Observation
from lg_estimator.models import Control, Model
from lg_estimator.plugins import Options, parameter

_SETTLED = 0.1  # of the measurement's stddev: a Jacobian that changes by less is not worth another pass


@dataclass(frozen=True)
class EkfOptions(Options):
    iterations: int = parameter(
        3,
        "The most linearisations of one update; 1 is the textbook filter. Only a large correction takes more.",
        low=1,
        high=100,
    )


class Ekf(Filter):
    """The discrete EKF on Lie groups, with the covariance re-centred after each update."""

    options_type = EkfOptions

    def predict(self, belief: Gaussian, model: Model, control: Control | None, dt: float) -> Gaussian:
        mean, transition = model.linearised_step(belief.mean, control, dt)
        return Gaussian(mean, propagate(transition, belief.covariance) + model.step_noise(belief.mean, control, dt))

    def update(self, belief: Gaussian, observation: Observation) -> tuple[Gaussian, Innovation]:
        group, (prior, covariance) = observation.model.group, belief
        jacobian, noise = observation.jacobian(prior), observation.noise(prior)
        residual = observation.residual(observation.predict(prior))

        for remaining in reversed(range(self.options.iterations)):
            cross = jacobian @ covariance
            innovation = Innovation(residual, cross @ jacobian.T + noise)
            gain = np.linalg.solve(innovation.covariance, cross).T
            correction = gain @ residual
            mean, recentre = group.plus(prior, correction), group.right_jacobian(correction)
            if not remaining:
                break
            # Gauss-Newton. Re-centring after a large correction would otherwise correlate the measured axes
            # with the uncertain rotation, and the next update would learn a heading from nothing.
            better = observation.jacobian(mean) @ recentre
            if (propagate(better - jacobian, covariance).diagonal() <= _SETTLED**2 * noise.diagonal()).all():
                break
            jacobian, residual = better, observation.residual(observation.predict(mean)) + better @ correction

        # Joseph's form stays positive definite when the measurement is far more precise than the prior.
        covariance = propagate(np.eye(group.dim) - gain @ jacobian, covariance) + propagate(gain, noise)
        # Eq. 64: the error was about the old mean; express it about the new one.
        return Gaussian(mean, symmetric(propagate(recentre, covariance))), innovation
