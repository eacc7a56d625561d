"""The reproduce command, and what its experiments find."""

import csv
import os
import signal
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
from matplotlib.image import imread
from numpy.testing import assert_allclose, assert_array_equal

from lg_estimator.experiments import (
    camera_pose,
    crane,
    ego_motion,
    linear_observations,
    lost_attitude,
    road_tracks,
    scalar_sensors,
    two_peaks,
    wifibot,
)
from lg_estimator.experiments.equations import observed, sample_path
from lg_estimator.experiments.experiment import Experiment, Findings
from lg_estimator.experiments.monte_carlo import MonteCarlo
from lg_estimator.experiments.odometry import legs_between
from lg_estimator.experiments.pnp import POSES, estimate_poses
from lg_estimator.experiments.recording import planar_coordinates, read_recording, simulated_recording
from lg_estimator.experiments.registry import EXPERIMENTS, find_experiment
from lg_estimator.experiments.reproduce import reproduce
from lg_estimator.experiments.table import Table, rms_shares
from lg_estimator.filters import Gaussian
from lg_estimator.groups import SE2
from support import FILTERS, shared_data

HEADER = "t gyro vx vy theta px py"
FILES = ["figure.png", "table.csv", "table.md"]


def generator(seed=0):
    return np.random.default_rng(seed)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def cells_in(folder):
    with (folder / "table.csv").open(encoding="utf-8") as file:
        return {(r["table"], r["row"], r["column"]): float(r["value"]) for r in csv.DictReader(file)}


@pytest.fixture(scope="module")
def text_recording(tmp_path_factory):
    """Eight simulated seconds in ukfm's format, away from the origin and from time zero."""
    path, whole = tmp_path_factory.mktemp("recording") / "drive.txt", simulated_recording(generator())
    poses = planar_coordinates(SE2.exp(np.array([2.0, 30.0, -5.0])) @ whole.poses)
    np.savetxt(path, np.column_stack([whole.times + 0.5, whole.twists, poses])[:410], header=HEADER, comments="")
    return path


class InProcess:
    """Stands in for a MonteCarlo, and gives a single run's outcome twice."""

    runs, seed = 2, 0

    def repeat(self, trial):
        return [trial(generator())] * self.runs


def results_of(name, folder):
    reproduce(find_experiment(name), InProcess(), folder)
    assert imread(folder / "figure.png").std() > 0.05
    return cells_in(folder)


# The command


def test_the_files_depend_on_the_seed_and_not_on_the_jobs(command, tmp_path, text_recording):
    def run(*options):
        status, said = command("reproduce", "wifibot", "-o", tmp_path, "--recording", text_recording, *options)
        assert status == 0, said
        return said, contents(tmp_path)

    said, files = run("--runs", 3, "--jobs", 1)
    assert sorted(files) == FILES
    assert files["table.md"].decode().partition("<!--")[0] in said
    row = next(line for line in said.splitlines() if line.startswith("| iekf_left"))
    printed = float(row.split("|")[2].split("±")[0])
    assert printed == pytest.approx(cells_in(tmp_path)["Fixes, heading (deg)", "iekf_left", "1e-05"], rel=0.03)
    assert run("--runs", 3, "--jobs", 2)[1] == files
    assert run("--runs", 3, "--seed", 1)[1]["table.csv"] != files["table.csv"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["wifi"], "did you mean 'wifibot'"),
        (["wifibot", "--runs", 1], "--runs: expected 2"),
        (["wifibot", "--jobs", 0], "--jobs: expected at least 1"),
        (["wifibot", "--seed", -1], "--seed: expected at least 0"),
        (["wifibot", "--recording", "nowhere"], "nowhere: no such recording"),
        (["wifibot", "--recording", "."], "expected bag/ and truth.tum"),
        (["particles", "--recording", "."], "takes no recording"),
    ],
)
def test_a_bad_argument_is_named(command, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    status, said = command("reproduce", *arguments, "-o", "out")
    assert (status, contents(tmp_path)) == (2, {})
    assert cause in said


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\x89PNG\0", "expected the header"),
        (HEADER, "lasts 0 s"),
        (f"{HEADER}\n0 0 0 0 0 0 0\n1 0 0", "line 3: expected 7 numbers"),
        (f"{HEADER}\n0 0 0 0 0 0 nan", "not finite"),
        (f"{HEADER}\n1 0 0 0 0 0 0\n0.5 0 0 0 0 0 0", "sample 2 comes -0.5 s after"),
    ],
)
def test_a_bad_recording_is_named(command, tmp_path, text, cause):
    (tmp_path / "drive.txt").write_text(text, encoding="utf-8")
    status, said = command("reproduce", "wifibot", "-o", tmp_path / "out", "--recording", tmp_path / "drive.txt")
    assert status == 2
    assert cause in said


