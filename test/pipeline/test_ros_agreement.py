"""Where ROS 2, tf2, image_transport and robot_localization have a rule, it holds here too."""

import struct
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
import yaml
from nav2 import config
from numpy.testing import assert_allclose, assert_array_equal

from lg_estimator.errors import DropError
from lg_estimator.fusion.reading import SECOND
from lg_estimator.messages.cloud import cloud_columns
from lg_estimator.messages.frames import FrameTree, stamp_of
from lg_estimator.nodes.arguments import read_arguments
from lg_estimator.nodes.patience import Patience
from lg_estimator.nodes.receptions import Receptions
from lg_estimator.pipeline.diagnostics import Diagnostics
from lg_estimator.scenarios.writing import START
from lg_estimator.settings.robot_localization.translation import translate
from lg_estimator.simulation.devices import Localiser
from lg_estimator.simulation.motion import pose_from
from lg_estimator.simulation.scenario import Emission
from lg_estimator.vision.images import depth_image, grey_image
from robots import ODOMETRY, ROVER
from support import MESSAGES, WHEELS, cloud, emit, on, play, variant, with_sensor, write_parameters

FROM_ZERO = np.linalg.inv(ROVER.motion(np.zeros(1))[0])
SLAM = Localiser(topic="/slam", rate=20, stddev=(0.002, 0.002, 0, 0, 0, 0.002))


@pytest.mark.parametrize("has_orientation", [True, False])
def test_a_differential_pose_of_robot_localization_needs_no_transform(has_orientation):
    scenario = variant(ROVER, ODOMETRY, SLAM, origin=FROM_ZERO)
    emissions = emit(scenario, 8)
    for message in on(emissions, "/slam"):
        message.header.frame_id, pose = "slam_map", message.pose.pose
        if has_orientation:  # in a frame that is turned against the world
            at = scenario.poses(np.array([(stamp_of(message.header) - START) / SECOND]))[0]
            message.pose.pose = MESSAGES.bare_pose(pose_from((5, 0, 0), (0, 0, 2)) @ at)
        else:
            pose.orientation = MESSAGES.quaternion(np.eye(3))
        message.pose.covariance = (0.02 * np.eye(6)).ravel()
    parameters = {"two_d_mode": True, "odom0": "/odom", "odom0_config": config("vyaw")}
    parameters |= {"pose0": "/slam", "pose0_config": config("x y"), "pose0_differential": True}
    result = play(replace(scenario, parameters=translate(parameters, "/ekf").parameters), emissions)
    assert result.tally("pose0").used > 150
    assert result.position_error(7) < 0.15


@pytest.mark.parametrize(
    ("options", "warnings"), [({}, 1), ({"stddev": 0.1}, 0), ({"step_noise": "robot_localization"}, 0)]
)
def test_a_differential_sensor_that_has_no_effect_says_so(options, warnings):
    scenario = variant(ROVER, ODOMETRY, replace(SLAM, stddev=(0.05,) * 6), sensors={"wheels": WHEELS})
    scenario = with_sensor(scenario, "slam", type="pose", topic="/slam", fuse="yaw", differential=True, **options)
    assert play(scenario, emit(scenario, 1)).said("next to no effect") == warnings


def test_use_sim_time_in_a_robot_localization_file_reaches_ros(tmp_path):
    path = write_parameters(tmp_path / "ekf.yaml", {"odom0": "odom", "use_sim_time": True}, "ekf")
    found = read_arguments(["node", "--ros-args", "--params-file", str(path), "-p", "use_sim_time:=false"])
    assert found.for_ros[2:] == ["-p", "use_sim_time:=true", "-p", "use_sim_time:=false"]


@pytest.mark.parametrize("clock_gap", [0, 500 * SECOND, -500 * SECOND])
def test_messages_that_are_stamped_when_taken_get_their_times_of_arrival_back(clock_gap):
    """As Cyclone DDS gives them after a stall of five seconds, from a sender on any clock."""
    receptions, period = Receptions(START), SECOND // 10
    receptions.of([(START + period, START + period - 1000 + clock_gap)], START + period, START + period)
    arrivals, now = [START + period * step for step in range(2, 40)], START + 5 * SECOND
    found = receptions.of([(now + 1, arrival - 1000 + clock_gap) for arrival in arrivals], now, now + 2)
    assert found == arrivals
    assert receptions.of([(now + 5, 77), (0, 0)], now + 9, now + 10) == [now + 5, 0]  # a true one, and none at all


