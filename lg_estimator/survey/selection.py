"""Which topics to fuse, and between which frames."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from math import radians

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.models.axes import LINEAR_VELOCITY, POSITION
from lg_estimator.settings.checks import topic_mistakes
from lg_estimator.survey import agreement, health
from lg_estimator.survey.streams import Contents, Stream

_BY_NAME = {
    r"(^|[/_])(ground_?truth|truth|gt)([/_]|$)": "its name says that it is the truth. Score with `--truth {topic}`.",
    r"cmd|command|goal|set_?point|target|desired|waypoint|initial_?pose|set_pose|clicked|lookahead": (
        "its name says that it is a command, not a measurement."
    ),
}
_ESTIMATED = r"(odom\w*|gps|pose)[/_](filtered|gps|combined|fused)|(^|[/_])[eu]kf([/_]|$)"
_BASES = ("base_link", "base_footprint")
_WORLDS = ("map", "world", "earth", "utm", "enu")
_ESSENTIAL_PART = {
    "imu": "angular",
    "magnetometer": "field",
    "gnss": "position",
    "pose": "position",
    "point": "position",
}


@dataclass
class Selection:
    contents: Contents
    used: list[Stream] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)  # why, by topic
    base: str = "base_link"
    odom: str = "odom"
    world: str = "odom"

    def of(self, *kinds: str) -> list[Stream]:
        return [stream for stream in self.used if stream.kind in kinds]

    @property
    def fixes(self) -> list[Stream]:
        """Those that say where the robot is in the world."""
        located = self.of("pose", "point", "gnss", "odometry", "beacons")
        return [s for s in located if s.kind != "odometry" or (_last_name(s.frame) in _WORLDS and s.varies("position"))]

    @property
    def movers(self) -> list[Stream]:
        """Those that say how fast it goes."""
        fixes = {stream.topic for stream in self.fixes}
        return [stream for stream in self.of("odometry", "twist", "wheels") if stream.topic not in fixes]

    def leave_out(self, stream: Stream, why: str) -> None:
        self.used = [other for other in self.used if other is not stream]
        self.left_out[stream.topic] = why

    def rides_along(self, frame: str) -> bool:
        """Whether it is on the robot. A footprint may be the base's parent."""
        return any(own == self.base or _last_name(own) in _BASES for own in self.contents.lineage(frame))

    def mount(self, stream: Stream) -> Array | None:
        """base_from_sensor, if the bag has it."""
        return self.contents.lookup(self.base, own_frame(stream) or self.base)

    def mount_in_use(self, stream: Stream) -> Array:
        mount = self.mount(stream)
        return np.eye(4) if mount is None else mount


def own_frame(stream: Stream) -> str:
    """The frame on the robot that its messages name, if they do."""
    return stream.child_frame if stream.kind in ("odometry", "pose", "point", "beacons") else stream.frame


def select(contents: Contents, assign_roles: Callable[[Selection], None]) -> Selection:
    selection = Selection(contents, list(contents.streams))
    for stream in contents.streams:
        if why := _unfit(stream):
            selection.leave_out(stream, why)
    if len(estimated := [s for s in selection.used if re.search(_ESTIMATED, s.topic.lower())]) < len(selection.used):
        for stream in estimated:
            selection.leave_out(stream, "its name says that it is another estimator's output, made from the others.")
    _mend_units(selection)
    _drop_repeats(selection)
    _choose_robot_frames(selection)
    assign_roles(selection)
    _choose_world(selection)
    return selection


