"""Both of the crane's nodes from one parameter file, on a bag."""

import re

import pytest
import yaml

from cranes import scene
from lg_estimator.bags.bags import read_bag
from support import ROOT, emit, summary_in, write_emissions

EXAMPLE = ROOT / "config" / "crane.yaml"
WIRE_NODE_ALONE = EXAMPLE.read_text().partition("estimator_node:")[0]


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return write_emissions(tmp_path_factory.mktemp("crane") / "bag", emit(scene(hidden=((1, 1.2),)), 2))


def test_the_simulated_crane_with_its_report(command, simulated, tmp_path):
    folder = simulated("crane")
    arguments = folder / "bag", "-c", folder / "params.yaml", "--truth", "/truth", "--warm-up", 2, "-o", tmp_path
    status, text = command("replay", *arguments)
    assert status == 0, text
    summary = summary_in(tmp_path)
    assert summary["scores"]["wire_rad"] < 0.002
    assert summary["wire_lines"]["/wire_line_node"]["one_camera"] == 11
    assert "swing_roll,swing_pitch,length" in (tmp_path / "estimates.csv").read_text().partition("\n")[0]
    assert (tmp_path / "report.html").read_text().count("data:image/jpeg") >= 3
    with read_bag(tmp_path / "bag") as written:
        assert {"/wire/line", "/wire/line/marker", "/swing", "/pose", "/tf"} <= written.types.keys()
        assert "/wire/line/overlay/compressed" not in written.types
        (transform,) = next(written.messages(["/tf"]))[2].transforms
    assert (transform.header.frame_id, transform.child_frame_id) == ("crane_tip", "load")


def test_recorded_lines_replay_as_the_images_did(command, bag, tmp_path):
    (tmp_path / "wire.yaml").write_text(WIRE_NODE_ALONE)
    status, text = command(
        "replay", bag, "-c", tmp_path / "wire.yaml", "-o", tmp_path / "lines", "--set", "overlay=true"
    )
    assert status == 0, text
    assert "31 lines from both cameras, 4 from one" in text
    with read_bag(tmp_path / "lines" / "bag") as written:
        assert written.counts["/wire/line/overlay/compressed"] == 35
    ends = []
    for source in (bag, tmp_path / "lines" / "bag"):
        status, text = command("replay", source, "-c", EXAMPLE, "-o", tmp_path / "out", "--set", "frequency=0")
        assert status == 0, text
        ends.append((tmp_path / "out" / "trajectory.tum").read_text())
    assert "the recorded /wire/line is used" in text
    assert ends[0] == ends[1]


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("pivot_frame=boom", "35 no_transform: left: it is waiting for the transform from 'boom'"),
        ("left.image=/left/image", "did you mean '/left/image/compressed'?"),
        ("right.camera_info=/left/image/compressed", "takes sensor_msgs/msg/CameraInfo"),
    ],
)
def test_why_no_line_came_is_named(command, bag, tmp_path, setting, cause):
    status, text = command("replay", bag, "-c", EXAMPLE, "-o", tmp_path / "out", "--set", setting)
    assert status == 2
    assert cause in text
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("    pivot_frame: crane_tip\n", "", "/wire_line_node: pivot_frame: missing"),
        ("left: {image:", "left: {imgae:", "did you mean 'left.image'?"),
        (", camera_info: /right/camera_info", "", "right.camera_info: missing"),
        ("/right/image", "/left/image", "both cameras are on"),
        ("right: {image:", "right: {line:", "`image` for both cameras"),
        ("output: /wire/line", "output: 2 wires", "not a ROS name"),
    ],
)
def test_check_names_a_mistake(command, tmp_path, old, new, cause):
    (tmp_path / "p.yaml").write_text(EXAMPLE.read_text().replace(old, new))
    status, text = command("check", tmp_path / "p.yaml")
    assert status == 2
    assert cause in text


def test_an_estimator_under_a_wildcard_leaves_the_wire_node_alone(command, tmp_path):
    (tmp_path / "p.yaml").write_text(re.sub("^estimator_node", "/**", EXAMPLE.read_text(), flags=re.MULTILINE))
    printed = [command("check", path) for path in (EXAMPLE, tmp_path / "p.yaml")]
    assert printed[0] == printed[1]
    assert list(yaml.safe_load(printed[0][1])) == ["/wire_line_node", "/estimator_node"]
