"""The encoders of a wheeled base."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import isfinite, nan, pi, remainder, sqrt, tau
from typing import Any

import numpy as np

from lg_estimator.errors import DropError, InputError
from lg_estimator.fusion import Reading
from lg_estimator.fusion.reading import SECOND
from lg_estimator.learning.blocks import veer
from lg_estimator.learning.learnt import Learnt
from lg_estimator.measurements.motion import Twist
from lg_estimator.messages.fields import checked
from lg_estimator.models.block import Block
from lg_estimator.plugins import parameter
from lg_estimator.plugins.parameters import Names, check_choice
from lg_estimator.sensor_parts.context import Context
from lg_estimator.sensor_parts.drives import DRIVES, Base, Joints
from lg_estimator.sensor_parts.sensor import Sensor
from lg_estimator.sensor_parts.start_values import ScaleOptions
from lg_estimator.sensor_parts.twists import observable_axes, reading_of

_AXES = ("vyaw", "vx", "vy")
_SLIP = 0.03  # m/s, of one wheel
_UNEQUAL = 0.02  # between the two sides' radii; and in rad, of the steering's zero
_NEEDS = {"differential": ("track",), "ackermann": ("wheelbase",), "mecanum": ("track", "wheelbase")}


@dataclass(frozen=True)
class WheelOptions(ScaleOptions):
    offered = usual = ("vx", "vy", "vyaw")

    drive: str = parameter("differential", "`differential`, which includes skid steering, `ackermann` or `mecanum`.")
    radius: float = parameter(0.0, "Of the wheels. Required.", unit="m", low=0, high=100)
    track: float = parameter(0.0, "From the left wheels to the right. Not for `ackermann`.", unit="m", low=0, high=100)
    wheelbase: float = parameter(
        0.0, "From the rear axle to the front. Not for `differential`.", unit="m", low=0, high=100
    )
    left: Names = parameter((), "The left wheels' joints, front first; by default those that are named so.")
    right: Names = parameter((), "The same on the right.")
    steering: Names = parameter((), "The steering's joint, or its two.")
    reversed: Names = parameter((), "The joints that count down when the robot drives forward, or steers left.")
    initial_veer: float = parameter(0.0, "The turn that it reads on a straight metre.", unit="rad/m", low=-10, high=10)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice(self, "drive", DRIVES)
        if missing := [name for name in ("radius", *_NEEDS[self.drive]) if getattr(self, name) < 1e-4]:
            raise InputError(*(f"{name}: missing; a {self.drive} base needs it, in m." for name in missing))
        for side in ("left", "right"):
            if self.drive == "mecanum" and len(getattr(self, side)) not in (0, 2):
                raise InputError(f"{side}: expected two joints for a mecanum base, the front one first.")

    @property
    def span(self) -> float:
        """The length over which it measures a turn."""
        return self.wheelbase if self.drive == "ackermann" else self.track


class WheelSensor(Sensor):
    """The twist of the base, or of `child_frame`, from its wheels' joints. A car's is that of its rear axle."""

    options_type = WheelOptions
    message_types = ("sensor_msgs/msg/JointState",)

    def __init__(self, name: str, options: WheelOptions, context: Context) -> None:
        super().__init__(name, options, context)
        self._base = Base(options.drive, options.radius, options.track, options.wheelbase)
        self._joints: Joints | None = None
        self._last: tuple[int, Mapping[str, float]] | None = None
        self.retune(options)

    def retune(self, options: WheelOptions) -> None:
        super().retune(options)
        self.stddev = self.stddev or {"vx": _SLIP, "vy": _SLIP, "vyaw": sqrt(2) * _SLIP / options.span}

    @classmethod
    def blocks(cls, options: WheelOptions) -> Sequence[Block]:
        veers = [veer(_UNEQUAL / options.span, options.initial_veer)] if {"vx", "vyaw"} <= set(options.axes) else []
        # Dimensions from a drawing are never quite those of tyres under load.
        return [replace(block, doubt=1.0) for block in options.scales(options.axes) + veers]

    def channel(self, message: Any) -> str:
        """An arm's joints may come on the same topic."""
        return "" if self._joints is None or self._joints.left[0] in message.name else "other"

    def restated(self, learnt: dict[str, Learnt], notes: Mapping[str, Any]) -> dict[str, Learnt]:
        return learnt | self._base.dimensions(learnt)

    def read(self, message: Any, stamp: int) -> Reading:
        (left, right, steering), mount = self._found(list(message.name)), self.mount(None, stamp)
        angles, rates = (self._by_joint(message.name, values) for values in (message.position, message.velocity))
        wheels = [*left, *right]
        # Steps of the angles add up exactly, and are in rad whatever unit a driver gives its velocities.
        has_angles = all(isfinite(angles[name]) for name in wheels) and any(angles[name] for name in wheels)
        last = self._last
        if last and stamp <= last[0]:
            raise DropError("out_of_order", "its stamps must rise; check that one node publishes these joints.")
        self._last = (stamp, angles) if has_angles else None
        if has_angles and last:
            rates = {name: _step(last[1][name], angles[name]) * SECOND / (stamp - last[0]) for name in wheels}
        elif not all(isfinite(rates[name]) for name in wheels) and all(isfinite(angles[name]) for name in wheels):
            if has_angles:
                return Reading(stamp)
            rates = angles  # which are all zero, as before the first move
        values = [rates[name] for name in left], [rates[name] for name in right], [angles[name] for name in steering]
        if not all(isfinite(value) for group in values for value in group):
            raise DropError("not_finite", "a wheel has no finite position or velocity, or the steering no position.")

        axes, covariance = self.noise(np.zeros((3, 3)), _AXES, observable_axes(self, mount, self.options.axes), "twist")
        twist = dict(zip(_AXES, self._base.twist(*values), strict=True))
        value = np.array([checked(twist[axis], axis, "its twist") for axis in axes])
        return reading_of(
            self,
            stamp,
            [Twist(value, covariance, axes, mount)] if axes else [],
            spans=True,
            spans_gaps=bool(has_angles and last),
        )

    def _by_joint(self, names: Sequence[str], values: Sequence[float]) -> dict[str, float]:
        values = values if len(values) == len(names) else [nan] * len(names)
        return {
            name: -float(v) if name in self.options.reversed else float(v)
            for name, v in zip(names, values, strict=True)
        }

    def _found(self, names: list[str]) -> Joints:
        options, joints = self.options, self._joints
        if joints is None:
            named = Joints.by_name(names)
            steering = (options.steering or named.steering) if options.drive == "ackermann" else ()
            joints = Joints(options.left or named.left, options.right or named.right, steering)
            if lack := joints.lack(options.drive):
                raise DropError(
                    "unknown_joint", f"its joints are {' '.join(names)}; set `{lack}` to name the right ones."
                )
        wanted = [name for group in joints for name in group]
        if missing := [name for name in wanted if name not in names]:
            if self._joints and missing == wanted:
                raise DropError("other_joints", "it is of other joints than the wheels', which is harmless.")
            raise DropError("unknown_joint", f"it lacks {' '.join(missing)}; its joints are {' '.join(names)}.")
        self._joints = joints
        return joints


def _step(before: float, after: float) -> float:
    """Some drivers wrap an angle into one turn."""
    step = after - before
    return remainder(step, tau) if abs(step) > pi and max(abs(before), abs(after)) <= tau else step
