"""`compare`, and the workers that it shares with `tune` and `reproduce`."""

import csv
import json
import os
import socket
import subprocess
import sys
import zipfile
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest

from drives import record
from lg_estimator.cli import compare as compare_command
from lg_estimator.experiments.monte_carlo import MonteCarlo
from lg_estimator.filters.ekf import Ekf
from lg_estimator.workers import Workers, cluster
from lg_estimator.workers.lost import Lost
from support import summary_in


class Deaf(Ekf):
    """It hardly heeds a measurement."""

    def update(self, belief, observation):
        return belief, super().update(belief, observation)[1]


class Broken(Ekf):
    def predict(self, belief, model, control, dt):
        raise ZeroDivisionError("a plugin's fault")


@pytest.fixture(scope="module")
def drives(tmp_path_factory):
    root = tmp_path_factory.mktemp("drives")
    (first, parameters), (second, _) = (record(root / name, 8, seed=seed) for seed, name in enumerate(["a", "b"]))
    return first, second, parameters


@pytest.fixture
def compare(command, drives, tmp_path):
    """Gives what it printed, and the rows of its table."""

    def call(*arguments, status=0):
        found, said = command("compare", "-c", drives[2], "-o", tmp_path / "out", "--jobs", 1, *arguments)
        assert found == status, said
        table = tmp_path / "out" / "table.csv"
        return said, list(csv.DictReader(table.read_text().splitlines(keepends=True))) if table.exists() else None

    return call


@pytest.fixture(scope="module")
def scheduler():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, processes=True, **options) as local:
        yield local.scheduler_address


def test_the_scores_are_those_of_replay(compare, command, drives, tmp_path):
    truth = ["--truth", "/truth", "--warm-up", 2]
    said, rows = compare(drives[0], "--filters", "test_compare:Deaf,UKF_Left", *truth)
    assert [(row["filter"], row["rank"]) for row in rows] == [("ukf_left", "1"), ("test_compare:Deaf", "2")]
    command(
        "replay", drives[0], "-c", drives[2], "-o", tmp_path / "replay", "--filter", "ukf_left", "--no-report", *truth
    )
    for key in ("position_m", "attitude_deg", "nees"):
        assert float(rows[0][key]) == pytest.approx(summary_in(tmp_path / "replay")["scores"][key], rel=1e-4)
    page = (tmp_path / "out" / "compare.html").read_text()
    assert "cost_us" in said
    assert (page.count("<img"), f"{float(rows[0]['position_m']):#.3g}" in page) == (3, True)
    assert all(
        float(row["cost_us"]) > 0 for row in csv.DictReader((tmp_path / "out" / "costs.csv").read_text().split())
    )


def test_without_truth_the_likelihood_ranks_and_a_failure_costs_only_its_row(compare, drives, tmp_path):
    said, rows = compare(tmp_path / "absent", drives[0], "--filters", "test_compare:Broken,test_compare:Deaf,ekf")
    assert all("no such bag" in row["failure"] for row in rows[:3])
    assert [(row["filter"], row["rank"]) for row in rows[3:5]] == [("ekf", "1"), ("test_compare:Deaf", "2")]
    assert float(rows[3]["log_likelihood"]) > float(rows[4]["log_likelihood"])
    assert (rows[5]["failure"], rows[3]["position_m"]) == ("ZeroDivisionError: a plugin's fault", "")
    assert "a plugin's fault" in said


def test_a_cluster_and_processes_give_the_table_of_one_job(compare, drives, scheduler, tmp_path):
    arguments = [*drives[:2], tmp_path / "absent", "--filters", "ekf,ukf_left", "--truth", "/truth"]
    rows = compare(*arguments)[1]
    assert [bool(row["position_m"]) for row in rows] == [True] * 4 + [False] * 2
    assert compare(*arguments, "--scheduler", scheduler)[1] == rows
    assert compare(*arguments, "--jobs", 2)[1] == rows


