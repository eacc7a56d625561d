"""A camera node's section of a replay."""

from collections.abc import Callable, Sequence
from typing import Any

from lg_estimator.bags.bags import BagWriter, bag_messages
from lg_estimator.fusion.reading import SECOND
from lg_estimator.messages.types import CAMERA_INFO
from lg_estimator.pipeline import diagnostics
from lg_estimator.pipeline.player import Input, Player
from lg_estimator.settings.cameras import SIDES, CameraSettings
from lg_estimator.settings.parameter_file import resolve
from lg_estimator.vision.images import compressed
from lg_estimator.vision.outputs import OVERLAY

_MOST_PICTURES = 6
_PICTURE_PERIOD = 3 * SECOND


class CameraRun:
    def __init__(self, node: str, settings: CameraSettings, log: Callable[[str], None]) -> None:
        self.node = node
        self.listeners: list[Player] = []
        self.bag: BagWriter | None = None
        self._messages = bag_messages()
        self._outputs = settings.outputs(self._messages, log)
        self.pipeline, self.summary_key = self._outputs.pipeline, self._outputs.summary_key
        self.output, self.output_type = resolve(self._outputs.topic, node), self._outputs.types_below[""]
        self.pictures: list[tuple[int, bytes]] = []  # for the report: stamps and JPEGs
        self._pictured: dict[str, int] = {}  # when each kind of result last was
        self._next_diagnostics: int | None = None
        self._frames = {resolve(topic, node): side for side, topic in enumerate(settings.sources.values())}
        self._infos = [resolve(camera.camera_info, node) for camera in settings.cameras]

    def inputs(self) -> list[Input]:
        frames = zip(self.pipeline.settings.sources, self._frames, strict=True)
        infos = zip(SIDES, self._infos, strict=False)
        return [
            *(Input(key, topic, self.pipeline.input_types, self.node) for key, topic in frames),
            *(Input(f"{side}.camera_info", topic, (CAMERA_INFO,), self.node) for side, topic in infos),
        ]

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
            "received": dict(zip(self.pipeline.settings.sides, self.pipeline.received, strict=True)),
            "published": str(tally),
            **tally.counts(),
            "dropped": dict(sorted(tally.dropped.items())),
            "causes": dict(sorted(self.pipeline.remedies.items())),
            "parameters": self.pipeline.settings.ros_values(),
        }

    def causes(self) -> str:
        tally = self.pipeline.tally
        lines = [f"    {count} {reason}: {self.pipeline.remedies[reason]}" for reason, count in tally.dropped.items()]
        return "\n".join([f"  {self.node}: {tally}.", *lines])

    def _publish(self, result: Any, arrival: int) -> None:
        for name, message in self._outputs.of(result, self._is_wanted).items():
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
                report = self._messages.diagnostics(result.stamp, self.node, self._outputs.report())
                self.bag.write("/diagnostics", result.stamp, report)

    def _is_wanted(self, topic: str) -> bool:
        return self.bag is not None and (self.pipeline.settings.options.overlay or not topic.endswith(OVERLAY))

    def _picture(self, result: Any) -> None:
        """The first of each kind of result, and a few more of any."""
        kind = result.kind
        is_due = result.stamp - self._pictured.get(kind, 0) > _PICTURE_PERIOD and len(self.pictures) < _MOST_PICTURES
        if (is_due or kind not in self._pictured) and (image := self._outputs.overlay(result)) is not None:
            self._pictured[kind] = result.stamp
            self.pictures.append((result.stamp, compressed(image).tobytes()))


def camera_summaries(cameras: Sequence[CameraRun]) -> dict[str, dict[str, Any]]:
    """Under the key of each kind of node."""
    kinds = {camera.summary_key: None for camera in cameras}
    return {key: {run.node: run.summary() for run in cameras if run.summary_key == key} for key in kinds}
