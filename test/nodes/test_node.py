"""estimator_node as a process, over real DDS."""

import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
from live import ROS_MESSAGES, TIMEOUT, node_command, node_process, peer
from numpy.testing import assert_allclose

from lg_estimator.bags.bags import read_bag
from lg_estimator.fusion.reading import SECOND
from lg_estimator.messages.frames import stamp_of
from lg_estimator.messages.types import POSE
from lg_estimator.nodes.inbox import Inbox
from lg_estimator.nodes.ros import LATCHED, message_class
from lg_estimator.scenarios.writing import START
from lg_estimator.simulation.motion import pose_from
from robots import laden
from support import (
    CAR,
    DRONE,
    IMU,
    ROOT,
    WHEELED,
    WHEELS,
    emit,
    slow,
    summary_in,
    variant,
    write_emissions,
    write_parameters,
)

TICK = SECOND // 10
CLOCK = "rosgraph_msgs/msg/Clock"
DEAD_RECKONING = variant(
    WHEELED,
    replace(WHEELED.devices[0], publishes_tf=False),
    WHEELED.devices[1],
    world_frame="odom",
    sensors={"wheels": WHEELS, "imu": IMU},
)


def xyz(vector):
    return [vector.x, vector.y, vector.z]


def numbers(position, rotation):
    return [*xyz(position), *xyz(rotation), rotation.w]


def by_stamp(messages, transform):
    """What the estimator sent, as rows of numbers."""
    odometry = {
        stamp_of(m.header): [
            *numbers(m.pose.pose.position, m.pose.pose.orientation),
            *m.pose.covariance,
            *xyz(m.twist.twist.linear),
            *xyz(m.twist.twist.angular),
            *m.twist.covariance,
        ]
        for m in messages["odometry/filtered"]
    }
    poses = {
        stamp_of(m.header): [*numbers(m.pose.pose.position, m.pose.pose.orientation), *m.pose.covariance]
        for m in messages["pose"]
    }
    transforms = {
        stamp_of(t.header): numbers(t.transform.translation, t.transform.rotation)
        for m in messages["/tf"]
        for t in m.transforms
        if (t.header.frame_id, t.child_frame_id) == transform
    }
    return odometry, poses, transforms


def connect(link, scenario, emissions):
    for topic, kind in scenario.topics.items():
        link.advertise(topic, kind)
    link.publish("/tf_static", emissions[0].message)
    link.advertise("/clock", CLOCK)
    samples = {e.topic: e.message for e in emissions if not e.topic.startswith("/tf")}
    link.connect(samples, lambda: set_clock(link, START))


def set_clock(link, stamp):
    link.publish("/clock", message_class(CLOCK)(clock=ROS_MESSAGES.header(stamp, "").stamp))


@pytest.mark.parametrize(
    ("scenario", "transform"),
    [
        *slow((DEAD_RECKONING, ("odom", "base_link"))),
        *slow((WHEELED, ("map", "odom"))),
        *slow((variant(DRONE, filter="ukf_right"), ("map", "base_link"))),
        *slow((CAR, ("map", "base_link"))),
        (laden(), ("map", "base_link")),
    ],
    ids=["odom", "map", "late poses", "gnss", "ranges, heights, courses and wheels"],
)
def test_the_node_publishes_what_a_replay_gives(command, tmp_path, scenario, transform):
    """Simulated time moves one tick only when the last has been answered, so the load cannot matter."""
    parameters = write_parameters(tmp_path / "params.yaml", scenario.parameters | {"frequency": 10})
    bag = write_emissions(tmp_path / "bag", emit(scenario, 6))
    assert command("replay", bag, "-c", parameters, "-o", tmp_path / "out")[0] == 0
    with read_bag(tmp_path / "out" / "bag") as reader:
        topics = ("pose", "odometry/filtered", "/tf")
        replayed = {topic: [m for _, _, m in reader.messages(["/" + topic.lstrip("/")])] for topic in topics}
    expected = by_stamp(replayed, transform)

    emissions = list(scenario.emissions(ROS_MESSAGES, START, 6, seed=0))
    arguments = ["--params-file", parameters, "-p", "use_sim_time:=true"]
    with peer() as link, node_process(tmp_path / "log", *arguments):
        link.listen()
        connect(link, scenario, emissions)
        for tick in range(START + TICK, max(expected[0]) + 1, TICK):
            while emissions and emissions[0].arrival <= tick:
                link.publish(*emissions.pop(0)[1:])
            time.sleep(0.02)  # DDS keeps no order between topics
            set_clock(link, tick)
            if tick in expected[0]:
                link.wait_until(lambda now=tick: now in [stamp_of(m.header) for m in link.heard["pose"][-1:]])
        for emission in emissions:
            link.publish(*emission[1:])
        used = {f"sensor {name}": str(s["used"]) for name, s in summary_in(tmp_path / "out")["sensors"].items()}
        link.wait_until(lambda: all(link.statuses()[name]["used"] == count for name, count in used.items()))

    assert {m.header.frame_id for m in link.heard["pose"]} == {transform[0]}
    assert {m.child_frame_id for m in link.heard["odometry/filtered"]} == {"base_link"}
    assert {(t.header.frame_id, t.child_frame_id) for m in link.heard["/tf"] for t in m.transforms} <= {
        transform,
        ("odom", "base_link") if "/tf" in scenario.topics else transform,
    }
    for live, wanted in zip(by_stamp(link.heard, transform), expected, strict=True):
        assert len(wanted) > 40
        # Before the start nothing answers a tick, so a slow node may see the next one's messages early.
        assert all(stamp < min(wanted) for stamp in live.keys() - wanted.keys())
        assert_allclose([live[stamp] for stamp in wanted], list(wanted.values()), atol=1e-9)


