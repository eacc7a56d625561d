"""What wire_line_node publishes: the line, a marker, an overlay and its diagnostics."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.pipeline.diagnostics import OK, WARN, Status
from lg_estimator.pipeline.messages import POSE, Messages
from lg_estimator.pipeline.wire_line import Result, WirePipeline, WireTally
from lg_estimator.settings.wire_line import SIDES, WireSettings
from lg_estimator.vision.images import COMPRESSED, compressed
from lg_estimator.vision.overlay import overlay
from lg_estimator.vision.tracker import Wire

OVERLAY = "overlay/compressed"  # raw, it would be megabytes a frame, and crowd the cameras' own images out
MARKER = "visualization_msgs/msg/Marker"
_CYLINDER, _MARKER_LIFETIME = 3, 500_000_000  # ns


def wire_output_types(settings: WireSettings) -> dict[str, str]:
    topic = settings.options.output
    return {topic: POSE, f"{topic}/marker": MARKER, f"{topic}/{OVERLAY}": COMPRESSED}


def overlay_of(result: Result) -> Array | None:
    if not any(frame and frame.image.size for frame in result.frames):
        return None
    if result.wire is None:
        return overlay(result.frames, (None, None), result.reason)
    return overlay(result.frames, result.wire.sights, "both cameras" if all(result.wire.sights) else "one camera")


def wire_outputs(
    messages: Messages, settings: WireSettings, result: Result, is_wanted: Callable[[str], bool]
) -> dict[str, Any]:
    """The line always; the marker and the overlay only if their topics are wanted."""
    (line, marker, picture), frame, outputs = wire_output_types(settings), settings.options.pivot_frame, {}
    if wire := result.wire:
        outputs[line] = messages.pose(result.stamp, frame, wire.line.pose, wire.line.covariance)
    if wire and is_wanted(marker):
        outputs[marker] = _marker(messages, result.stamp, frame, wire)
    if is_wanted(picture) and (image := overlay_of(result)) is not None:
        outputs[picture] = messages.jpeg(result.stamp, frame, compressed(image))
    return outputs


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


class WireDiagnostics:
    def __init__(self, pipeline: WirePipeline) -> None:
        self._pipeline = pipeline
        self._previous, self._received = WireTally(), [0, 0]

    def report(self) -> list[Status]:
        """On the time since the last report."""
        pipeline, tally, previous = self._pipeline, self._pipeline.tally, self._previous
        counts = zip(pipeline.settings.cameras, pipeline.received, self._received, strict=True)
        silent = [camera.topic for camera, now, before in counts if now == before]
        self._previous, self._received = deepcopy(tally), list(pipeline.received)
        values = {"both_cameras": tally.both_cameras, "one_camera": tally.one_camera}
        values |= {f"received.{side}": count for side, count in zip(SIDES, pipeline.received, strict=True)}
        values |= {f"dropped.{reason}": count for reason, count in sorted(tally.dropped.items())}

        dropped, level = tally.dropped - previous.dropped, WARN
        if silent:
            message = f"Nothing is coming on {' or '.join(silent)}; check the topic's name and its publisher."
        elif dropped.total() > tally.published - previous.published:
            reason = dropped.most_common(1)[0][0]
            message = f"Dropping frames ({reason}): {pipeline.remedies[reason]}"
        elif tally.one_camera - previous.one_camera > tally.both_cameras - previous.both_cameras:
            message = "Only one camera sees the wire, so its swing in depth is not measured."
        else:
            level, message = OK, "Tracking the wire."
        return [Status("wire", level, message, {name: str(count) for name, count in values.items()})]
