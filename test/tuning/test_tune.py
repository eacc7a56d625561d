"""`tune`, on a simulated drive whose faults are known, and on recordings."""

import re
import runpy
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
import yaml

from drives import DRIVE, FIX_STDDEV, misstate, parameters_in, record, restamp
from lg_estimator.bags.bags import read_bag, write_bag
from lg_estimator.cli import tune as tune_command
from lg_estimator.replay.recording import Source
from lg_estimator.scoring.likelihood import Innovations
from lg_estimator.settings.parameter_file import read_parameter_file
from lg_estimator.tuning.trial import Trial, run_trial
from support import FIX, WHEELS, on, ros_parses, shared_data, slow, summary_in, variant, write_parameters
from targets import TARGETS


@pytest.fixture
def tune(command, tmp_path):
    """Gives what it printed, and the sensors that it wrote."""

    def call(bag, parameters, *options):
        status, said = command("tune", bag, *options, "-c", parameters, "-o", tmp_path / "tuned.yaml", "--jobs", 1)
        assert status == 0, said
        return said, parameters_in(tmp_path / "tuned.yaml")["sensors"]

    return call


@pytest.fixture
def scores(command, tmp_path):
    def call(bag, parameters):
        options = ["-o", tmp_path / "out", "--no-report", "--truth", "/truth", "--warm-up", 2]
        assert command("replay", bag, "-c", parameters, *options)[0] == 0
        return summary_in(tmp_path / "out")["scores"]

    return call


def test_the_cost_is_a_density_whose_best_scale_outliers_do_not_move():
    def costs(errors, stddev):
        return Innovations(
            errors, (errors / stddev) ** 2, np.ones(len(errors)), 0 * errors + 2 * np.log(stddev)
        ).costs()

    assert np.exp(-costs(np.arange(-500, 500, 0.01), 0.7)).sum() * 0.01 == pytest.approx(1, abs=1e-4)
    errors, stddevs = np.random.default_rng(0).normal(size=5000), np.geomspace(0.5, 8, 200)
    errors[::25] *= 100
    assert stddevs[np.argmin([costs(errors, stddev).sum() for stddev in stddevs])] == pytest.approx(1, abs=0.07)


@pytest.mark.parametrize(("factor", "late"), [(0.01, 0.15), *slow((100, 0.0))])
def test_a_wrong_covariance_and_a_late_stamp_are_mended(tune, scores, tmp_path, factor, late):
    bag, parameters = record(tmp_path, factor=factor, late=late)
    said, sensors = tune(bag, parameters)
    assert sensors["fix"]["time_offset"] == pytest.approx(-late, abs=0.04)
    assert sensors["wheels"]["time_offset"] == 0
    assert sensors["fix"]["fuse"] == "x y yaw"  # a stddev for the rest would have them fused in a 3D model
    assert sensors["fix"]["stddev"] == pytest.approx([FIX_STDDEV, FIX_STDDEV, 0.02], rel=0.3)
    assert "confirms the fit" in said
    before, after = scores(bag, parameters), scores(bag, tmp_path / "tuned.yaml")
    assert 0.5 < after["nees"] < 2
    assert after["position_m"] < 0.7 * before["position_m"]
    assert ros_parses(tmp_path / "tuned.yaml")


def test_what_is_learnt_is_written_and_a_replay_starts_from_it(tune, command, tmp_path):
    wheels, *others = DRIVE.devices
    scenario = variant(DRIVE, replace(wheels, scale=1.1), *others)
    said, sensors = tune(*record(tmp_path, 15, scenario, late=0.3))
    scale, offset = sensors["wheels"]["initial_scale"], sensors["fix"]["time_offset"]
    assert (scale, offset) == (pytest.approx(1.1, abs=0.03), pytest.approx(-0.3, abs=0.06))
    assert not {"learn", "initial_turn_scale", "initial_mount"} & {*sensors["wheels"], *sensors["fix"]}
    assert re.search(rf"wheels.initial_scale +1 +{scale} +learnt: {scale}0* \+- 0.0", said)
    assert re.search(r"# \[tune\] learnt: .* \+- .*\n +initial_scale:", (tmp_path / "tuned.yaml").read_text())

    moment = record(tmp_path / "moment", 0.6, scenario, late=0.3)[0]  # too short to learn from
    assert command("replay", moment, "-c", tmp_path / "tuned.yaml", "-o", tmp_path / "out", "--no-report")[0] == 0
    learnt = {name: own["learnt"] for name, own in summary_in(tmp_path / "out")["sensors"].items()}
    assert learnt["wheels"]["scale"]["value"] == pytest.approx(scale, abs=0.02)
    assert learnt["fix"]["time_offset"]["value"] == pytest.approx(offset, abs=0.03)