@pytest.mark.parametrize("frequency", [0, *slow(30)])
def test_set_pose_and_reset_in_a_namespace_on_the_wall_clock(tmp_path, frequency):
    sensors = {"wheels": {"type": "twist", "topic": "speed", "fuse": "vx vy vyaw"}}
    parameters = write_parameters(tmp_path / "p.yaml", {"model": "planar", "frequency": frequency, "sensors": sensors})
    arguments = ["--params-file", parameters, "-r", "__ns:=/rover"]
    kind = "geometry_msgs/msg/TwistStamped"
    with peer() as link, node_process(tmp_path / "log", *arguments, ended_by=signal.SIGTERM):
        link.listen("/rover")
        link.advertise("/rover/speed", kind, best_effort=True)
        link.advertise("/rover/set_pose", POSE)

        def stand_still():
            header = ROS_MESSAGES.header(link.node.get_clock().now().nanoseconds, "base_link")
            link.publish("/rover/speed", message_class(kind)(header=header))

        def is_at(x):
            return lambda: any(abs(m.pose.pose.position.x - x) < 1e-6 for m in link.heard["pose"][-1:])

        link.wait_until(is_at(0), stand_still)
        target = ROS_MESSAGES.pose(0, "odom", pose_from((7, 0, 0)), np.eye(6))
        link.wait_until(is_at(7), lambda: (stand_still(), link.publish("/rover/set_pose", target)))
        assert link.heard["pose"][-1].pose.covariance[0] >= 1
        link.wait_until(
            lambda: link.statuses().get("estimator", {}).get("message", "").startswith("Running"), stand_still
        )

        names = ["frequency", "sensors.wheels.gate"]
        described = link.call(
            "rcl_interfaces/srv/DescribeParameters", "/rover/estimator_node/describe_parameters", names=names
        )
        assert [d.additional_constraints for d in described.descriptors] == ["0 to 1000 Hz", "0 to 1e+09"]
        link.call("std_srvs/srv/Empty", "/rover/reset")
        link.wait_until(is_at(0), stand_still)
        link.wait_until(lambda: link.statuses()["sensor wheels"]["message"].startswith("Silent"))


