"""The discrete extended Kalman filter on Lie groups (Bourmaud et al., 2015)."""

from dataclasses import dataclass

import numpy as np

from lg_estimator.arrays import Array, floats, propagate
from lg_estimator.filters.filter import Filter, Gaussian, Innovation
from lg_estimator.filters.kalman import Linearised, carried, linearised_prediction
from lg_estimator.kernels import fast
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
        return linearised_prediction(belief, model, control, dt)

    def update(self, belief: Gaussian, observation: Observation) -> tuple[Gaussian, Innovation]:
        group, (prior, covariance) = observation.model.group, belief
        linear = Linearised.at(prior, observation)

        for remaining in reversed(range(self.options.iterations)):
            (correction, posterior), innovation = linear.posterior(covariance)
            mean, recentre = group.plus(prior, correction), group.right_jacobian(correction)
            if not remaining:
                break
            # Gauss-Newton. Re-centring after a large correction would otherwise correlate the measured axes
            # with the uncertain rotation, and the next update would learn a heading from nothing.
            better = observation.jacobian(mean) @ recentre
            if _is_settled(better, linear, covariance):
                break
            residual = observation.residual(observation.predict(mean)) + better @ correction
            linear = Linearised(residual, better, linear.noise)

        # Eq. 64: the error was about the old mean; express it about the new one.
        return Gaussian(mean, carried(recentre, posterior)), innovation


def _is_settled(jacobian: Array, last: Linearised, covariance: Array) -> bool:
    if fast.on and np.shape(last.noise) == (len(jacobian),) * 2:
        return bool(fast.is_settled(*map(floats, (jacobian, last.jacobian, covariance, last.noise)), _SETTLED**2))
    change = propagate(jacobian - last.jacobian, covariance)
    return bool((change.diagonal() <= _SETTLED**2 * last.noise.diagonal()).all())