def test_a_trial_learns_what_a_replay_does_but_for_what_is_fitted(simulated):
    source = Source(simulated("drone") / "bag", read_parameter_file(simulated("drone") / "params.yaml"), duration=1)
    replayed, tried = (
        {state for own in run_trial(Trial(source, {}, learns_all=learns_all)).learnt.values() for state in own}
        for learns_all in (True, False)
    )
    assert (replayed, tried) == ({"time_offset", "noise"}, set())  # a drone's IMU learns its mount only on request


def test_without_a_truth_a_fix_that_may_wander_is_not_tightened(tune, tmp_path):
    sensors = {"wheels": WHEELS, "fix": FIX | {"learn": "wander"}}
    said, sensors = tune(*record(tmp_path, 6, variant(DRIVE, sensors=sensors), factor=100))
    assert sensors["fix"]["stddev"] == pytest.approx([10 * FIX_STDDEV, 10 * FIX_STDDEV, 0.2])
    assert "only a truth can lower it" in said


def test_a_right_file_is_left_alone_and_a_bad_bag_is_left_out(tune, tmp_path):
    bag, parameters = record(tmp_path, duration=15)
    said, sensors = tune(bag, parameters, tmp_path / "absent", record(tmp_path / "second", 15, seed=1)[0])
    assert sensors["fix"]["stddev"] == [FIX_STDDEV, FIX_STDDEV, 0.02]
    assert sensors["wheels"]["stddev"] == [0.05, 0.02, 0.05]
    assert sensors["fix"]["time_offset"] == 0
    for remark in ("absent is left out", "left: the data agree", "Nothing that was tried is clearly better"):
        assert remark in said


def test_at_rest_only_the_fixes_noise_is_fitted(tune, tmp_path):
    parked = variant(DRIVE, motion=lambda times: DRIVE.motion(0 * times))
    said, sensors = tune(*record(tmp_path, 20, parked, factor=100, late=0.1))
    assert sensors["fix"]["stddev"][0] == pytest.approx(FIX_STDDEV, rel=0.3)
    assert (sensors["fix"]["time_offset"], sensors["wheels"]["stddev"]) == (0, [0.05, 0.02, 0.05])
    assert "left: the robot does not move" in said


def test_a_fit_that_fails_on_the_last_third_is_not_taken(tune, tmp_path):
    def worsen(emissions):
        random = np.random.default_rng(0)
        for message in on(emissions, "/fix", 14):
            message.pose.pose.position.x += random.normal(0, 0.3)
            message.pose.pose.position.y += random.normal(0, 0.3)

    said, sensors = tune(*record(tmp_path, 21, factor=25, edit=worsen))
    assert "the fit is not taken" in said
    assert sensors["fix"]["stddev"] == pytest.approx([5 * FIX_STDDEV, 5 * FIX_STDDEV, 0.1])


def test_errors_that_persist_do_not_pass_for_little_noise(tune, tmp_path):
    def wander(emissions):
        random, error = np.random.default_rng(0), np.zeros(2)
        for message in on(emissions, "/fix"):
            error = 0.9 * error + random.normal(0, 0.1 * (1 - 0.9**2) ** 0.5, 2)  # 0.1 m, as it states
            message.pose.pose.position.x += error[0]
            message.pose.pose.position.y += error[1]

    exact = replace(DRIVE.devices[1], stddev=(0.001, 0.001, 0, 0, 0, 0.02))
    sensors = {"wheels": WHEELS, "fix": FIX | {"fuse": "x y yaw", "stddev": [0.1, 0.1, 0.02]}}
    said, sensors = tune(*record(tmp_path, 30, variant(DRIVE, DRIVE.devices[0], exact, sensors=sensors), edit=wander))
    assert sensors["fix"]["stddev"] == [0.1, 0.1, 0.02]
    assert sensors["wheels"]["stddev"] == [0.05, 0.02, 0.05]
    assert "errors that persist may have misled it" in said


