"""The replay and simulate commands, as a user runs them."""

import csv
import io
import re
import shutil
from base64 import b64decode
from contextlib import redirect_stderr
from dataclasses import replace

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose
from rosbags.convert import convert

from drives import DRIVE, record
from lg_estimator.bags.bags import read_bag
from lg_estimator.fusion.reading import SECOND
from lg_estimator.scenarios.writing import START
from support import (
    DRONE,
    FIX_XY,
    ROOT,
    WHEELED,
    WHEELS,
    emit,
    on,
    slow,
    summary_in,
    variant,
    write_emissions,
    write_parameters,
)


@pytest.fixture
def replay(command, simulated, tmp_path):
    """Replays the drone scenario, or whatever replaces a part of it."""

    def call(*options, bag=None, parameters=None, output="out", status=0):
        folder, output = simulated("drone"), tmp_path / output
        got, text = command(
            "replay", bag or folder / "bag", "-c", parameters or folder / "params.yaml", "-o", output, *options
        )
        assert got == status, text
        return output if status == 0 else text

    return call


def content(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_what_replay_writes(replay, simulated):
    output = replay("--truth", simulated("drone") / "truth.tum", "--warm-up", "2")
    trajectory = np.loadtxt(output / "trajectory.tum")
    assert_allclose(np.diff(trajectory[:, 0]), 0.02, atol=1e-6)
    with (output / "estimates.csv").open() as file:
        header, *rows = csv.reader(file)
    assert ",".join(header[:16]) == "t,x,y,z,qx,qy,qz,qw,vx,vy,vz,wx,wy,wz,cov_00,cov_01"
    assert header[49:52] == ["cov_55", "gyro_bias_x", "gyro_bias_y"]
    table = np.array(rows, float)
    assert_allclose(table[:, :8], trajectory, rtol=0)
    assert np.linalg.eigvalsh(table[:, 14:50].reshape(-1, 6, 6)).min() > 0

    summary = summary_in(output)
    fix = summary["sensors"]["fix"]
    assert fix["received"] == fix["used"] + fix["dropped"]["outlier"] == 101
    assert summary["scores"]["position_m"] < 0.04
    assert 0.3 < summary["scores"]["nees"] < 3

    with read_bag(output / "bag") as bag:
        assert bag.counts["/pose"] == bag.counts["/odometry/filtered"] == len(table)
        assert bag.counts["/tf"] > 0 < bag.counts["/diagnostics"]
        *_, (_, _, last) = bag.messages(["/odometry/filtered"])
    assert (last.header.frame_id, last.child_frame_id) == ("map", "base_link")
    assert_allclose(last.pose.covariance, table[-1, 14:50], rtol=1e-9)
    assert_allclose([last.pose.pose.position.y, last.twist.twist.linear.x], table[-1, [2, 8]], atol=1e-6)

    page = (output / "report.html").read_text()
    assert len(re.findall(r'src="data:image/svg', page)) == len(re.findall(r"\b(?:src|href)=", page)) == 5
    assert f"{fix['dropped']['outlier']} outlier" in page


def test_what_was_learnt_is_printed_and_plotted_and_that_changes_no_estimate(command, tmp_path):
    wheels, *others = DRIVE.devices
    bag, parameters = record(tmp_path, 15, variant(DRIVE, replace(wheels, scale=1.1), *others))
    said = command("replay", bag, "-c", parameters, "-o", tmp_path / "out")[1]
    ((sensor, value, stddev),) = re.findall(r"(?m)^(\w+): learnt scale (\S+) \+- (\S+)$", said)
    assert (sensor, float(value), said.count(": learnt")) == ("wheels", pytest.approx(1.1, abs=0.04), 1)
    page = (tmp_path / "out" / "report.html").read_text()
    assert f'<tr class="differs"><td>scale</td><td>{value} ± {stddev}</td>' in page
    svg = b64decode(re.search(r'alt="What wheels learnt.*?base64,(.*?)"', page)[1]).decode()
    assert "<!-- scale -->" in svg
    svg = b64decode(re.search(r'alt="What fix learnt.*?base64,(.*?)"', page)[1]).decode()
    assert ("<td>noise</td>" in page, "<!-- noise -->" in svg) == (True, False)  # it never left 1

    command("replay", bag, "-c", parameters, "-o", tmp_path / "plain", "--no-report")
    assert (tmp_path / "out" / "estimates.csv").read_bytes() == (tmp_path / "plain" / "estimates.csv").read_bytes()


def test_two_runs_give_the_same_bytes(replay):
    assert content(replay("--truth", "/truth", output="one")) == content(replay("--truth", "/truth", output="two"))


def test_a_truth_topic_scores_as_a_truth_file(replay, simulated):
    by_topic = summary_in(replay("--no-report", "--truth", "/truth", output="one"))["scores"]
    by_file = summary_in(replay("--no-report", "--truth", simulated("drone") / "truth.tum", output="two"))["scores"]
    assert by_topic == pytest.approx(by_file, rel=1e-4)


@pytest.mark.parametrize("frequency", [0, 50])
@pytest.mark.parametrize("scenario", [DRONE, *slow(WHEELED)], ids=["drone", "wheeled"])
def test_cutting_a_bag_short_changes_no_earlier_row(replay, tmp_path, scenario, frequency):
    parameters = write_parameters(tmp_path / "p.yaml", scenario.parameters | {"frequency": frequency})
    emissions = emit(scenario, 6)

    def rows(name, until):
        bag = write_emissions(tmp_path / f"{name}_bag", [e for e in emissions if e.arrival <= START + until * SECOND])
        output = replay("--no-report", bag=bag, parameters=parameters, output=name)
        return (output / "estimates.csv").read_text().splitlines()

    whole = rows("whole", 99)
    for until in (1.537, 4.049):  # the second falls between a fix's stamp and its arrival
        cut = rows(f"cut{until}", until)
        assert cut == whole[: len(cut)]
        assert float(cut[-1].partition(",")[0]) - START / SECOND == pytest.approx(until, abs=0.045)


def test_mcap_ros_1_and_bare_files_give_the_same_result(replay, simulated, tmp_path):
    source = simulated("drone") / "bag"
    for name, storage in (("mcap", "mcap"), ("ros1.bag", "sqlite3")):
        convert([source], tmp_path / name, storage, 8, None, "file", None, None, (), (), (), ())
    shutil.copytree(source, tmp_path / "no_metadata", ignore=shutil.ignore_patterns("*.yaml"))
    bags = [
        source,
        tmp_path / "mcap",
        *(tmp_path / "mcap").glob("*.mcap"),
        tmp_path / "ros1.bag",
        tmp_path / "no_metadata",
    ]
    results = [(replay("--no-report", bag=bag) / "estimates.csv").read_bytes() for bag in bags]
    assert len(results) == 5
    assert len(set(results)) == 1


def test_a_slow_output_is_still_scored(replay):
    assert (
        summary_in(replay("--no-report", "--truth", "/truth", "--set", "frequency=0.5"))["scores"]["truth_covered"]
        > 0.5
    )


def test_filter_and_set_override_the_file(replay):
    output = replay("--no-report", "--filter", "UKF_Left", "--set", "frequency=10", "--set", "sensors.fix.gate=0")
    assert sorted(path.name for path in output.iterdir()) == ["estimates.csv", "summary.json", "trajectory.tum"]
    summary = summary_in(output)
    assert summary["estimates"] in range(98, 102)
    assert summary["parameters"]["alpha"] > 0
    assert summary["sensors"]["fix"]["dropped"] == {}


@pytest.mark.parametrize("scenario", ["wheeled", "drone", "car"])
def test_the_example_parameters_run_on_their_scenarios(replay, simulated, scenario):
    datum = ["--set", "datum=[63.4184, 10.4028, 85]"] if scenario == "car" else []
    options = ["--no-report", "--truth", "/truth", "--warm-up", "7", *datum]
    output = replay(*options, bag=simulated(scenario) / "bag", parameters=ROOT / "config" / f"{scenario}.yaml")
    assert summary_in(output)["scores"]["position_m"] < (0.5 if scenario == "car" else 0.15)


def test_a_later_node_hears_an_earlier_one(replay, simulated, tmp_path):
    local = {"model": "planar", "publish_tf": False, "sensors": {"wheels": WHEELS}}
    smooth = WHEELS | {"topic": "/local/odometry/filtered"}
    world = {"model": "planar", "world_frame": "map", "sensors": {"wheels": smooth, "fix": FIX_XY}}
    path = tmp_path / "two.yaml"
    sections = {"/local/estimator_node": {"ros__parameters": local}, "world": {"ros__parameters": world}}
    path.write_text(yaml.safe_dump(sections, sort_keys=False))
    output = replay(
        "--no-report", "--truth", "/truth", "--warm-up", "7", bag=simulated("wheeled") / "bag", parameters=path
    )
    first = summary_in(output / "nodes" / "local-estimator_node")
    assert summary_in(output)["sensors"]["wheels"]["received"] == first["estimates"]
    assert summary_in(output)["scores"]["position_m"] < 0.15


def test_names_stay_text_in_the_report(replay, simulated, tmp_path):
    sensors = {"<b>$x^$": WHEELED.parameters["sensors"]["imu"], "wheels": WHEELS}
    parameters = write_parameters(tmp_path / "p.yaml", {"model": "planar", "sensors": sensors})
    page = (replay(bag=simulated("wheeled") / "bag", parameters=parameters) / "report.html").read_text()
    assert "&lt;b&gt;$x^$" in page
    assert "<b>$x" not in page


def test_a_non_finite_value_is_counted_in_the_summary(replay, tmp_path):
    emissions = emit(DRONE, 2)
    on(emissions, "/imu", 1)[0].angular_velocity.x = np.nan
    output = replay("--no-report", bag=write_emissions(tmp_path / "bag", emissions))
    assert summary_in(output)["sensors"]["imu"]["dropped"] == {"not_finite": 1}
    assert np.isfinite(np.loadtxt(output / "trajectory.tum")).all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--filter", "ukf"], "did you mean 'ukf_left' or 'ukf_right'?"),
        (["--set", "frequency"], "expected KEY=VALUE"),
        (["--set", "frequncy=5"], "did you mean 'frequency'?"),
        (["--set", "sensors.fix.topic=/imu"], "/imu is sensor_msgs/msg/Imu, but pose takes"),
        (["--set", "sensors.fix.topic=/fixx"], "still waiting for a first position"),
        (["--set", "base_frame=body"], "waiting for the transform from 'body' to 'imu_link'"),
        (["--set", "sensors.imu.time_offset=1e9"], "check `time_offset`"),
        (["--truth", "/nowhere"], "neither a file nor a topic"),
        (["--truth", "/imu"], "/imu is sensor_msgs/msg/Imu"),
        (["--truth", ROOT / "package.xml"], "line 1: expected `t x y z qx qy qz qw`"),
    ],
)
def test_a_mistake_is_named_and_leaves_nothing(replay, tmp_path, options, cause):
    assert cause in replay(*options, output="new/out", status=2)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["absent", "folder", "junk.mcap", "junk.db3", "junk.bag", "junk.txt"])
