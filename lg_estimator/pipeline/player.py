"""Drives one pipeline from recorded or made-up messages, as a node's timers and subscriptions would."""

from collections.abc import Callable
from typing import Any, NamedTuple

from lg_estimator.fusion.reading import SECOND
from lg_estimator.messages.cdr import Transforms
from lg_estimator.messages.frames import frames_of
from lg_estimator.messages.types import POSE, TF
from lg_estimator.pipeline.pipeline import Output, Pipeline
from lg_estimator.settings.parameter_file import resolve

_LONGEST_CATCH_UP = 120 * SECOND  # more than that is a jump of the clock


class Input(NamedTuple):
    """A topic that a node of a replay reads."""

    parameter: str
    topic: str
    types: tuple[str, ...]
    reader: str  # what takes those types


class Player:
    def __init__(self, node: str, pipeline: Pipeline, publish: Callable[[Output], None]) -> None:
        self.pipeline = pipeline
        self._publish = publish
        frequency = pipeline.settings.options.frequency
        self._period = round(SECOND / frequency) if frequency else 0
        self._next_tick: int | None = None
        self._set_pose = resolve("set_pose", node)
        self.sensors: dict[str, list[str]] = {}  # by topic
        for sensor in pipeline.settings.sensors:
            self.sensors.setdefault(resolve(sensor.options.topic, node), []).append(sensor.name)
        self.other_inputs = {"/tf": TF, "/tf_static": TF, self._set_pose: POSE}
        self.topics_of_plugins = {
            resolve(s.options.topic, node) for s in pipeline.settings.sensors if not s.is_built_in
        }
        # What an earlier node of the same replay publishes.
        self.superseded_topics: set[str] = set()
        self.superseded_transforms: set[tuple[str, str]] = set()

    def advance(self, arrival: int) -> None:
        """Publishes the ticks before `arrival`, which therefore cannot depend on what arrives then."""
        now = self.pipeline.clock.now(arrival)
        if now is None or not self._period or 0 <= (self._next_tick or 0) - now <= self._period:
            return
        if self._next_tick is None or not -self._period <= now - self._next_tick <= _LONGEST_CATCH_UP:
            self._next_tick = -(-now // self._period) * self._period
        while self._next_tick < now:
            self._output(self._next_tick)
            self._next_tick += self._period

    def receive_recorded(self, topic: str, message: Any, arrival: int) -> None:
        if topic == "/tf" and message is not None and self.superseded_transforms:
            kept = [t for t in message.transforms if frames_of(t) not in self.superseded_transforms]
            message = Transforms(kept)
        if topic not in self.superseded_topics:
            self.receive(topic, message, arrival)

    def receive(self, topic: str, message: Any, arrival: int) -> None:
        """`message` is None if it could not be decoded."""
        pipeline = self.pipeline
        for name in self.sensors.get(topic, ()):
            pipeline.receive(name, message, arrival)
            if not self._period:
                self._output(pipeline.clock.newest)
        if message is not None and topic == self._set_pose:
            pipeline.set_pose(message, arrival)
        elif message is not None and topic in self.other_inputs:
            pipeline.receive_transforms(message, static=topic == "/tf_static")
        self.advance(arrival)

    def _output(self, stamp: int | None) -> None:
        if output := self.pipeline.output(stamp):
            self._publish(output)
