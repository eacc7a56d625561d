"""The invariant extended Kalman filters (Barrau and Bonnabel), against which Brossard et al. compare.

An update moves the mean and leaves the covariance of one invariant error as it is: X = mean exp(e) for the left
filter, X = exp(e) mean for the right. Where the motion and the measurement share that invariance, the covariance
and the gain do not depend on the estimate at all, however wrong it is. As in the UKFs, both store the covariance
in the state's own frame, and there their predictions are the same.
"""

from lg_estimator.arrays import propagate
from lg_estimator.filters.filter import Filter, Gaussian, Innovation
from lg_estimator.filters.kalman import Linearised, linearised_prediction
from lg_estimator.measurements import Observation
from lg_estimator.models import Control, Model


class LeftIekf(Filter):
    """The invariant EKF with the error in the body frame, which suits fixes of the robot's position."""

    def predict(self, belief: Gaussian, model: Model, control: Control | None, dt: float) -> Gaussian:
        return linearised_prediction(belief, model, control, dt)

    def update(self, belief: Gaussian, observation: Observation) -> tuple[Gaussian, Innovation]:
        (correction, covariance), innovation = Linearised.at(belief.mean, observation).posterior(belief.covariance)
        return Gaussian(observation.model.group.plus(belief.mean, correction), covariance), innovation


class RightIekf(LeftIekf):
    """The invariant EKF with the error in the world frame, which suits landmarks seen from the robot."""

    def update(self, belief: Gaussian, observation: Observation) -> tuple[Gaussian, Innovation]:
        group = observation.model.group
        (mean, covariance), innovation = super().update(belief, observation)
        new_from_old = group.adjoint(group.compose(group.inverse(mean), belief.mean))
        return Gaussian(mean, propagate(new_from_old, covariance)), innovation