@pytest.mark.parametrize("name", FILES)
def test_an_edited_file_is_not_overwritten(command, tmp_path, name):
    findings = Findings("", [Table.of_means("t", "r", "c", np.ones((2, 1, 1)))], lambda figure: None)
    reproduce(Experiment("earlier", lambda _: findings, 2), MonteCarlo(2), tmp_path)
    with (tmp_path / name).open("a") as file:
        file.write("my notes\n")
    before = contents(tmp_path)
    status, said = command("reproduce", "wifibot", "-o", tmp_path)
    assert (status, contents(tmp_path)) == (2, before)
    assert "choose another output folder" in said


def test_ctrl_c_ends_the_workers_and_writes_nothing(tmp_path, text_recording):
    script = """
import contextlib, signal, sys
from lg_estimator.cli import main, reproduce
signal.signal(signal.SIGINT, signal.default_int_handler)
assert not {"matplotlib", "rosbags"} & set(sys.modules)
reproduce.progress_bar = lambda title: contextlib.nullcontext(lambda done, total: print(done, flush=True))
sys.exit(main.main())
"""
    arguments = ["reproduce", "wifibot", "-o", tmp_path / "out", "--runs", "5000", "--recording", text_recording]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script, *arguments], start_new_session=True, **pipes) as process:
        try:
            assert process.stdout.readline() == "1\n", process.stderr.read()
            os.killpg(process.pid, signal.SIGINT)  # as a terminal does
            _, said = process.communicate(timeout=120)  # the pipes close only when every worker has gone
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    assert (process.returncode, said) == (130, "Interrupted; nothing was written.\n")
    assert contents(tmp_path) == {}


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_every_experiment_is_found(name):
    assert find_experiment(name).default_runs >= 2


def test_the_stated_error_of_an_rms_is_its_scatter():
    squares = generator().exponential(size=(100, 1, 4000))
    table = Table.of_means("", "r", range(4000), rms_shares(squares))
    assert_allclose(table.values, np.sqrt(squares.mean(axis=0)))
    assert table.errors.mean() == pytest.approx(table.values.std(), rel=0.05)


# wifibot


def test_a_text_recording_is_seen_from_its_first_pose(text_recording):
    read, simulated = read_recording(text_recording), simulated_recording(generator())
    for actual, expected in zip(read[1:], simulated[1:], strict=True):
        assert_allclose(actual, expected[:410], atol=1e-9)


def test_a_bag_is_read_with_the_truth_beside_it(simulated):
    folder = simulated("wheeled")
    recording = read_recording(folder)
    assert_array_equal(read_recording(folder / "bag").poses, recording.poses)
    (leg,) = legs_between(recording, [0, len(recording.times) - 1])
    travel = np.linalg.norm(recording.poses[-1, :2, 2])
    assert np.linalg.norm(SE2.minus(leg.control.value, recording.poses[-1])) < 0.1 * travel


@pytest.mark.parametrize("name", wifibot.FILTERS)
def test_a_leg_gives_what_its_samples_give_one_by_one(text_recording, name):
    recording, (filter_, model) = read_recording(text_recording), wifibot.FILTERS[name]
    drive = wifibot.Drive(recording)
    values = wifibot.landmarks(recording.poses[drive.measured]) + generator().normal(size=(8, 6)) * 0.1
    belief = start = Gaussian(model.state_at(np.array([1.0, 0.3, -0.2])), wifibot.START_COVARIANCE)
    means, due = [start.mean], dict(zip(drive.measured, values, strict=True))
    for sample, leg in enumerate(legs_between(recording, range(len(recording.times))), 1):
        belief = filter_.predict(belief, model, leg.control, 0.02)
        if sample in due:
            observation = observed(model, lambda x: wifibot.landmarks(model.planar_pose(x)), due[sample], 0.01)
            belief, _ = filter_.update(belief, observation)
        means.append(belief.mean)
    in_legs = drive.follow(filter_, model, start, wifibot.landmarks, values, 0.01)
    assert_allclose(in_legs, model.planar_pose(np.array(means)), atol=1e-4)


