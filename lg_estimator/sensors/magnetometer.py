"""Magnetometers, as compasses."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from functools import partial
from math import atan2, hypot, isfinite, isinf, isnan, pi, sqrt, tan
from typing import Any, ClassVar, NamedTuple

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.errors import DropError, InputError
from lg_estimator.fusion import Reading
from lg_estimator.fusion.estimate import Estimate
from lg_estimator.fusion.reading import SECOND, Outlook
from lg_estimator.learning.learnt import Learnt
from lg_estimator.measurements.direction import Compass
from lg_estimator.plugins import parameter
from lg_estimator.plugins.parameters import Numbers
from lg_estimator.screening.disturbance import FieldWatch
from lg_estimator.sensor_parts.context import Context
from lg_estimator.sensor_parts.globe import in_local_frame
from lg_estimator.sensor_parts.hard_iron import HardIron
from lg_estimator.sensor_parts.sensor import Sensor, SensorOptions

_LONGEST_PERIOD = 1.0  # s; a longer interval is a gap
_LAG = 0.005  # s^1.5: the noise density that each rad/s adds, since a magnetometer is slower than a gyro
_DISTURBANCE_TIME = 1.0  # s over which a disturbance stays the same
_TURNING, _TRAVELLING = 0.15, 0.3  # rad/s and m/s
_UNKNOWN_TURN = 0.3  # rad that the robot may have turned by the time the estimator starts from a sample
_KNOWN_TILT = 0.05  # rad
_UPRIGHT = 0.85  # the cosine of the most that an absent axis may lean
_STEEP_FIELD = 3.0  # the tangent of a dip that is not given


@dataclass(frozen=True)
class MagnetometerOptions(SensorOptions):
    offered = usual = ("yaw",)
    learnt_on_request = ("noise",)  # it weighs its own disturbances
    learnt_by_sensor = ("offset",)

    declination: float = parameter(0.0, "How far east of true north magnetic north lies.", unit="rad", low=-pi, high=pi)
    max_rate: float = parameter(
        20.0, "Messages that come faster are left out, as they say little more.", unit="Hz", low=0.1, high=1e4
    )
    reject_disturbances: bool = parameter(True, "Leaves out a field whose strength or dip is not the usual one.")
    initial_offset: Numbers = parameter((), "x y z of the robot's own field, in the unit and frame of the message.")
    dip: float = parameter(
        0.0, "How far down the field points, for a sensor with two axes; 0 is unknown.", unit="rad", low=-1.5, high=1.5
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.initial_offset) not in (0, 3):
            raise InputError(f"initial_offset: expected three values, for x y z; got {len(self.initial_offset)}.")


class _Sample(NamedTuple):
    field: Array
    absent: int | None  # the axis that it lacks
    stated: float  # the largest variance
    to_base: Array
    interval: float


@dataclass
class _Known:
    """Of the field. It follows from the estimate, so each track keeps its own."""

    iron: HardIron
    is_calibrated: bool
    watch: FieldWatch | None = None


class MagnetometerSensor(Sensor):
    """The heading from the magnetic field; x is east and y north. `stddev` is of its direction, in rad."""

    options_type = MagnetometerOptions
    message_types = ("sensor_msgs/msg/MagneticField",)
    default_stddev: ClassVar[Mapping[str, float]] = {"yaw": 0.025}

    def __init__(self, name: str, options: MagnetometerOptions, context: Context) -> None:
        super().__init__(name, options, context)
        self._last: int | None = None
        iron = HardIron(np.array(options.initial_offset or np.zeros(3)))
        self._first = _Known(iron, bool(options.initial_offset) or "offset" not in options.learn)

    def restated(self, learnt: dict[str, Learnt], notes: Mapping[str, Any]) -> dict[str, Learnt]:
        if (iron := notes.get(self.name, self._first).iron).stddevs is None:
            return learnt
        found = zip("xyz", iron.offset.tolist(), iron.stddevs.tolist(), strict=True)
        return learnt | {f"offset_{axis}": Learnt(value, stddev) for axis, value, stddev in found}

    def recall(self, learnt: Mapping[str, Learnt]) -> None:
        if self.options.learns("offset") and all(f"offset_{axis}" in learnt for axis in "xyz"):
            iron, self._first.is_calibrated = self._first.iron, True
            iron.offset, iron.stddevs = np.array([learnt[f"offset_{axis}"][:2] for axis in "xyz"]).T

    def read(self, message: Any, stamp: int) -> Reading:
        period = 1 / self.options.max_rate
        interval = period if self._last is None else (stamp - self._last) / SECOND
        if interval == 0:
            raise DropError("duplicate", "its stamp equals the last message's; check that one node publishes it.")
        if abs(interval) < 0.95 * period:  # a sensor that runs at just `max_rate` jitters about it
            raise DropError("thinned", "it came sooner than `max_rate` allows, which is harmless.")
        field, absent = _checked(message.magnetic_field)
        to_base, stated = self.mount(message.header.frame_id, stamp)[:3, :3], self._stated(message, absent)
        self._last, sample = stamp, _Sample(field, absent, stated, to_base, min(abs(interval), _LONGEST_PERIOD))
        return Reading(stamp, resolve=partial(self._as_compass, sample))

    def _as_compass(self, sample: _Sample, reading: Reading, outlook: Outlook) -> Reading:
        (field, absent, stated, to_base, interval), estimate = sample, outlook.estimate()
        old = outlook.notes.get(self.name, self._first)
        outlook.notes[self.name] = known = _Known(copy(old.iron), old.is_calibrated, copy(old.watch))
        up = (estimate.pose[2, :3] if estimate else np.eye(3)[2]) @ to_base
        is_new_field = recants = self._calibrate(known, field, up if absent is None else np.zeros(3), estimate)
        field, variance = field - known.iron.offset, 0.0
        if absent is not None:
            field, variance = self._completed(field, absent, up)
        strength = hypot(*field) or 1e-30
        direction, variance = to_base @ field / strength, variance + self._variance(stated, strength)
        if estimate:
            turn_rate = hypot(*estimate.twist[3:].tolist())
            disturbance = self._disturbance(known, estimate, direction, strength, interval)
            variance += ((_LAG * turn_rate) ** 2 + disturbance**2 * _DISTURBANCE_TIME) / interval
        else:
            variance += _UNKNOWN_TURN**2
        # Fused as usual, the step to a new field's heading would pass for a gyro bias.
        if known.watch and known.watch.has_changed:
            is_new_field, known.watch.has_changed = True, False
        compass = Compass(direction, variance, self.options.declination, self.context.globe.enu_from_world)
        return in_local_frame(Reading(reading.stamp, (compass,), relocates=is_new_field, recants=recants), outlook)

    def _calibrate(self, known: _Known, field: Array, up: Array, estimate: Estimate | None) -> bool:
        """Whether what it has said so far no longer holds."""
        has_leapt = False
        if estimate and self.options.learns("offset"):
            has_leapt = known.iron.has_leapt(field, up, estimate.pose[:3, :3])
        if not known.is_calibrated and known.iron.stddevs is None:
            raise DropError("uncalibrated", "its offset is not known until the robot has turned about once.")
        if has_leapt or not known.is_calibrated:
            known.watch, known.is_calibrated = None, True
            return True
        return False

    def _completed(self, field: Array, absent: int, up: Array) -> tuple[Array, float]:
        """The absent axis from the dip, and the variance that comes of not knowing that."""
        if abs(up[absent]) < _UPRIGHT:
            raise DropError("incomplete", f"its {'xyz'[absent]} axis is NaN, and the other two are not near level.")
        field[absent] = 0.0
        for _ in range(5):
            vertical = field @ up
            wanted = -tan(self.options.dip) * hypot(*(field - vertical * up))
            field[absent] += (wanted - vertical) / up[absent]
        # The error lasts for as long as the tilt does.
        lasting = self.options.max_rate * _DISTURBANCE_TIME
        return field, 0.0 if self.options.dip else _STEEP_FIELD**2 * (1 - up[absent] ** 2) * lasting

    def _stated(self, message: Any, absent: int | None) -> float:
        variances = [float(own) for axis, own in enumerate(message.magnetic_field_covariance[::4]) if axis != absent]
        if not (self.stddev or isfinite(sum(variances))):
            raise DropError("not_finite", "its covariance is not finite; mend the driver or set `stddev`.")
        return max(variances)

    def _variance(self, stated: float, strength: float) -> float:
        """Of the direction. A stated one leaves out what calibration missed, so it can only raise the default."""
        if self.stddev:
            return self.stddev["yaw"] ** 2
        if stated > strength**2:
            raise DropError("bad_covariance", "its stated noise exceeds the field; check the units, or set `stddev`.")
        return max(stated / strength**2, self.default_stddev["yaw"] ** 2)

    def _disturbance(
        self, known: _Known, estimate: Estimate, direction: Array, strength: float, interval: float
    ) -> float:
        can_tilt = "roll" in self.context.model.axes
        tilt_stddev = sqrt(max(estimate.pose_covariance.diagonal()[3:5])) if can_tilt else 0.0
        if not self.options.reject_disturbances or (known.watch is None and tilt_stddev > _KNOWN_TILT):
            return 0.0
        east, north, up = (estimate.pose[:3, :3] @ direction).tolist()
        dip, speed, turn_rate = atan2(-up, hypot(east, north)), hypot(*estimate.twist[:3]), hypot(*estimate.twist[3:])
        known.watch = known.watch or FieldWatch(strength, dip)
        is_moving = turn_rate > _TURNING or speed > _TRAVELLING
        disturbance = known.watch.disturbance(strength, dip, 2 * tilt_stddev + _LAG * turn_rate, interval, is_moving)
        if isinf(disturbance):
            raise DropError(
                "disturbed",
                "the field's strength or dip has changed, as near steel or a motor. If that is frequent, "
                "calibrate the magnetometer or move it.",
            )
        return disturbance


def _checked(field: Any) -> tuple[Array, int | None]:
    """With zero for an axis that the sensor lacks, which its message marks as NaN; and which axis that is."""
    values = [field.x, field.y, field.z]
    absent = next((axis for axis, value in enumerate(values) if isnan(value)), None)
    if absent is not None:
        values[absent] = 0.0
    if not isfinite(strength := hypot(*values)):
        raise DropError("not_finite", "its field is not finite; mend the driver.")
    if not 1e-30 < strength < 1e30:
        raise DropError("implausible", f"its field has a strength of {strength:.3g}; mend the driver.")
    return np.array(values), absent
