"""The errors that the built-in sensors have. `views` says what each does to a measurement."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf, radians

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.groups import SE3, SO2, Group
from lg_estimator.models import Feed, Model
from lg_estimator.models.axes import ORIENTATION, POSE, POSITION, TWIST, indices, rates_of
from lg_estimator.models.block import Block, Motion

NOISE, NOTHING = "noise", "none"
WORDS = ("wander", "scale", "turn_scale", "offset", "mount", "time_offset", NOISE)  # of `learn`

# How likely a source is to have a time offset. A localiser passes on its sensor's stamp; a GNSS driver makes its own.
RARELY_LATE, OFTEN_LATE = 0.02, 0.8

_PLACE = frozenset("xy")
_OFFSET_DRIFT = 0.01  # of an IMU's yaw, per sqrt(s), for each radian of its offset
_FASTEST_OFFSET_WALK = 3e-3


@dataclass(frozen=True)
class Effect(Block):
    """A block that acts on the pose or the twist that a sensor sees, along some of their axes."""

    axes: tuple[str, ...] = ()

    @property
    def is_neutral(self) -> bool:
        """Whether it does nothing while it stays at its start."""
        return not self.starts.any()

    def fitted(self, model: Model, feed: Feed, others: Sequence[Feed]) -> "Effect | None":
        """What of it this model can use."""
        return self._fitted_to_axes(model)

    def _fitted_to_axes(self, model: Model) -> "Effect | None":
        return self._along([axis for axis in self.axes if axis in model.axes + rates_of(model.axes)])

    def _along(self, axes: Sequence[str]) -> "Effect | None":
        if not axes:
            return None
        if len(self.axes) != self.size:
            return replace(self, axes=tuple(axes))
        rows = indices(axes, self.axes)
        labels = tuple(self.names[row] for row in rows)
        return replace(self, axes=tuple(axes), labels=labels, start=tuple(self.starts[rows].tolist()))


class Scale(Effect):
    """What the sensor reads for a true 1."""

    @property
    def is_neutral(self) -> bool:
        return self.start == 1 or self.start == (1,)


class Veer(Scale):
    """The yaw rate that it reads for each m/s straight ahead, as from wheels of two sizes."""

    @property
    def is_neutral(self) -> bool:
        return not self.starts.any()


class TimeOffset(Effect):
    """What has to be added to the stamps, besides `start`, which is added already."""

    @property
    def is_neutral(self) -> bool:
        return True


class Mount(Effect):
    """The step from where TF puts the sensor to where it is, along and about the base's axes."""

    def fitted(self, model: Model, feed: Feed, others: Sequence[Feed]) -> Effect | None:
        if not feed.gyro:
            return replace(self, witnesses=self.witnesses | {"vx"})._fitted_to_axes(model)
        # A gyro on a plane is blind to its mount, and nothing but a measured tilt shows a roll about the way ahead.
        offered = {axis for other in others for axis in other.axes}
        is_wheeled = bool(model.constraints) or any("vx" in o.axes and not o.world_velocity for o in others)
        if model.axes != POSE or not (feed.is_learning_asked or (is_wheeled and model.drivers == {feed.name})):
            return self._along(self.axes if model.axes == POSE and not self.is_neutral else ())
        return self._along(self.axes if "roll" in offered or self.starts[0] else self.axes[1:])


@dataclass(frozen=True)
class Wander(Effect):
    """The part of a position's error that lasts, in units of its standard deviation, which `noise` follows."""

    white: float = 0.0  # m: this much of a stated standard deviation never lasts


class YawOffset(Effect):
    """What an IMU's yaw reads more than the heading."""

    @property
    def group(self) -> Group:
        return SO2

    def walk_at(self, value: Array) -> float:
        """A yaw that is far off comes from a gyro, and drifts. One that is not may come from a compass."""
        return float(np.clip(_OFFSET_DRIFT * abs(SO2.log(value)[0]), self.walk, _FASTEST_OFFSET_WALK))