def link(stamp, parent, child, x):
    return MESSAGES.transforms([(stamp, parent, child, pose_from((x, 0, 0)))])


@pytest.mark.parametrize(("parent", "child"), [("", "imu"), ("/", "imu"), ("imu", "/imu"), ("base_link", "")])
def test_a_transform_without_two_frames_is_refused(parent, child):
    tree = FrameTree(notify=(said := []).append)
    assert tree.add(link(0, "base_link", "imu", 1).transforms[0], static=True)
    assert not tree.add(link(0, parent, child, 2).transforms[0], static=True)
    assert (tree.lookup("base_link", "imu", START)[0, 3], len(said)) == (1, 1)


def test_the_later_of_two_transforms_of_one_stamp_counts():
    tree = FrameTree()
    for stamp, x in ((START, 1), (START + 2, 5), (START, 3)):
        tree.add(link(stamp, "base_link", "arm", x).transforms[0], static=False)
    assert [tree.lookup("base_link", "arm", START + step)[0, 3] for step in range(3)] == [3, 4, 5]


def test_a_transform_that_has_stopped_is_named_until_it_is_back():
    scenario = with_sensor(ROVER, "fix", child_frame="mast")
    old = Emission(START, "/tf", link(START - 3600 * SECOND, "base_link", "mast", 0))
    result, now = play(scenario, [old, *emit(scenario, 2)]), START + 2 * SECOND
    assert result.said("from 'base_link' to 'mast' is stale") == 1
    assert "is stale" in Diagnostics(result.pipeline).report(now)[0].message
    result.pipeline.receive_transforms(link(now, "base_link", "mast", 0), static=False)
    assert Diagnostics(result.pipeline).report(now)[0].message.startswith("Running")


GREY = np.tile(np.linspace(20, 255, 16), (8, 1)).round().astype(np.uint8)
WIDE = GREY.astype("<u2") * 257


@pytest.mark.parametrize(
    ("encoding", "pixels", "height", "step"),
    [
        ("nv12", np.vstack([GREY, np.full((4, 16), 128, np.uint8)]), 8, 16),
        ("nv21", np.vstack([GREY, np.full((4, 16), 128, np.uint8)]), 12, 16),
        ("nv12", np.vstack([GREY, np.full((4, 16), 128, np.uint8)]), 8, 24),
        ("nv24", np.vstack([GREY, np.full((16, 16), 128, np.uint8)]), 8, 16),
        ("bayer_rggb16", WIDE, 8, 32),
        ("bayer_gbrg16", WIDE, 8, 32),
        ("rgb16", np.dstack([WIDE] * 3), 8, 96),
        ("bgra16", np.dstack([WIDE] * 4), 8, 128),
        ("8UC4", np.dstack([GREY] * 4), 8, 64),
    ],
)
def test_an_encoding_is_read(encoding, pixels, height, step):
    message = SimpleNamespace(
        encoding=encoding, height=height, width=16, step=step, is_bigendian=0, data=pixels.tobytes()
    )
    assert_allclose(grey_image(message, (16, 8))[:, 1:-1], GREY[:, 1:-1], atol=16 if "bayer" in encoding else 1)


def in_rvl(image):
    numbers, last = [], 0
    for stretch in np.split(flat := image.ravel().astype(int), np.flatnonzero((flat[1:] == 0) & (flat[:-1] > 0)) + 1):
        pixels = stretch[stretch > 0].tolist()
        numbers += [len(stretch) - len(pixels), len(pixels)]
        for pixel in pixels:
            numbers.append(2 * (pixel - last) if pixel >= last else 2 * (last - pixel) - 1)
            last = pixel
    digits = [f"{number:o}"[::-1] for number in numbers]
    text = "".join(f"{int(digit) + 8 * (place < len(own) - 1):x}" for own in digits for place, digit in enumerate(own))
    words = [int(text[start : start + 8].ljust(8, "0"), 16) for start in range(0, len(text), 8)]
    return struct.pack(f"<II{len(words)}I", *image.shape[::-1], *words)