def test_a_localiser_that_smooths_keeps_its_stated_noise(tune, tmp_path):
    smooth = replace(DRIVE.devices[1], stddev=(1e-4, 1e-4, 0, 0, 0, 0.02))
    sensors = {"wheels": WHEELS, "fix": FIX | {"fuse": "x y yaw", "stddev": [0.1, 0.1, 0.02]}}
    said, sensors = tune(*record(tmp_path, 12, variant(DRIVE, DRIVE.devices[0], smooth, sensors=sensors)))
    assert sensors["fix"]["stddev"][:2] == [0.1, 0.1]
    assert "its slow errors are hidden" in said


def test_covariances_that_rightly_vary_are_kept(tune, tmp_path):
    def vary(emissions):
        random = np.random.default_rng(0)
        for message in on(emissions, "/fix")[1::2]:
            message.pose.pose.position.x += random.normal(0, 0.6)
            message.pose.covariance[0] += 0.6**2

    said, sensors = tune(*record(tmp_path, 15, edit=vary))
    assert "stddev" not in sensors["fix"]
    assert "the messages' own covariances predict better" in said


def test_late_wheels_get_the_offset_since_no_fix_can_come_from_the_future(tune, tmp_path):
    def lag(emissions):
        restamp(on(emissions, "/odom"), 0.3)
        emissions[:] = sorted(e._replace(arrival=e.arrival + 300_000_001 * (e.topic == "/odom")) for e in emissions)

    sensors = tune(*record(tmp_path, 30, edit=lag))[1]
    assert sensors["fix"]["time_offset"] == 0
    assert sensors["wheels"]["time_offset"] == pytest.approx(-0.3, abs=0.06)


def test_a_truth_reveals_the_offset_that_all_sensors_share(tune, scores, tmp_path):
    bag, parameters = record(tmp_path, 15, late=0.1, edit=lambda emissions: restamp(on(emissions, "/odom"), 0.1))
    said, sensors = tune(bag, parameters, "--truth", "/truth")
    assert sensors["fix"]["time_offset"] == pytest.approx(-0.1, abs=0.03)
    assert "position error, RMS" in said
    assert scores(bag, tmp_path / "tuned.yaml")["position_m"] < 0.7 * scores(bag, parameters)["position_m"]


def test_one_sensor_alone_gives_a_whole_file_and_the_reason(tune, command, tmp_path):
    bag, _ = record(tmp_path, 5)
    given = {"Model": "planar", "frequency": "1e1", "sensors": {"wheels": WHEELS | {"fuse": ["vx", "vy", "vyaw"]}}}
    parameters = write_parameters(tmp_path / "p.yaml", given | {"use_sim_time": True}, node="robot/filter")
    assert "Add a second sensor" in tune(bag, parameters)[0]
    assert command("check", tmp_path / "tuned.yaml") == command("check", parameters)
    assert parameters_in(tmp_path / "tuned.yaml")["use_sim_time"]
    assert ros_parses(tmp_path / "tuned.yaml")


def test_each_of_two_nodes_is_tuned_on_what_it_hears(command, tmp_path):
    bag, _ = record(tmp_path, 15, factor=100)
    local = {"model": "planar", "frequency": 5.0, "sensors": {"wheels": WHEELS}}
    chained = DRIVE.parameters | {"sensors": {"wheels": WHEELS | {"topic": "/local/odometry/filtered"}, "fix": FIX}}
    sections = {
        "/local/estimator_node": {"ros__parameters": local},
        "/map/estimator_node": {"ros__parameters": chained},
    }
    (tmp_path / "two.yaml").write_text(yaml.safe_dump(sections))
    status, said = command("tune", bag, "-c", tmp_path / "two.yaml", "-o", tmp_path / "tuned.yaml", "--jobs", 1)
    assert status == 0, said
    tuned = yaml.safe_load((tmp_path / "tuned.yaml").read_text())
    assert list(tuned) == list(sections)
    stddev = tuned["/map/estimator_node"]["ros__parameters"]["sensors"]["fix"]["stddev"]
    assert stddev[0] == pytest.approx(FIX_STDDEV, rel=0.4)


