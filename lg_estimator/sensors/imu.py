"""Inertial measurement units."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import inf
from typing import Any, ClassVar

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.errors import DropError
from lg_estimator.fusion import Reading
from lg_estimator.fusion.reading import SECOND, nanoseconds
from lg_estimator.groups import SE3, SO3
from lg_estimator.measurements import Measurement
from lg_estimator.measurements.motion import Gyro, SpecificForce
from lg_estimator.models import Control, Feed
from lg_estimator.models.axes import ACCELERATION, ANGULAR_VELOCITY, ORIENTATION, indices, rates_of
from lg_estimator.plugins import parameter
from lg_estimator.sensors.context import Context
from lg_estimator.sensors.fields import rotation, square, vector
from lg_estimator.sensors.gravity import GravityTracker
from lg_estimator.sensors.locating import LocatingOptions, LocatingSensor, Sighting
from lg_estimator.sensors.sensor import UNUSED_VARIANCE

_INERTIAL = ANGULAR_VELOCITY + ACCELERATION
_ABSENT = -1  # in covariance[0]
_TILT_PERIOD = nanoseconds(0.1)
_GRAVITY_SAMPLES = 25
_LONGEST_PERIOD = 0.1  # s; a longer interval is a gap


@dataclass(frozen=True)
class ImuOptions(LocatingOptions):
    offered = ORIENTATION + _INERTIAL
    usual = _INERTIAL

    motion_noise: float = parameter(
        0.5,
        "The robot's own acceleration, which hides gravity in `rigid_body` and `camera`.",
        unit="m/s^2/sqrt(Hz)",
        low=1e-6,
    )
    gravity_smoothing: float = parameter(
        1.0,
        "For a model without a position: over how long accelerations are averaged out.",
        unit="s",
        low=0.01,
        high=10,
    )
    gravity_noise: float = parameter(
        0.03,
        "For a model without a position: the noise of that average at rest. Raise it on a car or a plane.",
        unit="m/s^2/sqrt(Hz)",
        low=1e-6,
    )


class ImuSensor(LocatingSensor):
    """Angular rate and specific force, and orientation if `fuse` asks for it. The axes are the base's."""

    options_type = ImuOptions
    message_types = ("sensor_msgs/msg/Imu",)
    default_stddev: ClassVar[Mapping[str, float]] = {
        **LocatingSensor.default_stddev,
        **dict.fromkeys(ANGULAR_VELOCITY, 0.01),
    }

    def __init__(self, name: str, options: ImuOptions, context: Context) -> None:
        super().__init__(name, options, context)
        model = context.model
        self._control_axes = model.control_axes if name in model.drivers else ()
        measured = [axis for axis in options.axes if axis not in self._control_axes]
        self._rate_axes = tuple(a for a in ANGULAR_VELOCITY if a in measured and a in rates_of(model.axes))
        self._force_axes = tuple(a for a in ACCELERATION if a in measured and "roll" in model.axes)
        self._period, self._intervals = 0.01, 0
        self._last: tuple[int, Array] | None = None  # stamp and angular rate
        self._first_forces: list[float] = []
        self._forces: list[tuple[int, Array]] = []
        self._tracks_gravity = bool(self._control_axes) and self._force_axes == ACCELERATION
        self._gravity, self._gravity_due = GravityTracker(options.gravity_smoothing), 0

    @classmethod
    def feed(cls, name: str, options: Any) -> Feed:
        return replace(super().feed(name, options), gyro=not set(options.axes).isdisjoint(ANGULAR_VELOCITY))

    def read(self, message: Any, stamp: int) -> Reading:
        mount, needed = self.mount(message.header.frame_id, stamp), self._control_axes
        rate = force = None
        interval = (stamp - self._last[0]) / SECOND if self._last else inf
        if self._rate_axes or self._force_axes or needed:
            rate = self._part(message, "angular_velocity", ANGULAR_VELOCITY, mount)
        if self._force_axes or ACCELERATION[0] in needed:
            force = self._part(message, "linear_acceleration", ACCELERATION, mount)
        if rate is not None:
            angular_acceleration = self._angular_acceleration(rate[0], stamp)
            if force is not None and (lever := mount[:3, 3]).any():
                turn = SO3.hat(rate[0])
                force = force[0] - (turn @ turn + SO3.hat(angular_acceleration)) @ lever, force[1]

        if force is not None and len(self._first_forces) < _GRAVITY_SAMPLES:
            self._check_gravity(force[0])

        measurements = self._orientation(message, stamp, mount)
        if rate is not None and self._rate_axes:
            measurements.append(self._gyro(*rate))
        if force is not None and rate is not None and self._tracks_gravity:
            measurements += self._averaged_gravity(rate[0], force[0], interval, stamp)
        elif force is not None and self._force_axes:
            measurements += self._tilt(force[0], stamp)
        control = self._control(rate, force) if needed else None
        if not (measurements or control or force or self.options.differential):
            raise DropError("nothing_to_fuse", "the message lacks every part that is fused; check `fuse`.")
        levels = force is not None and (self._gravity.is_ready or not self._tracks_gravity)
        return Reading(stamp, tuple(measurements), control, force[0] if force and levels else None)

    def _part(self, message: Any, field: str, names: tuple[str, ...], mount: Array) -> tuple[Array, Array] | None:
        """A vector and its covariance, along the base's axes."""
        stated, to_base = square(getattr(message, f"{field}_covariance"), 3), mount[:3, :3]
        if stated[0, 0] == _ABSENT:
            return None
        if self.stddev:
            value = vector(getattr(message, field), names, names, f"its {field}")
            return to_base @ value, np.diag([self.stddev.get(axis, self.default_stddev[axis]) ** 2 for axis in names])
        axes, covariance = self.noise(stated, names, names, field)
        value = vector(getattr(message, field), names, axes, f"its {field}")
        if len(axes) < 3:
            rows, measured = indices(axes, names), covariance
            covariance = UNUSED_VARIANCE * np.eye(3)
            covariance[np.ix_(rows, rows)] = measured
        return to_base @ value, propagate(to_base, covariance)

    def _check_gravity(self, force: Array) -> None:
        self._first_forces.append(float(np.linalg.norm(force)))
        if len(self._first_forces) == _GRAVITY_SAMPLES:
            typical = np.median(self._first_forces)
            if typical < 0.5 * self.context.model.gravity:
                self.notify(
                    f"its acceleration is about {typical:.2g}, so it lacks gravity or is not in m/s^2. "
                    "Use the raw topic, or `model: planar`."
                )

    def _angular_acceleration(self, rate: Array, stamp: int) -> Array:
        """Its noise is large but does not add up: integrated, it is the rate again."""
        last = self._last
        if last is not None and stamp <= last[0]:
            return np.zeros(3)
        self._last = stamp, rate
        if last is None or (interval := (stamp - last[0]) / SECOND) > max(_LONGEST_PERIOD, 3 * self._period):
            return np.zeros(3)
        self._intervals += 1
        self._period += (interval - self._period) * max(1 / self._intervals, 0.05)
        return (rate - last[1]) / max(self._period, 1e-4)  # the mean period, since stamps jitter

    def _control(self, rate: tuple[Array, Array] | None, force: tuple[Array, Array] | None) -> Control:
        value, covariance = np.zeros(6), UNUSED_VARIANCE * np.eye(6)
        for part, span in ((rate, slice(0, 3)), (force, slice(3, 6))):
            if part is not None:
                value[span], covariance[span, span] = part
        rows = indices(self._control_axes, _INERTIAL)
        if covariance.diagonal()[rows].max() >= UNUSED_VARIANCE / 3:
            raise DropError("incomplete", f"the model needs {' '.join(self._control_axes)}; try `model: rigid_body`.")
        # A gyro filters before it samples, so a sample is nearer the mean of the interval before it than the rate at
        # its stamp. `inertial` goes by the stamp all the same, since its accelerations must match its fixes.
        is_mean = ACCELERATION[0] not in self._control_axes
        return Control(value[rows], covariance.take(rows, axis=0).take(rows, axis=1), is_mean)

    def _gyro(self, rate: Array, covariance: Array) -> Measurement:
        rows = indices(self._rate_axes, ANGULAR_VELOCITY)
        covariance = covariance[rows][:, rows]
        np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), self.context.model.gyro_noise**2 / self._period))
        return Gyro(rate[rows], covariance, self._rate_axes, self.name)

    def _tilt(self, force: Array, stamp: int) -> list[Measurement]:
        """One mean a tenth of a second says as much about gravity as all its samples, at less cost."""
        self._forces.append((stamp, force))
        span = abs(stamp - self._forces[0][0])
        if span < _TILT_PERIOD and len(self._forces) < 1000:
            return []
        mean = np.mean([sample for _, sample in self._forces], axis=0)[indices(self._force_axes, ACCELERATION)]
        self._forces.clear()
        variance = self.options.motion_noise**2 / (_TILT_PERIOD / SECOND)
        return [SpecificForce(mean, variance * np.eye(len(mean)), self._force_axes)]

    def _averaged_gravity(self, rate: Array, force: Array, interval: float, stamp: int) -> list[Measurement]:
        if interval <= 0:  # out of order: the average has moved on
            return []
        if interval > max(_LONGEST_PERIOD, 3 * self._period):
            self._gravity, interval = GravityTracker(self.options.gravity_smoothing), 0.0
        self._gravity.add(rate, force, interval)
        if stamp < self._gravity_due or not self._gravity.is_ready:
            return []
        self._gravity_due = stamp + _TILT_PERIOD
        return [self._gravity.measurement(self.options.gravity_noise, _TILT_PERIOD / SECOND, self.name)]

    def _orientation(self, message: Any, stamp: int, mount: Array) -> list[Measurement]:
        if not self._fused:
            return []
        is_absent = message.orientation_covariance[0] == _ABSENT
        if is_absent or (world_from_imu := rotation(message.orientation, needed=True)) is None:
            self.notify(f"it gives no orientation, so {' '.join(self._fused)} in `fuse` has no effect.")
            return []
        covariance = np.zeros((6, 6))
        covariance[:3, :3] = square(message.orientation_covariance, 3)
        pose = SE3.from_parts(world_from_imu @ mount[:3, :3].T, np.zeros(3))
        return self.locate(Sighting(stamp, "", pose, covariance, ORIENTATION, np.eye(4)))
