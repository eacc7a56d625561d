"""Magnetometers, as compasses."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import atan2, hypot, isfinite, isinf, pi, sqrt
from typing import Any, ClassVar

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.errors import DropError
from lg_estimator.fusion import Reading
from lg_estimator.fusion.estimate import Estimate
from lg_estimator.fusion.reading import SECOND
from lg_estimator.measurements.direction import Compass
from lg_estimator.plugins import parameter
from lg_estimator.sensors.context import Context
from lg_estimator.sensors.disturbance import FieldWatch
from lg_estimator.sensors.sensor import Sensor, SensorOptions

_LONGEST_PERIOD = 1.0  # s; a longer interval is a gap
_LAG = 0.005  # s^1.5: the noise density that each rad/s adds, since a magnetometer is slower than a gyro
_DISTURBANCE_TIME = 1.0  # s over which a disturbance stays the same
_TURNING, _TRAVELLING = 0.15, 0.3  # rad/s and m/s
_UNKNOWN_TURN = 0.3  # rad that the robot may have turned by the time the estimator starts from a sample
_KNOWN_TILT = 0.05  # rad


@dataclass(frozen=True)
class MagnetometerOptions(SensorOptions):
    offered = usual = ("yaw",)
    learnt_on_request = ("noise",)  # it weighs its own disturbances

    declination: float = parameter(0.0, "How far east of true north magnetic north lies.", unit="rad", low=-pi, high=pi)
    max_rate: float = parameter(
        20.0, "Messages that come faster are left out, as they say little more.", unit="Hz", low=0.1, high=1e4
    )
    reject_disturbances: bool = parameter(True, "Leaves out a field whose strength or dip is not the usual one.")


class MagnetometerSensor(Sensor):
    """The heading from a calibrated magnetic field; x is east and y north. `stddev` is of its direction, in rad."""

    options_type = MagnetometerOptions
    message_types = ("sensor_msgs/msg/MagneticField",)
    default_stddev: ClassVar[Mapping[str, float]] = {"yaw": 0.025}

    def __init__(self, name: str, options: MagnetometerOptions, context: Context) -> None:
        super().__init__(name, options, context)
        self._last: int | None = None
        self._watch: FieldWatch | None = None

    def read(self, message: Any, stamp: int) -> Reading:
        period = 1 / self.options.max_rate
        interval = period if self._last is None else (stamp - self._last) / SECOND
        if interval == 0:
            raise DropError("duplicate", "its stamp equals the last message's; check that one node publishes it.")
        if abs(interval) < 0.95 * period:  # a sensor that runs at just `max_rate` jitters about it
            raise DropError("thinned", "it came sooner than `max_rate` allows, which is harmless.")
        field = message.magnetic_field
        strength = hypot(field.x, field.y, field.z)
        if not isfinite(strength):
            raise DropError("not_finite", "its field is not finite; mend the driver.")
        if not 1e-30 < strength < 1e30:
            raise DropError("implausible", f"its field has a strength of {strength:.3g}; mend the driver.")
        direction = self.mount(message.header.frame_id, stamp)[:3, :3] @ [field.x, field.y, field.z] / strength
        variance = self._variance(message, strength)

        self._last, interval = stamp, min(abs(interval), _LONGEST_PERIOD)
        if estimate := self.context.estimate_at(stamp):
            turn_rate = float(np.linalg.norm(estimate.twist[3:]))
            disturbance = self._disturbance(estimate, direction, strength, interval)
            variance += ((_LAG * turn_rate) ** 2 + disturbance**2 * _DISTURBANCE_TIME) / interval
        else:
            variance += _UNKNOWN_TURN**2
        # Fused as usual, the step to a new field's heading would pass for a gyro bias.
        is_new_field = False
        if self._watch:
            is_new_field, self._watch.has_changed = self._watch.has_changed, False
        return Reading(stamp, (Compass(direction, variance, self.options.declination),), relocates=is_new_field)

    def _variance(self, message: Any, strength: float) -> float:
        """Of the direction. A stated one leaves out what calibration missed, so it can only raise the default."""
        if self.stddev:
            return self.stddev["yaw"] ** 2
        stated = float(np.max(np.asarray(message.magnetic_field_covariance)[::4]))
        if not isfinite(stated):
            raise DropError("not_finite", "its covariance is not finite; mend the driver or set `stddev`.")
        if stated > strength**2:
            raise DropError("bad_covariance", "its stated noise exceeds the field; check the units, or set `stddev`.")
        return max(stated / strength**2, self.default_stddev["yaw"] ** 2)

    def _disturbance(self, estimate: Estimate, direction: Array, strength: float, interval: float) -> float:
        can_tilt = "roll" in self.context.model.axes
        tilt_stddev = sqrt(max(estimate.pose_covariance.diagonal()[3:5])) if can_tilt else 0.0
        if not self.options.reject_disturbances or (self._watch is None and tilt_stddev > _KNOWN_TILT):
            return 0.0
        east, north, up = (estimate.pose[:3, :3] @ direction).tolist()
        dip, speed, turn_rate = atan2(-up, hypot(east, north)), hypot(*estimate.twist[:3]), hypot(*estimate.twist[3:])
        self._watch = self._watch or FieldWatch(strength, dip)
        is_moving = turn_rate > _TURNING or speed > _TRAVELLING
        disturbance = self._watch.disturbance(strength, dip, 2 * tilt_stddev + _LAG * turn_rate, interval, is_moving)
        if isinf(disturbance):
            raise DropError(
                "disturbed",
                "the field's strength or dip has changed, as near steel or a motor. If that is frequent, "
                "calibrate the magnetometer or move it.",
            )
        return disturbance