def test_an_unreadable_bag_is_named_and_leaves_nothing(replay, tmp_path, name):
    if name == "folder":
        (tmp_path / name).mkdir()
    elif name != "absent":
        (tmp_path / name).write_bytes(b"no bag" * 100)
    assert f"error: {tmp_path / name}: " in replay(bag=tmp_path / name, status=2)
    assert not (tmp_path / "out").exists()


def test_a_failed_run_keeps_the_last_results_and_a_good_one_replaces_them(replay):
    output = replay()
    (output / "notes.txt").write_text("mine")
    before = content(output)
    replay("--set", "base_frame=body", status=2)
    assert content(output) == before
    replay("--no-report")
    assert sorted(map(str, content(output))) == ["estimates.csv", "notes.txt", "summary.json", "trajectory.tum"]


def test_replay_overwrites_neither_its_input_nor_other_files(replay, simulated, tmp_path):
    shutil.copytree(simulated("drone"), tmp_path / "mine")
    before = content(tmp_path / "mine")
    assert "overwrite an input" in replay(bag=tmp_path / "mine" / "bag", output="mine", status=2)
    assert "not as an earlier run left it" in replay(output="mine", status=2)
    assert content(tmp_path / "mine") == before


def test_simulate_is_seeded_and_spares_an_edited_parameter_file(command, tmp_path):
    def simulate(seed):
        status, _ = command("simulate", "car", "-o", tmp_path, "--duration", 1, "--seed", seed)
        return status, content(tmp_path)

    assert simulate(1) == simulate(1) != simulate(2)
    with (tmp_path / "params.yaml").open("a") as file:
        file.write("    frequency: 10.0\n")
    before = content(tmp_path)
    assert simulate(1) == (2, before)
    assert command("simulate", "cart", "-o", tmp_path) == (
        2,
        "error: There is no scenario 'cart'; did you mean 'car'?\n",
    )


def test_a_terminal_gets_a_progress_bar(replay, monkeypatch, simulated):
    simulated("drone")
    shown = io.StringIO()
    shown.isatty = lambda: True
    monkeypatch.setenv("TERM", "xterm")
    with redirect_stderr(shown):
        replay("--no-report")
    assert "Replaying" in shown.getvalue()
    assert "100%" in shown.getvalue()
