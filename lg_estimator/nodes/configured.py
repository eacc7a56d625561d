"""All that the estimator node has between its configuration and its clean-up."""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import Any

from rclpy.node import Node

from lg_estimator.fusion.reading import SECOND
from lg_estimator.messages.status import OK
from lg_estimator.messages.types import POSE
from lg_estimator.nodes import qos, ros
from lg_estimator.nodes.clock import NodeClock
from lg_estimator.nodes.inputs import Inputs
from lg_estimator.nodes.patience import SETTLING, Patience
from lg_estimator.nodes.services import Answer, Services
from lg_estimator.pipeline import diagnostics
from lg_estimator.pipeline.navsat import STATIC, NavSat, navsat_types
from lg_estimator.pipeline.outputs import encoded_outputs, output_types
from lg_estimator.pipeline.pipeline import Pipeline
from lg_estimator.pipeline.state_file import StateFile
from lg_estimator.settings.settings import Settings

_DIAGNOSTICS = "/diagnostics"
_DEPTH = 100


class Configured:
    """It fuses all along, and publishes while it is active. Call its methods with the lock held."""

    def __init__(
        self, node: Node, settings: Settings, clock: NodeClock, lock: AbstractContextManager[Any], ends: ExitStack
    ) -> None:
        """Closing `ends` takes everything that this makes away again."""
        self._node, self._clock, self._lock, self._messages = node, clock, lock, ros.messages()
        options, logger = settings.options, node.get_logger()
        self.is_active = False
        self.period = round(SECOND / options.frequency) if options.frequency else 0
        self.pipeline = pipeline = Pipeline(settings, logger.warning, inform=logger.info)
        self._diagnostics, self._navsat = diagnostics.Diagnostics(pipeline), NavSat(pipeline, self._messages)
        self._publishers = {}
        for topic, kind in (output_types(settings) | navsat_types(settings)).items():
            self._publishers[topic] = qos.publisher(node, topic, kind, ros.LATCHED if topic == STATIC else _DEPTH)
            ends.callback(node.destroy_publisher, self._publishers[topic])
        self.inputs = Inputs(node, pipeline, clock, None if self.period else self._on_message)
        ends.callback(self.inputs.close)
        self.inputs.subscribe()
        of_set_pose = qos.overridden(node, "set_pose", "subscription", 10)
        subscription = node.create_subscription(ros.message_class(POSE), "set_pose", self._set_pose, of_set_pose)
        ends.callback(node.destroy_subscription, subscription)
        self._services = Services(node, pipeline, self._navsat, self._when_current)
        ends.callback(self._services.close)

        self._state_file = None
        if options.state_file:
            self._state_file = StateFile(Path(options.state_file), node.get_fully_qualified_name(), pipeline)
            ends.callback(self._state_file.close)
        read = [sensor.options.topic for sensor in settings.sensors]
        own = {"publisher": list(self._publishers), "subscription": [*read, "/tf", "/tf_static", "set_pose"]}
        for warning in (*settings.warnings, *qos.unmatched_overrides(node, own)):
            pipeline.notify(warning)
        self._diagnostics_publisher = self._publishers.pop(_DIAGNOSTICS)
        self._logged: set[str] = set()
        topics = ", ".join(map(node.resolve_topic_name, read))
        self._patience = Patience(topics, logger.info)
        logger.info(f"Running {options.filter} with the {options.model} model on {topics}.")

    def tick(self) -> None:
        arrival = self.inputs.hand_over()
        stamp = self.pipeline.now(arrival) if self.period else self.pipeline.clock.newest
        if not (self.is_active and self._services.is_enabled and (output := self.pipeline.output(stamp))):
            return
        wanted = [topic for topic, own in self._publishers.items() if topic == STATIC or own.get_subscription_count()]
        for topic, message in encoded_outputs(output, self.pipeline.settings, self._messages, wanted):
            self._publishers[topic].publish(message)
            if topic == "/tf":
                self.inputs.tf.echo = message
        for topic, message in self._navsat.of(output.estimate, wanted):
            self._publishers[topic].publish(message)

    def report(self) -> None:
        """Call it once a second."""
        pipeline, arrival = self.pipeline, self.inputs.hand_over()
        trouble = self._trouble(arrival)
        statuses = self._diagnostics.report(arrival, trouble)
        if self.is_active and self._diagnostics_publisher.get_subscription_count():
            name = self._node.get_fully_qualified_name()
            self._diagnostics_publisher.publish(self._messages.diagnostics(arrival, name, statuses))
        if self._state_file:
            self._state_file.save_if_changed()
        if self._patience.is_over(any(own.last_arrival is not None for own in pipeline.traffic.values())):
            for status in statuses:
                if status.level != OK and status.name not in self._logged and status.message != trouble:
                    self._logged.add(status.name)
                    pipeline.notify(f"{status.name}: {status.message}")
        if self._patience.seconds >= SETTLING:
            for text in filter(None, (trouble, *self.inputs.wrong_types())):
                pipeline.notify(text)

    def _when_current(self, act: Callable[[int], Answer]) -> Answer:
        with self._lock:
            return act(self.inputs.hand_over())

    def _on_message(self) -> None:
        with self._lock:
            self.tick()

    def _set_pose(self, message: Any) -> None:
        self._when_current(lambda now: self.pipeline.set_pose(message, now))

    def _trouble(self, now: int) -> str:
        if now == 0:
            return "`use_sim_time` is true, but nothing publishes /clock; play the bag with --clock."
        if self._clock.is_paused:
            return "/clock stands still: the simulator or the bag is paused, and the estimate with it."
        if self.pipeline.clock.newest and not self.pipeline.clock.is_shared:
            return "The stamps are not on this node's clock. For a bag or a simulator, set `use_sim_time`."
        return "" if self._services.is_enabled else "`disabled_at_startup` is set: nothing is published until `enable`."
