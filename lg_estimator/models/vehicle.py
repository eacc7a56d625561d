"""What the models of vehicles, and those driven by a sensor, have in common."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.models.axes import rates_of
from lg_estimator.models.control import Control
from lg_estimator.models.feed import Feed
from lg_estimator.models.model import Model
from lg_estimator.models.options import GyroOptions, SpeedOptions
from lg_estimator.plugins import parameter

# While its driver is silent, a vehicle is assumed to turn and move about this unpredictably.
UNKNOWN_TURN_DENSITY = 0.3**2  # rad^2/s
UNKNOWN_TWIST_COVARIANCE = np.eye(6)


def held_density(control: Control) -> Array:
    """A held velocity is off by as much as the true one changes between samples: a variance of change t^2."""
    if not control.age:
        return control.density
    change = 2 * np.maximum(control.scatter - control.covariance.diagonal(), 0)
    return control.density + np.diag(change * 2 * control.age)


def gyro_twist_noise(control: Control | None, least_noise: float) -> Array:
    """The twist's covariance from a control whose first three axes are a gyro's."""
    noise = np.zeros((6, 6))
    if control is None:
        noise[:3, :3] = UNKNOWN_TWIST_COVARIANCE[:3, :3]
    else:
        noise[:3, :3] = control.covariance[:3, :3]
        least = least_noise**2 / control.period
        for axis in range(3):
            if noise.item(7 * axis) < least:
                noise[axis, axis] = least
    return noise


@dataclass(frozen=True)
class VehicleOptions(SpeedOptions, GyroOptions):
    nonholonomic: bool = parameter(
        False, "The base frame moves only along its own x axis, as the rear axle of a car does."
    )
    nonholonomic_stddev: float = parameter(
        0.3, "How fast it may slide sideways or bounce all the same, over a tenth of a second.", unit="m/s", low=1e-6
    )


class Vehicle(Model):
    def __init__(self, options: VehicleOptions, feeds: Sequence[Feed]) -> None:
        super().__init__(options, feeds)
        self.gravity = options.gravity
        self.gyro_noise = options.gyro_noise
        if options.nonholonomic:
            sliding = [axis for axis in rates_of(self.axes) if axis in ("vy", "vz")]
            self.constraints = tuple((axis, options.nonholonomic_stddev) for axis in sliding)
