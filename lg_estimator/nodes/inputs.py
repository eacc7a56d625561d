"""The estimator node's subscriptions to its sensors and to TF."""

import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from lg_estimator.errors import InputError
from lg_estimator.nodes import ros
from lg_estimator.nodes.clock import NodeClock
from lg_estimator.nodes.inbox import Inbox
from lg_estimator.pipeline.messages import TF
from lg_estimator.pipeline.pipeline import Pipeline
from lg_estimator.sensors.frames import stamp_of
from lg_estimator.settings.settings import SensorSettings


class Inputs:
    def __init__(self, node: Node, pipeline: Pipeline, clock: NodeClock, wake: Callable[[], None] | None) -> None:
        """`wake` is called as soon as a sensor's message comes."""
        self._node, self._pipeline, self._clock, self._wake = node, pipeline, clock, wake
        self._static_tf = Inbox(node, ros.message_class(TF), "/tf_static", ros.LATCHED, quick=True)
        self.tf = Inbox(node, ros.message_class(TF), "/tf", ros.SENSOR_QOS, quick=True)
        self._inboxes: dict[str, Inbox] = {}
        self.subscribe()

    def subscribe(self) -> None:
        """A sensor that takes several types has to wait for its publisher to say which."""
        for sensor in (sensor for sensor in self._pipeline.settings.sensors if sensor.name not in self._inboxes):
            accepted, topic = sensor.type.message_types, sensor.options.topic
            kinds = accepted if len(accepted) == 1 else [kind for kind in self._published(sensor) if kind in accepted]
            if not kinds:
                continue
            try:
                self._inboxes[sensor.name] = Inbox(
                    self._node,
                    ros.message_class(kinds[0]),
                    topic,
                    ros.SENSOR_QOS,
                    wake=self._wake,
                    quick=sensor.is_built_in,
                )
            except RuntimeError as error:
                raise InputError(
                    f"sensors.{sensor.name}.topic: cannot subscribe to {topic} as {kinds[0]}; "
                    f"does another sensor read it as another type? {error}"
                ) from None

    def hand_over(self) -> int:
        """Gives the pipeline everything that is queued, and returns the time at which it did."""
        pipeline = self._pipeline
        batch = [(when, name, message) for name, inbox in self._inboxes.items() for when, message in inbox.take_timed()]
        for inbox in (self._static_tf, self.tf):
            for message in filter(None, inbox.take()):
                pipeline.receive_transforms(message, static=inbox is self._static_tf)
        arrival, system_time, pace = self._clock.now(), time.time_ns(), self._clock.pace
        batch.sort(key=lambda entry: entry[0] or _stamp(entry[2]))
        for received, name, message in batch:
            pipeline.receive(name, message, arrival, round(max(system_time - received, 0) * pace) if received else 0)
        return arrival

    def wrong_types(self) -> list[str]:
        return [
            f"{sensor.name}: {sensor.options.topic} is {kind}; expected {' or '.join(sensor.type.message_types)}."
            for sensor in self._pipeline.settings.sensors
            if self._pipeline.traffic[sensor.name].last_arrival is None
            for kind in set(self._published(sensor)) - set(sensor.type.message_types)
        ]

    def _published(self, sensor: SensorSettings) -> list[str]:
        return [publisher.topic_type for publisher in ros.publishers_of(self._node, sensor.options.topic)]


def _stamp(message: Any) -> int:
    return stamp_of(message.header) if hasattr(message, "header") else 0