# Heading (deg) and position (m) on sequence 3 at a variance of 0.01, from 200 runs of an independent NumPy
# implementation that steps every sample.
REFERENCE_RUNS = 200
REFERENCE = {
    ("Fixes", "Euclidean EKF"): (23.8, 0.158),
    ("Fixes", "iekf_left"): (19.9, 0.117),
    ("Landmarks", "Euclidean EKF"): (17.8, 0.273),
    ("Landmarks", "ukf_right, alpha 0.001"): (14.9, 0.169),
}


@pytest.mark.parametrize(("sensor", "name"), REFERENCE)
def test_wifibot3_agrees_with_an_independent_implementation(sensor, name):
    drive = wifibot.Drive(read_recording(shared_data("cases", "wifibot3")))
    runs = 60
    squares = [
        drive.mean_squares(*wifibot.estimates(drive, generator(run), [sensor], [name], [0.01])) for run in range(runs)
    ]
    table = Table.of_means("", ["whole", "settled"], ["heading", "position"], rms_shares(np.array(squares)))
    margin = 3 * table.errors[0] * np.sqrt(1 + runs / REFERENCE_RUNS)  # both figures are sampled
    assert (np.abs(table.values[0] - REFERENCE[sensor, name]) < margin).all(), table


def test_precise_fixes_leave_the_reference_error_on_wifibot3():
    """Once the start is forgotten there is hardly any sampling error, so this pins the model and the noise."""
    drive = wifibot.Drive(read_recording(shared_data("cases", "wifibot3")))
    poses = [p for run in range(5) for p in wifibot.estimates(drive, generator(run), ["Fixes"], ["iekf_left"], [1e-5])]
    table = Table.of_means("", "ws", "hp", rms_shares(np.array([drive.mean_squares(each) for each in poses])))
    rounding = np.array([0.005, 0.0005])
    assert (np.abs(table.values[1] - (3.07, 0.009)) < 3 * table.errors[1] + rounding).all(), table


# camera-pose


def test_the_covariance_of_pnp_is_honest():
    model, random = camera_pose.MODEL, generator()
    path = sample_path(model, model.group.identity(), 0.01, 1000, random)
    truth = POSES.join(model.group.part(path, 0), path[:, 12:15])
    poses, covariances = estimate_poses(truth, random)
    errors = POSES.minus(poses, truth)
    assert (errors * np.linalg.solve(covariances, errors[..., None])[..., 0]).mean() == pytest.approx(1, abs=0.08)


def test_the_constrained_filters_match_at_short_periods_and_fail_at_long_ones(tmp_path, monkeypatch):
    monkeypatch.setattr(camera_pose, "PERIODS", (0.05, 1.0))
    cells = results_of("camera-pose", tmp_path)
    short, long = (
        {row: cells["RMS error of orientation (deg)", row, period] for row in (*camera_pose.FILTERS, "PnP alone")}
        for period in ("0.05", "1")
    )
    assert short["cd_ekf"] < 0.7 * short["PnP alone"]
    assert_allclose([short[name] for name in camera_pose.FILTERS], short["cd_ekf"], rtol=0.02)
    assert_allclose([long["cd_ekf"], long["ekf"]], long["PnP alone"], rtol=0.2)
    assert min(long["constrained EKF"], long["constrained UKF"]) > 3 * long["cd_ekf"]


# minimum-energy


def test_summing_the_residuals_is_what_breaks_the_ekf(tmp_path, monkeypatch):
    monkeypatch.setattr(linear_observations, "TIMES", linear_observations.TIMES[:40])
    monkeypatch.setattr(scalar_sensors, "TIMES", scalar_sensors.TIMES[:30])
    cells = results_of("minimum-energy", tmp_path)
    turn = {
        row: cells["Linear observations of SE(3): mean error", row, "rotation (deg)"]
        for row in linear_observations.ROWS
    }
    assert min(turn["EKF, summed"], turn["cd_ekf, summed"]) > 30
    assert max(turn["EKF, stacked"], turn["cd_ekf, stacked"]) < 2
    assert turn["EKF, stacked"] < turn["mef, continuous, Q = 100, wrong start"] < 20


def test_every_filter_closes_in_on_the_cubic_sensor():
    tracks = scalar_sensors.track(generator())
    errors = np.abs(tracks.estimates[:, 0] - tracks.truth)
    assert (errors[:, 0] > 2).all()
    assert (errors[:, -50:].mean(axis=1) < 0.5).all()


# particles


