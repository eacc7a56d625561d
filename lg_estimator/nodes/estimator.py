"""The estimator as a ROS 2 node.

Its ticks are a loop of its own, since a turn of rclpy's executor costs as much as all the work of one. The executor
runs in a second thread, for services, parameters and `set_pose`, and with `frequency: 0` for the sensors.
"""

import sys
import time
from threading import Lock
from typing import Any

from lg_estimator.nodes import ros  # first: it words the error if ROS 2 is missing

# isort: split

from rclpy.node import Node
from std_srvs.srv import Empty

from lg_estimator.errors import InputError
from lg_estimator.fusion.reading import SECOND
from lg_estimator.nodes.arguments import read_arguments
from lg_estimator.nodes.clock import NodeClock
from lg_estimator.nodes.inputs import Inputs
from lg_estimator.nodes.parameters import on_filter_change, settings_of
from lg_estimator.pipeline import diagnostics
from lg_estimator.pipeline.encoding import encoded_outputs
from lg_estimator.pipeline.messages import POSE, feedback_loops, output_types
from lg_estimator.pipeline.pipeline import Pipeline
from lg_estimator.settings.settings import Settings

_CHORES_PER_SECOND = 5
_CHORE_PERIOD = SECOND // _CHORES_PER_SECOND
_SETTLING_CHORES = 5 * _CHORES_PER_SECOND  # for other nodes to start, before their absence is logged
_DIAGNOSTICS = "/diagnostics"


class EstimatorNode:
    def __init__(self, node: Node, localization: dict[str, Any]) -> None:
        self._node = node
        settings = settings_of(node, localization)
        if loops := feedback_loops(settings, node.resolve_topic_name):
            raise InputError(*loops)
        options = settings.options
        self._period = round(SECOND / options.frequency) if options.frequency else 0
        self._pipeline = Pipeline(settings, node.get_logger().warning)
        for warning in settings.warnings:
            self._pipeline.notify(warning)
        self._diagnostics = diagnostics.Diagnostics(self._pipeline)
        self._messages = ros.messages()
        self._publishers = {
            topic: node.create_publisher(ros.message_class(kind), topic, 100)
            for topic, kind in output_types(settings).items()
        }
        self._diagnostics_publisher = self._publishers.pop(_DIAGNOSTICS)
        self._lock = Lock()  # of all of the above
        self._clock = NodeClock(node)
        self._inputs = Inputs(node, self._pipeline, self._clock, None if self._period else self._on_message)
        node.create_subscription(ros.message_class(POSE), "set_pose", self._set_pose, 10)
        node.create_service(Empty, "reset", self._reset)
        on_filter_change(node, self._switch_filter)
        self._next_tick = self._next_chores = self._chores_done = 0
        self._logged: set[str] = set()
        topics = ", ".join(node.resolve_topic_name(sensor.options.topic) for sensor in settings.sensors)
        kernels = "compiled kernels" if self._pipeline.is_compiled else "plain NumPy"
        node.get_logger().info(f"Running {options.filter} with the {options.model} model on {topics}, in {kernels}.")

    def turn(self) -> float:
        """Does what is due, and returns for how many seconds nothing will be."""
        with self._lock:
            if self._period:
                self._tick_if_due()
            if (real := time.monotonic_ns()) >= self._next_chores:
                self._next_chores = real + _CHORE_PERIOD
                self._chores()
            if not self._period:
                return _CHORE_PERIOD / SECOND
            wait = max(self._next_tick - self._clock.now(), 0)
            return self._clock.real_duration(wait, min(self._period, _CHORE_PERIOD)) / SECOND

    def _tick_if_due(self) -> None:
        now, period = self._clock.now(), self._period
        if not 0 < self._next_tick - now <= period:  # which is also so after a jump back
            self._next_tick = (now // period + 1) * period
            self._publish(self._pipeline.clock.now(self._inputs.hand_over()))

    def _on_message(self) -> None:
        with self._lock:
            self._inputs.hand_over()
            self._publish(self._pipeline.clock.newest)

    def _publish(self, stamp: int | None) -> None:
        if output := self._pipeline.output(stamp):
            wanted = [topic for topic, publisher in self._publishers.items() if publisher.get_subscription_count()]
            for topic, message in encoded_outputs(output, self._pipeline.settings, self._messages, wanted):
                self._publishers[topic].publish(message)
                if topic == "/tf":
                    self._inputs.tf.echo = message

    def _set_pose(self, message: Any) -> None:
        with self._lock:
            self._pipeline.set_pose(message, self._inputs.hand_over())

    def _reset(self, request: Any, response: Any) -> Any:
        with self._lock:
            self._inputs.hand_over()
            self._pipeline.reset()
        return response

    def _switch_filter(self, name: str) -> Settings:
        with self._lock:
            self._inputs.hand_over()
            self._pipeline.switch_filter(name)
        self._node.get_logger().info(f"Switched to {name}.")
        return self._pipeline.settings

    def _chores(self) -> None:
        self._inputs.subscribe()
        self._chores_done, arrival = self._chores_done + 1, self._inputs.hand_over()
        if not self._period:
            self._publish(self._pipeline.clock.newest)
        if self._chores_done % _CHORES_PER_SECOND:
            return
        self._clock.follow_parameter()
        trouble = self._clock_trouble(arrival)
        statuses = self._diagnostics.report(arrival, trouble)
        if self._diagnostics_publisher.get_subscription_count():
            name = self._node.get_fully_qualified_name()
            self._diagnostics_publisher.publish(self._messages.diagnostics(arrival, name, statuses))
        if self._chores_done < _SETTLING_CHORES:
            return
        for status in statuses:
            if status.level != diagnostics.OK and status.name not in self._logged and status.message != trouble:
                self._logged.add(status.name)
                self._pipeline.notify(f"{status.name}: {status.message}")
        for text in filter(None, (trouble, *self._inputs.wrong_types())):
            self._pipeline.notify(text)

    def _clock_trouble(self, now: int) -> str:
        if now == 0:
            return "`use_sim_time` is true, but nothing publishes /clock; play the bag with --clock."
        if self._clock.is_paused:
            return "/clock stands still: the simulator or the bag is paused, and the estimate with it."
        if self._pipeline.clock.newest and not self._pipeline.clock.is_shared:
            return "The stamps are not on this node's clock. For a bag or a simulator, set `use_sim_time`."
        return ""


def main() -> int:
    try:
        arguments = read_arguments(sys.argv)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return ros.run_loop(arguments, lambda node: EstimatorNode(node, arguments.localization).turn)


if __name__ == "__main__":
    sys.exit(main())
