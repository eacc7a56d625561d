"""The unscented Kalman filters on Lie groups (Brossard, Bonnabel and Condomines, 2017).

Left is X = mean exp(e) and right is X = exp(e) mean. Since exp(e) X = X exp(Ad(X^-1) e) exactly, both store
their covariance in the state's own frame; the right filter's own would grow with the square of the distance
from the origin, and lose its precision at UTM coordinates. What remains different is which error keeps its
covariance when an update moves the mean.

The paper gives the noise sigma points of its own. Each sees only the noise, which is additive in the tangent,
so together they contribute exactly its covariance: that is added instead.
"""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from lg_estimator.arrays import Array, propagate, square_root, symmetric
from lg_estimator.filters.filter import Filter, Gaussian, Innovation
from lg_estimator.groups import Group
from lg_estimator.measurements import Observation
from lg_estimator.models import Control, Model
from lg_estimator.plugins import Options, parameter

_BETA = 2.0
_WIDEST_TURN = 1.5  # rad; the logarithm would fold back a sigma point that turned past pi


@dataclass(frozen=True)
class UkfOptions(Options):
    alpha: float = parameter(0.3, "How far the sigma points spread.", low=1e-3, high=1)


class Ukf(Filter):
    options_type = UkfOptions

    def predict(self, belief: Gaussian, model: Model, control: Control | None, dt: float) -> Gaussian:
        """Algorithm 2."""
        group = model.group
        errors, weight = self._sigma_points(group, belief.covariance, noise_dim=group.dim)
        states = model.step(group.plus(belief.mean, errors), control, dt)
        mean = states[0]  # eq. 27
        errors = group.minus(states[1:], mean)  # eq. 30
        return Gaussian(mean, weight * errors.T @ errors + model.step_noise(belief.mean, control, dt))

    def update(self, belief: Gaussian, observation: Observation) -> tuple[Gaussian, Innovation]:
        """Algorithm 1; for a measurement on a group, `difference` is the logarithm of eq. 18 and 20."""
        group, noise = observation.model.group, observation.noise(belief.mean)
        errors, weight = self._sigma_points(group, belief.covariance, noise_dim=len(noise))
        values = observation.predict(group.plus(belief.mean, errors))

        # Summing differences from the centre point avoids its huge negative weight at small alpha.
        offsets = observation.measurement.difference(values[1:], values[0])
        shift = weight * offsets.sum(axis=0)
        spread = weight * offsets.T @ offsets + (_BETA - self.options.alpha**2) * np.outer(shift, shift)
        innovation = Innovation(observation.residual(values[0]) - shift, spread + noise)

        cross = weight * offsets.T @ errors[1:]
        gain = np.linalg.solve(innovation.covariance, cross).T
        correction = gain @ innovation.residual
        # Eq. 12, P - K S K^T, as a sum of squares so that rounding cannot make it indefinite.
        remaining = errors[1:] - offsets @ gain.T
        covariance = weight * remaining.T @ remaining
        covariance += propagate(gain, noise + (_BETA - self.options.alpha**2) * np.outer(shift, shift))

        covariance = self._carried_to_new_mean(group, covariance, correction)
        return Gaussian(group.plus(belief.mean, correction), symmetric(covariance)), innovation

    def _sigma_points(self, group: Group, covariance: Array, noise_dim: int) -> tuple[Array, float]:
        """Zero and then 2n errors, and the weight of each of those."""
        columns = square_root(covariance).T
        scale = self.options.alpha * np.sqrt(group.dim + noise_dim)  # sqrt(lambda + l)
        widest = np.sqrt(covariance.diagonal()[list(group.rotation_axes)].sum())
        if scale * widest > _WIDEST_TURN:
            scale = _WIDEST_TURN / widest
        return scale * np.concatenate([np.zeros((1, group.dim)), columns, -columns]), 0.5 / scale**2

    @abstractmethod
    def _carried_to_new_mean(self, group: Group, covariance: Array, correction: Array) -> Array: ...


class LeftUkf(Ukf):
    """Brossard's UKF on Lie groups, with the error in the body frame."""

    def _carried_to_new_mean(self, group: Group, covariance: Array, correction: Array) -> Array:
        return covariance  # eq. 13


class RightUkf(Ukf):
    """Brossard's UKF on Lie groups, with the error in the world frame."""

    def _carried_to_new_mean(self, group: Group, covariance: Array, correction: Array) -> Array:
        return propagate(group.adjoint(group.exp(-correction)), covariance)  # eq. 15
