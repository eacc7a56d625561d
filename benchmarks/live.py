"""The node's processor time, delay, memory and start, over DDS on loopback."""

import json
import os
import signal
import struct
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import rclpy
from rclpy.node import Node
from rclpy.serialization import serialize_message

from lg_estimator.fusion.reading import SECOND
from lg_estimator.messages.types import DIAGNOSTICS, ODOMETRY
from lg_estimator.nodes import ros
from lg_estimator.nodes.inbox import Inbox
from lg_estimator.settings.parameter_file import flatten
from lg_estimator.simulation.devices import Imu, Localiser, Odometry
from lg_estimator.simulation.motion import figure_eight
from lg_estimator.simulation.scenario import Scenario

ROUNDS, SETTLING, MEASURED, LONGEST_START = 3, 5, 8, 10  # the last three in s
LONGEST_REPORT = 4  # s for the diagnostics to be discovered, and to come
ENOUGH = 0.9  # of the messages: a node that takes fewer is cheap for the wrong reason
STAMP = struct.Struct("<iI")


def robot(world_frame: str, imu_rate: float, *others: tuple[Any, dict[str, str]]) -> Scenario:
    """Each of the others is a device and its sensor's options."""
    sensors = {device.topic[1:]: options | {"topic": device.topic} for device, options in others}
    parameters = {"model": "inertial", "world_frame": world_frame}
    parameters["sensors"] = {"imu": {"type": "imu", "topic": "/imu"}} | sensors
    devices = Imu(topic="/imu", rate=imu_rate, delay=0), *(device for device, _ in others)
    return Scenario(lambda times: figure_eight(4, 0.8)(times + 5), np.eye(4), devices, parameters)


def wheels(topic: str, rate: float) -> tuple[Any, dict[str, str]]:
    return Odometry(topic=topic, rate=rate, publishes_tf=False, delay=0.001), {"type": "odometry"}


def fixes(topic: str, rate: float, fuse: str) -> tuple[Any, dict[str, str]]:
    return Localiser(topic=topic, rate=rate, stddev=(0.05,) * 6, delay=0.01), {"type": "pose", "fuse": fuse}


USUAL = robot("odom", 400, wheels("/odom", 50))
# 131 measurements a second.
CROWDED = robot(
    "map",
    1000,
    wheels("/odom", 50),
    wheels("/tracks", 20),
    *(fixes(f"/pose_{rate}", rate, "x y z roll pitch yaw") for rate in (10, 5)),
    *(fixes(f"/position_{rate}", rate, "x y z") for rate in (10, 5, 1)),
    fixes("/map", 10, "x y yaw"),
    fixes("/height", 10, "z"),
    fixes("/compass", 10, "yaw"),
)


Playing = Iterator[tuple[int, int]]  # each turn publishes a message, and gives its stamp and when it went


class Usage(NamedTuple):
    share: float  # of a core
    delay: float  # s, the 99th percentile
    memory: float  # MB, the peak
    start: float  # s to the first output
    rate: float  # of the output


