"""An example of a filter."""

from dataclasses import dataclass

import numpy as np

from lg_estimator.filters import Filter, Gaussian, Innovation
from lg_estimator.measurements import Observation
from lg_estimator.models import Control, Model
from lg_estimator.plugins import Options, parameter


@dataclass(frozen=True)
class FadingOptions(Options):
    memory: float = parameter(30.0, "How long a measurement keeps its weight.", unit="s", low=0.1)


class FadingEkf(Filter):
    """An EKF that forgets old measurements."""

    options_type = FadingOptions

    def predict(self, belief: Gaussian, model: Model, control: Control | None, dt: float) -> Gaussian:
        mean, transition = model.linearised_step(belief.mean, control, dt)
        covariance = np.exp(dt / self.options.memory) * transition @ belief.covariance @ transition.T
        return Gaussian(mean, covariance + model.step_noise(belief.mean, control, dt))

    def update(self, belief: Gaussian, observation: Observation) -> tuple[Gaussian, Innovation]:
        mean, covariance = belief
        residual, jacobian = observation.residual(observation.predict(mean)), observation.jacobian(mean)
        expected = jacobian @ covariance @ jacobian.T + observation.noise(mean)
        gain = np.linalg.solve(expected, jacobian @ covariance).T
        mean = observation.model.group.plus(mean, gain @ residual)
        return Gaussian(mean, covariance - gain @ expected @ gain.T), Innovation(residual, expected)
