"""The discrete extended Kalman filter on Lie groups (Bourmaud et al., 2015)."""

from dataclasses import dataclass
from itertools import compress
from math import hypot

from lg_estimator.arrays import Array, propagate
from lg_estimator.filters.filter import Filter, Gaussian, Innovation
from lg_estimator.filters.kalman import Linearised, carried, linearised_prediction
from lg_estimator.measurements import Observation
from lg_estimator.models import Control, Model
from lg_estimator.plugins import Options, parameter

_WILD = 10.0**2  # a squared distance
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
        first = linear = Linearised.at(prior, observation)

        for remaining in reversed(range(self.options.iterations)):
            (correction, posterior), innovation = linear.posterior(covariance)
            mean, recentre = group.plus(prior, correction), group.right_jacobian(correction)
            if not remaining or _is_slight(correction, linear, covariance, group.rotation_axes):
                break
            # Gauss-Newton. Re-centring after a large correction would otherwise correlate the measured axes
            # with the uncertain rotation, and the next update would learn a heading from nothing.
            better = observation.jacobian(mean).dot(recentre)
            if _is_settled(better, linear.jacobian, covariance, linear.noise):
                break
            residual = observation.residual(observation.predict(mean)) + better @ correction
            linear = Linearised(residual, better, linear.noise)

        if not remaining and linear is not first:
            # A wild outlier throws the iteration about, and its last linearisation then promises a false fit.
            left = Innovation(observation.residual(observation.predict(mean)), linear.noise)
            if left.surprise()[0] > max(innovation.surprise()[0], _WILD):
                innovation = first.innovation(covariance)

        # Eq. 64: the error was about the old mean; express it about the new one.
        return Gaussian(mean, carried(recentre, posterior)), innovation


def _is_slight(correction: Array, linear: Linearised, covariance: Array, rotation_axes: tuple[int, ...]) -> bool:
    """Whether it is sure to be settled, which spares a second Jacobian.

    That changes by about its own size times the correction, along the axes that it sees and those that turn them.
    """
    variances, rows = covariance.diagonal().tolist(), linear.jacobian.tolist()
    widest = max([0.0, *[variances[axis] for axis in rotation_axes]])
    for row in rows:
        widest = max([widest, *compress(variances, row)])
    change = float(correction.dot(correction)) * widest
    return _is_within([change * (size := hypot(*row)) * size for row in rows], linear.noise)


def _is_settled(new: Array, old: Array, covariance: Array, noise: Array) -> bool:
    return _is_within(propagate(new - old, covariance).diagonal().tolist(), noise)


def _is_within(variances: list[float], noise: Array) -> bool:
    return all(
        variance <= _SETTLED**2 * own for variance, own in zip(variances, noise.diagonal().tolist(), strict=True)
    )
