"""Hooks on several ropes, on rendered images."""

from functools import partial

import numpy as np
import pytest

from cranes import detect, scene
from lg_estimator.crane.simulation.rendering import Rod, street
from support import emit, seconds, slow


def row(count, gap, turn=0.0):
    """`turn` is 0 for a row across the view."""
    return tuple(
        (gap * place * np.sin(turn), gap * place * np.cos(turn)) for place in np.arange(count) - count / 2 + 0.5
    )


BUNDLES = {
    "two": row(2, 0.1),
    "two, one behind the other for one camera": row(2, 0.1, 1.47),
    "a rectangle of four": ((-0.06, -0.04), (-0.03, 0.06), (0.06, 0.04), (0.03, -0.06)),
    "two that touch": row(2, 0.015),
    "three": row(3, 0.08, 1.0),
    "six": row(6, 0.05, 0.3),
}
NAMES = list(BUNDLES)


def hung_on(falls, picture=1):
    return scene(falls=falls, block=0.16, backdrop=partial(street, picture), scenery=())


@pytest.mark.parametrize("name", [*NAMES[1:3], *slow(NAMES[0], *NAMES[3:])])
def test_the_middle_of_a_bundle_is_within_a_milliradian(name):
    scenario = hung_on(BUNDLES[name], NAMES.index(name))
    detection = detect(scenario, emit(scenario, 3), falls=len(BUNDLES[name]))
    print(name, detection.error(), detection.estimated().angle_error(1))
    assert len(detection.wires()) >= 50  # of 52
    assert detection.estimated().angle_error(1) < 0.001
    assert detection.nees() < 4
    assert not detection.pipeline.wrong_falls


def test_another_number_of_ropes_is_named():
    scenario = hung_on(BUNDLES["two"])
    emissions = emit(scenario, 1.8)
    too_few, too_many = (detect(scenario, emissions, falls=falls) for falls in (1, 4))
    assert not too_few.wires()
    assert too_few.pipeline.tally.dropped["wrong_falls"] > 5
    assert "The cameras see 2 ropes, but `falls` is 1. Set `falls: 2`." in too_few.log[-1]
    assert too_many.error() < 0.001
    assert "The cameras see 2 ropes, but `falls` is 4." in too_many.log[-1]


def test_a_lock_on_what_stands_still_ends_when_the_wire_comes():
    rod = (Rod(np.zeros(3), np.array([0.0, -0.45, -1.3]), 0.012, 20),)
    scenario, without = (scene(wire_diameter=diameter, scenery=rod) for diameter in (0.01, 0))
    emissions = [
        b if a.topic != "/tf_static" and seconds(a.message) < 0.3 else a
        for a, b in zip(emit(scenario, 3), emit(without, 3), strict=True)
    ]
    errors = np.linalg.norm(detect(scenario, emissions).errors()[0], axis=1)
    assert errors[:8].min() > 0.1
    assert errors[-15:].max() < 0.003
