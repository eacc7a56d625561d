"""The estimator node's subscriptions to its sensors and to TF."""

import time
from collections.abc import Callable
from operator import itemgetter
from typing import Any

from rclpy.node import Node

from lg_estimator.messages.frames import stamp_of
from lg_estimator.messages.types import TF
from lg_estimator.nodes import ros
from lg_estimator.nodes.clock import NodeClock
from lg_estimator.nodes.inbox import Inbox
from lg_estimator.nodes.listener import Listener, settle
from lg_estimator.pipeline.pipeline import Pipeline

_received = itemgetter(0)


class Inputs:
    def __init__(self, node: Node, pipeline: Pipeline, clock: NodeClock, wake: Callable[[], None] | None) -> None:
        """`wake` is called as soon as a sensor's message comes."""
        self._pipeline, self._clock = pipeline, clock
        self._static_tf = Inbox(node, ros.message_class(TF), "/tf_static", ros.LATCHED, quick=True)
        self.tf = Inbox(node, ros.message_class(TF), "/tf", ros.SENSOR_QOS, quick=True)
        self._listeners = {
            own.name: Listener(
                node, own.options.topic, own.message_types, ros.SENSOR_QOS, wake=wake, quick=own.is_built_in
            )
            for own in pipeline.settings.sensors
        }

    @property
    def is_settled(self) -> bool:
        return all(listener.is_settled for listener in self._listeners.values())

    def subscribe(self) -> None:
        settle(self._listeners.values())

    def close(self) -> None:
        self._static_tf.close()
        self.tf.close()
        for listener in self._listeners.values():
            listener.close()

    def hand_over(self) -> int:
        """Gives the pipeline everything that is queued, and returns the time at which it did."""
        pipeline = self._pipeline
        batch = [(when, name, message) for name, own in self._listeners.items() for when, message in own.take_timed()]
        for inbox in (self._static_tf, self.tf):
            for _, message in inbox.take_timed():
                if message:
                    pipeline.receive_transforms(message, static=inbox is self._static_tf)
        arrival, system_time, pace = self._clock.now(), time.time_ns(), self._clock.pace
        batch.sort(key=_received if all(map(_received, batch)) else lambda entry: entry[0] or _stamp(entry[2]))
        for received, name, message in batch:
            age = round((system_time - received) * pace) if 0 < received < system_time else 0
            pipeline.receive(name, message, arrival, age)
        return arrival

    def wrong_types(self) -> list[str]:
        return [
            f"{sensor.name}: {sensor.options.topic} is {kind}; expected {' or '.join(sensor.message_types)}."
            for sensor in self._pipeline.settings.sensors
            if self._pipeline.traffic[sensor.name].last_arrival is None
            for kind in self._listeners[sensor.name].wrong_types()
        ]


def _stamp(message: Any) -> int:
    return stamp_of(message.header) if hasattr(message, "header") else 0
