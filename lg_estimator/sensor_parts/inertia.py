"""Reads an IMU's rate and specific force, and carries them to the base frame.

It works on plain floats: at hundreds of messages a second, NumPy's cost for each call would exceed the filter's.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.errors import DropError
from lg_estimator.fusion.reading import SECOND
from lg_estimator.messages.fields import LIMITS, checked, fingerprint, square
from lg_estimator.messages.frames import Joint
from lg_estimator.models.axes import ACCELERATION, ANGULAR_VELOCITY, indices, rates_of
from lg_estimator.screening.units import IN_DEGREES
from lg_estimator.sensor_parts.sensor import UNUSED_VARIANCE, Sensor

Vector = tuple[float, float, float]

ABSENT = -1  # in covariance[0]
ZERO = (0.0, 0.0, 0.0)
LONGEST_PERIOD = 0.1  # s; a longer interval is a gap


class Layout(NamedTuple):
    """What follows from the mount and a stated covariance, both of which seldom change."""

    axes: tuple[str, ...]  # those of the IMU's own that are read
    to_base: list[list[float]]
    covariance: Array  # along the base's axes; huge along one that is not read


class Part:
    """The angular velocity or the linear acceleration."""

    def __init__(self, sensor: Sensor, field: str, names: tuple[str, ...], wanted: Sequence[str], scale: float) -> None:
        self._sensor, self._field, self._names, self._wanted, self._scale = sensor, field, names, wanted, scale
        self._limit = LIMITS[names[0]]
        self._stated: Any = None
        self._mount: Array | None = None
        self.layout: Layout | None = None  # None while the message marks the part as absent

    def forget_noise(self) -> None:
        self._stated = None

    def read(self, x: float, y: float, z: float, covariance: Any, mount: Array) -> Vector | None:
        """The values are scaled already; the covariance is the message's."""
        stated = covariance if type(covariance) is tuple else fingerprint(covariance)
        if stated != self._stated or mount is not self._mount:
            self.layout = None if covariance[0] == ABSENT else self._laid_out(square(covariance, 3), mount[:3, :3])
            self._stated, self._mount = stated, mount
        if (layout := self.layout) is None:
            return None
        if not abs(x) + abs(y) + abs(z) <= self._limit:
            x, y, z = self._checked((x, y, z), layout.axes)
        (a, b, c), (d, e, f), (g, h, i) = layout.to_base
        return a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z

    def _checked(self, values: Vector, axes: tuple[str, ...]) -> list[float]:
        try:
            pairs = zip(self._names, values, strict=True)
            return [checked(value, axis, f"its {self._field}") if axis in axes else 0.0 for axis, value in pairs]
        except DropError as error:
            hint = f" {IN_DEGREES}" if error.reason == "implausible" and self._names == ANGULAR_VELOCITY else ""
            raise DropError(error.reason, error.remedy + hint) from None

    def _laid_out(self, stated: Array, to_base: Array) -> Layout | None:
        sensor, names = self._sensor, self._names
        if sensor.stddev:
            variances = [sensor.stddev.get(axis, sensor.default_stddev[axis]) ** 2 for axis in names]
            if len(self._wanted) == 3:
                return Layout(names, to_base.tolist(), np.diag(variances))
            axes, covariance = tuple(self._wanted), np.diag(np.take(variances, indices(self._wanted, names)))
        else:
            with np.errstate(over="ignore"):
                scaled = np.where(stated >= UNUSED_VARIANCE, stated, stated * self._scale**2)
            axes, covariance = sensor.noise(scaled, names, self._wanted, self._field)
        if len(axes) == 3:
            return Layout(axes, to_base.tolist(), propagate(to_base, covariance))
        if not axes:
            return None
        # Least squares, over the axes along which the model can turn: a tilted gyro's z alone gives a floor's yaw.
        can_move = [axis in ACCELERATION or axis in rates_of(sensor.context.model.axes) for axis in names]
        seen = (to_base.T * can_move)[indices(axes, names)]
        weighted = np.linalg.solve(covariance, seen).T
        strengths, directions = np.linalg.eigh(weighted @ seen)
        is_seen = strengths * covariance.diagonal().max() > 0.1
        spreads = np.where(is_seen, 1 / np.maximum(strengths, 1e-300), UNUSED_VARIANCE)
        gain = directions * (spreads * is_seen) @ directions.T @ weighted @ np.eye(3)[indices(axes, names)]
        return Layout(axes, gain.tolist(), directions * spreads @ directions.T)


class Turning:
    """The IMU's period, and what its own motion about the base adds to the rate and the force that it feels."""

    def __init__(self) -> None:
        self.period = 0.01
        self.stamp: int | None = None  # of the newest sample
        self._intervals = 0
        self._rate = self._change = ZERO  # the base's, and its derivative
        self._slide = self._thrust = ZERO  # the same of the IMU's place, on a joint
        self._mount: Array | None = None
        self._lever = ZERO  # of that mount

    def of_base(self, rate: Vector, stamp: int, joint: Joint | None) -> Vector:
        """The derivatives' noise is large but does not add up: integrated, they are the rates again."""
        slide = ZERO
        if joint:
            rate, slide = tuple((rate - joint.turn).tolist()), tuple(joint.slide.tolist())
        then, (x, y, z), slid = self.stamp, self._rate, self._slide
        self._change = self._thrust = ZERO
        if then is not None and stamp <= then:
            return rate
        self.stamp, self._rate, self._slide = stamp, rate, slide
        if then is None or ((interval := (stamp - then) / SECOND) > LONGEST_PERIOD and self.is_gap(interval)):
            return rate
        self._intervals += 1
        self.period += (interval - self.period) * (0.05 if self._intervals > 20 else 1 / self._intervals)
        period = max(self.period, 1e-4)  # the mean period, since stamps jitter
        self._change = (rate[0] - x) / period, (rate[1] - y) / period, (rate[2] - z) / period
        if slide is not slid:
            self._thrust = (slide[0] - slid[0]) / period, (slide[1] - slid[1]) / period, (slide[2] - slid[2]) / period
        return rate

    def at_base(self, force: Vector, rate: Vector, mount: Array) -> Vector:
        """f - w x (w x r + 2 r') - w' x r - r''."""
        if mount is not self._mount:
            self._mount, self._lever = mount, tuple(mount[:3, 3].tolist())
        if self._slide is self._thrust is ZERO and self._lever == ZERO:
            return force
        (p, q, r), (dp, dq, dr), (x, y, z) = rate, self._change, self._lever
        (dx, dy, dz), (a, b, c) = self._slide, self._thrust
        u, v, w = q * z - r * y + 2 * dx, r * x - p * z + 2 * dy, p * y - q * x + 2 * dz
        return (
            force[0] - (q * w - r * v) - (dq * z - dr * y) - a,
            force[1] - (r * u - p * w) - (dr * x - dp * z) - b,
            force[2] - (p * v - q * u) - (dp * y - dq * x) - c,
        )

    def is_gap(self, interval: float) -> bool:
        return interval > LONGEST_PERIOD and interval > 3 * self.period
