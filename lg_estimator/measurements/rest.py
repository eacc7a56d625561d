"""Standing still, as a measurement."""

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.measurements.measurement import Measurement
from lg_estimator.models import Control, Model

_TREMBLE = 2e-4  # m/s, rad/s or m/s^2 of a robot that stands


class Unmoving(Measurement):
    """The model's velocity was zero for `duration` seconds, along every axis on which the state has a say.

    With an IMU's mean as the control, that is no speed, a rate equal to the gyro's bias, and a force equal to gravity.
    """

    def __init__(self, model: Model, state: Array, control: Control | None, duration: float) -> None:
        self._rows = np.flatnonzero(model.velocity_jacobian(state, control).any(axis=1))
        size = len(self._rows)
        noise = propagate(np.eye(model.group.dim)[self._rows], model.noise_density(state, control)) / duration
        super().__init__(np.zeros(size), noise + _TREMBLE**2 * np.eye(size), ("rest",) * size)

    def predict(self, model: Model, state: Array, control: Control | None) -> Array:
        return model.velocity(state, control)[..., self._rows]

    def jacobian(self, model: Model, state: Array, control: Control | None) -> Array:
        return model.velocity_jacobian(state, control)[self._rows]