class Driver:
    """Publishes prepared bytes and reads the middleware's own stamps, so that it adds little of its own."""

    def __init__(self, node: Node, scenario: Scenario) -> None:
        self._node, self._parameters = node, flatten(scenario.parameters)
        self._publishers = {t: node.create_publisher(ros.message_class(k), t, 100) for t, k in scenario.topics.items()}
        self._output = node.create_subscription(ros.message_class(ODOMETRY), "odometry/filtered", id, 10_000)
        emissions = scenario.emissions(ros.messages(), 0, LONGEST_START + SETTLING + MEASURED + LONGEST_REPORT, seed=0)
        self._script = [
            (at, topic, serialize_message(message)) for at, topic, message in emissions if "tf" not in topic
        ]
        self._fed = [own for topic, own in self._publishers.items() if "tf" not in topic]
        self._sent = Counter[tuple[str, int]]()  # by topic and the second of their stamps
        self._measured = range(0)  # the whole seconds of the last measurement

    def estimator(self, **parameters: Any) -> Usage:
        words = (word for key, value in (self._parameters | parameters).items() for word in ("-p", f"{key}:={value}"))
        with self._running("-m", "lg_estimator.nodes.estimator", "--ros-args", *words) as (process, began, playing):
            usage = self._measure(process.pid, began, playing)
            self._check("The estimator used", self._used(playing))
        return usage

    def baseline(self, kind: str) -> Usage:
        with self._running(str(Path(__file__).with_name("bare_node.py")), kind) as (process, began, playing):
            usage = self._measure(process.pid, began, playing)
        taken = json.loads(process.communicate()[0] or "{}")
        counts = {topic: sum(own.get(str(second), 0) for second in self._measured) for topic, own in taken.items()}
        self._check(f"The {kind} node received", counts)
        return usage

    @contextmanager
    def _running(self, *arguments: str) -> Iterator[tuple[subprocess.Popen[bytes], int, Playing]]:
        """The process, when it began, and its messages."""
        self._outputs()
        self._sent.clear()
        began = time.time_ns()
        process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        try:
            yield process, began, self._play(began)
        finally:
            process.send_signal(signal.SIGINT)  # one that is killed would delay the next one's discovery
            with suppress(subprocess.TimeoutExpired):
                process.wait(5)
            process.kill()
            process.wait()

    def _play(self, began: int) -> Playing:
        for at, topic, data in self._script:
            time.sleep(max(began + at - time.time_ns(), 0) / SECOND)
            now = time.time_ns()
            self._publishers[topic].publish(data[:4] + STAMP.pack(*divmod(began + at, SECOND)) + data[12:])
            self._sent[topic, (began + at) // SECOND] += 1
            yield began + at, now

    def _measure(self, pid: int, began: int, playing: Playing) -> Usage:
        first, met, marks, sent = 0, 0, [], {}
        for index, (stamp, now) in enumerate(playing):
            sent[stamp] = now
            if not first and index % 9 == 0 and (heard := self._outputs()):
                first = heard[0][1]
            if first and not met and all(own.get_subscription_count() for own in self._fed):
                met = now
            if met and now > met + (SETTLING + MEASURED * len(marks)) * SECOND:
                marks.append((now, processor_time(pid), self._outputs()))
                if len(marks) == 2:
                    break
        if len(marks) < 2 or not marks[1][2]:
            sys.exit("A node gave no output in time, or stopped giving it.")
        (start, before, _), (stop, after, outputs) = marks
        self._measured = range(start // SECOND + 1, stop // SECOND)
        span, delays = (stop - start) / SECOND, [received - sent.get(stamp, received) for stamp, received in outputs]
        memory = int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
        delay = np.percentile(delays, 99) / SECOND
        return Usage((after - before) / span, delay, memory, (first - began) / SECOND, len(outputs) / span)

    def _used(self, playing: Playing) -> dict[str, int]:
        """By topic, from the diagnostics. A listener makes the node build those, so there is none until now."""
        inbox = Inbox(self._node, ros.message_class(DIAGNOSTICS), "/diagnostics", ros.SENSOR_QOS)
        try:
            for _ in playing:
                for report in inbox.take():
                    statuses = [{entry.key: entry.value for entry in status.values} for status in report.status]
                    return {values["topic"]: int(values["used"]) for values in statuses if "topic" in values}
        finally:
            inbox.close()
        sys.exit("The estimator published no diagnostics.")

    def _check(self, what: str, counts: Mapping[str, int]) -> None:
        sent = {topic: sum(self._sent[topic, second] for second in self._measured) for topic, _ in self._sent}
        if lacking := [
            f"{counts.get(topic, 0)} of {count} messages on {topic}"
            for topic, count in sent.items()
            if counts.get(topic, 0) < int(ENOUGH * count)
        ]:
            sys.exit(f"{what} only {', '.join(lacking)}, so its figures mean nothing. Is the machine busy?")

    def _outputs(self) -> list[tuple[int, int]]:
        """Each one's stamp, and when it was received."""
        taken = []
        with self._output.handle:
            while entry := self._output.handle.take_message(self._output.msg_type, True):
                seconds, nanoseconds = STAMP.unpack_from(entry[0], 4)
                taken.append((seconds * SECOND + nanoseconds, entry[1]["received_timestamp"]))
        return taken


def processor_time(pid: int) -> float:
    """Of all its threads, the middleware's included."""
    return sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{pid}/task").glob("*/schedstat")) / SECOND


def ratio(field: str, ours: list[Usage], baseline: list[Usage], unit: str, scale: float) -> tuple[float, str]:
    own, other = ([scale * getattr(usage, field) for usage in runs] for runs in (ours, baseline))
    note = f"{median(own):.2f} over {median(other):.2f}{unit}; {median(usage.rate for usage in ours):.0f} Hz out"
    return median(a / b for a, b in zip(own, other, strict=True)), note


def figures() -> Iterator[tuple[str, float, str]]:
    os.environ |= {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_LOCALHOST_ONLY": "1", "ROS_DOMAIN_ID": "17"}
    rclpy.init()
    node = rclpy.create_node("driver")
    driver = Driver(node, USUAL)
    rounds = [
        (
            driver.baseline("empty"),
            driver.estimator(),
            driver.estimator(model="planar"),
            driver.baseline("republisher"),
            driver.estimator(frequency=0.0),
        )
        for _ in range(ROUNDS)
    ]
    driver = Driver(node, CROWDED)
    crowded = [driver.estimator() for _ in range(3)]
    rclpy.shutdown()
    empty, plain, planar, republisher, prompt = map(list, zip(*rounds, strict=True))
    for model, runs in (("inertial", plain), ("planar", planar)):
        yield f"live, {model}: processor time over an empty node's", *ratio("share", runs, empty, "%", 100)
    yield "frequency 0: 99th percentile of delay over a republisher's", *ratio("delay", prompt, republisher, " ms", 1e3)
    for field, what in (("memory", "memory, MB"), ("start", "start to first estimate, s")):
        ours, baseline = (median(getattr(usage, field) for usage in runs) for runs in (plain, empty))
        yield what, ours, f"an empty node {baseline:.2f}"
    rate = median(usage.rate for usage in crowded)
    yield "a 1 kHz IMU and ten other sensors: share of a core", median(u.share for u in crowded), f"{rate:.0f} Hz out"
