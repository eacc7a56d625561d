"""The live node among publishers that die, bags that loop and files that were written for another."""

import subprocess
import sys
import time

import numpy as np
import pytest
import yaml
from live import ROS_MESSAGES, node_process, peer

from lg_estimator.fusion.reading import SECOND
from lg_estimator.messages.frames import stamp_of
from lg_estimator.messages.types import ODOMETRY
from lg_estimator.nodes.ros import message_class
from lg_estimator.scenarios.writing import START
from robots import ROVER
from support import WHEELS, thorough, write_parameters

CLOCK, ACCELERATION = "rosgraph_msgs/msg/Clock", "geometry_msgs/msg/AccelWithCovarianceStamped"
SIMULATOR = [sys.executable, "-m", "lg_estimator.nodes.simulator"]


def status(link, name):
    return link.statuses().get(name, {"message": "", "used": "0"})


def position(message):
    return [message.pose.pose.position.x, message.pose.pose.position.y]


@thorough
def test_it_survives_its_publishers_being_killed_and_restarted(tmp_path):
    parameters = write_parameters(tmp_path / "p.yaml", ROVER.parameters)
    with peer() as link, node_process(tmp_path / "log", "--params-file", parameters):
        link.listen()
        link.node.create_subscription(message_class(ODOMETRY), "/truth", link.heard["/truth"].append, 100)

        def is_on_track():
            estimates, truths = link.heard["pose"][-1:], link.heard["/truth"][-1:]
            return truths and estimates and position(estimates[0]) == pytest.approx(position(truths[0]), abs=0.3)

        for _ in range(2):
            simulator = subprocess.Popen(SIMULATOR)  # which sets the robot down at its start again
            try:
                link.heard["/truth"].clear()
                link.wait_until(lambda: len(link.heard["/truth"]) > 110 and is_on_track())
                link.wait_until(lambda: status(link, "sensor wheels")["message"] == "In use.")
            finally:
                simulator.kill()
                simulator.wait()
            link.wait_until(lambda: status(link, "sensor wheels")["message"].startswith("Silent"))
    stamps = [stamp_of(message.header) for message in link.heard["pose"]]
    assert stamps == sorted(set(stamps))


def test_it_follows_a_bag_that_loops_and_names_a_pause(tmp_path):
    parameters = write_parameters(tmp_path / "p.yaml", ROVER.parameters | {"frequency": 10})
    emissions, end = list(ROVER.emissions(ROS_MESSAGES, START, 10, seed=0)), START + 10 * SECOND
    with peer() as link, node_process(tmp_path / "log", "--params-file", parameters, "-p", "use_sim_time:=true"):
        link.listen()
        for topic, kind in (ROVER.topics | {"/clock": CLOCK}).items():
            link.advertise(topic, kind)

        def set_clock(stamp):
            link.publish("/clock", message_class(CLOCK)(clock=ROS_MESSAGES.header(stamp, "").stamp))

        link.connect({e.topic: e.message for e in emissions if "tf" not in e.topic}, lambda: set_clock(START))
        for _ in range(3):
            link.heard["pose"].clear()
            for arrival, topic, message in emissions:
                set_clock(arrival)
                link.publish(topic, message)
                time.sleep(0.003)
            link.wait_until(
                lambda: any(stamp_of(m.header) > end for m in link.heard["pose"]), lambda: set_clock(end + SECOND // 9)
            )
            last = link.heard["pose"][-1]
            assert position(last) == pytest.approx(ROVER.poses(np.array([10.1]))[0, :2, 3], abs=0.3)
        link.wait_until(lambda: status(link, "estimator")["message"].startswith("/clock stands still"))
    assert "starting afresh" in (tmp_path / "log").read_text()


@pytest.mark.parametrize("form", ["ros 2", "ros 1"])
def test_it_runs_a_robot_localization_file_under_that_name(tmp_path, form):
    flags = [index in (6, 7, 11) for index in range(15)]
    parameters = {"two_d_mode": True, "odom0": "odom", "odom0_config": flags, "publish_acceleration": True}
    parameters |= {"process_noise_covariance": [0.05, 0] * 7 + [1]}  # a mixed list, which ROS 2 would refuse
    content = {"ekf_filter_node": {"ros__parameters": parameters} if form == "ros 2" else parameters}
    (tmp_path / "ekf.yaml").write_text(yaml.safe_dump(content))
    with peer() as link, node_process(tmp_path / "log", "--params-file", tmp_path / "ekf.yaml", "-p", "filter:=mef"):
        link.listen()
        link.node.create_subscription(message_class(ACCELERATION), "/accel/filtered", link.heard["accel"].append, 10)
        link.advertise("/odom", ODOMETRY)

        def drive():
            message = message_class(ODOMETRY)(
                header=ROS_MESSAGES.header(link.node.get_clock().now().nanoseconds, "odom")
            )
            message.twist.twist.linear.x = 1.0
            link.publish("/odom", message)

        link.wait_until(lambda: link.heard["accel"] and link.heard["/diagnostics"], drive)
        link.wait_until(lambda: any(m.pose.pose.position.x > 0.5 for m in link.heard["odometry/filtered"][-1:]), drive)
        assert link.heard["/diagnostics"][-1].status[0].name == "ekf_filter_node: estimator"
        assert status(link, "estimator")["filter"] == "mef"


def test_messages_without_stamps_keep_their_own_times_of_arrival(tmp_path):
    wheels = WHEELS | {"stamp_on_arrival": True}
    parameters = write_parameters(
        tmp_path / "p.yaml", {"model": "planar", "frequency": 2, "sensors": {"wheels": wheels}}
    )
    message = message_class(ODOMETRY)()
    message.twist.twist.linear.x = 1.0
    with peer() as link, node_process(tmp_path / "log", "--params-file", parameters):
        link.listen()
        link.advertise("/odom", ODOMETRY)
        link.wait_until(lambda: int(status(link, "sensor wheels")["used"]) > 25, lambda: link.publish("/odom", message))
        counts = status(link, "sensor wheels")
    assert counts["used"] == counts["received"]
    assert float(counts["delay_s"]) == 0
