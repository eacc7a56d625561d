"""Inertial measurement units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import hypot, inf
from typing import Any, ClassVar

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.errors import DropError
from lg_estimator.fusion import Reading
from lg_estimator.fusion.reading import SECOND, nanoseconds, new
from lg_estimator.groups import SE3, SO3
from lg_estimator.learning.blocks import yaw_offset
from lg_estimator.measurements import Measurement
from lg_estimator.measurements.motion import Gyro, SpecificForce
from lg_estimator.messages.fields import LIMITS, pose_from, rotation, square
from lg_estimator.messages.frames import Joint, frame_name
from lg_estimator.models import Control, Feed
from lg_estimator.models.axes import ACCELERATION, ANGULAR_VELOCITY, ORIENTATION, indices, rates_of
from lg_estimator.models.block import Block
from lg_estimator.plugins import parameter
from lg_estimator.screening import units
from lg_estimator.screening.imu import ImuScreen
from lg_estimator.screening.spikes import SpikeGuard
from lg_estimator.sensor_parts.context import Context
from lg_estimator.sensor_parts.globe import in_local_frame
from lg_estimator.sensor_parts.gravity import GravityTracker
from lg_estimator.sensor_parts.inertia import ABSENT, ZERO, Layout, Part, Turning, Vector
from lg_estimator.sensor_parts.locating import LocatingOptions, LocatingSensor, Sighting
from lg_estimator.sensor_parts.sensor import UNUSED_VARIANCE

_INERTIAL = ANGULAR_VELOCITY + ACCELERATION
_TILT_PERIOD = nanoseconds(0.1)
_CUT_OFF = 3.0  # times the range: the standard deviation of a clipped sample
_ABSURD = 1e9  # no range ends there, and the check of its limits follows
_EACH_PART = np.kron(np.eye(2), np.ones((3, 3)))  # the rate's errors and the force's are independent
_JOINT_TIME = 0.1  # s in which a joint may start or stop
_SAME_PERIOD = 0.05  # a share of it
_NOTHING: frozenset[str] = frozenset()
_NO_FORCE = frozenset(ACCELERATION)
_UNSET = Reading(0)[Reading._fields.index("lacks") + 1 :]
_UNSET_OF_CONTROL = Control(np.zeros(0), np.zeros(0))[Control._fields.index("is_mean") + 1 : -1]


@dataclass(frozen=True)
class ImuOptions(LocatingOptions):
    offered = ORIENTATION + _INERTIAL
    usual = _INERTIAL
    learnt_on_request = ()

    angular_velocity_scale: float = parameter(1.0, "Multiplies the rates: 0.01745329 for deg/s.", low=1e-6, high=1e6)
    linear_acceleration_scale: float = parameter(1.0, "Multiplies the acceleration: 9.80665 for g.", low=1e-6, high=1e6)
    own_rate_axes: bool = parameter(False, "`vroll vpitch vyaw` in `fuse` are the IMU's own axes, not the base's.")
    yaw_offset: float = parameter(
        0.0, "Added to its yaw, to make that count from true east.", unit="rad", low=-100, high=100
    )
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

    @property
    def base_axes(self) -> tuple[str, ...]:
        """Until the mount is known, any of the IMU's own rate axes may be any of the base's."""
        has_own = self.own_rate_axes and not set(self.axes).isdisjoint(ANGULAR_VELOCITY)
        return self.axes + ANGULAR_VELOCITY if has_own else self.axes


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
        measured = [axis for axis in options.base_axes if axis not in self._control_axes]
        self._rate_axes = tuple(a for a in ANGULAR_VELOCITY if a in measured and a in rates_of(model.axes))
        self._force_axes = tuple(a for a in ACCELERATION if a in measured and "roll" in model.axes)
        self._force_drives = ACCELERATION[0] in self._control_axes
        self._reads_force = bool(self._force_axes) or self._force_drives
        self._reads_rate = bool(self._rate_axes or self._force_axes or self._control_axes)
        own = [axis for axis in ANGULAR_VELOCITY if axis in options.axes or not options.own_rate_axes]
        self._gyro = Part(self, "angular_velocity", ANGULAR_VELOCITY, own, options.angular_velocity_scale)
        self._accel = Part(self, "linear_acceleration", ACCELERATION, ACCELERATION, options.linear_acceleration_scale)
        self._turning, self._mount = Turning(), np.eye(4)
        self._screen = ImuScreen(self.report)
        self._is_witness = not self._reads_force and set(ACCELERATION) <= set(options.axes)
        self._witness_mount, self._is_aligned = self._mount, True
        self._units, self._units_due = units.UnitWatch(model.gravity), 0
        self._control_rows = indices(self._control_axes, _INERTIAL)
        self._control_noise: tuple[Layout | None, Layout | None, Array] | None = None
        self._forces: list[tuple[int, Vector]] = []
        self._tracks_gravity = bool(self._control_axes) and self._force_axes == ACCELERATION
        self._gravity, self._gravity_due = GravityTracker(options.gravity_smoothing), 0
        self._own_from_local = SE3.from_parts(SO3.about_z(-options.yaw_offset), np.zeros(3))
        self.retune(options)

    @classmethod
    def feed(cls, name: str, options: Any) -> Feed:
        feed, rates = super().feed(name, options), set(options.base_axes).intersection(ANGULAR_VELOCITY)
        return replace(feed, axes=feed.axes | rates, gyro=bool(rates))

    @classmethod
    def blocks(cls, options: ImuOptions) -> Sequence[Block]:
        has_yaw = "yaw" in options.axes and not options.differential
        return options.mounts(turns=True, shifts=False) + ([yaw_offset()] if has_yaw else [])

    def retune(self, options: ImuOptions) -> None:
        super().retune(options)
        self.spikes = (self.spikes or SpikeGuard(_INERTIAL)) if self._control_axes and options.gate else None
        self._gyro.forget_noise()
        self._accel.forget_noise()

    @property
    def complaint(self) -> str:
        return self._units.of_force or self._units.of_rate

    def read(self, message: Any, stamp: int) -> Reading:
        mount, last = self.mount(message.header.frame_id, stamp), self._turning.stamp
        values, unknown = self._screened(message, stamp, mount)
        joint = None if mount is self._mount else self._joint(message, stamp)
        rate, felt = self._rate_and_force(message, values, stamp, mount, joint)
        force = self._turning.at_base(felt, rate, mount) if rate and felt else felt
        if joint and joint.age:  # its rate may have changed since
            stale = np.concatenate([joint.turn, joint.slide / _JOINT_TIME]) * (joint.age / _JOINT_TIME)
            unknown = np.outer(stale, stale) * _EACH_PART + (0.0 if unknown is None else unknown)
        inertial = np.array((rate or ZERO) + (force or self._witnessed(values[3:], rate, mount)))
        at_imu = np.array(rate + felt) if self._force_drives and rate and felt and force is not felt else None
        control = self._control(inertial, at_imu) if self._control_axes else None
        if control and unknown is not None:
            control = control._replace(
                covariance=control.covariance + unknown[self._control_rows][:, self._control_rows]
            )
        measurements, lacks, sighting = (
            self._orientation(message, stamp, mount) if self._fused else ([], _NOTHING, None)
        )
        is_located = bool(measurements) and not self.options.differential
        if rate and self._rate_axes and (layout := self._gyro.layout):
            measurements += self._rates(
                inertial, layout.covariance if unknown is None else layout.covariance + unknown[:3, :3]
            )
        levels = force is not None
        if force is None:
            lacks = lacks | _NO_FORCE if lacks else _NO_FORCE
        elif self._force_axes and not self._units.shows_up(force):
            levels, lacks = False, lacks.union(ACCELERATION if self._units.of_force else ())
        elif rate and self._tracks_gravity:
            interval = inf if last is None else (stamp - last) / SECOND
            measurements += self._averaged_gravity(inertial, interval, stamp)
            levels = self._gravity.is_ready
        elif self._force_axes:
            measurements += self._tilt(force, stamp)
        if not (measurements or control or force or self.options.differential):
            raise DropError("nothing_to_fuse", "the message lacks every part that is fused; check `fuse`.")
        sample = inertial if rate or force else None
        reading = new(Reading, (stamp, tuple(measurements), control, sample, levels, None, lacks, *_UNSET))
        if not (sighting and is_located):
            return reading._replace(spans=True) if sighting and not self._rate_axes else reading
        resolve = self.relative_to_first(sighting) if self.options.relative else in_local_frame
        return reading._replace(own_pose=sighting.pose, resolve=resolve)

    def fixed_frame(self, sighting: Sighting) -> Array:
        return self._own_from_local @ self.context.globe.enu_from_world

    def _screened(self, message: Any, stamp: int, mount: Array) -> tuple[tuple[float, ...], Array | None]:
        """Its six numbers; and if any is clipped, the covariance along the base's axes of what was cut off."""
        w, a, options = message.angular_velocity, message.linear_acceleration, self.options
        of_rate, of_force = options.angular_velocity_scale, options.linear_acceleration_scale
        values = w.x * of_rate, w.y * of_rate, w.z * of_rate, a.x * of_force, a.y * of_force, a.z * of_force
        kind, clipped = self._screen.look(stamp, values) if options.gate else (None, [])
        if kind:
            raise DropError(kind.word, kind.value)
        if not clipped or max(map(abs, values)) > _ABSURD:
            return values, None
        variances = [(_CUT_OFF * value) ** 2 if row in clipped else 0.0 for row, value in enumerate(values)]
        return values, propagate(np.kron(np.eye(2), mount[:3, :3]), np.diag(variances))

    def _witnessed(self, own: Sequence[float], rate: Vector | None, mount: Array) -> Vector:
        """The force where the model has no use for it, but it can still show that the wheels are wrong."""
        if not (self._is_witness and rate and hypot(*own) < LIMITS["ax"]):
            return ZERO
        if mount is not self._witness_mount:
            self._witness_mount, self._is_aligned = mount, bool((mount[:3, :3] == np.eye(3)).all())
        x, y, z = own if self._is_aligned else mount[:3, :3].dot(own).tolist()
        return self._turning.at_base((x, y, z), rate, mount)

    def _rate_and_force(
        self, message: Any, values: Sequence[float], stamp: int, mount: Array, joint: Joint | None
    ) -> tuple[Vector | None, Vector | None]:
        """Along the base's axes. None for a part that is absent or not wanted."""
        p, q, r, x, y, z = values
        rate = force = None
        if self._reads_rate:
            rate = self._gyro.read(p, q, r, message.angular_velocity_covariance, mount)
        if self._reads_force:
            force = self._accel.read(x, y, z, message.linear_acceleration_covariance, mount)
        if not 0 < self._units_due - stamp <= units.PERIOD:
            self._check_units(message, stamp, rate, force)
        if self.spikes:
            self.spikes.check(stamp, (rate or ZERO) + (force or ZERO))
        if rate:
            rate = self._turning.of_base(rate, stamp, joint)
            self._mount = mount
        return rate, force

    def _joint(self, message: Any, stamp: int) -> Joint | None:
        base, frame = self.context.base_frame, frame_name(self.options.child_frame or message.header.frame_id)
        return self.context.frames.rates(base, frame or base, stamp, nanoseconds(max(self._turning.period, 1e-3)))

    def _check_units(self, message: Any, stamp: int, rate: Vector | None, force: Vector | None) -> None:
        self._units_due = stamp + units.PERIOD
        if force:
            self._units.look_at_force(force)
        if rate:
            self._units.look_at_rate(stamp, rate, message, self.context.turn_rate_at(stamp))
        if self._units.of_force:
            self.notify(self._units.of_force)
        if self._units.of_rate:
            self.notify(self._units.of_rate)

    def _control(self, inertial: Array, felt: Array | None) -> Control:
        gyro, accel, noise, rows = self._gyro.layout, self._accel.layout, self._control_noise, self._control_rows
        if noise is None or noise[0] is not gyro or noise[1] is not accel:
            covariance = UNUSED_VARIANCE * np.eye(6)
            for layout, span in ((gyro, slice(0, 3)), (accel, slice(3, 6))):
                if layout:
                    covariance[span, span] = layout.covariance
            if covariance.diagonal()[rows].max() >= UNUSED_VARIANCE / 4:
                needed = " ".join(self._control_axes)
                raise DropError("incomplete", f"the model needs {needed}; try `model: rigid_body`.")
            noise = self._control_noise = gyro, accel, covariance.take(rows, axis=0).take(rows, axis=1)
        # A gyro filters before it samples, so a sample is nearer the mean of the interval before it than the rate at
        # its stamp. `inertial` goes by the stamp all the same, since its accelerations must match its fixes.
        is_mean = not self._force_drives
        return new(Control, (inertial.take(rows) if is_mean else inertial, noise[2], is_mean, *_UNSET_OF_CONTROL, felt))

    def _rates(self, inertial: Array, covariance: Array) -> list[Measurement]:
        form, period = self.forms.get("rates"), self._turning.period
        if form is None or form[0] is not covariance or abs(form[1] / period - 1) > _SAME_PERIOD:
            form = self.forms["rates"] = covariance, period, *self._gyro_like(covariance)
        return [form[2].with_(inertial.take(form[3]), form[2].covariance)] if form[2] else []

    def _gyro_like(self, covariance: Array) -> tuple[Gyro | None, Array]:
        """With its rows."""
        variances = covariance.diagonal().tolist()
        rows = [row for row in indices(self._rate_axes, ANGULAR_VELOCITY) if variances[row] < 0.99 * UNUSED_VARIANCE]
        if not rows:
            return None, np.array(rows)
        floor = self.context.model.gyro_noise**2 / self._turning.period
        covariance = covariance.take(rows, axis=0).take(rows, axis=1)
        covariance.flat[:: len(rows) + 1] += [
            max(floor - variances[row], 0.0) if variances[row] < 1 else floor for row in rows
        ]
        axes = tuple(ANGULAR_VELOCITY[row] for row in rows)
        return Gyro(np.zeros(len(rows)), covariance, axes, self.name), np.array(rows)

    def _tilt(self, force: Vector, stamp: int) -> list[Measurement]:
        """One mean a tenth of a second says as much about gravity as all its samples, at less cost."""
        self._forces.append((stamp, force))
        span = abs(stamp - self._forces[0][0])
        if span < _TILT_PERIOD and len(self._forces) < 1000:
            return []
        mean = np.mean([sample for _, sample in self._forces], axis=0)[indices(self._force_axes, ACCELERATION)]
        self._forces.clear()
        variance = self.options.motion_noise**2 / (_TILT_PERIOD / SECOND)
        return [SpecificForce(mean, variance * np.eye(len(mean)), self._force_axes)]

    def _averaged_gravity(self, inertial: Array, interval: float, stamp: int) -> list[Measurement]:
        if interval <= 0:  # out of order: the average has moved on
            return []
        if self._turning.is_gap(interval):
            self._gravity, interval = GravityTracker(self.options.gravity_smoothing), 0.0
        self._gravity.add(inertial[:3], inertial[3:], interval)
        if stamp < self._gravity_due or not self._gravity.is_ready:
            return []
        self._gravity_due = stamp + _TILT_PERIOD
        return [self._gravity.measurement(self.options.gravity_noise, _TILT_PERIOD / SECOND, self.name)]

    def _orientation(
        self, message: Any, stamp: int, mount: Array
    ) -> tuple[list[Measurement], frozenset[str], Sighting | None]:
        """Its measurements, the axes that it lacks, and the base's orientation by it."""
        is_absent = message.orientation_covariance[0] == ABSENT
        if is_absent or (world_from_imu := rotation(message.orientation, needed=True)) is None:
            self.notify(f"it gives no orientation, so {' '.join(self._fused)} in `fuse` has no effect.")
            return [], frozenset(ORIENTATION), None
        covariance = np.zeros((6, 6))
        covariance[:3, :3] = square(message.orientation_covariance, 3)
        pose = pose_from(world_from_imu @ mount[:3, :3].T, ZERO)
        sighting = Sighting(stamp, "", pose, covariance, ORIENTATION, np.eye(4))
        return self.locate(sighting), _NOTHING, sighting
