"""Parameter files, plugins and a script of commit 8d3ad95. The folder beside this has them, never to be edited."""

import runpy
import sys

import numpy as np
import pytest

from lg_estimator.files.tables import read_estimates
from lg_estimator.scenarios.writing import START
from ranging import distances, ranging
from support import ROOT, WHEELS, summary_in, write_parameters

RELEASED = ROOT / "test" / "compatibility" / "8d3ad95"


@pytest.mark.parametrize("file", sorted(RELEASED.glob("config/*.yaml")), ids=lambda file: file.stem)
def test_its_parameter_files_pass_the_check(command, file):
    status, printed = command("check", file)
    assert status == 0, printed


def test_one_of_them_runs(command, tmp_path):
    command("simulate", "drone", "-o", tmp_path, "--duration", 4)
    options = "-c", RELEASED / "config" / "drone.yaml", "--truth", "/truth", "--warm-up", 1, "--no-report"
    assert command("replay", tmp_path / "bag", "-o", tmp_path / "out", *options)[0] == 0
    assert summary_in(tmp_path / "out")["scores"]["position_m"] < 0.1


def test_its_filter_and_its_sensor_type_run(command, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(RELEASED)
    mast = {"type": "beacon_plugins.beacon:BeaconSensor", "topic": "/range", "position": [4, 6, 2], "stddev": 0.05}
    parameters = {"filter": "beacon_plugins.fading:FadingEkf", "model": "planar", "frequency": 10.0}
    file = write_parameters(tmp_path / "p.yaml", parameters | {"sensors": {"wheels": WHEELS, "mast": mast}})
    scenario, bag = ranging(tmp_path, 0.5)
    status, printed = command("replay", bag, "-c", file, "-o", tmp_path / "out", "--no-report")
    assert status == 0, printed
    assert sys.modules["beacon_plugins"].__file__.startswith(str(RELEASED))
    track = read_estimates(tmp_path / "out").track
    true = scenario.poses(track.times - START / 1e9)[:, :3, 3]
    assert np.abs(distances(track.positions) - distances(true)).mean() < 0.05


def test_its_library_script_runs(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command("simulate", "wheeled", "-o", "wheeled", "--duration", 1)
    assert runpy.run_path(str(RELEASED / "script.py"))["found"].used["fix"] > 0
