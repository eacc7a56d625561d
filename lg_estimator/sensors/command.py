"""The velocity that the robot is told to have."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import exp
from typing import Any, ClassVar

import numpy as np

from lg_estimator.errors import DropError, InputError
from lg_estimator.fusion import Reading
from lg_estimator.fusion.reading import SECOND
from lg_estimator.measurements.motion import Twist
from lg_estimator.messages.fields import vector
from lg_estimator.models import Feed
from lg_estimator.models.axes import ANGULAR_VELOCITY, LINEAR_VELOCITY, TWIST, indices
from lg_estimator.plugins import parameter
from lg_estimator.plugins.parameters import Numbers
from lg_estimator.sensor_parts.context import Context
from lg_estimator.sensor_parts.sensor import Sensor, SensorOptions
from lg_estimator.sensor_parts.twists import observable_axes, reading_of

_LISTS = ("acceleration_limits", "deceleration_limits", "acceleration_gains", "deceleration_gains")


@dataclass(frozen=True)
class CommandOptions(SensorOptions):
    offered = LINEAR_VELOCITY + ANGULAR_VELOCITY
    usual = ("vx", "vyaw")
    learnt_on_request = ("noise",)

    stamp_on_arrival: bool = parameter(True, "A Twist has no header, so it is stamped when it arrives.")
    timeout: float = parameter(0.5, "After this long without a command the robot stops.", unit="s", low=0)
    acceleration_limits: Numbers = parameter(
        (1.0,), "One value, or six for vx vy vz vroll vpitch vyaw.", unit="m/s^2, rad/s^2", low=0, high=1e6
    )
    deceleration_limits: Numbers = parameter((), "The same when slowing; by default those.", low=0, high=1e6)
    acceleration_gains: Numbers = parameter(
        (5.0,), "How fast the velocity closes on the command; one value or six.", unit="1/s", low=0, high=1e6
    )
    deceleration_gains: Numbers = parameter((), "The same when slowing; by default those.", low=0, high=1e6)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in _LISTS:
            if len(getattr(self, name)) not in ((0, 1, 6) if name.startswith("de") else (1, 6)):
                raise InputError(f"{name}: expected one value or six, got {len(getattr(self, name))}.")


class CommandSensor(Sensor):
    """A command such as `cmd_vel`, as a weak measurement of the velocity that the robot has reached by now."""

    options_type = CommandOptions
    message_types = ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped")
    default_stddev: ClassVar[Mapping[str, float]] = dict.fromkeys(TWIST, 0.3)

    def __init__(self, name: str, options: CommandOptions, context: Context) -> None:
        super().__init__(name, options, context)
        lists = [getattr(options, name) or getattr(options, name.replace("de", "ac", 1)) for name in _LISTS]
        self._limits, self._gains = np.array([np.roll(np.broadcast_to(v, 6), 3) for v in lists]).reshape(2, 2, 6)
        self._axes = tuple(observable_axes(self, np.eye(4), options.axes))
        self._variances = np.array([self.stddev.get(axis, self.default_stddev[axis]) ** 2 for axis in TWIST])
        self._command, self._velocity = np.zeros(6), np.zeros(6)
        self._stamp: int | None = None

    @classmethod
    def feed(cls, name: str, options: Any) -> Feed:
        return replace(super().feed(name, options), is_witness=False)

    def read(self, message: Any, stamp: int) -> Reading:
        twist, axes = getattr(message, "twist", message), self._axes
        parts = (twist.angular, ANGULAR_VELOCITY), (twist.linear, LINEAR_VELOCITY)
        command = np.concatenate([vector(xyz, names, axes, "its twist") for xyz, names in parts])
        if self._stamp is not None:
            if (elapsed := (stamp - self._stamp) / SECOND) < 0:
                raise DropError("out_of_order", "its stamps must rise.")
            obeyed = min(elapsed, self.options.timeout)
            self._follow(self._command, obeyed)
            self._follow(np.zeros(6), elapsed - obeyed)
        self._command, self._stamp = command, stamp
        # The robot may be quicker than its limits say, so it may be anywhere up to the command.
        rows, variances = indices(axes, TWIST), self._variances + (command - self._velocity) ** 2
        measurements = [Twist(self._velocity[rows], np.diag(variances[rows]), axes, np.eye(4))] if axes else []
        return reading_of(self, stamp, measurements, spans=False)._replace(
            speeds=None
        )  # told to stand, it may be pushed

    def _follow(self, command: Any, duration: float) -> None:
        gap = command - self._velocity
        slowing = (gap * self._velocity < 0).astype(int)
        limits, gains = self._limits[slowing, range(6)], self._gains[slowing, range(6)]
        change = gap * [1 - exp(-gain * duration) for gain in gains]
        self._velocity = self._velocity + np.clip(change, -limits * duration, limits * duration)
