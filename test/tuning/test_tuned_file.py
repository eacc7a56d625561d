"""The file that `tune` writes is the user's own, with the tuned values in it."""

import re
from pathlib import Path

import numpy as np
import pytest
import yaml

from drives import record
from lg_estimator.errors import InputError
from lg_estimator.files.parameter_text import write_parameter_file
from lg_estimator.replay.recording import with_parameters
from lg_estimator.settings.parameter_file import read_parameter_file
from lg_estimator.tuning import whole_file
from lg_estimator.tuning.findings import Finding
from lg_estimator.tuning.one_estimator import Tuned
from lg_estimator.tuning.tunables import Kind, Tunable
from support import ROOT, require_ros

NODE, STDDEV = "/estimator_node", "sensors.fix.stddev"
CHANGES = {STDDEV: [0.25, 1e-05], "sensors.fix.time_offset": -0.1, "linear_acceleration_noise": 3.0}
FINDING = Finding(
    Tunable(Kind.STDDEV, STDDEV, (1, 1), -1, 1, "fix", ("x", "y")), (1, 1), (0.25, 1e-05), "fitted roughly"
)
HEAD = "estimator_node:\n  ros__parameters:\n"
FIX = "{type: pose, topic: /fix, fuse: x y, stddev: [1.0, 1.0]}"
AMCL = "amcl:  # Nav2's\n  ros__parameters:\n    alpha1: 2e-1  # höher\n    note: |\n      a # b\n"
MINE = f"""\
# My robot.
{AMCL}
estimator_node:
  ros__parameters:
    model: planar   # flat floor
    sensors:
      imu: {{type: imu, topic: /imu}}  # mine

      # The localiser.
      fix:
        type: pose
        topic: /fix
        fuse: [x, y]  # no yaw
        stddev: [1,   # east
                 1]   # north
        # gate: 5.0
# The end.
"""
LOCALIZATION = """\
frequency: 30  # as the driver
two_d_mode: true  # indoors
# The localiser.
pose0: /fix
pose0_config: [true, true, false,  # position
               false, false, false, false, false, false, false, false, false, false, false, false]
"""
MIXED = LOCALIZATION + "sensors:\n  fix: {type: pose, topic: /other, fuse: x y}\n"
NAVSAT = "navsat_transform:\n  ros__parameters:\n    yaw_offset: 1.57  # east\n"


def indented(text, width=4):
    return re.sub(r"(?m)^(?=.)", " " * width, text)


def section(name, text):
    return f"{name}:\n  ros__parameters:\n{indented(text)}"


@pytest.fixture
def tuned(tmp_path):
    """Gives the text, having checked that no comment is lost and that the changes hold."""

    def call(text, node=NODE, encoding="utf-8", changes=CHANGES, remarks=None):
        (tmp_path / "p.yaml").write_bytes(text.encode(encoding))
        found = {node: Tuned(changes, [FINDING], "It is better.", remarks=remarks or {})}
        written = whole_file.tuned_text(read_parameter_file(tmp_path / "p.yaml"), found, [Path("bag")])
        (tmp_path / "tuned.yaml").write_bytes(written.encode())
        file = read_parameter_file(tmp_path / "tuned.yaml")
        assert file.settings().estimators[node].ros_values().items() >= changes.items()
        assert not file.translated
        assert not [warning for warning in file.warnings if "refuses" in warning]
        if "lg-estimator" not in text:
            assert [comment for comment in re.findall(r"#[^\r\n]*", text) if comment not in written] == []
        return written

    return call


@pytest.fixture
def in_ros(tmp_path):
    """The parameters that ROS 2 gives a node from the tuned file."""
    rclpy = require_ros()

    def call(node):
        context, (namespace, _, name) = rclpy.Context(), node.rpartition("/")
        rclpy.init(args=["--ros-args", "--params-file", str(tmp_path / "tuned.yaml")], context=context)
        made = rclpy.create_node(
            name, namespace=namespace, context=context, automatically_declare_parameters_from_overrides=True
        )
        found = {key: parameter.value for key, parameter in made.get_parameters_by_prefix("").items()}
        made.destroy_node()
        rclpy.shutdown(context=context)
        return found

    return call