def test_a_cluster_tunes_and_draws_as_one_job_does(command, scheduler, tmp_path):
    bag, parameters = record(tmp_path, 8, factor=100)
    texts = []
    for workers in (["--jobs", 1], ["--scheduler", scheduler]):
        assert command("tune", bag, "-c", parameters, "-o", tmp_path / "tuned.yaml", *workers)[0] == 0
        texts.append((tmp_path / "tuned.yaml").read_text())
    assert texts[0] == texts[1]
    assert "fitted" in texts[0]
    draws = MonteCarlo(3, Workers(scheduler=scheduler), seed=7).repeat(np.random.Generator.random)
    assert draws == [np.random.default_rng([7, run]).random() for run in range(3)]


@pytest.mark.parametrize("name", ["compare", "tune", "reproduce"])
def test_a_scheduler_that_is_not_there_is_named(command, drives, tmp_path, monkeypatch, name):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECTING", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        inputs = ["wifibot"] if name == "reproduce" else [drives[0], "-c", drives[2]]
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        status, said = command(name, *inputs, "-o", tmp_path / "out", "--scheduler", address)
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert f"no Dask scheduler answers at {address}" in said


def test_a_task_that_kills_its_process_loses_only_itself():
    with Workers(2).running(eval, 4) as mapped:
        results = list(mapped(["1", "__import__('os')._exit(1)", "3", "4"]))
    assert [type(result) if isinstance(result, Lost) else result for result in results] == [1, Lost, 3, 4]


def test_ctrl_c_keeps_the_rows_that_were_done(compare, drives, monkeypatch):
    def progress(done, total):
        raise KeyboardInterrupt

    monkeypatch.setattr(compare_command, "progress_bar", lambda title: nullcontext(progress))
    said, rows = compare(drives[0], "--filters", "ekf,ukf_left", status=130)
    assert [(row["rank"], "interrupted" in row["failure"]) for row in rows] == [("1", False), ("", True)]
    assert "the rows that were done" in said


def test_a_truth_file_is_found_beside_each_bag(compare, command, tmp_path):
    for seed in "01":
        command("simulate", "wheeled", "-o", tmp_path / seed, "--duration", 2, "--seed", seed)
    (tmp_path / "1" / "truth.tum").write_text("1 0 0 0 0 0 0 1\n")
    rows = compare(tmp_path / "0" / "bag", tmp_path / "1" / "bag", "--filters", "ekf", "--truth", "truth.tum")[1]
    assert [(row["bag"], bool(row["position_m"])) for row in rows] == [("0/bag", True), ("1/bag", False)]
    assert "do not overlap" in rows[1]["failure"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["--filters", "ekg"], "did you mean 'ekf'"), (["--filters", ","], "names none"), (["--truth", "x"], "neither")],
)
def test_a_mistake_is_named(compare, drives, arguments, cause):
    said, rows = compare(drives[0], *arguments, status=2)
    assert (cause in said, rows) == (True, None)


def test_a_users_table_is_not_overwritten(compare, drives, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "table.csv").write_text("mine\n1\n")
    said, rows = compare(drives[0], status=2)
    assert ("choose another output folder" in said, rows) == (True, [{"mine": "1"}])


def test_evo_reads_the_trajectory_and_agrees_with_the_scores(command, tmp_path):
    evo = Path(sys.executable).with_name("evo_ape")
    if not evo.exists():
        pytest.skip("evo is not installed")
    command("simulate", "drone", "-o", tmp_path, "--duration", 3)
    truth, out = tmp_path / "truth.tum", tmp_path / "out"
    options = ["--truth", truth, "--set", "frequency=20", "--no-report"]  # evo pairs stamps, and does not interpolate
    assert command("replay", tmp_path / "bag", "-c", tmp_path / "params.yaml", "-o", out, *options)[0] == 0
    for relation, key in (("trans_part", "position_m"), ("angle_deg", "attitude_deg")):
        arguments = ["tum", truth, out / "trajectory.tum", "-r", relation, "--save_results", out / f"{key}.zip"]
        subprocess.run([evo, *arguments], check=True, env=os.environ | {"HOME": str(tmp_path)}, capture_output=True)
        with zipfile.ZipFile(out / f"{key}.zip") as results:
            rmse = json.loads(results.read("stats.json"))["rmse"]
        print(key, rmse, summary_in(out)["scores"][key])
        assert rmse == pytest.approx(summary_in(out)["scores"][key], rel=1e-4)
