"""The tree of transforms from /tf and /tf_static."""

from bisect import bisect_left
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import lru_cache
from math import isfinite
from typing import Any, NamedTuple

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.fusion.reading import SECOND
from lg_estimator.groups import SE3, SO3
from lg_estimator.messages.fields import pose_of

MOST_FRAMES = 1000  # past it, the one that has been silent for longest is forgotten
_SAMPLES_KEPT = 2000  # of each moving transform
_STALE = SECOND // 2  # a joint that has not been published for so long stands still
_STOPPED = 10 * SECOND  # tf2 keeps none for longer
_Sample = tuple[int, tuple[float, ...]]  # a stamp, and x y z qx qy qz qw: most are never looked up


@lru_cache(maxsize=256)
def frame_name(frame_id: str) -> str:
    return frame_id.strip().lstrip("/")


def frames_of(transform: Any) -> tuple[str, str]:
    """The parent and the child of a TransformStamped."""
    return frame_name(transform.header.frame_id), frame_name(transform.child_frame_id)


def stamp_of(header: Any) -> int:
    return int(header.stamp.sec) * SECOND + int(header.stamp.nanosec)


class Transform(NamedTuple):
    stamp: int
    parent: str
    child: str
    parent_from_child: Array


class Joint(NamedTuple):
    """How fast a frame last turned and moved against another."""

    turn: Array
    slide: Array
    age: float  # s since then


@dataclass
class _Edge:
    parent: str
    child: str
    static: bool
    samples: list[_Sample] = field(default_factory=list)

    def at(self, stamp: int) -> Array:
        """parent_from_child, interpolated; the nearest sample outside their span."""
        index = bisect_left(self.samples, (stamp,))
        later, after = self.samples[min(index, len(self.samples) - 1)]
        if index == 0 or later <= stamp:
            return pose_of(after)
        earlier, before = self.samples[index - 1]
        start = pose_of(before)
        return SE3.plus(start, SE3.minus(pose_of(after), start) * ((stamp - earlier) / (later - earlier)))


class FrameTree:
    def __init__(
        self, ignored: Collection[tuple[str, str]] = (), notify: Callable[[str], None] = lambda text: None
    ) -> None:
        """`ignored` are the (parent, child) pairs that the estimator itself publishes."""
        self._ignored, self._notify = ignored, notify
        self.stale: dict[str, str] = {}  # a warning for each frame whose transform is in use, but has stopped
        self._edges: dict[str, _Edge] = {}
        self._static_lookups: dict[tuple[str, str], Array] = {}
        self.revision = 0  # rises whenever the links, or a static one's value, may have changed

    def add(self, message: Any, static: bool) -> bool:
        """Takes a TransformStamped. False if it is no transform."""
        parent, child = frames_of(message)
        p, q = message.transform.translation, message.transform.rotation
        values = (p.x, p.y, p.z, q.x, q.y, q.z, q.w)
        if not (isfinite(sum(value * value for value in values)) and max(map(abs, values[3:])) > 1e-6):
            self._notify(f"Ignored a transform to '{child}' that is not finite or is all zero.")
            return False
        if not (parent and child) or parent == child:
            self._notify(f"Ignored a transform from '{parent}' to '{child}': it needs two different frames.")
            return False
        if (parent, child) in self._ignored:
            return True
        self.stale.pop(child, None)
        stamp, edge = stamp_of(message.header), self._edges.get(child)
        if edge is None and len(self._edges) >= MOST_FRAMES:  # as from a tracker that names a frame for each object
            del self._edges[
                min(self._edges, key=lambda name: (self._edges[name].static, self._edges[name].samples[-1]))
            ]
        if edge is None or static or edge.static or edge.parent != parent or stamp < edge.samples[-1][0] - SECOND:
            edge = self._edges[child] = _Edge(parent, child, static)
            self._static_lookups.clear()
            self.revision += 1
        index = bisect_left(edge.samples, (stamp,))
        is_repeated = index < len(edge.samples) and edge.samples[index][0] == stamp  # then the later one counts
        edge.samples[index : index + is_repeated] = [(stamp, values)]
        del edge.samples[:-_SAMPLES_KEPT]
        return True

    def lookup(self, target: str, source: str, stamp: int) -> Array | None:
        """target_from_source, or None if the two are not connected."""
        if (known := self._static_lookups.get((target, source))) is not None:
            return known
        if (branches := self._branches(target, source)) is None:
            return None
        root_from = [np.eye(4), np.eye(4)]
        for side, branch in enumerate(branches):
            for edge in branch:
                root_from[side] = edge.at(stamp) @ root_from[side]
                if not edge.static and stamp - edge.samples[-1][0] > _STOPPED and edge.child not in self.stale:
                    self._note_stale(edge)
        transform = SE3.inverse(root_from[0]) @ root_from[1]
        if all(edge.static for branch in branches for edge in branch):
            self._static_lookups[target, source] = transform
        return transform

    def is_static(self, transform: Array) -> bool:
        """Whether that result of `lookup` holds until the next revision."""
        return any(transform is known for known in self._static_lookups.values())

    def known_until(self, target: str, source: str, stamp: int) -> int | None:
        """The latest time, up to `stamp`, at which every link between the two is known."""
        if (branches := self._branches(target, source)) is None:
            return None
        return min([stamp] + [edge.samples[-1][0] for branch in branches for edge in branch if not edge.static])

    def rates(self, target: str, source: str, stamp: int, span: int) -> Joint | None:
        """Of the source, along the target's axes. None unless it is moving now."""
        known = self.known_until(target, source, stamp)
        if known is None or stamp - known > _STALE:
            return None
        before, after = (self.lookup(target, source, time) for time in (known - span, known))
        if before is None or after is None or (before == after).all():
            return None
        turn, shift = SO3.log(after[:3, :3] @ before[:3, :3].T), (after - before)[:3, 3]
        return Joint(turn * (SECOND / span), shift * (SECOND / span), (stamp - known) / SECOND)

    def _note_stale(self, edge: _Edge) -> None:
        self.stale[edge.child] = (
            f"The transform from '{edge.parent}' to '{edge.child}' is stale: it has stopped, and its last value is "
            "used. Restart its publisher, or send it on /tf_static if it never moves."
        )
        self._notify(self.stale[edge.child])

    def _branches(self, first: str, second: str) -> tuple[list[_Edge], list[_Edge]] | None:
        """The edges from each frame up to their common ancestor."""
        one, other = self.lineage(first), self.lineage(second)
        common = next((frame for frame in one if frame in other), None)
        if common is None:
            return None
        return (
            [self._edges[frame] for frame in one[: one.index(common)]],
            [self._edges[frame] for frame in other[: other.index(common)]],
        )

    def lineage(self, frame: str) -> list[str]:
        """The frame and its ancestors."""
        frames = [frame]
        while (edge := self._edges.get(frames[-1])) and edge.parent not in frames:
            frames.append(edge.parent)
        return frames
