"""The topics of a bag that a sensor type could read, as columns of numbers."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pymap3d

from lg_estimator.arrays import Array
from lg_estimator.bags.bags import BagReader
from lg_estimator.fusion.reading import SECOND
from lg_estimator.messages.frames import FrameTree, frame_name, stamp_of
from lg_estimator.messages.types import CLOUD, TF
from lg_estimator.plugins.registry import load_plugin
from lg_estimator.sensors import Sensor

LONGEST_LOOK = 600  # s of a bag
ASSUMED = "Assumed: "
# Of two that take one message type the later is the first guess, which `roles` corrects.
_AIDS = ("gnss_velocity", "gnss_heading", "beacons", "pressure", "wheels")
_KINDS = (*_AIDS, "odometry", "twist", "imu", "pose", "point", "gnss", "magnetometer")
_CAMERA = "camera"
_CLOUD_KINDS = {"flow": {"x", "y", "z", "u", "v"}, "landmarks": {"x", "y", "z", "id"}}
_ABSENT, _NO_FIX, _COVARIANCE_UNKNOWN = -1, -1, 0


@dataclass
class Stream:
    """`parts` has a row a message, with NaN where the message has no value.

    Its names are position, orientation, linear, angular, force, field and pressure, each also with `_variance`.
    """

    topic: str
    kind: str  # the sensor type
    frame: str = ""
    child_frame: str = ""
    stamps: Array = field(default_factory=lambda: np.zeros(0))  # s
    delays: Array = field(default_factory=lambda: np.zeros(0))  # s from stamp to record time
    parts: dict[str, Array] = field(default_factory=dict)
    undecodable: int = 0
    no_fix: int = 0
    is_unstamped: bool = False  # so the record times stand in
    scales: dict[str, float] = field(default_factory=dict)  # by which parts were brought to SI units
    labels: set[str] = field(default_factory=set)  # every joint that it names, or else every frame
    settings: dict[str, tuple[Any, str]] = field(default_factory=dict)  # parameters that it needs, each with why

    @property
    def rate(self) -> float:
        intervals = np.diff(np.sort(self.stamps))
        period = intervals[intervals <= np.percentile(intervals, 95)].mean() if len(intervals) else 0.0
        return 1 / period if period else 0.0

    def series(self, part: str) -> tuple[Array, Array]:
        """Rising stamps, and the finite values at them."""
        values = self.parts.get(part, np.full((len(self.stamps), 3), np.nan))
        kept = (np.abs(values) < 1e100).all(axis=1)
        stamps, first = np.unique(self.stamps[kept], return_index=True)
        return stamps, values[kept][first]

    def rescale(self, part: str, factor: float) -> None:
        self.parts[part], self.scales[part] = self.parts[part] * factor, factor

    def values(self, part: str) -> Array:
        return self.series(part)[1]

    def varies(self, part: str) -> bool:
        values = self.values(part)
        return len(values) > 1 and bool(np.ptp(values, axis=0).max() > 1e-9)

    def variances(self, part: str) -> Array:
        """What it usually states; zero for unknown."""
        stated = np.nan_to_num(self.parts.get(f"{part}_variance", np.zeros((1, 3))))
        return np.median(np.clip(stated, -1, 1e30), axis=0)


@dataclass
class Contents:
    streams: list[Stream]
    frames: FrameTree
    parents: dict[str, str]  # of each frame in TF
    types: dict[str, str]  # of every topic that has messages
    duration: float  # s that were read
    is_cut: bool
    cameras: list[Stream] = field(default_factory=list)  # the CameraInfo topics

    def lineage(self, frame: str) -> list[str]:
        """The frame, and those above it."""
        frames = [frame]
        while (parent := self.parents.get(frames[-1])) and parent not in frames:  # TF may hold a loop
            frames.append(parent)
        return frames

    def lookup(self, target: str, source: str) -> Array | None:
        return self.frames.lookup(target, source, 0)


def read_contents(bag: BagReader, progress: Callable[[float, float], None]) -> Contents:
    base: Any = Sensor
    kinds = {type_name: kind for kind in _KINDS for type_name in load_plugin(base, kind).message_types}
    kinds["sensor_msgs/msg/CameraInfo"] = _CAMERA
    types = {topic: type_name for topic, type_name in sorted(bag.types.items()) if bag.counts[topic]}
    streams = {topic: Stream(topic, kinds[type_name]) for topic, type_name in types.items() if type_name in kinds}
    streams |= {topic: Stream(topic, kind) for topic, kind in _clouds(bag, types)}
    topics = [*streams, *(topic for topic in ("/tf", "/tf_static") if types.get(topic) == TF)]

    sensors, cameras = ([s for s in streams.values() if (s.kind == _CAMERA) == wanted] for wanted in (False, True))
    contents = Contents(sensors, FrameTree(), {}, types, 0.0, False, cameras)
    rows: dict[str, dict[str, list[Any]]] = {topic: defaultdict(list) for topic in streams}
    first, total = None, sum(bag.counts[topic] for topic in topics)
    for done, (topic, arrival, message) in enumerate(bag.messages(topics, quick=topics)):
        first = arrival if first is None else first
        if arrival - first > LONGEST_LOOK * SECOND:
            contents.is_cut = True
            break
        contents.duration = (arrival - first) / SECOND
        if done % 256 == 0:
            progress(max(done / total, contents.duration / LONGEST_LOOK), 1)
        if topic not in streams:
            for transform in message.transforms if message else ():
                if contents.frames.add(transform, topic == "/tf_static"):
                    contents.parents[frame_name(transform.child_frame_id)] = frame_name(transform.header.frame_id)
        elif message is None:
            streams[topic].undecodable += 1
        else:
            stamp = stamp_of(message.header)
            rows[topic]["times"].append((stamp / SECOND, (arrival - stamp) / SECOND))
            rows[topic]["frames"].append((message.header.frame_id, getattr(message, "child_frame_id", "")))
            streams[topic].labels.update(getattr(message, "name", None) or [frame_name(message.header.frame_id)])
            for part, values in _parts(streams[topic].kind, message):
                rows[topic][part].append(values)
    for topic, own in rows.items():
        if own:
            _fill(streams[topic], own)
    delays = [
        np.median(stream.delays) for stream in contents.streams if stream.stamps.any() and not stream.is_unstamped
    ]
    for stream in (stream for stream in contents.streams if stream.is_unstamped):
        delay = np.median(delays or [0.0])
        stream.stamps, stream.delays = stream.stamps + stream.delays - delay, np.full(len(stream.stamps), delay)
    return contents


def _clouds(bag: BagReader, types: dict[str, str]) -> Iterator[tuple[str, str]]:
    """A lidar's clouds are large and of no use, so one message decides."""
    for topic in (topic for topic, type_name in types.items() if type_name == CLOUD):
        message = next(bag.messages([topic]), (topic, 0, None))[2]
        names = {entry.name for entry in message.fields} if message else set()
        yield from [(topic, kind) for kind, fields in _CLOUD_KINDS.items() if names >= fields][:1]


