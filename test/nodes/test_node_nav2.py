"""The node in robot_localization's place: its services, the lifecycle, and what outlasts a restart."""

import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pymap3d
import pytest
from live import ROS_MESSAGES, node_process, peer
from nav2 import DATUM, dual_file
from numpy.testing import assert_allclose
from rclpy.qos import ReliabilityPolicy

from lg_estimator.messages.frames import stamp_of
from lg_estimator.messages.types import ODOMETRY, POSE, TF
from lg_estimator.nodes.ros import LATCHED, message_class, optional_class
from lg_estimator.pipeline.utm import utm_from_enu
from lg_estimator.sensors.gnss import NAV_SAT_FIX
from lg_estimator.simulation.motion import pose_from
from support import WHEELS, write_parameters

EMPTY, GEO_POINT = "std_srvs/srv/Empty", "geographic_msgs/msg/GeoPoint"
DEAD_RECKONING = {"model": "planar", "frequency": 20, "sensors": {"wheels": WHEELS | {"stddev": 0.01}}}
needs_their_types = pytest.mark.skipif(
    not (optional_class("robot_localization/srv/FromLL") or os.environ.get("LG_ESTIMATOR_REQUIRE_ROS")),
    reason="robot_localization's service types are not installed",
)


def drive(link, speed=0.0):
    message = message_class(ODOMETRY)(header=ROS_MESSAGES.header(link.now(), "odom"), child_frame_id="base_link")
    message.twist.twist.linear.x = speed
    link.publish("/odom", message)


def xy(point):
    return np.array([point.x, point.y])


def last(link, topic="pose"):
    return xy(link.heard[topic][-1].pose.pose.position) if link.heard[topic] else np.full(2, np.nan)


def hear(link, topic, kind, qos=10):
    link.node.create_subscription(message_class(kind), topic, link.heard[topic].append, qos)


def theirs(link, name, kind, **fields):
    return link.call(f"robot_localization/srv/{kind}", name, **fields)


@needs_their_types
def test_a_waypoint_is_where_the_estimate_goes_and_back(tmp_path):
    file = dual_file(tmp_path, wait_for_datum=True, datum=[*DATUM[:2], 0.5])
    latitude, longitude, _ = map(float, pymap3d.enu2geodetic(300.0, -400.0, 0.0, *DATUM))
    waypoint = ROS_MESSAGES.make(GEO_POINT, latitude=latitude, longitude=longitude)
    with peer() as link, node_process(tmp_path / "log", "--params-file", file, "-r", "__node:=ekf_map"):
        link.listen()
        for entry in (("/gps/filtered", NAV_SAT_FIX), ("/odometry/gps", ODOMETRY), ("/tf_static", TF, LATCHED)):
            hear(link, *entry)
        link.advertise("/odom", ODOMETRY)
        link.advertise("/gps/fix", NAV_SAT_FIX)

        def stand_there():
            fix = message_class(NAV_SAT_FIX)(header=ROS_MESSAGES.header(link.now(), "base_link"), altitude=DATUM[2])
            fix.latitude, fix.longitude, fix.status.status = latitude, longitude, 0
            fix.position_covariance, fix.position_covariance_type = (1e-4 * np.eye(3)).ravel(), 2
            link.publish("/gps/fix", fix)
            drive(link)

        def goes_to(point):
            return lambda: max(np.abs(last(link, t) - point).max() for t in ("pose", "/odometry/gps")) < 1e-3

        point = theirs(link, "/fromLL", "FromLL", ll_point=waypoint).map_point
        assert_allclose(xy(point), pose_from((0, 0, 0), (0, 0, -0.5))[:2, :2] @ [300, -400], atol=0.01)
        back = theirs(link, "/toLL", "ToLL", map_point=point).ll_point
        assert np.hypot(*pymap3d.geodetic2enu(back.latitude, back.longitude, 0, latitude, longitude, 0)[:2]) < 1e-3
        nowhere = ROS_MESSAGES.make(GEO_POINT, latitude=91.0)
        first, second = theirs(link, "/fromLLArray", "FromLLArray", ll_points=[waypoint, nowhere]).map_points
        assert (first, np.isnan(second.x)) == (point, True)
        link.wait_until(goes_to(xy(point)), stand_there)
        link.wait_until(lambda: any(abs(m.latitude - latitude) < 1e-8 for m in link.heard["/gps/filtered"][-1:]))

        def grid_is(zone):
            origin = np.hypot(*utm_from_enu(*DATUM, zone)[:2, 3])
            sent = link.heard["/tf_static"]
            return lambda: sent and abs(np.hypot(*xy(sent[-1].transforms[0].transform.translation)) - origin) < 0.01

        link.wait_until(grid_is("32V"))
        theirs(link, "/setUTMZone", "SetUTMZone", utm_zone="33V")
        link.wait_until(grid_is("33V"))
        theirs(link, "/datum", "SetDatum", geo_pose=ROS_MESSAGES.make("geographic_msgs/msg/GeoPose", position=waypoint))
        link.wait_until(goes_to(np.zeros(2)), stand_there)

        link.advertise("/odometry/gps", ODOMETRY)  # as navsat_transform_node does
        link.wait_until(lambda: link.statuses().get("sensor odom1", {}).get("topic") == "odometry/gps")
        assert link.node.count_publishers("/gps/filtered") == 0