def _unfit(stream: Stream) -> str:
    for pattern, why in _BY_NAME.items():
        if re.search(pattern, stream.topic.lower()):
            return why.format(topic=stream.topic)
    if topic_mistakes({"topic": stream.topic}):
        return "ROS 2 does not allow its name."
    if len(stream.stamps) < 2:
        return "it has fewer than two messages that can be read."
    if stream.kind == "landmarks":
        return "it needs the landmarks' map; add it as `type: landmarks`, with `ids` and `positions`."
    if (part := _ESSENTIAL_PART.get(stream.kind)) and not stream.values(part).size:
        return "it never has a fix." if stream.kind == "gnss" else "it holds no values."
    if stream.kind in ("imu", "magnetometer") and not stream.values(_ESSENTIAL_PART[stream.kind]).any():
        return f"its {'angular velocity' if stream.kind == 'imu' else 'field'} is always zero."
    if stream.kind in ("odometry", "twist", "pose") and not (
        health.measured(stream, "position", POSITION) or health.measured(stream, "linear", LINEAR_VELOCITY)
    ):
        return "it measures no position and no speed."
    return ""


def _mend_units(selection: Selection) -> None:
    for imu in selection.of("imu"):
        if health.is_in_g(imu):
            imu.rescale("force", 9.80665)
        if agreement.is_in_degrees(imu, selection.of("odometry", "pose")):
            imu.rescale("angular", round(radians(1), 8))


def _drop_repeats(selection: Selection) -> None:
    """Of two, the one that says more stays: an IMU with gravity, then the fuller type, then the faster."""
    order = ("gnss", "odometry", "pose", "twist", "point")
    ranked = sorted(
        selection.used,
        key=lambda s: (not health.has_gravity(s), order.index(s.kind) if s.kind in order else 0, -round(s.rate)),
    )
    kept: list[Stream] = []
    for stream in ranked:
        alike = [other for other in kept if (other.kind == "imu") == (stream.kind == "imu")]
        if original := next((other for other in alike if agreement.repeats(other, stream)), None):
            selection.leave_out(stream, f"it repeats {original.topic}, and fusing both would count it twice.")
        else:
            kept.append(stream)


def _choose_robot_frames(selection: Selection) -> None:
    parents = selection.contents.parents
    odometry = [s for s in selection.movers if s.kind == "odometry"]
    driven = [child for child, parent in parents.items() if _last_name(parent) == "odom"]
    named = [own_frame(stream) for stream in (*odometry, *selection.used)]
    bases = [
        frame for frame in (*driven, *named, *sorted({*parents, *parents.values()})) if _last_name(frame) in _BASES
    ]
    others = [*driven, *(s.child_frame for s in odometry), *(s.frame for s in selection.of("flow"))]
    selection.base = next(filter(None, [*bases, *others]), "base_link")
    above = [frame for frame in [parents.get(selection.base, "")] if "odom" in frame]
    frames = [*above, *(stream.frame for stream in odometry), "odom", "odometry"]
    selection.odom = selection.world = next(frame for frame in frames if frame not in ("", selection.base))


def _choose_world(selection: Selection) -> None:
    """The frame of the best fixes. Others can be fused only if the bag relates their frame to it."""
    for stream in selection.fixes:
        if stream.kind != "gnss" and selection.rides_along(stream.frame):
            selection.leave_out(stream, f"it is in '{stream.frame}', which moves with the robot.")
    fixes = sorted(selection.fixes, key=lambda s: (s.frame == selection.odom, s.kind != "gnss", -len(s.stamps)))
    if not fixes:
        return
    best = fixes[0]
    selection.world = "map" if best.kind == "gnss" else best.frame or "map"
    for stream in fixes[1:]:
        if (stream.kind == "gnss") != (best.kind == "gnss"):
            selection.leave_out(stream, f"nothing says where its origin is from that of {best.topic}; see `datum`.")
        elif stream.kind != "gnss" and stream.frame not in ("", selection.world):
            is_related = selection.contents.lookup(selection.world, stream.frame) is not None
            if stream.frame == selection.odom or not is_related:
                selection.leave_out(stream, f"its frame '{stream.frame}' is not fixed in '{selection.world}'.")


def _last_name(frame: str) -> str:
    return frame.rpartition("/")[2]