def test_the_circular_distance_goes_the_short_way_round():
    masses = np.zeros(len(two_peaks.GRID))
    masses[np.searchsorted(two_peaks.GRID, 3.0)] = 1.0
    for angle, arc in ((2.5, 0.5), (-3.0, 2 * np.pi - 6)):
        assert two_peaks.circular_wasserstein(np.array([angle]), masses) == pytest.approx(arc, abs=0.003)


def test_the_feedback_filter_keeps_two_peaks_but_moves_too_little_mass_between_them(tmp_path, monkeypatch):
    monkeypatch.setattr(two_peaks, "_INCREMENTS", 30)
    cells = results_of("particles", tmp_path)

    def distance(row, case):
        return cells["SO(2): distance to the exact posterior (rad)", row, case]

    exact = [cells["SO(2): mass at positive angles", "exact", case] for case in "ABCDU"]
    assert_allclose(exact, [0.73, 1.0, 0.5, 0.76, 1.0], atol=0.005)
    # Those of an independent NumPy implementation; 0.04 is about what 1000 particles scatter by.
    assert_allclose([distance("fpf, 1 mode", case) for case in "ABCDU"], [0.40, 0.17, 0.024, 0.68, 0.008], atol=0.04)
    assert distance("resampling", "A") < distance("fpf, 3 modes, continuous", "A") < distance("fpf, 3 modes", "A")

    late = {row: cells["SO(3): mean error in the second second (deg)", row, "170° off"] for row in lost_attitude.ROWS}
    assert late["fpf"] < min(15, late["EKF"] / 2)


# ego-motion


def test_higher_orders_follow_a_track_that_accelerates_and_the_papers_decay_only_lags(tmp_path, monkeypatch):
    smaller = {"ORDERS": (1, 2), "NOISES": (("AG", 1e-4), ("AG", 0.0)), "COUNTS": (10, 200), "DECAY_RATES": (-4.0, 0.0)}
    for name, value in smaller.items():
        monkeypatch.setattr(ego_motion, name, value)
    cells = results_of("ego-motion", tmp_path)

    def cell(table, row, column):
        return next(value for key, value in cells.items() if key[0].startswith(table) and key[1:] == (row, column))

    assert cell("Fig. 8", "track of order 2", "order 2") < cell("Fig. 8", "track of order 2", "order 1") / 3
    assert cell("Fig. 9", "0", "order 1") < cell("Fig. 9", "-4", "order 1") / 2
    assert cell("Table 3", "200", "order 1") < cell("Table 3", "10", "order 1") / 2
    assert cell("Table 1", "none", "ego_motion") < cell("Table 1", "none", "order 2") / 10


# road-tracks


@pytest.mark.parametrize("case", [None, "flow_0035"])
def test_outliers_hurt_the_papers_filter_on_the_road(tmp_path, monkeypatch, case):
    monkeypatch.setattr(road_tracks, "FRAMES", 30)
    monkeypatch.setattr(road_tracks, "ORDERS", (1, 2))
    reproduce(road_tracks.EXPERIMENT, InProcess(), tmp_path, case and shared_data("cases", case))
    cells = {(table[0], row): value for (table, row, column), value in cells_in(tmp_path).items() if "(m)" in column}
    assert max(cells["F", "order 1"], cells["F", "order 2"]) < 0.03  # of about 0.8 m a frame
    assert cells["T", "order 2, inliers"] < cells["T", "order 2"] / 2
    assert cells["T", "a robust fit of each frame"] < cells["T", "order 1"]


# crane

SECTION_8 = "Section 8: RMS error (mrad)"


def test_crane_has_every_filter_beat_the_papers_steps_and_the_two_ekfs_agree(tmp_path, monkeypatch):
    monkeypatch.setattr(crane, "RATES", (17.0, 51.0))
    cells = results_of("crane", tmp_path)
    slow, fast = (
        cells[f"{SECTION_8} by steps a second", "the paper's, measuring at each step", n] for n in ("17", "51")
    )
    assert fast < 0.7 * slow
    for angle in ("roll", "pitch"):
        errors = {row: value for (table, row, column), value in cells.items() if (table, column) == (SECTION_8, angle)}
        measured, as_printed = errors.pop("measured"), errors.pop("the paper's steps and tuning")
        assert sorted(errors) == sorted(FILTERS)
        assert max(errors.values()) < min(measured, as_printed) / 4
        difference = cells["Section 10.1: RMS error (mrad)", "log_ekf minus ekf", f"section 8, {angle}"]
        assert abs(difference) < 0.02 * errors["ekf"]