@needs_their_types
def test_enable_toggle_and_set_pose(tmp_path):
    file = write_parameters(tmp_path / "p.yaml", DEAD_RECKONING | {"disabled_at_startup": True})
    with peer() as link, node_process(tmp_path / "log", "--params-file", file):
        link.listen()
        link.advertise("/odom", ODOMETRY)

        def go():
            drive(link, 1.0)

        def toggle(on):
            return theirs(link, "/toggle", "ToggleFilterProcessing", on=on).status

        link.wait_until(lambda: int(link.statuses().get("sensor wheels", {}).get("used", 0)) > 5, go)
        assert not link.heard["pose"] + link.heard["/tf"]
        link.call(EMPTY, "/enable")
        link.wait_until(lambda: link.heard["pose"], go)
        assert xy(link.heard["pose"][0].pose.pose.position)[0] > 0.3  # nothing was lost meanwhile

        assert [toggle(True), toggle(False), toggle(False)] == [False, True, False]
        paused = link.now()
        link.wait_until(lambda: stamp_of(link.heard["pose"][-1].header) > paused + 1.5e9, go)
        frozen = [m.pose.pose.position.x for m in link.heard["pose"] if stamp_of(m.header) > paused]
        assert len(frozen) > 1
        assert set(frozen) == {frozen[0]}
        assert toggle(True)
        link.wait_until(lambda: last(link)[0] > frozen[0], go)
        assert next(x for m in link.heard["pose"] if (x := m.pose.pose.position.x) > frozen[0]) < frozen[0] + 0.5

        link.idle(0.5)
        target = ROS_MESSAGES.pose(0, "odom", pose_from((-7, 2, 0), (0, 0, np.pi / 2)), np.diag([0.01] + [0.0] * 5))
        theirs(link, "/set_pose", "SetPose", pose=target)
        link.wait_until(lambda: last(link)[0] < 0)
        assert_allclose(last(link), (-7, 2), atol=1e-6)
        assert link.heard["odometry/filtered"][-1].twist.twist.linear.x == 0
        link.wait_until(lambda: last(link)[1] > 2.5, go)
        assert last(link)[0] == pytest.approx(-7, abs=0.01)


