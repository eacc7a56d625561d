"""The robots that carry ranges, heights, courses and wheels: with every filter, and over many seeds."""

import numpy as np
import pytest

from lg_estimator.fusion.reading import Outlook
from lg_estimator.measurements import Measurement
from lg_estimator.scenarios.catalogue import SCENARIOS
from lg_estimator.settings.parameter_file import flatten, read_parameter_file
from lg_estimator.settings.settings import build_settings
from robots import laden
from support import FILTERS, ROOT, run, slow, variant, without

# The sensors that each scenario is there to show, and the axes of its pose.
NEW = {
    "uwb": (["radio"], [0, 1, 5]),
    "outdoor_drone": (["barometer", "lidar"], range(6)),
    "underwater": (["dvl", "depth"], range(6)),
}


@pytest.mark.parametrize(("seeds", "duration"), [(3, 15), *slow((20, 60))])
@pytest.mark.parametrize("name", NEW)
def test_a_scenario_is_honest_and_better_for_its_new_sensors(name, seeds, duration):
    scenario, (sensors, axes) = SCENARIOS[name], NEW[name]
    if name == "uwb":  # so that the run without ranges knows where it starts
        start = scenario.poses(np.zeros(1))[0]
        scenario = variant(scenario, initial_pose=[*start[:3, 3], 0, 0, np.arctan2(start[1, 0], start[0, 0])])
    results = [run(scenario, duration, seed) for seed in range(seeds)]
    nees = np.mean([result.nees(10, axes=axes).mean() for result in results])
    error = np.sqrt(np.mean([result.position_error(10) ** 2 for result in results]))
    print(f"{name}: {error:.3f} m, NEES {nees:.2f}")
    assert 0.5 < nees < 2 if seeds > 3 else 0.25 < nees < 4
    for left_out in [sensors, *([own] for own in sensors if seeds > 3 and len(sensors) > 1)]:
        others = [run(without(scenario, *left_out), duration, seed).position_error(10) for seed in range(seeds)]
        print(f"  without {left_out}: {np.sqrt(np.mean(np.square(others))):.3f} m")
        assert error < np.sqrt(np.mean(np.square(others)))


@pytest.mark.parametrize("name", NEW)
def test_the_example_file_has_the_scenarios_settings(name):
    (example,) = read_parameter_file(ROOT / "config" / f"{name}.yaml").settings().estimators.values()
    assert example.ros_values() == build_settings(flatten(SCENARIOS[name].parameters)).ros_values()


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("model", ["inertial", *slow("rigid_body")])
def test_every_filter_takes_every_type(model, name):
    result = run(laden(filter=name, model=model, particles=300), 6)
    for sensor in result.scenario.parameters["sensors"]:
        assert result.tally(sensor).used > 0.7 * result.tally(sensor).received, sensor
    assert np.abs(result.errors(4)[:, [0, 1, 5]]).max() < 0.4


@pytest.mark.parametrize("model", ["inertial", "rigid_body"])
def test_their_analytic_jacobians_are_the_numerical_ones(model):
    estimator = run(laden(model=model, order=2), 3.5).pipeline.estimator
    whole, track = estimator.model, estimator.newest().main
    state = whole.group.plus(track.leader.mean, np.full(whole.group.dim, 0.02))
    readings = {own.sensor: own.reading for fused in estimator.history.fused for own in fused.step.events}
    outlook = Outlook({}, track.site, 0, None, lambda: None)
    measured = {
        name: (own.resolve(own, outlook) if own.resolve else own).measurements for name, own in readings.items()
    }
    for sensor in ("radio", "air", "lidar", "wheels"):
        view, (measurement,) = whole.seen_by(sensor, track.control, np.zeros(6)), measured[sensor]
        numerical = Measurement.jacobian(measurement, view, state, track.control)
        np.testing.assert_allclose(measurement.jacobian(view, state, track.control), numerical, atol=1e-6)