def test_the_filter_and_a_sensor_can_be_set_while_it_runs(tmp_path):
    sensors = {"wheels": {"type": "twist", "topic": "/speed", "fuse": "vx vy vyaw", "stddev": 0.01}}
    parameters = write_parameters(tmp_path / "p.yaml", {"model": "planar", "particles": 200, "sensors": sensors})
    kind = "geometry_msgs/msg/TwistStamped"
    with peer() as link, node_process(tmp_path / "log", "--params-file", parameters):
        link.listen()
        link.advertise("/speed", kind)
        link.advertise("/set_pose", POSE)

        def stand_still():
            header = ROS_MESSAGES.header(link.node.get_clock().now().nanoseconds, "base_link")
            link.publish("/speed", message_class(kind)(header=header))

        def values_of(*names):
            return link.call("rcl_interfaces/srv/GetParameters", "/estimator_node/get_parameters", names=names).values

        link.wait_until(lambda: link.heard["pose"], stand_still)
        link.wait_until(
            lambda: link.heard["pose"][-1].pose.pose.position.x > 6.9,
            lambda: link.publish("/set_pose", ROS_MESSAGES.pose(0, "odom", pose_from((7, 0, 0)), 0.01 * np.eye(6))),
        )
        placed = len(link.heard["pose"])
        for name in ("fpf", "ukf_left", "fpf"):
            assert link.set_parameter("filter", name).successful
            link.wait_until(lambda name=name: link.statuses().get("estimator", {}).get("filter") == name, stand_still)
        for bad, cause in (("efk", "did you mean 'ekf'?"), ("os:system", "only be given at the start"), (3, "type")):
            result = link.set_parameter("filter", bad)
            assert not result.successful
            assert cause in result.reason
        assert not link.set_parameter("particles", 300).successful
        for name, value in (("stddev", 0.02), ("stddev", [0.1, 0.1, 0.2]), ("gate", 4), ("time_offset", -0.01)):
            assert link.set_parameter(f"sensors.wheels.{name}", value).successful
        assert "expected one value, or 3" in link.set_parameter("sensors.wheels.stddev", [0.1, 0.2]).reason
        assert list(values_of("sensors.wheels.stddev")[0].double_array_value) == [0.1, 0.1, 0.2]
        filter_, particles, alpha = values_of("filter", "particles", "alpha")
        assert (filter_.string_value, particles.integer_value, alpha.double_value) == ("fpf", 200, 0.3)
        heard = list(link.heard["pose"][placed:])
        assert link.set_parameter("sensors.wheels.enabled", False).successful
        link.wait_until(lambda: "dropped.switched_off" in link.statuses()["sensor wheels"], stand_still)
    # The robot stands still, so only the sampling noise of the particles can move it.
    for message in heard:
        assert abs(message.pose.pose.position.x - 7) < 0.25 * message.pose.covariance[0] ** 0.5
        assert message.pose.covariance[0] > 0.008


@pytest.mark.parametrize(
    ("node", "parameters", "cause"),
    [
        ("another_name", {"sensors": {"wheels": WHEELS}}, "/estimator_node was given no sensors"),
        ("/**", {"sensors": {"slam": {"type": "pose", "topic": "/pose"}}}, "would fuse its own estimate"),
        ("/**", {"sensors": {"wheels": WHEELS, "imu": IMU | {"topic": "/odom"}}}, "as another type"),
        ("/**", {"filter": "efk", "sensors": {"wheels": WHEELS}}, "did you mean 'ekf'?"),
        ("/**", {"sensors": {"wheels": WHEELS | {"stddev": [1, 0.5, 0.5]}}}, "lg-estimator check"),
    ],
)
def test_a_bad_parameter_file_stops_the_node_with_its_cause(tmp_path, node, parameters, cause):
    command = node_command("--params-file", write_parameters(tmp_path / "p.yaml", parameters, node))
    result = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT)
    assert result.returncode == 2
    assert cause in result.stderr
    assert "Traceback" not in result.stderr


@pytest.mark.parametrize("batched", [True, False])
def test_an_inbox_gives_each_message_once_and_in_order(batched):
    with peer() as link:
        inbox, taken = Inbox(link.node, message_class(POSE), "/tf_static", LATCHED, batched), []
        link.advertise("/tf_static", POSE)
        for stamp in range(20):
            link.publish("/tf_static", ROS_MESSAGES.pose(stamp, "", np.eye(4), np.eye(6)))
        link.wait_until(lambda: len(taken) >= 20, lambda: taken.extend(inbox.take()))
        assert [stamp_of(message.header) for message in [*taken, *inbox.take()]] == list(range(20))
        assert inbox._is_batched == batched
        # An executor that waited for any of these would spin for as long as a message is queued.
        entities = [inbox._subscription, *inbox._subscription.event_handlers]
        assert {entity.callback_group.can_execute(entity) for entity in entities} == {not batched}


def test_the_nodes_import_only_what_rosdep_installs():
    code = "import sys; from lg_estimator.nodes import estimator, flow, simulator, wire_line; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "rclpy" in modules
    assert not {"rosbags", "matplotlib", "jinja2", "rich"} & set(modules)


def test_the_demo_runs_both_nodes(tmp_path):
    command = [sys.executable, ROOT / "scripts" / "demo.py", "drone", "--duration", "5", "-o", tmp_path]
    printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, timeout=3 * TIMEOUT, check=True).stdout
    assert float(printed.partition("Live error after the first 2 s: ")[2].split()[0]) < 0.2
    assert str(tmp_path / "report.html") in printed
    assert (tmp_path / "report.html").exists()