def test_it_publishes_only_while_active_through_two_lives(tmp_path):
    overrides = {
        "/pose": {"publisher": {"durability": "transient_local"}},
        "/odom": {"subscription": {"reliability": "reliable", "depth": 7}},
    }
    parameters = DEAD_RECKONING | {"autostart": False, "frequency": 0, "qos_overrides": overrides}
    has_bond = bool(optional_class("bond/msg/Status") or os.environ.get("LG_ESTIMATOR_REQUIRE_ROS"))
    file = write_parameters(tmp_path / "p.yaml", parameters)
    with peer() as link, node_process(tmp_path / "log", "--params-file", file):
        link.listen()
        link.advertise("/odom", ODOMETRY)
        if has_bond:
            hear(link, "/bond", "bond/msg/Status")

        def go():
            drive(link, 1.0)

        def change(label):
            transition = ROS_MESSAGES.make("lifecycle_msgs/msg/Transition", label=label)
            return link.call("lifecycle_msgs/srv/ChangeState", "/estimator_node/change_state", transition=transition)

        def reach(label, state):
            assert change(label).success
            assert link.call("lifecycle_msgs/srv/GetState", "/estimator_node/get_state").current_state.label == state

        def assert_silent():
            since = link.now()
            link.idle(1.1, go)
            headers = [m.header for topic in ("pose", "odometry/filtered", "/diagnostics") for m in link.heard[topic]]
            headers += [m.transforms[0].header for m in link.heard["/tf"]]
            assert all(stamp_of(header) < since for header in headers)

        assert not change("activate").success
        for _ in range(2):
            link.heard["pose"].clear()
            began = link.now()
            reach("configure", "inactive")
            link.wait_until(lambda: link.node.count_subscribers("/odom"), go)
            assert_silent()
            reach("activate", "active")
            link.wait_until(lambda: link.heard["pose"] and (not has_bond or link.heard["/bond"]), go)
            assert last(link)[0] < (link.now() - began) / 1e9  # it has started afresh
            assert link.node.get_publishers_info_by_topic("/pose")[0].qos_profile.durability == LATCHED.durability
            (reader,) = link.node.get_subscriptions_info_by_topic("/odom")
            assert reader.qos_profile.reliability == ReliabilityPolicy.RELIABLE
            reach("deactivate", "inactive")
            assert_silent()
            if has_bond:
                beats = [(status.id, status.active) for status in link.heard["/bond"]]
                assert beats == [("estimator_node", True)] * (len(beats) - 1) + [("estimator_node", False)]
                link.heard["/bond"].clear()
            reach("cleanup", "unconfigured")
            link.wait_until(lambda: not link.node.count_publishers("/pose") + link.node.count_subscribers("/odom"))
        reach("shutdown", "finalized")


def test_a_node_that_is_killed_goes_on_from_its_state(tmp_path):
    state = tmp_path / "kept" / "state.json"
    arguments = "--params-file", write_parameters(tmp_path / "p.yaml", DEAD_RECKONING | {"state_file": str(state)})
    with peer() as link:
        link.listen()
        link.advertise("/odom", ODOMETRY)
        link.advertise("/set_pose", POSE)

        def is_saved():
            return state.exists() and json.loads(state.read_text())["pose"]["value"][0] == pytest.approx(7)

        def place():
            drive(link)
            link.publish("/set_pose", ROS_MESSAGES.pose(0, "odom", pose_from((7, 3, 0), (0, 0, 1)), 0.01 * np.eye(6)))

        with node_process(tmp_path / "first", *arguments, ended_by=signal.SIGKILL):
            link.wait_until(is_saved, place)
        with node_process(tmp_path / "second", *arguments):
            restarted = link.now()
            link.wait_until(lambda: stamp_of(link.heard["pose"][-1].header) > restarted, lambda: drive(link))
    pose = link.heard["pose"][-1].pose
    assert_allclose([*xy(pose.pose.position), pose.pose.orientation.z], [7, 3, np.sin(0.5)], atol=1e-6)
    assert pose.covariance[0] == pytest.approx(0.01, rel=0.2)
    assert "WARN" not in (tmp_path / "second").read_text()


def test_it_finds_a_publishers_type_through_a_discovery_server(tmp_path, monkeypatch):
    if not (tool := Path(sys.prefix, "bin", "fast-discovery-server")).exists():
        pytest.skip("Fast DDS's discovery server is not installed here")
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    monkeypatch.setenv("ROS_DISCOVERY_SERVER", f"127.0.0.1:{port}")
    sensors = {
        "guessed": {"type": "pose", "topic": "/a"},
        "stated": {"type": "twist", "topic": "/b", "message_type": "TwistStamped"},
    }
    kinds = {"/a": "geometry_msgs/msg/PoseStamped", "/b": "geometry_msgs/msg/TwistStamped"}
    file = write_parameters(tmp_path / "p.yaml", {"sensors": sensors})
    # Fast DDS 2 wants the server's id, and 3 the number of a command.
    first = ["-i", "0"] if Path(sys.prefix, "share", "fastrtps").exists() else ["42"]
    server = subprocess.Popen([tool, *first, "-l", "127.0.0.1", "-p", str(port)], stdout=subprocess.DEVNULL)
    try:
        with peer() as link, node_process(tmp_path / "log", "--params-file", file):
            link.listen()
            for topic, kind in kinds.items():
                link.advertise(topic, kind)
            link.connect({topic: message_class(kind)() for topic, kind in kinds.items()}, lambda: None)
            assert all(int(link.statuses()[f"sensor {name}"]["received"]) for name in sensors)
    finally:
        server.kill()
        server.wait()
