"""Someone else's package, installed and then chosen by name."""

import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

from lg_estimator.files.tables import read_estimates
from lg_estimator.scenarios.writing import START
from ranging import distances, ranging
from support import ROOT, summary_in

PAGE = (ROOT / "docs" / "plugins.md").read_text()


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Runs `lg-estimator` with the example installed."""
    folder = tmp_path_factory.mktemp("plugins")
    source = shutil.copytree(ROOT / "examples" / "beacon_plugins", folder / "source")
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "-t", folder / "lib", source], check=True
    )

    def call(*arguments):
        path = os.pathsep.join([str(folder / "lib"), os.environ.get("PYTHONPATH", "")])
        command = [sys.executable, "-m", "lg_estimator.cli.main", *map(str, arguments)]
        result = subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True)
        return result.returncode, result.stdout + result.stderr

    return call


@pytest.fixture
def parameters(tmp_path):
    path = tmp_path / "params.yaml"
    path.write_text(re.search(r"```yaml\n(.*?)```", PAGE, re.DOTALL)[1])
    return path


def test_the_example_is_listed_with_its_parameters(installed):
    assert "fading_ekf   An EKF that forgets" in installed("plugins")[1]
    status, reference = installed("plugins", "--parameters")
    assert status == 0, reference
    assert "| `memory` | `30.0` | s | at least 0.1 |" in reference
    assert "### beacon" in reference


def test_the_pages_parameter_file_runs_and_the_beacon_corrects_the_wheels(installed, parameters, tmp_path):
    scenario, bag = ranging(tmp_path, 0.5)
    parameters.write_text(
        parameters.read_text().replace("stddev: 0.05", "stddev: 0.05, learn: none")
    )  # it has no offset

    def range_error(*options):
        status, text = installed("replay", bag, "-c", parameters, "-o", tmp_path / "out", "--no-report", *options)
        assert status == 0, text
        track = read_estimates(tmp_path / "out").track
        true = scenario.poses(track.times - START / 1e9)[:, :3, 3]
        return np.abs(distances(track.positions) - distances(true)).mean()

    assert range_error("--set", "sensors.mast.stddev=1000") > 3 * range_error()
    summary = summary_in(tmp_path / "out")
    assert (summary["parameters"]["filter"], summary["parameters"]["memory"]) == ("fading_ekf", 20)
    assert summary["sensors"]["mast"]["dropped"] == {"out_of_range": 1}


def test_the_beacons_own_block_is_learnt(installed, parameters, tmp_path):
    _, bag = ranging(tmp_path, 0.02, offset=0.25)
    status, text = installed("replay", bag, "-c", parameters, "-o", tmp_path / "out", "--no-report")
    assert status == 0, text
    offset = summary_in(tmp_path / "out")["sensors"]["mast"]["learnt"]["offset"]
    assert abs(offset["value"] - 0.25) < 3 * offset["stddev"] < 0.15


def test_its_parameters_are_checked_like_any_others(installed, parameters):
    parameters.write_text(parameters.read_text().replace("20.0", "0.0").replace(", 2.0]", "]"))
    status, text = installed("check", parameters)
    assert status == 2
    assert "memory: expected at least 0.1 s" in text
    assert "sensors.mast.position: expected x y z" in text


def test_the_names_that_the_page_promises_can_be_imported():
    rows = re.findall(r"^\| `(lg_estimator\.\w+)` \| (.*) \|$", PAGE, re.MULTILINE)
    assert len(rows) == 7
    for module, names in rows:
        exec(f"from {module} import {', '.join(re.findall('`(.+?)`', names))}")
