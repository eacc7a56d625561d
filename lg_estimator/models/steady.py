"""A model whose twist is steady through one step, on the axes whose mean over that step is measured.

A mean says exactly how far the robot went. Noise that acted all through the step would leave that in doubt, so it
acts at the step's start instead, as one jump.
"""

from typing import Any

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.models.control import Control
from lg_estimator.models.model import Model


class Steady:
    """Stands in for the model. `axes` are those of its tangent that take no noise on the way."""

    def __init__(self, model: Model, axes: tuple[int, ...]) -> None:
        is_free = np.ones(model.group.dim)
        is_free[list(axes)] = 0.0
        self._model, self._is_free = model, np.outer(is_free, is_free)

    def __getattr__(self, name: str) -> Any:
        found = vars(self)[name] = getattr(self._model, name)
        return found

    def noise_density(self, state: Array, control: Control | None) -> Array:
        return self._model.noise_density(state, control) * self._is_free

    def step_noise(self, state: Array, control: Control | None, dt: float) -> Array:
        """The integral of (I + A t) N (I + A t)^T."""
        noise, slope = self.noise_density(state, control) * dt, self._model.velocity_jacobian(state, control) * dt
        cross = slope.dot(noise)
        return noise + 0.5 * (cross + cross.T) + cross.dot(slope.T) / 3

    def predicted(self, mean: Array, covariance: Array, control: Control | None, dt: float) -> tuple[Array, Array]:
        after, transition = self._model.linearised_step(mean, control, dt)
        return after, propagate(transition, covariance) + self.step_noise(mean, control, dt)
