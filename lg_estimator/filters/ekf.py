"""The discrete extended Kalman filter on Lie groups (Bourmaud et al., 2015)."""

from dataclasses import dataclass

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.filters.filter import Filter, Gaussian, Innovation
from lg_estimator.filters.kalman import Linearised, carried, linearised_prediction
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
            if not remaining or _is_slight(correction, linear, covariance, group.rotation_axes):
                break
            # Gauss-Newton. Re-centring after a large correction would otherwise correlate the measured axes
            # with the uncertain rotation, and the next update would learn a heading from nothing.
            better = observation.jacobian(mean).dot(recentre)
            if _is_settled(better, linear.jacobian, covariance, linear.noise, _SETTLED**2):
                break
            residual = observation.residual(observation.predict(mean)) + better @ correction
            linear = Linearised(residual, better, linear.noise)

        # Eq. 64: the error was about the old mean; express it about the new one.
        return Gaussian(mean, carried(recentre, posterior)), innovation


def _is_slight(correction: Array, linear: Linearised, covariance: Array, rotation_axes: tuple[int, ...]) -> bool:
    """Whether it is sure to be settled, which spares a second Jacobian.

    That changes by about its own size times the correction, along the axes that it sees and those that turn them.
    """
    slopes, variances = np.square(linear.jacobian), covariance.diagonal().tolist()
    seen = [*np.flatnonzero(np.add.reduce(slopes)).tolist(), *rotation_axes]
    change = correction.dot(correction) * max([variances[axis] for axis in seen], default=0.0)
    sizes, noises = np.add.reduce(slopes, axis=1).tolist(), linear.noise.diagonal().tolist()
    return all(change * size <= _SETTLED**2 * noise for size, noise in zip(sizes, noises, strict=True))


def _is_settled(new: Array, old: Array, covariance: Array, noise: Array, share: float) -> bool:
    changes = propagate(new - old, covariance).diagonal().tolist()
    return all(change <= share * own for change, own in zip(changes, noise.diagonal().tolist(), strict=True))
