"""Parameters that several models share."""

from dataclasses import dataclass

from lg_estimator.plugins import Options, parameter


@dataclass(frozen=True)
class GyroOptions(Options):
    gravity: float = parameter(9.80665, "The local acceleration of gravity.", unit="m/s^2", low=0)
    gyro_noise: float = parameter(
        2e-3, "The least gyro noise assumed, whatever its messages state.", unit="rad/s/sqrt(Hz)", low=0
    )
    gyro_bias_walk: float = parameter(2e-5, "How fast the gyro bias drifts.", unit="rad/s/sqrt(s)", low=0)
    initial_gyro_bias_stddev: float = parameter(0.05, "How large the gyro bias may be.", unit="rad/s", low=1e-9)


@dataclass(frozen=True)
class SpeedOptions(Options):
    initial_speed_stddev: float = parameter(10.0, "How fast the robot may be at the start.", unit="m/s", low=1e-6)


@dataclass(frozen=True)
class TwistStateOptions(SpeedOptions):
    linear_acceleration_noise: float = parameter(
        1.0, "How fast the linear velocity may change.", unit="m/s^2/sqrt(Hz)", low=1e-9
    )
    angular_acceleration_noise: float = parameter(
        1.0, "How fast the angular velocity may change.", unit="rad/s^2/sqrt(Hz)", low=1e-9
    )
    initial_turn_rate_stddev: float = parameter(
        1.0, "How fast the robot may turn at the start.", unit="rad/s", low=1e-6
    )
