"""The wire detector on rendered images."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from cranes import detect, scene, watch
from lg_estimator.crane.simulation.rendering import Rod, poles, street
from lg_estimator.crane.simulation.swinging import Swing, move
from support import emit, seconds, slow, variant

FAR = {"place": (-15, 0, -5), "baseline": (0, 2.5, 0), "focal_length": 900, "wire_diameter": 0.04, "scenery": ()}
SCENES = {
    "3 px": {},
    "1 px": {"wire_diameter": 0.0034, "backdrop": partial(street, 1)},
    "15 px": {"wire_diameter": 0.05, "backdrop": partial(street, 2)},
    "bright": {"wire_grey": 240, "backdrop": partial(street, 3, 90)},
    "noisy": {"noise": 8, "backdrop": partial(street, 4)},
    "0.6 m": {"length": 0.6, "backdrop": partial(street, 5)},
    "12 m": {"length": 12, "swing": 0.06, "backdrop": partial(street, 6), **FAR},
    "barrel": {"distortion": (-0.32, 0.11, 0.001, -0.001, -0.017), "focal_length": 480},
    "rational": {"lens": "rational_polynomial", "distortion": (0.3, 0.02, 0, 0, 0, 0.55, 0.05, 0), "size": (800, 600)},
    "fisheye": {
        "lens": "equidistant",
        "distortion": (0.02, -0.01, 0, 0),
        "focal_length": 380,
        "place": (-1.2, 0, -0.6),
    },
    "35 degrees": {"swing": 0.6, "place": (-2.6, 0, -0.6)},
    "pivot out of view": {"length": 2.2, "swing": 0.08, "place": (-1.2, 0, -1.2), "baseline": (0, 0.25, 0)},
    "at rest": {"swing": 0.0},
}
USUAL = ("1 px", "bright", "12 m", "fisheye", "pivot out of view", "at rest")


@pytest.mark.parametrize("name", [*USUAL, *slow(*(name for name in SCENES if name not in USUAL))])
def test_the_swing_is_within_two_milliradians(name):
    detection = watch(scene(**SCENES[name]), 4)
    result = detection.estimated()
    print(f"{name}: line {detection.error():.5f}, NEES {detection.nees():.1f}; filtered {result.angle_error(1):.5f}")
    assert result.angle_error(1) <= 0.002
    assert len(detection.wires()) >= 65  # of 69
    assert detection.pipeline.tracker.searches <= 10
    assert detection.nees() < 4


@pytest.mark.parametrize("batch", [0, *slow(1, 2, 3)])
def test_no_line_comes_from_50_frames_of_poles(batch):
    """Each frame is another street; a small image keeps that quick, and packs the poles closer."""
    for seed in range(1000 + 50 * batch, 1050 + 50 * batch):
        picture = partial(street, seed // 10) if seed % 2 else partial(np.full, (64, 64), 170, np.float32)
        camera = {"size": (400, 300), "focal_length": 375, "baseline": (0, 0.2 + 0.1 * (seed % 3), 0)}
        detection = watch(scene(wire_diameter=0, scenery=poles(seed, 3 + seed % 8), backdrop=picture, **camera), 0.01)
        assert detection.pipeline.tally.dropped == {"no_wire": 1}, seed


def test_two_poles_that_line_up_with_the_pivot_are_no_wire():
    """Each hides the pivot from one camera, and ends there, so together they triangulate to a perfect wire."""
    rods = tuple(Rod(np.array([4.0, y, 1.3]), np.array([4.0, y, -2.6]), 0.03, 30) for y in (-0.4, 0.4))
    assert not watch(scene(wire_diameter=0, scenery=rods), 0.2).pipeline.tally.published


def test_it_stays_on_the_wire_among_twenty_poles():
    detection = watch(scene(scenery=poles(6, 20)), 5)
    assert len(detection.wires()) > 75
    assert np.median(np.abs(detection.errors()[0]).max(axis=1)) < 0.002
    assert detection.estimated().angle_error(1) < 0.005


def test_one_camera_carries_on_and_the_other_finds_the_wire_again():
    detection = watch(scene(hidden=((2, 3),)), 4)
    assert len(detection.wires(cameras=1)) == 17
    assert len(detection.wires()) == 52
    result = detection.estimated()
    assert np.abs(result.errors(2, 3)[:, 3]).max() < 0.005  # sideways
    assert result.nees(2, 3, axes=[3, 4]).max() < 3


def test_a_camera_that_falls_silent_is_not_waited_for():
    scenario = scene()
    emissions = [e for e in emit(scenario, 3) if not (e.topic.startswith("/right") and 1 <= seconds(e.message) < 2)]
    detection = detect(scenario, emissions)
    assert (detection.pipeline.tally.one_camera, detection.pipeline.tally.both_cameras) == (18, 34)
    delays = [e.arrival / 1e9 % 100 - seconds(e.message) for e in detection.emissions if e.topic == "/wire/line"]
    assert max(delays) < 0.35
    assert max(delays[25:]) < 0.03


def test_a_wire_that_is_gone_is_not_published_and_is_found_again():
    with_wire, without = (emit(scene(wire_diameter=diameter), 3) for diameter in (0.01, 0))
    emissions = [
        b if a.topic != "/tf_static" and 1 <= seconds(a.message) < 2 else a
        for a, b in zip(with_wire, without, strict=True)
    ]
    detection = detect(scene(), emissions)
    assert detection.pipeline.tally.dropped == {"no_wire": 17}
    assert len(detection.wires()) == 35


def test_a_wire_along_the_baseline_is_named():
    detection = watch(scene(swing=0.02, baseline=(0, 0, 0.3)), 0.5)
    assert detection.pipeline.tally.dropped == {"parallel_to_baseline": 9}
    assert "side by side" in detection.log[0]


def test_a_pivot_that_was_surveyed_two_centimetres_wrong_costs_nothing():
    scenario = scene()
    emissions = emit(scenario, 3)
    for transform in emissions[0].message.transforms:
        transform.transform.translation.y += 0.02
        transform.transform.translation.z -= 0.02
    detection = detect(scenario, emissions)
    assert len(detection.wires()) == 52
    assert detection.error() < 0.001


def test_exposures_that_are_a_little_apart_are_brought_together():
    scenario, skew = scene(), 0.005
    later = variant(scenario, motion=lambda times: scenario.motion(times + skew))
    emissions = [
        b if a.topic.startswith("/right") else a for a, b in zip(emit(scenario, 2), emit(later, 2), strict=True)
    ]
    unstamped = detect(scenario, emissions).error()
    for emission in emissions:
        if emission.topic == "/right/image/compressed":
            emission.message.header.stamp.nanosec += round(skew * 1e9)
    assert detect(scenario, emissions).error() < unstamped / 3
    assert detect(scenario, emissions, stamp_tolerance=0.001).pipeline.tally.dropped.keys() == {"unpaired"}


def test_a_second_rope_beside_it_is_no_pole():
    beside = Rod(np.array([0, 0.12, 0]), np.array([0, 0.12, -1.3]), 0.01, 30)
    scenario = replace(scene(scenery=(beside,)), motion=Swing(move(1.3), (0, 0, 1), (0, 0, 0)))
    assert len(watch(scenario, 0.2).wires()) == 4
