"""Whatever the Estimator does with a belief, the sensors' states go along."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cars import CAR_WHEELS, RECEIVER, RTK, car, flawed_car, surging
from lg_estimator.files.tables import read_estimates
from lg_estimator.filters import Gaussian
from lg_estimator.learning.augmented import augmented
from lg_estimator.learning.revisions import Ageing
from lg_estimator.pipeline.pipeline import Pipeline
from lg_estimator.pipeline.player import Player
from lg_estimator.scenarios.writing import START
from lg_estimator.settings.parameter_file import flatten
from lg_estimator.settings.settings import build_settings
from robots import FIXES, ODOMETRY, ROVER, shift
from support import FILTERS, Run, delayed, emit, on, play, run, variant, write_emissions, write_parameters

WORN_ROVER = variant(ROVER, replace(ODOMETRY, rate=10, scale=1.1), replace(FIXES, stddev=(0.03, 0.03, 0, 0, 0, 0)))


def scale_of(result):
    return result.learnt()["wheels"]["scale"]


def assert_knows_the_scale(result):
    value, stddev, _ = scale_of(result)
    assert abs(value - 1.1) < 3 * stddev < 0.05


@pytest.mark.parametrize("name", FILTERS)
def test_every_filter_learns_from_an_open_heading(name):
    scenario = car(None, replace(CAR_WHEELS, scale=1.1), replace(RTK, rate=2, late=0.2), filter=name, particles=300)
    result = run(scenario, 20)
    assert result.estimates()[0].hypotheses > 1 == result.final().hypotheses
    assert scale_of(result).value == pytest.approx(1.1, abs=0.005)
    value, stddev, _ = result.learnt()["gnss"]["time_offset"]
    assert abs(value + 0.2) < 3 * stddev < 0.06
    assert result.position_error(15) < 0.15


def test_what_is_learnt_does_not_depend_on_the_order_of_arrival():
    scenario, random = flawed_car(0, heading_hypotheses=4), np.random.default_rng(0)
    emissions = emit(scenario, 12)
    late, prompt = (
        play(scenario, delayed(emissions, "/fix", lambda _: random.uniform(0, 0.6))),
        play(scenario, emissions),
    )
    for sensor, states in prompt.learnt().items():
        for name, learnt in states.items():
            assert_allclose(late.learnt()[sensor][name][:2], learnt[:2], atol=1e-10, err_msg=name)
    assert scale_of(prompt).stddev < 0.025


def test_a_recovery_starts_from_what_was_learnt():
    emissions = emit(WORN_ROVER, 27)
    shift(on(emissions, "/fix", 20), 50.0)
    result = play(WORN_ROVER, emissions)
    assert result.tally("fix").recoveries == 1
    assert result.errors(26)[:, 0].min() > 49.8
    assert scale_of(result).value == pytest.approx(1.1, abs=0.03)


def test_a_rest_forgets_nothing():
    exact = replace(WORN_ROVER.devices[0], stddev=(1e-4, 1e-4, 0, 0, 0, 1e-4))
    sensors = ROVER.parameters["sensors"]
    sensors = sensors | {"wheels": sensors["wheels"] | {"stddev": 0.03}}
    scenario = variant(
        WORN_ROVER, exact, WORN_ROVER.devices[1], motion=lambda t: ROVER.motion(np.minimum(t, 15.0)), sensors=sensors
    )
    moving, rested = run(scenario, 17), run(scenario, 30)
    assert rested.is_resting
    assert_knows_the_scale(rested)
    assert_allclose(scale_of(rested)[:2], scale_of(moving)[:2], atol=1e-3)


def test_a_switch_of_filter_keeps_what_was_learnt():
    scenario = variant(WORN_ROVER, WORN_ROVER.devices[0], replace(WORN_ROVER.devices[1], outages=((20, 99),)))
    pipeline, outputs = Pipeline(build_settings(flatten(scenario.parameters) | {"frequency": 5}), print), []
    player, waiting = Player("/estimator_node", pipeline, outputs.append), list(FILTERS)
    for arrival, topic, message in emit(scenario, 30):
        player.advance(arrival)
        player.receive(topic, message, arrival)
        if waiting and (arrival - START) / 1e9 > 29.5 - len(waiting):
            pipeline.change({"filter": waiting.pop()})
    assert not waiting
    assert_knows_the_scale(Run(scenario, pipeline, outputs, []))


def test_the_smoother_applies_what_was_learnt_later_to_an_earlier_outage(command, tmp_path):
    gnss = replace(RECEIVER, rate=2, stddev=(0.2, 0.2, 0.4), lasting=0.5, outages=((3.6, 14),))
    scenario = car(None, replace(CAR_WHEELS, scale=1.1), gnss, motion=surging(20, 4), frequency=5)
    bag = write_emissions(tmp_path / "bag", emit(scenario, 35))
    parameters = write_parameters(tmp_path / "params.yaml", scenario.parameters)

    def error_and_nees(*options):
        status, text = command("replay", bag, "-c", parameters, "-o", tmp_path / "out", "--no-report", *options)
        assert status == 0, text
        found = read_estimates(tmp_path / "out")
        times = found.track.times - START / 1e9
        inside = (times > 3.6) & (times < 14)
        errors = (found.track.positions - scenario.poses(times)[:, :3, 3])[inside, :2]
        weighted = np.linalg.solve(found.covariances[inside, :2, :2], errors[..., None])[..., 0]
        return np.sqrt(np.square(errors).sum(axis=1).mean()), np.mean(errors * weighted)

    (error, nees), (causal, _) = error_and_nees("--smooth"), error_and_nees()
    assert error < min(0.4, 0.3 * causal)
    assert nees < 4


def with_wander(time_constant, **parameters):
    return car(None, gnss=replace(RECEIVER, rate=1), sensors={"gnss": {"wander_time": time_constant}}, **parameters)


@pytest.mark.parametrize("duration", [1e-3, 2.0, 1e6])
def test_a_decaying_state_is_stepped_exactly(duration):
    settings = build_settings(flatten(with_wander(2.0).parameters))
    model = augmented(settings.model, [sensor.feed for sensor in settings.sensors])
    (slot,) = (slot for slot in model.slots if slot.block.name == "wander")
    state, covariance = model.initial()
    slot.value(state)[...], covariance[slot.axes, slot.axes] = 3.0, 0.25 * np.eye(2)
    mean, after = Ageing(duration, {}).link(model, Gaussian(state, covariance)).applied(covariance)
    assert_allclose(slot.value(mean), 3 * np.exp(-duration / 2))
    assert_allclose(after.diagonal()[slot.axes], 1 - 0.75 * np.exp(-duration))


@pytest.mark.parametrize("name", ["log_ekf", "cd_ekf", "mef"])
def test_a_state_that_decays_far_faster_than_a_step_does_no_harm_to_the_filters_that_integrate(name):
    result = run(with_wander(1e-4, filter=name, heading_hypotheses=4), 12)
    assert result.pipeline.estimator.newest().main.leader.covariance.diagonal().max() < 2
    assert result.position_error(8) < 1.5