def _fill(stream: Stream, rows: dict[str, list[Any]]) -> None:
    stream.stamps, stream.delays = np.array(rows.pop("times")).T
    stream.is_unstamped = bool(np.mean(stream.stamps == 0) > 0.5)
    stream.frame, stream.child_frame = map(frame_name, Counter(rows.pop("frames")).most_common(1)[0][0])
    stream.parts = {part: np.array(values, float) for part, values in rows.items()}
    if stream.kind == "imu" and len(stream.values("orientation")) and not len(stream.values("angular")):
        stream.kind = "imu" if len(stream.values("force")) else "gnss_heading"
    if stream.kind == "gnss":
        fixes = stream.parts["position"]
        is_fix = (np.abs(fixes[:, :2]) <= [90, 360]).all(axis=1)
        stream.no_fix = int((~is_fix).sum())
        fixes[~is_fix] = np.nan
        if is_fix.any():
            fixes[~(np.abs(fixes[:, 2]) < 1e6), 2] = 0.0
            fixes[is_fix] = np.column_stack(pymap3d.geodetic2enu(*fixes[is_fix].T, *fixes[is_fix][0]))


def _parts(kind: str, message: Any) -> Iterator[tuple[str, Any]]:
    if kind in ("odometry", "pose"):
        pose = getattr(message.pose, "pose", message.pose)
        yield from _halves(message.pose, position=_xyz(pose.position), orientation=_xyzw(pose.orientation))
    if kind in ("odometry", "twist"):
        twist = getattr(message.twist, "twist", message.twist)
        yield from _halves(message.twist, linear=_xyz(twist.linear), angular=_xyz(twist.angular))
    if kind == "imu":
        for part, name in {
            "orientation": "orientation",
            "angular": "angular_velocity",
            "force": "linear_acceleration",
        }.items():
            values, stated = getattr(message, name), getattr(message, f"{name}_covariance")
            values = _xyzw(values) if part == "orientation" else _xyz(values)
            yield part, (np.nan,) * len(values) if stated[0] == _ABSENT else values
            yield f"{part}_variance", tuple(stated[::4])
    elif kind == "gnss":
        has_fix = message.status.status != _NO_FIX and (message.latitude or message.longitude)
        yield "position", (message.latitude, message.longitude, message.altitude) if has_fix else (np.nan,) * 3
        is_known = message.position_covariance_type != _COVARIANCE_UNKNOWN
        yield "position_variance", tuple(message.position_covariance[::4]) if is_known else (0.0,) * 3
    elif kind == "point":
        yield "position", _xyz(message.point)
    elif kind == "magnetometer":
        yield "field", _xyz(message.magnetic_field)
    elif kind == "gnss_velocity":
        yield "linear", _xyz(message.vector)
    elif kind == "gnss_heading":
        yield "orientation", _xyzw(message.quaternion)
    elif kind == "pressure":
        yield "pressure", (message.fluid_pressure,)


def _halves(holder: Any, **parts: tuple[float, ...]) -> Iterator[tuple[str, Any]]:
    diagonal = tuple(holder.covariance[::7]) if hasattr(holder, "covariance") else (0.0,) * 6
    for start, (part, values) in zip((0, 3), parts.items(), strict=True):
        yield part, values
        yield f"{part}_variance", diagonal[start : start + 3]


def _xyz(vector: Any) -> tuple[float, ...]:
    return vector.x, vector.y, vector.z


def _xyzw(quaternion: Any) -> tuple[float, ...]:
    values = (*_xyz(quaternion), quaternion.w)
    return values if any(values) else (np.nan,) * 4
