"""What wire_line_node publishes: the line and a marker."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.crane.detector.tracker import Wire
from lg_estimator.crane.overlay import wire_overlay
from lg_estimator.crane.pipeline import Result, WirePipeline
from lg_estimator.messages.builder import Messages
from lg_estimator.messages.status import OK, WARN
from lg_estimator.messages.types import POSE
from lg_estimator.vision.outputs import CameraOutputs

MARKER = "visualization_msgs/msg/Marker"
_CYLINDER, _MARKER_LIFETIME = 3, 500_000_000  # ns


class WireOutputs(CameraOutputs):
    subject, summary_key = "wire", "wire_lines"
    types_below: ClassVar[dict[str, str]] = {"": POSE, "/marker": MARKER}

    def overlay(self, result: Result) -> Array | None:
        if not any(frame and frame.image.size for frame in result.frames):
            return None
        if (wire := result.wire) is None:
            return wire_overlay(result.frames, ((), ()), result.reason)
        return wire_overlay(result.frames, wire.bands, "both cameras" if all(wire.sights) else "one camera")

    def _measured(self, result: Result, is_wanted: Callable[[str], bool]) -> dict[str, Any]:
        if (wire := result.wire) is None:
            return {}
        outputs = {self.topic: self._messages.pose(result.stamp, result.frame_id, wire.line.pose, wire.line.covariance)}
        if is_wanted(marker := f"{self.topic}/marker"):
            outputs[marker] = _marker(self._messages, result.stamp, result.frame_id, wire)
        return outputs

    def _state(self, recent: dict[str, int]) -> tuple[int, str]:
        if isinstance(self.pipeline, WirePipeline) and (text := self.pipeline.wrong_falls):
            return WARN, text
        if recent["one_camera"] > recent["both_cameras"]:
            return WARN, "Only one camera sees the wire, so its swing in depth is not measured."
        return OK, "Tracking the wire."


def _marker(messages: Messages, stamp: int, frame: str, wire: Wire) -> Any:
    """The stretch that was seen: green from both cameras, orange from one."""
    sight = next(sight for sight in wire.sights if sight)
    top, bottom = sight.depths_below_pivot(wire.line)
    pose, length = wire.line._replace(point=wire.line.at(-(top + bottom) / 2)).pose, abs(bottom - top)
    red, green = (0.2, 0.85) if all(wire.sights) else (1.0, 0.6)
    return messages.make(
        MARKER,
        header=messages.header(stamp, frame),
        ns="wire",
        type=_CYLINDER,
        pose=messages.bare_pose(pose),
        scale=messages.vector(np.array([0.01, 0.01, 1.0]) * length),
        color=messages.make("std_msgs/msg/ColorRGBA", r=red, g=green, b=0.2, a=1.0),
        lifetime=messages.make("builtin_interfaces/msg/Duration", sec=0, nanosec=_MARKER_LIFETIME),
    )