@pytest.mark.parametrize(("runs", "is_kept"), [(1, False), (6, True)])
def test_ctrl_c_keeps_the_best_so_far(command, tmp_path, monkeypatch, runs, is_kept):
    def progress(done, total):
        if done == runs:
            raise KeyboardInterrupt

    monkeypatch.setattr(tune_command, "progress_bar", lambda title: nullcontext(progress))
    bag, parameters = record(tmp_path, 15, factor=100)
    status, said = command("tune", bag, "-c", parameters, "-o", tmp_path / "tuned.yaml", "--jobs", 1)
    assert (status, (tmp_path / "tuned.yaml").exists(), "the best so far is in" in said) == (130, is_kept, is_kept)
    if is_kept:
        assert "unchecked" in (tmp_path / "tuned.yaml").read_text()
        assert parameters_in(tmp_path / "tuned.yaml")["sensors"]["fix"]["stddev"][0] < 2 * FIX_STDDEV


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["bag", "-o", "params.yaml"], "would overwrite an input"),
        (["bag", "-o", "mine.yaml"], "is not as `tune` left it"),
        (["bag", "-o", "params.yaml/tuned.yaml"], "cannot be written"),
        (["absent"], "no such bag"),
        (["bag", "bag"], "named twice"),
        (["bag", "--truth", "/none"], "neither a file nor a topic"),
        (["bag", "--truth", "/truth", "--warm-up", 100], "too few of its stamps"),
        (["bag", "--truth", "a", "--truth", "b"], "give it once"),
        (["bag", "--warm-up", "nan"], "--warm-up: expected"),
        (["bag", "--duration", 0], "--duration: expected"),
        (["bag", "-c", "mine.yaml"], "/absent is not in the bag"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(command, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    record(tmp_path, 2)
    write_parameters(tmp_path / "mine.yaml", {"sensors": {"fix": FIX | {"topic": "/absent"}}})
    before = {path: path.read_bytes() for path in tmp_path.glob("*.*")}
    status, said = command("tune", "-c", "params.yaml", "-o", "tuned.yaml", "--jobs", 1, *arguments)
    assert (status, {path: path.read_bytes() for path in tmp_path.glob("*.*")}) == (2, before)
    assert cause in said


# Recordings


def case_scores(command, folder, bag, parameters, output):
    assert command("replay", bag, "-c", parameters, "-o", output, "--no-report")[0] == 0
    found = runpy.run_path(str(shared_data("cases", "score.py")))["score"](folder, output)
    print(folder.name, parameters.name, found)
    return found


@pytest.mark.parametrize("case", slow("flight_leica"))
def test_the_trackers_clock_is_found(tune, tmp_path, case):
    folder, parameters = shared_data("cases", case), tmp_path / "params.yaml"
    lines = (folder / "params.yaml").read_text().splitlines()
    parameters.write_text("\n".join(line for line in lines if "time_offset" not in line))
    assert tune(folder / "bag", parameters)[1]["fix"]["time_offset"] == pytest.approx(-0.135, abs=0.01)


@pytest.mark.parametrize("factor", slow(100, 0.01))
def test_a_flights_covariance_is_mended(tune, command, tmp_path, factor):
    folder = shared_data("cases", "flight_late")
    with read_bag(folder / "bag") as source, write_bag(tmp_path / "bag") as bag:
        for topic, time, message in source.messages(source.types):
            misstate([message] if topic == "/fix" else [], factor)
            bag.write(topic, time, message)
    tune(tmp_path / "bag", folder / "params.yaml")
    found = case_scores(command, folder, tmp_path / "bag", tmp_path / "tuned.yaml", tmp_path / "out")
    assert 0.5 <= found["nees"] <= 2
    assert found["position_m"] <= TARGETS["flight_late"][0]
    assert found["attitude_deg"] <= TARGETS["flight_late"][1]


@pytest.mark.parametrize("case", slow(*TARGETS, "crane", "flow_0005", "flow_0035", "flow_images"))
def test_no_case_gets_worse(command, tmp_path, case):
    folder, tuned = shared_data("cases", case), tmp_path / "tuned.yaml"
    assert command("tune", folder / "bag", "-c", folder / "params.yaml", "-o", tuned, "--jobs", 1)[0] == 0
    before, after = (
        case_scores(command, folder, folder / "bag", path, tmp_path / "out") for path in (folder / "params.yaml", tuned)
    )
    assert all(after[key] <= 1.05 * before[key] for key in before if key != "nees")
    assert ros_parses(tuned)
