"""wire_line_node and flow_node, each with estimator_node, as processes, over real DDS."""

import subprocess
import sys
from itertools import count

import cv2
import numpy as np
import pytest
from live import ROS_MESSAGES, TIMEOUT, node_command, node_process, peer

from cranes import raw_image, scene
from lg_estimator.crane.outputs import MARKER
from lg_estimator.fusion.reading import SECOND
from lg_estimator.messages.frames import stamp_of
from lg_estimator.messages.types import CLOUD, COMPRESSED, IMAGE, JOINTS, POSE
from lg_estimator.models.swing import swing_angles
from lg_estimator.nodes.ros import message_class
from lg_estimator.scenarios.catalogue import SCENARIOS
from lg_estimator.scenarios.writing import START
from support import ROOT, slow, thorough, variant, write_parameters

OVERLAY = "/wire/line/overlay/compressed"


def exchange(tmp_path, scenario, duration, extras, answer, is_raw):
    """Each pair is sent when the last has been answered, so the load cannot matter."""
    parameters, module = tmp_path / "params.yaml", scenario.camera_node.kind.executable.removesuffix("_node")
    parameters.write_text(scenario.parameter_file())
    static, *emissions = scenario.emissions(ROS_MESSAGES, START, duration, seed=0)
    frames = [emissions[first : first + 4] for first in range(0, len(emissions), 4)]
    with (
        peer() as link,
        node_process(tmp_path / "camera.log", "--params-file", parameters, node=module),
        node_process(tmp_path / "estimator.log", "--params-file", parameters),
    ):
        link.listen()
        for topic, kind in extras.items():
            link.node.create_subscription(message_class(kind), topic, link.heard[topic].append, 100)
        for topic, kind in scenario.topics.items():
            link.advertise(topic, IMAGE if is_raw and "image" in topic else kind)
        link.publish(*static[1:])

        def send(frame, stamp=None):
            for _, topic, message in frame:
                message.header.stamp = ROS_MESSAGES.header(stamp or stamp_of(message.header), "").stamp
                if is_raw and "image" in topic:
                    pixels = cv2.imdecode(np.frombuffer(message.data, np.uint8), cv2.IMREAD_COLOR)
                    message = raw_image(ROS_MESSAGES, message.header, pixels)
                link.publish(topic, message)

        # Until every topic is connected, the first pair again and again, a little before its time.
        stamps = iter(range(START - SECOND // 100, START, 1000))
        link.wait_until(
            lambda: all(link.heard[topic] for topic in (*extras, answer)), lambda: send(frames[0], next(stamps))
        )
        link.call("std_srvs/srv/Empty", "/reset")
        for frame in frames[1:]:
            # The estimator listens with best effort, so a message may be lost. The pair then goes again, 1 us later.
            stamps = count(stamp := stamp_of(frame[0].message.header), 1000)
            link.wait_until(
                lambda now=stamp: stamp_of(link.heard[answer][-1].header) >= now,
                lambda frame=frame, stamps=stamps: send(frame, next(stamps)),
                period=5.0,
            )
        link.wait_until(
            lambda: any(s.name.startswith(f"{module}_node: ") for m in link.heard["/diagnostics"] for s in m.status)
        )
    return link


@pytest.mark.parametrize("is_raw", [False, *slow(True)], ids=["jpeg", "raw"])
def test_images_in_and_the_swing_out(tmp_path, is_raw):
    scenario = variant(scene(), frequency=0.0)
    extras = {"/wire/line": POSE, "/wire/line/marker": MARKER, OVERLAY: COMPRESSED, "/swing": JOINTS}
    link = exchange(tmp_path, scenario, 3, extras, "/swing", is_raw)
    swings = link.heard["/swing"][-17:]
    times = np.array([(stamp_of(message.header) - START) / SECOND for message in swings])
    before, now, after = (swing_angles(scenario.poses(times + dt)[:, :3, 2]) for dt in (-1e-3, 0, 1e-3))
    assert np.abs([message.position[:2] for message in swings] - now).max() < 0.002
    assert np.abs([message.velocity[:2] for message in swings] - (after - before) / 2e-3).max() < 0.03
    (transform,) = link.heard["/tf"][-1].transforms
    assert (transform.header.frame_id, transform.child_frame_id) == ("crane_tip", "load")
    assert transform.transform.translation.z == pytest.approx(scenario.poses(times[-1:])[0, 2, 3], abs=0.001)
    assert link.heard["/wire/line/marker"][-1].scale.z == pytest.approx(1.3, abs=0.05)
    assert cv2.imdecode(np.frombuffer(link.heard[OVERLAY][-1].data, np.uint8), 1).shape == (480, 1280, 3)


def test_images_in_and_the_odometry_out(tmp_path):
    stereo = SCENARIOS["stereo"]
    scenario, extras = variant(stereo, stereo.devices[0]), {"/flow": CLOUD, "/flow/overlay/compressed": COMPRESSED}
    link = exchange(tmp_path, scenario, 5, extras, "odometry/filtered", is_raw=True)
    odometry, (truth, later) = link.heard["odometry/filtered"][-1], scenario.poses(np.array([5.0, 5.001]))
    position, velocity = odometry.pose.pose.position, odometry.twist.twist.linear
    assert [position.x, position.y, position.z] == pytest.approx(truth[:3, 3], abs=0.04)  # after 4.6 m
    assert [velocity.x, velocity.y, velocity.z] == pytest.approx((later - truth)[:3, 3] @ truth[:3, :3] * 1e3, abs=0.15)
    (transform,) = link.heard["/tf"][-1].transforms
    assert (transform.header.frame_id, transform.child_frame_id) == ("odom", "base_link")
    assert link.heard["/flow"][-1].width > 200


def test_a_bad_parameter_file_stops_the_wire_node_with_its_cause(tmp_path):
    command = node_command(
        "--params-file", write_parameters(tmp_path / "p.yaml", {"pivot_frame": "tip"}), node="wire_line"
    )
    result = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT)
    assert result.returncode == 2
    assert "left.camera_info: missing" in result.stderr
    assert "Traceback" not in result.stderr


@thorough
def test_the_demo_runs_the_crane(tmp_path):
    command = [sys.executable, ROOT / "scripts" / "demo.py", "crane", "--duration", "6", "-o", tmp_path]
    printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, timeout=3 * TIMEOUT, check=True).stdout
    assert float(printed.partition("Live error after the first 2.4 s: ")[2].split()[0]) < 0.05  # the swing is 0.17
    assert "data:image/jpeg" in (tmp_path / "report.html").read_text()