@dataclass(frozen=True)
class HeightOffset(Effect):
    """What a sensor reads more than the height. It is set from the first reading, and again after a step."""

    roughness: float = 0.0  # m/sqrt(m): how it changes as the robot travels

    @property
    def is_neutral(self) -> bool:
        return False


@dataclass(frozen=True)
class OwnFrame(Effect):
    """Where in the world the source's last pose lies. Held there, a drift of yaw turns about the robot."""

    drift: tuple[float, float] = (0.0, 0.0)  # m and rad, per sqrt(m)

    @property
    def group(self) -> Group:
        return SE3

    def fitted(self, model: Model, feed: Feed, others: Sequence[Feed]) -> Effect:
        return self


def outlasts_a_run(block: Block) -> bool:
    """Whether it describes the sensor, and not only one run."""
    return block.time_constant == inf and not isinstance(block, HeightOffset | OwnFrame)


def scale(axes: Sequence[str], start: float) -> Effect:
    linear = tuple(axis for axis in TWIST[3:] if axis in axes)
    return Scale(
        "scale", 0.05, start, walk=1e-4, revealed_by=Motion.TRAVEL, witnesses=_PLACE | {"vx"}, doubt=0.1, axes=linear
    )


def turn_scale(start: float) -> Effect:
    witnesses = _PLACE | {"yaw", "vyaw"}
    return Scale(
        "turn_scale", 0.1, start, walk=1e-3, revealed_by=Motion.TURN, witnesses=witnesses, doubt=0.05, axes=("vyaw",)
    )


def veer(stddev: float, start: float) -> Effect:
    witnesses = _PLACE | {"yaw", "vyaw"}
    return Veer("veer", stddev, start, (), "rad/m", stddev / 500, inf, Motion.TRAVEL, witnesses, axes=("vyaw",))


def time_offset(axes: Sequence[str], start: float, doubt: float = RARELY_LATE) -> Effect:
    witnesses = frozenset({"vx", "vy", "ax", *(["vyaw"] if set(axes).isdisjoint(POSITION + TWIST) else [])})
    return TimeOffset(
        "time_offset",
        0.15,
        start,
        unit="s",
        walk=5e-4,
        revealed_by=Motion.CHANGE,
        witnesses=witnesses,
        doubt=doubt,
        axes=tuple(axis for axis in POSE + TWIST if axis in axes),
    )


def misalignment(start: Sequence[float]) -> Effect:
    labels, witnesses = tuple(f"mount_{axis}" for axis in ORIENTATION), _PLACE | {"yaw"}
    return Mount(
        "mount",
        radians(5),
        tuple(start),
        labels,
        "rad",
        1e-5,
        revealed_by=Motion.CHANGE,
        witnesses=witnesses,
        doubt=0.5,
        axes=ORIENTATION,
    )


def lever_arm(start: Sequence[float]) -> Effect:
    labels, witnesses = tuple(f"mount_{axis}" for axis in POSITION), _PLACE | {"ax"}
    return Mount(
        "mount", 0.5, tuple(start), labels, "m", 1e-5, revealed_by=Motion.TURN, witnesses=witnesses, axes=POSITION
    )


def wander(axes: Sequence[str], time_constant: float, white: float) -> Effect:
    fused = tuple(axis for axis in POSITION if axis in axes)
    labels = tuple(f"wander_{axis}" for axis in fused)
    return Wander("wander", 1.0, 0.0, labels, "m", time_constant=time_constant, axes=fused, white=white)


def yaw_offset() -> Effect:
    return YawOffset("offset", radians(3), unit="rad", walk=1e-4, witnesses=_PLACE | {"yaw"}, doubt=0.5, axes=("yaw",))


def height_offset(start: float, walk: float = 0.0, roughness: float = 0.0) -> Effect:
    return HeightOffset("offset", 100.0, start, unit="m", walk=walk, axes=("z",), roughness=roughness)


def own_frame(drift: tuple[float, float]) -> Effect:
    return OwnFrame("own_frame", 0.01, labels=tuple(f"frame_{axis}" for axis in POSE), axes=POSE, drift=drift)