@pytest.mark.parametrize("kind", ["16UC1", "32FC1"])
def test_depth_in_rvl_is_that_in_png(kind):
    random, header = np.random.default_rng(0), struct.pack("<iff", 0, 10100.0, -1000.0)
    image = (random.integers(1, 65536, (12, 20)) * (random.random((12, 20)) > 0.3)).astype(np.uint16)

    def read(form, data):
        return depth_image(SimpleNamespace(format=f"{kind}; compressedDepth {form}", data=header + data), (20, 12))

    assert_array_equal(read("rvl", in_rvl(image)), read("png", cv2.imencode(".png", image)[1].tobytes()))
    for data in (in_rvl(image)[:-8], b"", struct.pack("<II", 20, 12) + b"\xff" * 40):
        with pytest.raises(DropError, match="no whole RVL"):
            read("rvl", data)


def test_a_clouds_64_bit_integers_are_read_and_an_unknown_type_is_named():
    message = cloud(START, "laser", [[3, -4]], ["id", "x"], "<i8")
    message.fields[0].datatype, message.fields[1].datatype = 10, 9
    assert cloud_columns(message, ["x", "id"]).tolist() == [[-4, 3]]
    message.fields[0].datatype = 99
    with pytest.raises(DropError, match=r"the datatype of id \(99\)"):
        cloud_columns(message, ["x", "id"])


FILE = "/**:\n  ros__parameters:\n    sensors:\n      wheels: {type: odometry, topic: /odom}  # 5\u00a0Hz\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FILE.replace("    sensors", "\tsensors"), "Line 3 has a tab"),
        (FILE.replace("  ros__", "\u00a0\u00a0ros__"), "Line 2 has the character U+00A0, no-break space"),
        (FILE.replace("      wheels", "\u00a0" * 6 + "wheels"), "Line 4 has the character U+00A0"),
        (FILE.replace("type: ", "type:\u00a0"), "Line 4 has the character U+00A0"),
        (FILE.replace("/odom", "\u201c/odom\u201d"), "left double quotation mark"),
        (f"```yaml\n{FILE}```\n", "Line 1 has a Markdown fence"),
        (FILE, None),
    ],
)
def test_a_character_that_was_pasted_in_is_named(command, tmp_path, text, cause):
    (tmp_path / "p.yaml").write_text(text, encoding="utf-8")
    status, printed = command("check", tmp_path / "p.yaml")
    assert (status, cause in printed) == (2, True) if cause else (status, "Line" in printed) == (0, False)


@pytest.mark.parametrize(
    ("given", "status", "cause"),
    [
        ({"qos_overrides": {"/odom": {"subscription": {"reliability": "relaible"}}}}, 0, "did you mean 'reliable'"),
        ({"qos_overrides": {"/odom": {"subscription": {"depth": -1}}}}, 0, "depth: no effect; expected a whole"),
        ({"qos_overrides": {"/odom": {"depth": 1}}}, 0, "TOPIC.publisher.POLICY"),
        ({"sensors": {"wheels": WHEELS | {"message_type": "Imu"}}}, 2, "expected nav_msgs/msg/Odometry"),
        ({"utm_zone": "61U"}, 2, "such as 32V"),
    ],
)
def test_check_names_a_mistake(command, tmp_path, given, status, cause):
    found, text = command("check", write_parameters(tmp_path / "p.yaml", ROVER.parameters | given))
    assert (found, cause in text) == (status, True)


def test_a_publisher_that_is_slow_to_start_is_no_cause_for_a_warning():
    patience = Patience("/odom", (said := []).append)
    verdicts = [patience.is_over(has_heard=second >= 20) for second in range(30)]
    assert (verdicts.index(True), said) == (24, ["Waiting for a first message on /odom."])
    forsaken = Patience("/odom", said.append)
    assert any(forsaken.is_over(has_heard=False) for _ in range(60))


def test_without_rosbags_a_command_says_how_to_install_it_and_the_others_work(tmp_path):
    (tmp_path / "p.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": dict(ROVER.parameters)}}))
    code = (
        "import sys; sys.modules['rosbags'] = None; from lg_estimator.cli.main import main;"
        "print([main(line.split()) for line in ('check p.yaml', 'init b -o q.yaml', 'replay b -c p.yaml -o o',"
        "'simulate car -o o', 'tune b -c p.yaml -o q.yaml', 'compare b -c p.yaml -o o')]); main(['--help'])"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert ("[0, 2, 2, 2, 2, 2]" in done.stdout, done.returncode) == (True, 0), done.stderr
    assert done.stderr.count(f"{sys.executable} -m pip install 'rosbags>=0.11' numpy=={np.__version__}") == 5
