"""A node that reads two streams of frames."""

from itertools import count

from lg_estimator.nodes import ros  # first: it words the error if ROS 2 is missing

# isort: split
from rclpy.node import Node

from lg_estimator.nodes.clock import NodeClock
from lg_estimator.nodes.inbox import Inbox
from lg_estimator.nodes.parameters import declare, given_parameters
from lg_estimator.pipeline.camera_nodes import camera_node
from lg_estimator.pipeline.cameras import CAMERA_INFO
from lg_estimator.pipeline.diagnostics import OK
from lg_estimator.pipeline.messages import DIAGNOSTICS, TF
from lg_estimator.sensors.frames import stamp_of
from lg_estimator.settings.cameras import CameraSettings
from lg_estimator.vision.images import use_one_thread

_CAMERA_DEPTH = 5  # enough to find the newest pair after a stall, and no more, since images are large
_CHORES_PER_SECOND = 5
_SETTLING_CHORES = 5 * _CHORES_PER_SECOND  # for the cameras to start, before their absence is logged


class CameraNode:
    def __init__(self, node: Node, kind: type[CameraSettings]) -> None:
        self._node = node
        self._settings = settings = kind.build(given_parameters(node))
        declare(node, settings.ros_values(), settings.parameters())
        self._messages = ros.messages()
        self._outputs = camera_node(settings, self._messages, node.get_logger().warning)
        self._pipeline = self._outputs.pipeline
        self._publishers = {
            topic: node.create_publisher(ros.message_class(kind), topic, 20)
            for topic, kind in (self._outputs.types | {"/diagnostics": DIAGNOSTICS}).items()
        }
        self._static_tf = Inbox(node, ros.message_class(TF), "/tf_static", ros.LATCHED)
        self._tf = Inbox(node, ros.message_class(TF), "/tf", ros.SENSOR_QOS, quick=True)
        self._clock = NodeClock(node)  # which spares the executor a turn for every /clock
        self._infos: dict[int, Inbox] = {}
        self._frames: dict[int, Inbox] = {}
        self._chores_done = count(1)
        self._logged: set[str] = set()
        self._subscribe()
        ros.steady_timer(node, 1 / _CHORES_PER_SECOND, self._chores)
        topics = " and ".join(map(node.resolve_topic_name, settings.sources.values()))
        node.get_logger().info(f"Reading {topics}.")

    def _subscribe(self) -> None:
        """Each topic waits for its publisher, to learn the image's type and the quality of service."""
        node = self._node
        for side, camera in enumerate(self._settings.cameras):
            if side not in self._infos and (publishers := ros.publishers_of(node, camera.camera_info)):
                qos = ros.best_qos(publishers, _CAMERA_DEPTH, may_latch=True)
                self._infos[side] = Inbox(node, ros.message_class(CAMERA_INFO), camera.camera_info, qos)
        for side, (key, topic) in enumerate(self._settings.sources.items()):
            if side not in self._frames and (publishers := ros.publishers_of(node, topic)):
                if (kind := publishers[0].topic_type) in self._pipeline.input_types:
                    qos = ros.best_qos(publishers, _CAMERA_DEPTH)
                    self._frames[side] = Inbox(node, ros.message_class(kind), topic, qos, wake=self._work)
                else:
                    expected = " or ".join(self._pipeline.input_types)
                    self._log_once(f"{key}: {topic} is {kind}; expected {expected}.")

    def _work(self) -> None:
        pipeline = self._pipeline
        for inbox in (self._static_tf, self._tf):
            for message in filter(None, inbox.take()):
                pipeline.receive_transforms(message, static=inbox is self._static_tf)
        batch = [(side, message) for side, inbox in self._frames.items() for message in inbox.take()]
        for side, inbox in self._infos.items():
            for message in inbox.take():
                pipeline.rig.receive_info(side, message)
        for side, message in sorted(batch, key=lambda entry: stamp_of(entry[1].header)):
            pipeline.receive(side, message)
        for result in pipeline.results(only_newest=True):
            for topic, message in self._outputs.of(result, self._is_wanted).items():
                self._publishers[topic].publish(message)

    def _is_wanted(self, topic: str) -> bool:
        return bool(self._publishers[topic].get_subscription_count())

    def _chores(self) -> None:
        self._subscribe()
        self._work()
        if (done := next(self._chores_done)) % _CHORES_PER_SECOND:
            return
        statuses, now = self._outputs.report(), self._node.get_clock().now().nanoseconds
        name = self._node.get_fully_qualified_name()
        self._publishers["/diagnostics"].publish(self._messages.diagnostics(now, name, statuses))
        if done >= _SETTLING_CHORES and statuses[0].level != OK:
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
