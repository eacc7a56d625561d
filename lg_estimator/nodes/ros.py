"""What every node needs of rclpy: message classes by name, and a clean start and end."""

import gc
import signal
import sys
import time
from array import array
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from importlib import import_module
from typing import Any

from lg_estimator.errors import InputError
from lg_estimator.messages.builder import Messages
from lg_estimator.nodes.arguments import Arguments

try:
    import rclpy
    from rclpy.clock import Clock, ClockType
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.node import Node
    from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
    from rclpy.signals import SignalHandlerOptions
except ImportError as error:
    print(f"error: the nodes need ROS 2 ({error}). Source it, or use `lg-estimator replay`.", file=sys.stderr)
    raise SystemExit(2) from None

LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# Best effort matches every publisher; the depth rides out a stall of seconds.
SENSOR_QOS = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)


@cache
def message_class(type_name: str) -> Any:
    package, _, name = type_name.rpartition("/")
    try:
        return getattr(import_module(package.replace("/", ".")), name)
    except (ImportError, AttributeError):
        raise InputError(f"The message type {type_name} is not installed; run `rosdep install`.") from None


def optional_class(type_name: str) -> Any:
    """None if its package is not installed."""
    try:
        return message_class(type_name)
    except InputError:
        return None


def message_constructor(type_name: str) -> Callable[..., Any]:
    constructor = message_class(type_name)
    if type_name == "diagnostic_msgs/msg/DiagnosticStatus":  # rclpy wants a `byte` field as bytes
        return lambda level, **fields: constructor(level=bytes([level]), **fields)
    return constructor


def messages() -> Messages:
    return Messages(message_constructor, lambda values: array(values.dtype.char, values.tobytes()))


def publishers_of(node: Node, topic: str) -> list[Any]:
    return list(node.get_publishers_info_by_topic(node.resolve_topic_name(topic)))


def given_parameters(node: Node) -> dict[str, Any]:
    entries = node.get_parameters_by_prefix("").items()
    return {name: parameter.value for name, parameter in entries if parameter.value is not None}


def steady_timer(node: Node, period: float, callback: Callable[[], None]) -> None:
    """A timer that also fires while simulated time stands still."""
    node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def run(name: str, start: Callable[[Node], Callable[[], bool] | None]) -> int:
    """Makes a node, has `start` set it up, and spins until a signal comes. Returns the exit status.

    `start` may return a function that says when the node has finished. It must create a `steady_timer`,
    since Python handles a signal only when the executor wakes.
    """

    def spin(node: Node, executor: SingleThreadedExecutor, stops: list[Any]) -> None:
        finished = start(node) or (lambda: False)
        while not (stops or finished()):
            executor.spin_once()

    return _session(Arguments(sys.argv, name, "", {}), spin)


def run_loop(arguments: Arguments, node_type: type[Node]) -> int:
    """As `run`, with the executor in a thread. The node has `start`, `stop`, and `turn`, which gives the sleep."""

    def spin(node: Node, executor: SingleThreadedExecutor, stops: list[Any]) -> None:
        def serve() -> None:
            while not stops:
                executor.spin_once()

        node.start(arguments.robot_localization)
        bell = node.create_guard_condition(lambda: None)  # a bare wake-up would not end `spin_once`
        gc.freeze()  # or a full collection would walk every imported object, and stall a tick
        with ThreadPoolExecutor(1) as pool:
            served = pool.submit(serve)
            try:
                while not (stops or served.done()):
                    time.sleep(node.turn())
            finally:
                stops.append(None)
                bell.trigger()
        node.stop()
        served.result()

    return _session(arguments, spin, node_type)


def _session(
    arguments: Arguments,
    spin: Callable[[Node, SingleThreadedExecutor, list[Any]], None],
    node_type: type[Node] = Node,
) -> int:
    # rclpy's own handlers end the context at once, in the middle of whatever is being published.
    stops: list[Any] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda caught, _: stops.append(caught))
    try:
        rclpy.init(args=arguments.for_ros, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        print(f"error: ROS 2 refused the arguments: {error}\nTry `lg-estimator check` on the file.", file=sys.stderr)
        return 2
    node = node_type(
        arguments.name, namespace=arguments.namespace, automatically_declare_parameters_from_overrides=True
    )
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    try:
        spin(node, executor, stops)
    except InputError as error:
        node.get_logger().fatal(str(error))
        return 2
    finally:
        executor.shutdown()
        node.destroy_node()
        rclpy.shutdown()
    return 0
