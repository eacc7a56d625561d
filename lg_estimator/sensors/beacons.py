"""Ranges to radio or acoustic anchors."""

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.errors import DropError, InputError
from lg_estimator.fusion import Reading
from lg_estimator.fusion.reading import SECOND, Outlook
from lg_estimator.measurements.ranges import OFFSET_STDDEV, SCALE_STDDEV, Echo, Range
from lg_estimator.measurements.trilateration import can_trilaterate
from lg_estimator.messages.fields import checked_range
from lg_estimator.messages.frames import frame_name
from lg_estimator.models import Feed
from lg_estimator.models.axes import POSITION
from lg_estimator.models.block import Block, Motion
from lg_estimator.plugins import parameter
from lg_estimator.plugins.parameters import Names, Numbers, check_choice
from lg_estimator.sensor_parts.context import Context
from lg_estimator.sensor_parts.sensor import Sensor, SensorOptions

_SIDES = {"either": 0.0, "above": 1.0, "below": -1.0}
_WANDERS = 8  # states; further anchors share them
_SHORTEST_ROUND, _LONGEST_ROUND = SECOND // 2, 20 * SECOND
_MOST_OTHERS, _MOST_EARLIER = 11, 3


@dataclass(frozen=True)
class BeaconOptions(SensorOptions):
    offered = usual = ("range",)

    anchor: str = parameter("", "The one anchor of this topic, for a driver that does not name it in the header.")
    names: Names = parameter((), "The frames of anchors that are not in TF.")
    positions: Numbers = parameter(
        (), "x y z in the world frame of each of `names` in turn, as one flat list.", unit="m", low=-1e8, high=1e8
    )
    side: str = parameter("either", "Of anchors at one height, the robot is `above`, `below` or `either`.")
    initial_scale: float = parameter(1.0, "What it reads for each true metre.", low=0.1, high=10)
    initial_offset: float = parameter(0.0, "What it reads at no distance.", unit="m", low=-1e3, high=1e3)
    wander: float = parameter(0.05, "How large an error each anchor has of its own.", unit="m", low=1e-6, high=1e3)
    wander_time: float = parameter(30.0, "How long that takes to change.", unit="s", low=1e-6, high=1e6)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice(self, "side", _SIDES)
        if len(set(map(frame_name, self.names))) < len(self.names):
            raise InputError(f"names: {max(self.names, key=self.names.count)} is named twice.")
        if len(self.positions) != 3 * len(self.names):
            raise InputError(
                f"positions: expected x y z for each of the {len(self.names)} in `names`, which is "
                f"{3 * len(self.names)} numbers; got {len(self.positions)}."
            )

    @property
    def wanders(self) -> int:
        return 1 if self.anchor else min(len(self.names) or _WANDERS, _WANDERS)


class BeaconSensor(Sensor):
    """The range from the base, or `child_frame`, to the anchor that the header's frame names."""

    options_type = BeaconOptions
    message_types = ("sensor_msgs/msg/Range",)
    default_stddev: ClassVar[Mapping[str, float]] = {"range": 0.1}

    def __init__(self, name: str, options: BeaconOptions, context: Context) -> None:
        super().__init__(name, options, context)
        self._given = dict(zip(map(frame_name, options.names), np.reshape(options.positions, (-1, 3)), strict=True))
        self._indices = {anchor: index for index, anchor in enumerate(self._given)}
        self._heard = f"anchors of {frame_name(options.child_frame)}"  # some drivers have a topic for each anchor
        self._past: dict[str, deque[tuple[int, Echo]]] = defaultdict(lambda: deque(maxlen=_MOST_EARLIER))
        self._wanders = options.wanders
        self._axes = tuple(axis for axis in POSITION if axis in context.model.axes)

    @classmethod
    def feed(cls, name: str, options: Any) -> Feed:
        return Feed(name, frozenset(POSITION))

    @classmethod
    def blocks(cls, options: BeaconOptions) -> Sequence[Block]:
        labels = tuple(f"wander_{index}" for index in range(options.wanders))
        needs = Motion.TRAVEL if options.anchor else Motion.NONE  # one anchor's errors look like a shift of the robot
        return [
            Block("scale", SCALE_STDDEV, options.initial_scale, walk=1e-4, revealed_by=needs),
            Block("offset", OFFSET_STDDEV, options.initial_offset, unit="m", walk=1e-3, revealed_by=needs),
            Block("wander", options.wander, 0.0, labels, "m", time_constant=options.wander_time),
        ]

    def channel(self, message: Any) -> str:
        return frame_name(self.options.anchor or message.header.frame_id)

    def read(self, message: Any, stamp: int) -> Reading:
        if "x" not in self._axes:
            raise DropError("nothing_to_fuse", "ranges need a model with a position.")
        name, tag = self.channel(message), self.mount(None, stamp)[:3, 3]
        anchor, distance = self._anchor(name, stamp), checked_range(message)
        variance = self.variance(getattr(message, "variance", 0.0), "range")
        index = self._indices.setdefault(name, len(self._indices))
        own, past = Echo(anchor, distance, index % self._wanders), self._past[name]
        earlier = [echo._replace(age=(stamp - then) / SECOND) for then, echo in past if abs(stamp - then) < SECOND]
        past.append((stamp, own))
        return Reading(stamp, resolve=partial(self._among_others, name, own, earlier, variance, tag))

    def _among_others(
        self, name: str, own: Echo, earlier: list[Echo], variance: float, tag: Array, reading: Reading, outlook: Outlook
    ) -> Reading:
        stamp, last = reading.stamp, outlook.notes.get(self._heard, {}).get(name)
        outlook.notes[self._heard] = latest = outlook.notes.get(self._heard, {}) | {name: (stamp, own)}
        # Once an anchor is heard again, every other has had its turn.
        others = self._others(latest, name, stamp, max(2 * (stamp - last[0]), _SHORTEST_ROUND)) if last else {}
        axes = self._axes if last and self._settle({name: own, **others}, len(latest)) else ("range",)
        return Reading(
            stamp, (Range([own, *others.values()], earlier, variance, axes, tag, _SIDES[self.options.side]),)
        )

    def _anchor(self, name: str, stamp: int) -> Array:
        if name in self._given:
            return self._given[name]
        context = self.context
        if not name or (pose := context.frames.lookup(context.world_frame, name, stamp)) is None:
            raise DropError(
                "unknown_anchor",
                f"the header's frame must name an anchor, and nothing says where '{name}' is. Publish its transform "
                f"from '{context.world_frame}', or add it to `names` and `positions`.",
            )
        return pose[:3, 3]

    def _others(self, latest: Mapping[str, tuple[int, Echo]], name: str, stamp: int, span: int) -> dict[str, Echo]:
        heard = sorted((stamp - then, other) for other, (then, _) in latest.items() if other != name)
        recent = [(age, other) for age, other in heard if abs(age) <= min(span, _LONGEST_ROUND)][:_MOST_OTHERS]
        echoes = ((other, age / SECOND, latest[other][1]) for age, other in recent)
        return {other: own._replace(row=own.row % self._wanders, age=age) for other, age, own in echoes}

    def _settle(self, echoes: Mapping[str, Echo], known: int) -> bool:
        """Whether they fix the position, but for a mirror image."""
        if can_trilaterate(np.array([echo.anchor[: len(self._axes)] for echo in echoes.values()])):
            return True
        if len(echoes) == known:
            self.notify(
                f"the anchors that it hears ({' '.join(sorted(echoes))}) are too few to start from, or lie in a line. "
                "Add one, or give the start with `set_pose`."
            )
        return False
