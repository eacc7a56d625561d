"""Real node processes, and a node in the test's own process that talks to them over DDS."""

import signal
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import contextmanager
from copy import deepcopy

from support import require_ros

rclpy = require_ros()

from rclpy.executors import SingleThreadedExecutor  # noqa: E402
from rclpy.parameter import Parameter  # noqa: E402
from rclpy.qos import qos_profile_sensor_data  # noqa: E402

from lg_estimator.nodes.ros import LATCHED, message_class, messages  # noqa: E402
from lg_estimator.pipeline.outputs import OUTPUT_TYPES  # noqa: E402

ROS_MESSAGES = messages()
TIMEOUT = 60.0  # s; only ever reached by a failure


def node_command(*arguments, node="estimator"):
    return [sys.executable, "-m", f"lg_estimator.nodes.{node}", "--ros-args", *map(str, arguments)]


class Peer:
    def __init__(self, node, executor):
        self.node, self._executor = node, executor
        self.heard = defaultdict(list)
        self._publishers = {}

    def listen(self, namespace=""):
        for topic, kind in OUTPUT_TYPES.items():
            name = topic if topic.startswith("/") else f"{namespace}/{topic}"
            self.node.create_subscription(message_class(kind), name, self.heard[topic].append, 1000)

    def advertise(self, topic, kind, best_effort=False):
        qos = LATCHED if topic == "/tf_static" else qos_profile_sensor_data if best_effort else 1000
        self._publishers[topic] = self.node.create_publisher(message_class(kind), topic, qos)

    def publish(self, topic, message):
        if topic in self._publishers:
            self._publishers[topic].publish(message)

    def wait_until(self, condition, meanwhile=lambda: None, period=0.1):
        deadline, again = time.monotonic() + TIMEOUT, 0.0
        while not condition():
            assert time.monotonic() < deadline, f"timed out; diagnostics: {self.statuses()}"
            if time.monotonic() > again:
                meanwhile()
                again = time.monotonic() + period
            self._executor.spin_once(timeout_sec=0.01)

    def statuses(self):
        """The newest, by the name after the node's."""
        reports = self.heard["/diagnostics"][-1:]
        return {
            status.name.partition(": ")[2]: {"message": status.message} | {v.key: v.value for v in status.values}
            for report in reports
            for status in report.status
        }

    def connect(self, samples, meanwhile):
        """Sends each topic's sample with a zero stamp, which is counted and dropped, until all get through."""
        blanks = deepcopy(samples)
        for message in blanks.values():
            message.header.stamp = ROS_MESSAGES.header(0, "").stamp

        def is_connected():
            sensors = [status for name, status in self.statuses().items() if name.startswith("sensor")]
            return sensors and all(status["received"] != "0" for status in sensors)

        self.wait_until(is_connected, lambda: [self.publish(*entry) for entry in blanks.items()])
        reports = len(self.heard["/diagnostics"])
        self.wait_until(lambda: len(self.heard["/diagnostics"]) > reports, meanwhile)  # a second for the other topics

    def idle(self, seconds, meanwhile=lambda: None):
        end = time.monotonic() + seconds
        self.wait_until(lambda: time.monotonic() > end, meanwhile)

    def now(self):
        return self.node.get_clock().now().nanoseconds

    def set_parameter(self, name, value, node="/estimator_node"):
        request = [Parameter(name, value=value).to_parameter_msg()]
        return self.call("rcl_interfaces/srv/SetParameters", f"{node}/set_parameters", parameters=request).results[0]

    def call(self, kind, name, **fields):
        service = message_class(kind)
        client = self.node.create_client(service, name)
        assert client.wait_for_service(TIMEOUT)
        future = client.call_async(service.Request(**fields))
        self.wait_until(future.done)
        self.node.destroy_client(client)
        return future.result()


@contextmanager
def peer():
    context = rclpy.Context()
    rclpy.init(args=[], context=context)
    node, executor = rclpy.create_node("peer", context=context), SingleThreadedExecutor(context=context)
    executor.add_node(node)
    try:
        yield Peer(node, executor)
    finally:
        executor.shutdown()
        node.destroy_node()
        rclpy.shutdown(context=context)


@contextmanager
def node_process(log, *arguments, node="estimator", ended_by=signal.SIGINT, **options):
    """Also checks that it ends cleanly."""
    with log.open("w") as file:
        process = subprocess.Popen(node_command(*arguments, node=node), stdout=file, stderr=file, **options)
    try:
        yield process
        process.send_signal(ended_by)
        assert process.wait(TIMEOUT) == (-signal.SIGKILL if ended_by == signal.SIGKILL else 0)
        assert "Traceback" not in log.read_text()
    finally:
        process.kill()
        process.wait()
        print(log.read_text())
