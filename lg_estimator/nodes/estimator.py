"""The estimator as a ROS 2 node."""

import sys
from functools import partial
from itertools import count
from typing import Any

from lg_estimator.nodes import ros  # first: it words the error if ROS 2 is missing

# isort: split

from rclpy.node import Node
from std_srvs.srv import Empty

from lg_estimator.errors import InputError
from lg_estimator.nodes.inbox import Inbox
from lg_estimator.nodes.parameters import on_filter_change, settings_of
from lg_estimator.pipeline import diagnostics
from lg_estimator.pipeline.messages import POSE, TF, feedback_loops, output_types
from lg_estimator.pipeline.pipeline import Pipeline
from lg_estimator.sensors.frames import stamp_of
from lg_estimator.settings.settings import SensorSettings, Settings

_CHORES_PER_SECOND = 5
_SETTLING_CHORES = 5 * _CHORES_PER_SECOND  # for other nodes to start, before their absence is logged


class EstimatorNode:
    def __init__(self, node: Node) -> None:
        self._node = node
        settings = settings_of(node)
        if loops := feedback_loops(settings, node.resolve_topic_name):
            raise InputError(*loops)
        self._options = settings.options
        self._pipeline = Pipeline(settings, node.get_logger().warning)
        for warning in settings.warnings:
            self._pipeline.notify(warning)
        self._diagnostics = diagnostics.Diagnostics(self._pipeline)
        self._messages = ros.messages()
        self._publishers = {
            topic: node.create_publisher(ros.message_class(kind), topic, 100)
            for topic, kind in output_types(settings).items()
        }

        self._static_tf = Inbox(node, ros.message_class(TF), "/tf_static", ros.LATCHED)
        self._tf = Inbox(node, ros.message_class(TF), "/tf", ros.SENSOR_QOS)
        self._inboxes: dict[str, Inbox] = {}
        self._unsubscribed = list(settings.sensors)
        self._subscribe()
        node.create_subscription(ros.message_class(POSE), "set_pose", self._set_pose, 10)
        node.create_service(Empty, "reset", self._reset)
        on_filter_change(node, self._switch_filter)

        self._chores_done = count(1)
        self._logged: set[str] = set()
        ros.steady_timer(node, 1 / _CHORES_PER_SECOND, self._chores)
        if self._options.frequency:
            node.create_timer(1 / self._options.frequency, self._tick)
        topics = ", ".join(node.resolve_topic_name(sensor.options.topic) for sensor in settings.sensors)
        node.get_logger().info(f"Running {self._options.filter} with the {self._options.model} model on {topics}.")

    def _now(self) -> int:
        return int(self._node.get_clock().now().nanoseconds)

    def _tick(self) -> None:
        self._publish(self._pipeline.clock.now(self._take_messages()))

    def _on_message(self, sensor: str, message: Any) -> None:
        self._pipeline.receive(sensor, message, self._take_messages())
        self._publish(self._pipeline.clock.newest)

    def _take_messages(self) -> int:
        """Hands everything that is queued to the pipeline, and returns the time at which it did."""
        batch = [(name, message) for name, inbox in self._inboxes.items() for message in inbox.take()]
        for inbox in (self._static_tf, self._tf):
            for message in inbox.take():
                self._pipeline.receive_transforms(message, static=inbox is self._static_tf)
        arrival = self._now()
        for name, message in sorted(batch, key=lambda entry: stamp_of(entry[1].header)):
            self._pipeline.receive(name, message, arrival)
        return arrival

    def _publish(self, stamp: int | None) -> None:
        if output := self._pipeline.output(stamp):
            messages = self._messages.outputs(*output, self._pipeline.settings)
            for topic, message in messages.items():
                self._publishers[topic].publish(message)

    def _set_pose(self, message: Any) -> None:
        self._pipeline.set_pose(message, self._take_messages())

    def _reset(self, request: Any, response: Any) -> Any:
        self._take_messages()
        self._pipeline.reset()
        return response

    def _switch_filter(self, name: str) -> Settings:
        self._take_messages()
        self._pipeline.switch_filter(name)
        self._node.get_logger().info(f"Switched to {name}.")
        return self._pipeline.settings

    def _subscribe(self) -> None:
        for sensor in list(self._unsubscribed):
            if (kind := self._message_type(sensor)) is None:
                continue
            self._unsubscribed.remove(sensor)
            try:
                self._listen(sensor.name, ros.message_class(kind), sensor.options.topic)
            except RuntimeError as error:
                raise InputError(
                    f"sensors.{sensor.name}.topic: cannot subscribe to {sensor.options.topic} as {kind}; "
                    f"does another sensor read it as another type? {error}"
                ) from None

    def _listen(self, sensor: str, message_class: Any, topic: str) -> None:
        if self._options.frequency:
            self._inboxes[sensor] = Inbox(self._node, message_class, topic, ros.SENSOR_QOS)
        else:
            self._node.create_subscription(message_class, topic, partial(self._on_message, sensor), ros.SENSOR_QOS)

    def _message_type(self, sensor: SensorSettings) -> str | None:
        """A sensor that takes several types has to wait for its publisher to say which."""
        accepted = sensor.type.message_types
        return accepted[0] if len(accepted) == 1 else next((k for k in self._published(sensor) if k in accepted), None)

    def _published(self, sensor: SensorSettings) -> list[str]:
        return [publisher.topic_type for publisher in ros.publishers_of(self._node, sensor.options.topic)]

    def _chores(self) -> None:
        self._subscribe()
        done, arrival = next(self._chores_done), self._take_messages()
        if done % _CHORES_PER_SECOND:
            return
        statuses = self._diagnostics.report(arrival)
        name = self._node.get_fully_qualified_name()
        self._publishers["/diagnostics"].publish(self._messages.diagnostics(arrival, name, statuses))
        if done >= _SETTLING_CHORES:
            self._log_troubles(statuses, arrival)

    def _log_troubles(self, statuses: list[diagnostics.Status], arrival: int) -> None:
        pipeline = self._pipeline
        for status in statuses:
            if status.level != diagnostics.OK and status.name not in self._logged:
                self._logged.add(status.name)
                pipeline.notify(f"{status.name}: {status.message}")
        for sensor in pipeline.settings.sensors:
            if pipeline.traffic[sensor.name].last_arrival is None:
                for kind in set(self._published(sensor)) - set(sensor.type.message_types):
                    expected = " or ".join(sensor.type.message_types)
                    pipeline.notify(f"{sensor.name}: {sensor.options.topic} is {kind}; expected {expected}.")
        if arrival == 0:
            pipeline.notify("`use_sim_time` is true, but nothing publishes /clock; play the bag with --clock.")
        elif pipeline.clock.newest and not pipeline.clock.is_shared:
            pipeline.notify("The stamps are not on this node's clock. For a bag or a simulator, set `use_sim_time`.")


def main() -> int:
    def start(node: Node) -> None:
        EstimatorNode(node)

    return ros.run("estimator_node", start)


if __name__ == "__main__":
    sys.exit(main())