@pytest.mark.parametrize(("encoding", "ending"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_only_the_tuned_values_and_tunes_comments_differ(tuned, encoding, ending):
    expected = "# [tune] p.yaml, tuned by `lg-estimator tune` on bag.\n# [tune] It is better.\n" + MINE.replace(
        "floor\n", "floor\n    linear_acceleration_noise: 3.0\n"
    ).replace("[x, y]", "x y").replace(
        "stddev: [1,", "# [tune] x y was 1; fitted roughly\n        stddev: [0.25,"
    ).replace(" 1] ", " 1.0e-05] ").replace("5.0\n", "5.0\n        time_offset: -0.1\n")
    assert tuned(MINE.replace("\n", ending).rstrip(), encoding=encoding) == expected


LAYOUTS = {
    "block": MINE,
    "flow": HEAD + "    sensors:\n      fix: {type: pose, topic: /fix, fuse: [x, y]}  # mine\n",
    "flow on lines": HEAD + "    sensors: {fix: {type: pose, # a\n      topic: /fix, stddev: [], fuse: x y, # b\n }}\n",
    "folded": HEAD + "    sensors: {fix: {type: pose, topic: /fix, fuse: 'x\n      y', stddev: 1}}\n",
    "json": '{"estimator_node":{"ros__parameters":{"sensors":{"fix":{"type":"pose","topic":"/fix","fuse":"x y"}}}}}',
    "dotted": HEAD + "    sensors.fix.type: pose\n    sensors.fix.topic: /fix\n    sensors.fix.fuse: x y\n"
    "    sensors.fix.stddev: 1  # a guess\n",
    "dotted groups": HEAD + f"    sensors.imu:  # a\n      type: imu  # b\n      topic: /imu\n    sensors.fix: {FIX}\n",
    "block lists": HEAD + "    sensors:\n      fix:\n        type: pose\n        topic: /fix\n        fuse:  # a\n"
    "        - x  # b\n        - y  # c\n        stddev:\n        - 1  # d\n",
    "no values": HEAD + f"    datum: []  # a\n    linear_acceleration_noise:  # b\n    sensors:\n      fix: {FIX}\n"
    "    frequency:\n",
    "markers": f"%YAML 1.1\n---\n{HEAD}    sensors: {{fix: {FIX}}}\n...\n# after\n",
    "own wildcard": section("/**", f"sensors: {{fix: {FIX}}}\n") + AMCL,
    "wildcard before": section("/**", f"sensors: {{fix: {FIX}}}\n") + HEAD + "    sensors: {}\n",
    "wildcard after": HEAD + section("/**", f"linear_acceleration_noise: 1.0  # a\nsensors: {{fix: {FIX}}}\n"),
    "localization": section("estimator_node", MIXED) + NAVSAT,
    "ROS 1": MIXED,
    "ROS 1 with names": f"estimator_node:\n{indented(MIXED)}navsat_transform:\n  yaw_offset: 1.57\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout_can_be_tuned_again_to_the_same_text(tuned, layout):
    once = tuned(LAYOUTS[layout])
    assert tuned(once) == once
    assert once.count("fitted roughly") == 1


@pytest.mark.parametrize("layout", LAYOUTS)
def test_ros_reads_the_tuned_values_from_any_layout(tuned, in_ros, layout):
    tuned(LAYOUTS[layout])
    assert in_ros(NODE).items() >= (CHANGES | {"sensors.fix.fuse": "x y", "sensors.fix.type": "pose"}).items()


def test_values_take_the_types_that_ros_needs(tuned, in_ros):
    tuned(HEAD + f"    frequency: 10\n    alpha: 1e-3\n    base_frame: y\n    sensors: {{fix: {FIX}}}\n")
    assert [repr(in_ros(NODE)[name]) for name in ("frequency", "alpha", "base_frame")] == ["10.0", "0.001", "'y'"]


def test_a_key_in_another_case_is_changed_rather_than_doubled(tuned):
    text = tuned(HEAD + "    Sensors:\n      fix: {Type: pose, topic: /fix, fuse: x y, StdDev: 1}\n")
    assert "fix: {Type: pose, topic: /fix, fuse: x y, StdDev: [0.25, 1.0e-05], time_offset: -0.1}\n" in text


def test_ros_is_left_no_stale_value_under_a_second_spelling(tuned, in_ros):
    tuned(section("/**", f"sensors: {{fix: {FIX}}}\n") + HEAD + "    sensors.fix.StdDev: 2\n")
    assert [value for name, value in in_ros(NODE).items() if name.lower() == STDDEV] == [CHANGES[STDDEV]]


@pytest.mark.parametrize("spelling", ["stddev", "StdDev"])
@pytest.mark.parametrize("is_first", [True, False])
def test_a_shared_value_changes_for_the_tuned_estimator_alone(tuned, in_ros, is_first, spelling):
    fix = FIX.replace("x y", "[x, y]").replace("stddev", spelling)
    shared = section("/**", f"frequency: 10\nlinear_acceleration_noise: 2.0  # both\nsensors:\n  fix: {fix}\n")
    own = "".join(f"{name}:\n" + indented(section("estimator_node", "model: planar\n"), 2) for name in "ab") + AMCL
    text = tuned(shared + own if is_first else own + shared, "/a/estimator_node")
    assert AMCL in text
    assert in_ros("/a/estimator_node").items() >= CHANGES.items()
    other = in_ros("/b/estimator_node")
    assert (other[STDDEV], other["linear_acceleration_noise"]) == ([1.0, 1.0], 2.0)
    assert "sensors.fix.time_offset" not in other
    assert repr(in_ros("/amcl")["frequency"]) == "10"


def test_an_estimator_whose_wildcard_reaches_another_gets_a_section(tuned, in_ros):
    text = section("/a/**", f"sensors: {{fix: {FIX}}}\n") + section("/a/b/**", "sensors.fix.topic: /other\n")
    assert tuned(text, "/a/estimator_node").count(text) == 1
    assert in_ros("/a/estimator_node").items() >= CHANGES.items()
    assert in_ros("/a/b/estimator_node")[STDDEV] == [1.0, 1.0]


def test_what_aliases_share_is_tuned_apart(tuned, in_ros):
    sensors = f"sensors:\n  fix: &fix {FIX}  # a\n  same: *fix  # b\n  like:\n    <<: *fix  # c\n    topic: /like\n"
    tuned(section("estimator_node", "frequency: &rate 5.0\n" + sensors) + section("driver", "rate: *rate  # d\n"))
    found = in_ros(NODE)
    assert [found[f"sensors.{name}.stddev"] for name in ("fix", "same", "like")] == [[0.25, 1e-05], [1, 1], [1, 1]]
    assert (found["sensors.like.topic"], in_ros("/driver")["rate"]) == ("/like", 5.0)


def test_robot_localizations_keys_stay_as_comments(tuned):
    text = tuned(section("ekf_node", LOCALIZATION) + NAVSAT, "/ekf_node", changes={"sensors.pose0.time_offset": 0.1})
    assert "    frequency: 30.0  # as the driver\n    # two_d_mode: true  # indoors\n" in text
    assert text.endswith(NAVSAT)


def test_the_filter_in_the_map_still_runs_last(tuned):
    text = section("in_map", LOCALIZATION + "world_frame: map\n") + section("in_odom", LOCALIZATION)
    assert list(yaml.safe_load(tuned(text, "/in_odom", changes={"frequency": 5.0}))) == ["in_odom", "in_map"]


def test_other_nodes_keep_a_shared_value_that_a_native_estimator_would_refuse(tuned, in_ros):
    shared = section("/**", "robot_radius: 3e-1  # m\nuse_sim_time: true\n")
    tuned(shared + section("ekf_node", LOCALIZATION) + AMCL, "/ekf_node", changes={"frequency": 5.0})
    assert in_ros("/amcl").items() >= {"robot_radius": 0.3, "use_sim_time": True, "note": "a # b\n"}.items()


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/*.yaml")), ids=lambda path: path.name)
def test_an_example_with_nothing_tuned_only_gains_the_heading(path):
    assert whole_file.tuned_text(read_parameter_file(path), {}, [Path("bag")]).partition("\n")[2] == path.read_text()


def test_values_that_the_text_lacks_are_written_whatever_their_type(tmp_path):
    (tmp_path / "p.yaml").write_text(MINE)
    file = with_parameters(read_parameter_file(tmp_path / "p.yaml"), NODE, {"filter": "ukf_left"})
    found = {NODE: Tuned({"datum": (1, 2.5), "publish_tf": False, "frequency": np.float64(5)})}
    added = "filter: ukf_left\ndatum: [1.0, 2.5]\npublish_tf: false\nfrequency: 5.0\n"
    assert indented(added) in whole_file.tuned_text(file, found, [])


def test_a_remark_names_its_parameter_unless_that_starts_the_next_line(tuned):
    remarks = {"sensors.imu.topic": "late", "model": "fits\nwell", "history": "enough", STDDEV: "see the plot"}
    text = tuned(MINE, remarks=remarks)
    assert "      # [tune] sensors.imu.topic: late\n      imu: {" in text
    assert "    # [tune] fits?well\n    # [tune] history: enough\n    model:" in text
    assert "fitted roughly. see the plot\n        stddev:" in text


def test_unsigned_comments_of_an_earlier_tune_go_and_the_users_stay(tuned):
    earlier = f"""\
# Mine, above.
# params.yaml, tuned by `lg-estimator tune` on bag.
# On the last third, which was not fitted, the log likelihood changes by +1.23 +- 0.12 a measurement, which confirms
# the fit.
# Mine, below.
{HEAD}    frequency: 5.0  # left: as it was
    sensors:
      fix:
        type: pose
        topic: /fix
        fuse: x y
        # x y was 1; fitted, +- 5%; an error that drifts slowly would not show. yaw left: the fit says 0.02, which is
        # not clearly better
        stddev: [0.1, 0.1]
        time_offset: 0.0            # left: the data agree, to 0.01 s  # mine
# lg-estimator tune replaces this file only while it is unedited: 0123456789ab
"""
    comments = [comment for comment in re.findall("#.*", tuned(earlier)) if "[tune]" not in comment]
    assert comments == ["# Mine, above.", "# Mine, below.", "# left: as it was", "# mine"]


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [
        ("2e-1", "3", "/amcl: alpha1 would be 3 rather than '2e-1'"),
        ("-0.1", "-0.2", "time_offset would be -0.2 rather than -0.1"),
        ("model:", "history: 3.0\n    model:", "history would be 3.0 rather than None"),
        ("model:", "modle:", "The copy: modle: no such parameter"),
    ],
)
def test_a_text_that_reads_back_otherwise_is_refused_with_the_tuned_values(tuned, monkeypatch, right, wrong, cause):
    monkeypatch.setattr(whole_file, "with_heading", lambda heading, text: text.replace(right, wrong))
    with pytest.raises(InputError, match=r"(?s)no tuned copy can be written.*tuned sensors\.fix\.stddev") as raised:
        tuned(MINE)
    assert cause in str(raised.value)


def test_the_tuned_values_are_given_even_if_the_file_has_gone(tmp_path):
    (tmp_path / "p.yaml").write_text(MINE)
    file = read_parameter_file(tmp_path / "p.yaml")
    (tmp_path / "p.yaml").unlink()
    with pytest.raises(InputError, match=r"(?s)cannot be read.*tuned sensors\.fix\.time_offset: -0\.1"):
        whole_file.tuned_text(file, {NODE: Tuned(CHANGES)}, [])


def test_the_command_keeps_the_file_and_seals_it_once(command, tmp_path):
    bag, parameters = record(tmp_path, 2)
    write_parameter_file(tmp_path / "mine.yaml", f"# Mine.\n{parameters.read_text()}{AMCL}", "init", [])
    for source, output in (("mine", "once"), ("once", "twice"), ("mine", "twice")):
        options = ["-c", tmp_path / f"{source}.yaml", "-o", tmp_path / f"{output}.yaml", "--jobs", 1]
        assert command("tune", bag, *options)[0] == 0
        text = (tmp_path / f"{output}.yaml").read_text()
        assert [text.count(part) for part in ("# Mine.", AMCL, "tuned by", "replaces this file")] == [1, 1, 1, 1]
