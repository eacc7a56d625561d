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
from functools import cache
from math import sqrt

import numpy as np

from lg_estimator.arrays import Array, propagate, solved, square_root, symmetric
from lg_estimator.filters.algebra import turn_variance
from lg_estimator.filters.filter import Filter, Gaussian, Innovation
from lg_estimator.filters.kalman import carried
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
        _, states, weight = self._sigma_points(group, belief, noise_dim=group.dim)
        states, noise = model.step(states, control, dt), model.step_noise(belief.mean, control, dt)
        errors = group.minus(states[1:], mean := states[0].copy())  # eq. 30
        return Gaussian(mean, weight * errors.T.dot(errors) + noise)  # eq. 27

    def update(self, belief: Gaussian, observation: Observation) -> tuple[Gaussian, Innovation]:
        """Algorithm 1; for a measurement on a group, `difference` is the logarithm of eq. 18 and 20."""
        group, noise = observation.model.group, observation.noise(belief.mean)
        errors, states, weight = self._sigma_points(group, belief, noise_dim=len(noise))
        values = observation.predict(states)
        # Summing differences from the centre point avoids its huge negative weight at small alpha.
        offsets, residual = observation.measurement.difference(values[1:], values[0]), observation.residual(values[0])
        shift = weight * np.add.reduce(offsets)
        noise = noise + (_BETA - self.options.alpha**2) * shift[:, None] * shift
        innovation = Innovation(residual - shift, weight * offsets.T.dot(offsets) + noise)
        gain = solved(innovation.covariance, weight * offsets.T.dot(errors)).T
        correction = gain.dot(innovation.residual)
        # Eq. 12, P - K S K^T, as a sum of squares so that rounding cannot make it indefinite.
        remaining = errors - offsets.dot(gain.T)
        covariance = symmetric(weight * remaining.T.dot(remaining) + propagate(gain, noise))
        covariance = self._carried_to_new_mean(group, covariance, correction)
        return Gaussian(group.plus(belief.mean, correction), covariance), innovation

    def _sigma_points(self, group: Group, belief: Gaussian, noise_dim: int) -> tuple[Array, Array, float]:
        """2n errors; the mean and then the states that they give; and the weight of each error."""
        scale = self.options.alpha * sqrt(group.dim + noise_dim)  # sqrt(lambda + l)
        if (turning := turn_variance(group, belief.covariance)) * scale**2 > _WIDEST_TURN**2:
            scale = _WIDEST_TURN / sqrt(turning)
        errors = (square_root(belief.covariance) * scale).dot(_signs(group.dim)).T
        return errors[1:], group.plus(belief.mean, errors), 0.5 / scale**2

    @abstractmethod
    def _carried_to_new_mean(self, group: Group, covariance: Array, correction: Array) -> Array: ...


class LeftUkf(Ukf):
    """Brossard's UKF on Lie groups, with the error in the body frame."""

    def _carried_to_new_mean(self, group: Group, covariance: Array, correction: Array) -> Array:
        return covariance  # eq. 13


class RightUkf(Ukf):
    """Brossard's UKF on Lie groups, with the error in the world frame."""

    def _carried_to_new_mean(self, group: Group, covariance: Array, correction: Array) -> Array:
        return carried(group.adjoint(group.exp(-correction)), covariance)  # eq. 15


@cache
def _signs(size: int) -> Array:
    """[0 I -I]."""
    return np.hstack([np.zeros((size, 1)), np.eye(size), -np.eye(size)])
