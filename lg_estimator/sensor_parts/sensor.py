"""The contract of a sensor."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from lg_estimator.arrays import Array, symmetric
from lg_estimator.errors import DropError, InputError, suggest
from lg_estimator.fusion import Reading
from lg_estimator.fusion.trust.faults import Fault, Kind
from lg_estimator.learning.learnt import Learnt
from lg_estimator.models import Feed
from lg_estimator.models.axes import ACCELERATION, ANGULAR_VELOCITY, LINEAR_VELOCITY, ORIENTATION, POSITION
from lg_estimator.models.block import Block
from lg_estimator.plugins import Options, Plugin, parameter
from lg_estimator.plugins.parameters import Numbers, Words
from lg_estimator.screening.spikes import SpikeGuard
from lg_estimator.sensor_parts.context import Context

UNUSED_VARIANCE = 9e4  # drivers mark an axis that they do not measure with 99999, 1e6 or more
_SMALLEST_VARIANCE = 1e-12

Noise = tuple[tuple[str, ...], Array]  # axes and their covariance


@dataclass(frozen=True)
class SensorOptions(Options):
    offered: ClassVar[Words] = ()  # what `fuse` may name, in the order of ROS's messages
    usual: ClassVar[Words] = ()  # what is fused when it names nothing
    learnt_on_request: ClassVar[Words] = ()  # the rest of what it can learn is learnt by default
    learnt_by_sensor: ClassVar[Words] = ()  # and not as a state of the filter

    topic: str = parameter("", "The topic to subscribe to. Required.")
    fuse: Words = parameter((), "The axes to use; by default the usual ones of the sensor's type.")
    stddev: Numbers = parameter(
        (), "Replaces the message's covariance: one value, or one for each fused axis.", low=1e-6, high=1e6
    )
    time_offset: float = parameter(0.0, "Added to the message's stamps.", unit="s", low=-4e9, high=4e9)
    stamp_on_arrival: bool = parameter(False, "Takes the time of arrival for the stamp, for a driver that sets none.")
    gate: float = parameter(
        5.0, "Rejects what is less probable than this many standard deviations; 0 is off.", low=0, high=1e9
    )
    child_frame: str = parameter(
        "", "The frame on the robot that is measured; by default the message's, or else the base."
    )
    learn: Words = parameter((), "The errors to learn while running, or `none`; by default the type's usual ones.")
    enabled: bool = parameter(True, "If false, its messages are counted and left out.")
    message_type: str = parameter("", "Such as `PoseStamped`; by default its publisher's.")

    def __post_init__(self) -> None:
        mistakes = [
            f"fuse: '{axis}' is not an axis of this sensor; {suggest(axis, self.offered)}"
            for axis in self.fuse
            if axis not in self.offered
        ]
        if not self.topic:
            mistakes.append("topic: missing; name the topic to subscribe to.")
        if len(set(self.fuse)) < len(self.fuse):
            mistakes.append("fuse: an axis is named twice.")
        if self.offered and len(self.stddev) not in (0, 1, len(self.axes), len(self.offered)):
            mistakes.append(
                f"stddev: expected one value, or {len(self.axes)} for {' '.join(self.axes)}; got {len(self.stddev)}."
            )
        if mistakes:
            raise InputError(*mistakes)

    @property
    def axes(self) -> Words:
        return self.fuse or self.usual

    def learns(self, word: str) -> bool:
        return word in self.learn or not (self.learn or word in self.learnt_on_request)

    @property
    def stddev_by_axis(self) -> dict[str, float]:
        if len(self.stddev) == 1:
            return dict.fromkeys(self.axes, self.stddev[0])
        names = self.axes if len(self.stddev) == len(self.axes) else self.offered
        return dict(zip(names, self.stddev, strict=False))


class Sensor(Plugin, ABC):
    kind: ClassVar[str] = "sensor"
    options_type: ClassVar[type[SensorOptions]] = SensorOptions
    message_types: ClassVar[tuple[str, ...]]
    # For a message whose covariance is zero, which means unknown.
    default_stddev: ClassVar[Mapping[str, float]] = {
        **dict.fromkeys(POSITION + LINEAR_VELOCITY + ANGULAR_VELOCITY + ACCELERATION, 0.1),
        **dict.fromkeys(ORIENTATION, 0.05),
    }

    def __init__(self, name: str, options: Any, context: Context) -> None:
        self.name = name
        self.options = options
        self.context = context
        self.stddev: dict[str, float] = options.stddev_by_axis
        self.spikes: SpikeGuard | None = None  # of a sensor that drives the model
        self.forms: dict[str, Any] = {}  # what follows from a mount and a stated covariance, which seldom change
        self._last_noise: dict[str, tuple[Any, Noise]] = {}
        self._static_mount: tuple[str | None, int, Array] | None = None  # by frame id and the tree's revision

    @classmethod
    def feed(cls, name: str, options: Any) -> Feed:
        return Feed(name, frozenset(options.axes))

    @classmethod
    def blocks(cls, options: Any) -> Sequence[Block]:
        """The errors that it may have. A measurement reads them with `model.learnt(state, name)`."""
        return ()

    @abstractmethod
    def read(self, message: Any, stamp: int) -> Reading:
        """`stamp` includes the time offset. Raises DropError for a message that cannot be used."""

    def retune(self, options: Any) -> None:
        """Takes the options after a change of `enabled`, `stddev`, `gate` or `time_offset`."""
        self.options, self.stddev, self.forms, self._last_noise = options, options.stddev_by_axis, {}, {}

    def recall(self, learnt: Mapping[str, Learnt]) -> None:
        """Told what an earlier run learnt of it. Its blocks start from that without its help."""

    def channel(self, message: Any) -> str:
        """Messages that share a stamp are duplicates only if they share this too."""
        return ""

    def restated(self, learnt: dict[str, Learnt], notes: Mapping[str, Any]) -> dict[str, Learnt]:
        """What the filter has learnt of it, and what follows from that or is in a track's notes."""
        return learnt

    @property
    def complaint(self) -> str:
        """What is wrong with the sensor, though its messages are used."""
        return ""

    def mount(self, frame_id: str | None, stamp: int) -> Array:
        """base_from_sensor, for the frame that the message names, if its type names one."""
        frames, known = self.context.frames, self._static_mount
        if known and known[0] == frame_id and known[1] == frames.revision:
            return known[2]
        if frame_id == "" and not self.options.child_frame:
            self.notify(f"its frame id is empty, which is taken to mean '{self.context.base_frame}'.")
        mount = self.context.mount(self.options.child_frame or frame_id or "", stamp)
        self._static_mount = (frame_id, frames.revision, mount) if frames.is_static(mount) else None
        return mount

    def notify(self, text: str) -> None:
        self.context.notify(f"{self.name}: {text}")

    def report(self, kind: Kind, start: int, end: int) -> None:
        self.context.faults.note(self.name, Fault(kind, start, end))

    def noise(self, stated: Array, names: Sequence[str], wanted: Collection[str], field: str) -> Noise:
        """Those of the wanted axes that the message measures, and their covariance. `names` label `stated`."""
        axes = [axis for axis in names if axis in wanted]
        # Most drivers state one covariance for ever, and checking it costs as much as a filter step.
        key = stated.tobytes(), axes
        if field not in self._last_noise or self._last_noise[field][0] != key:
            self._last_noise[field] = key, self._checked_noise(stated, names, axes, field)
        return self._last_noise[field][1]

    def variance(self, stated: float, axis: str) -> float:
        """The same for a message with one value."""
        axes, covariance = self.noise(np.array([[stated]], float), (axis,), (axis,), axis)
        if not axes:
            raise DropError("nothing_to_fuse", "its variance marks it as not measured; set `stddev` to use it.")
        return float(covariance[0, 0])

    def _checked_noise(self, stated: Array, names: Sequence[str], axes: list[str], field: str) -> Noise:
        if self.stddev:
            return tuple(axes), np.diag([self.stddev[axis] ** 2 for axis in axes])
        variances = dict(zip(names, stated.diagonal().tolist(), strict=True))
        if unused := [axis for axis in axes if variances[axis] >= UNUSED_VARIANCE]:
            self.notify(f"its {field} covariance marks {' '.join(unused)} as not measured.")
            axes = [axis for axis in axes if axis not in unused]
        rows = [names.index(axis) for axis in axes]
        covariance = stated.take(rows, axis=0).take(rows, axis=1)
        if not np.isfinite(covariance).all():
            raise DropError("not_finite", f"its {field} covariance is not finite; mend the driver or set `stddev`.")
        for row, axis in enumerate(axes):
            if variances[axis] == 0:
                covariance[row, row] = self.default_stddev[axis] ** 2
                self.notify(f"its {field} covariance has zeros, which mean unknown; using defaults. Set `stddev`.")
            elif variances[axis] > 0:
                covariance[row, row] = max(variances[axis], _SMALLEST_VARIANCE)
        if not _is_covariance(covariance):
            raise DropError(
                "bad_covariance",
                f"its {field} covariance is not symmetric and positive definite; mend the driver or set `stddev`.",
            )
        return tuple(axes), symmetric(covariance)


def _is_covariance(matrix: Array) -> bool:
    variances = matrix.diagonal()
    if variances.min(initial=1.0) <= 0:
        return False
    if np.count_nonzero(matrix) == len(matrix):
        return True
    scale = np.sqrt(np.outer(variances, variances))
    if (np.abs(matrix) > 1.001 * scale).any():
        return False
    correlation = matrix / scale
    return bool(
        np.abs(correlation - correlation.T).max() < 1e-3 and np.linalg.eigvalsh(symmetric(correlation))[0] > 1e-9
    )
