"""`lg-estimator calibrate`, on rendered swings."""

import json
from dataclasses import replace

import numpy as np
import pytest
import yaml

from cranes import detect, scene
from lg_estimator.groups import SE3, SO3
from lg_estimator.scenarios.writing import START
from support import MESSAGES, emit, slow, variant, write_emissions


def mismeasured(scenario, emissions, seed):
    """Each camera's transform is 1 degree and 3 cm off."""
    axes = np.random.default_rng(seed).normal(size=(2, 2, 3))
    axes /= np.linalg.norm(axes, axis=-1, keepdims=True)
    transforms = [
        (START, *frames, SE3.from_parts(SO3.exp(np.radians(1) * turn) @ mount[:3, :3], mount[:3, 3] + 0.03 * shift))
        for (frames, mount), (turn, shift) in zip(scenario.devices[0].mounts.items(), axes, strict=True)
    ]
    return [emissions[0]._replace(message=MESSAGES.transforms(transforms)), *emissions[1:]]


def calibrated(command, folder, scenario, emissions):
    (folder / "p.yaml").write_text(scenario.parameter_file())
    return command(
        "calibrate", write_emissions(folder / "bag", emissions), "-c", folder / "p.yaml", "-o", folder / "out"
    )


@pytest.mark.parametrize(("duration", "seed"), [(25, 0), *slow((60, 1), (60, 2), (60, 3))])
def test_a_rig_that_is_a_degree_and_3_cm_off_is_mended(command, tmp_path, duration, seed):
    scenario = scene()
    scenario = variant(scenario, motion=replace(scenario.motion, gusts=0.0), length=1.45)
    emissions = mismeasured(scenario, emit(scenario, duration), seed)
    status, text = calibrated(command, tmp_path, scenario, emissions)
    assert status == 0, text
    assert "The swing cannot reveal:\n- The rig's heading" in text

    found = json.loads((tmp_path / "out" / "calibration.json").read_text())
    written = {
        node: own["ros__parameters"]
        for node, own in yaml.safe_load((tmp_path / "out" / "params.yaml").read_text()).items()
    }
    cameras, estimator = written.values()
    before, after = (detect(scenario, emissions[:200], **own) for own in ({"pivot_tolerance": 0.15}, cameras))
    print(text, before.wires() and before.error(), after.error())
    assert after.error() < 0.0015
    assert not before.wires() or before.error() > 0.01
    assert found["length"] == estimator["length"] == pytest.approx(1.3, abs=0.002)
    assert command("check", tmp_path / "out" / "params.yaml")[0] == 0


def test_a_load_that_hangs_still_is_refused(command, tmp_path):
    scenario = scene(swing=0.0)
    status, text = calibrated(command, tmp_path, scenario, emit(scenario, 1))
    assert status == 2
    assert "saw a swinging wire for 0 s" in text
    assert not (tmp_path / "out").exists()
