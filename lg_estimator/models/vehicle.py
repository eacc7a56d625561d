"""What the planar, rigid-body and inertial models have in common."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lg_estimator.models.axes import rates_of
from lg_estimator.models.model import Feed, Model
from lg_estimator.plugins import Options, parameter

# While its driver is silent, a vehicle is assumed to turn and move about this unpredictably.
UNKNOWN_TURN_DENSITY = 0.3**2  # rad^2/s
UNKNOWN_TWIST_COVARIANCE = np.eye(6)


@dataclass(frozen=True)
class VehicleOptions(Options):
    nonholonomic: bool = parameter(
        False, "The base frame moves only along its own x axis, as the rear axle of a car does."
    )
    nonholonomic_stddev: float = parameter(
        0.3, "How fast it may slide sideways or bounce all the same; applied at 10 Hz.", unit="m/s", low=1e-6
    )
    gravity: float = parameter(9.80665, "The local acceleration of gravity.", unit="m/s^2", low=0)
    gyro_noise: float = parameter(
        2e-3, "The least gyro noise assumed, whatever its messages state.", unit="rad/s/sqrt(Hz)", low=0
    )
    gyro_bias_walk: float = parameter(2e-5, "How fast the gyro bias drifts.", unit="rad/s/sqrt(s)", low=0)
    initial_gyro_bias_stddev: float = parameter(0.05, "How large the gyro bias may be.", unit="rad/s", low=1e-9)
    initial_speed_stddev: float = parameter(10.0, "How fast the robot may be at the start.", unit="m/s", low=1e-6)


class Vehicle(Model):
    def __init__(self, options: VehicleOptions, feeds: Sequence[Feed]) -> None:
        super().__init__(options, feeds)
        self.gravity = options.gravity
        self.gyro_noise = options.gyro_noise
        if options.nonholonomic:
            sliding = [axis for axis in rates_of(self.axes) if axis in ("vy", "vz")]
            self.constraints = tuple((axis, options.nonholonomic_stddev) for axis in sliding)
