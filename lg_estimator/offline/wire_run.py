"""A wire_line_node section of a replay."""

from collections.abc import Callable
from typing import Any

from lg_estimator.fusion.reading import SECOND
from lg_estimator.offline.bags import BagWriter, bag_messages
from lg_estimator.offline.player import Player
from lg_estimator.pipeline import diagnostics
from lg_estimator.pipeline.wire_line import CAMERA_INFO, Result, WirePipeline
from lg_estimator.pipeline.wire_outputs import OVERLAY, WireDiagnostics, overlay_of, wire_outputs
from lg_estimator.settings.parameter_file import resolve
from lg_estimator.settings.wire_line import SIDES, WireSettings
from lg_estimator.vision.images import compressed

_MOST_PICTURES = 6
_PICTURE_PERIOD = 3 * SECOND


class WireRun:
    def __init__(self, node: str, settings: WireSettings, log: Callable[[str], None]) -> None:
        self.node = node
        self.listeners: list[Player] = []
        self.bag: BagWriter | None = None
        self.pipeline = WirePipeline(settings, log)
        self.output = resolve(settings.options.output, node)
        self.pictures: list[tuple[int, bytes]] = []  # for the report: stamps and JPEGs
        self._pictured: dict[str, int] = {}  # when each kind of result last was
        self._diagnostics, self._messages = WireDiagnostics(self.pipeline), bag_messages()
        self._next_diagnostics: int | None = None
        self._frames = {resolve(camera.topic, node): side for side, camera in enumerate(settings.cameras)}
        self._infos = [resolve(camera.camera_info, node) for camera in settings.cameras]

    def inputs(self) -> dict[str, tuple[str, tuple[str, ...]]]:
        """The topic of each parameter, and the types that it takes."""
        kind = "image" if self.pipeline.has_images else "line"
        found: dict[str, tuple[str, tuple[str, ...]]] = {}
        for side, topic, info in zip(SIDES, self._frames, self._infos, strict=True):
            found[f"{side}.{kind}"], found[f"{side}.camera_info"] = (
                (topic, self.pipeline.input_types),
                (info, (CAMERA_INFO,)),
            )
        return found

    def receive(self, topic: str, message: Any, arrival: int) -> None:
        pipeline = self.pipeline
        if message is None:
            if topic in self._frames:
                pipeline.drop("undecodable", "its bytes do not match its type; the recording is damaged there.")
        elif topic in self._frames:
            pipeline.receive(self._frames[topic], message)
            for result in pipeline.results():
                self._publish(result, arrival)
        elif topic in ("/tf", "/tf_static") and hasattr(message, "transforms"):
            pipeline.receive_transforms(message, static=topic == "/tf_static")
        else:
            for side in (side for side, info in enumerate(self._infos) if info == topic):
                pipeline.rig.receive_info(side, message)

    def summary(self) -> dict[str, Any]:
        tally = self.pipeline.tally
        return {
            "received": dict(zip(SIDES, self.pipeline.received, strict=True)),
            "both_cameras": tally.both_cameras,
            "one_camera": tally.one_camera,
            "dropped": dict(sorted(tally.dropped.items())),
            "causes": dict(sorted(self.pipeline.remedies.items())),
            "parameters": self.pipeline.settings.ros_values(),
        }

    def causes(self) -> str:
        tally = self.pipeline.tally
        lines = [f"    {count} {reason}: {self.pipeline.remedies[reason]}" for reason, count in tally.dropped.items()]
        return "\n".join([f"  {self.node}: {tally.published} lines published.", *lines])

    def _publish(self, result: Result, arrival: int) -> None:
        outputs = wire_outputs(self._messages, self.pipeline.settings, result, self._is_wanted)
        for name, message in outputs.items():
            topic = resolve(name, self.node)
            if self.bag:
                self.bag.write(topic, result.stamp, message)
            for listener in self.listeners:
                listener.receive(topic, message, arrival)
        if self.bag:
            self._picture(result)
            self._next_diagnostics = self._next_diagnostics or arrival + diagnostics.PERIOD
            if arrival >= self._next_diagnostics:
                self._next_diagnostics = arrival + diagnostics.PERIOD
                report = self._messages.diagnostics(result.stamp, self.node, self._diagnostics.report())
                self.bag.write("/diagnostics", result.stamp, report)

    def _is_wanted(self, topic: str) -> bool:
        return self.bag is not None and (self.pipeline.settings.options.overlay or not topic.endswith(OVERLAY))

    def _picture(self, result: Result) -> None:
        """The first of each kind of result, and a few more of any."""
        kind = result.reason or str([bool(sight) for sight in result.wire.sights] if result.wire else "")
        is_due = result.stamp - self._pictured.get(kind, 0) > _PICTURE_PERIOD and len(self.pictures) < _MOST_PICTURES
        if (is_due or kind not in self._pictured) and (image := overlay_of(result)) is not None:
            self._pictured[kind] = result.stamp
            self.pictures.append((result.stamp, compressed(image).tobytes()))
