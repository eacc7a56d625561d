"""A node that reads two streams of frames."""

from functools import partial
from itertools import count

from lg_estimator.nodes import ros  # first: it words the error if ROS 2 is missing

# isort: split
from rclpy.node import Node

from lg_estimator.messages.frames import stamp_of
from lg_estimator.messages.status import OK
from lg_estimator.messages.types import CAMERA_INFO, DIAGNOSTICS, TF
from lg_estimator.nodes.clock import NodeClock
from lg_estimator.nodes.inbox import Inbox
from lg_estimator.nodes.listener import Listener, settle
from lg_estimator.nodes.parameters import declare
from lg_estimator.nodes.patience import Patience
from lg_estimator.nodes.qos import best_qos, publisher, unmatched_overrides
from lg_estimator.settings.cameras import CameraSettings
from lg_estimator.settings.checks import stated_types
from lg_estimator.settings.qos import qos_overrides
from lg_estimator.vision.images import use_one_thread

_CAMERA_DEPTH = 5  # enough to find the newest pair after a stall, and no more, since images are large
_CHORES_PER_SECOND = 5


class CameraNode:
    def __init__(self, node: Node, kind: type[CameraSettings]) -> None:
        self._node = node
        self._settings = settings = kind.build(ros.given_parameters(node))
        declare(node, settings.ros_values(), settings.parameters())
        self._messages = ros.messages()
        self._outputs = settings.outputs(self._messages, node.get_logger().warning)
        self._pipeline = self._outputs.pipeline
        self._publishers = {
            topic: publisher(node, topic, kind, 20)
            for topic, kind in (self._outputs.types | {"/diagnostics": DIAGNOSTICS}).items()
        }
        self._static_tf = Inbox(node, ros.message_class(TF), "/tf_static", ros.LATCHED)
        self._tf = Inbox(node, ros.message_class(TF), "/tf", ros.SENSOR_QOS, quick=True)
        self._clock = NodeClock(node)  # which spares the executor a turn for every /clock
        qos, stated = partial(best_qos, depth=_CAMERA_DEPTH), {own.topic: own.message_type for own in settings.cameras}
        self._infos = [
            Listener(node, own.camera_info, [CAMERA_INFO], partial(qos, may_latch=True)) for own in settings.cameras
        ]
        self._frames = [
            Listener(node, topic, stated_types(stated.get(topic, ""), self._pipeline.input_types), qos, wake=self._work)
            for topic in settings.sources.values()
        ]
        self._chores_done = count(1)
        self._logged: set[str] = set()
        settle(self._infos + self._frames)
        ros.steady_timer(node, 1 / _CHORES_PER_SECOND, self._chores)
        topics = " and ".join(map(node.resolve_topic_name, settings.sources.values()))
        node.get_logger().info(f"Reading {topics}.")
        self._patience = Patience(topics, node.get_logger().info)
        read = ["/tf", "/tf_static", *(own.topic for own in self._infos + self._frames)]
        unmatched = unmatched_overrides(node, {"publisher": list(self._publishers), "subscription": read})
        for warning in qos_overrides(ros.given_parameters(node))[1] + unmatched:
            self._log_once(warning)

    def _work(self) -> None:
        pipeline = self._pipeline
        for inbox in (self._static_tf, self._tf):
            for message in filter(None, inbox.take()):
                pipeline.receive_transforms(message, static=inbox is self._static_tf)
        batch = [(side, message) for side, own in enumerate(self._frames) for message in own.take()]
        for side, listener in enumerate(self._infos):
            for message in listener.take():
                pipeline.rig.receive_info(side, message)
        for side, message in sorted(batch, key=lambda entry: stamp_of(entry[1].header)):
            pipeline.receive(side, message)
        for result in pipeline.results(only_newest=True):
            for topic, message in self._outputs.of(result, self._is_wanted).items():
                self._publishers[topic].publish(message)

    def _is_wanted(self, topic: str) -> bool:
        return bool(self._publishers[topic].get_subscription_count())

    def _chores(self) -> None:
        settle(self._infos + self._frames)
        self._work()
        if next(self._chores_done) % _CHORES_PER_SECOND:
            return
        statuses, now = self._outputs.report(), self._node.get_clock().now().nanoseconds
        name = self._node.get_fully_qualified_name()
        self._publishers["/diagnostics"].publish(self._messages.diagnostics(now, name, statuses))
        for key, listener in zip(self._settings.sources, self._frames, strict=True):
            for kind in () if listener.is_settled else listener.wrong_types():
                self._log_once(
                    f"{key}: {listener.topic} is {kind}; expected {' or '.join(self._pipeline.input_types)}."
                )
        if self._patience.is_over(any(self._pipeline.received)) and statuses[0].level != OK:
            self._log_once(statuses[0].message)

    def _log_once(self, text: str) -> None:
        if text not in self._logged and len(self._logged) < 100:
            self._logged.add(text)
            self._node.get_logger().warning(text)


def run(kind: type[CameraSettings]) -> int:
    def start(node: Node) -> None:
        use_one_thread()
        CameraNode(node, kind)

    return ros.run(kind.executable, start)
