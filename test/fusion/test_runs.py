"""A driver's samples, taken in runs."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from setups import SETUPS, settings_for

from lg_estimator.filters import Gaussian
from lg_estimator.filters.ekf import Ekf
from lg_estimator.fusion.history import timeline
from lg_estimator.fusion.history.controls import Held, course
from lg_estimator.fusion.reading import SECOND, Reading
from lg_estimator.models import Control
from lg_estimator.models.control import Run
from lg_estimator.scenarios.writing import START
from robots import FLYER, POSES
from support import MESSAGES, delayed, emit, on, play, variant

PERIOD = SECOND // 400
FAST = variant(FLYER, replace(FLYER.devices[0], rate=400), POSES)


def model_of(name):
    return settings_for(*SETUPS[name]).model


def shaken(count, size, turn_rate=1.0):
    """A rate that cones and a force that sculls, with gravity."""
    phases = 90 * np.arange(count)[:, None] * PERIOD / SECOND + [0, 1.5, 0.4, 2.0, 0.2, 1.0]
    return (np.sin(phases) * np.repeat([turn_rate, 5.0], 3) + [0.2, 0, turn_rate, 0, 0, 9.8])[:, :size]


def readings(values, first=1, is_mean=False):
    covariance = 0.05 * np.eye(values.shape[1])
    controls = (Control(value, covariance, is_mean, period=PERIOD / SECOND) for value in values)
    return [Reading(index * PERIOD, control=control) for index, control in enumerate(controls, first)]


def stepped(model, steps, belief=None):
    belief = belief or Gaussian(model.group.exp(np.linspace(-0.02, 0.02, model.group.dim)), model.initial()[1])
    for step in steps:
        belief = model.predicted(*belief, *step)
    return Gaussian(*belief)


@pytest.mark.parametrize("turn_rate", [1.0, 8.0])
@pytest.mark.parametrize("name", ["inertial", "attitude"])
def test_a_merged_run_moves_the_state_as_its_samples_do(name, turn_rate):
    model = model_of(name)
    values, dt = shaken(40, len(model.control_axes), turn_rate), PERIOD / SECOND
    controls = [reading.control for reading in readings(values)]
    singly = stepped(model, [(control, dt) for control in controls])
    steps = Run(values, [dt] * 40, model.control_brackets).merged(controls[0])
    merged, by_mean = stepped(model, steps), stepped(model, [(controls[0]._replace(value=values.mean(axis=0)), 0.1)])
    error, error_of_mean = (np.abs(model.group.minus(own.mean, singly.mean)) for own in (merged, by_mean))
    assert len(steps) == 1 if turn_rate == 1 else 2 < len(steps) < 12
    assert error[:3].max() < 0.1 * error_of_mean[:3].max()
    assert error.max() < min(0.5 * error_of_mean.max(), 5e-4)  # the least noise of a step is 6e-3 m/s
    assert_allclose(merged.covariance.diagonal(), singly.covariance.diagonal(), rtol=0.03)


@pytest.mark.parametrize("is_mean", [False, True])
@pytest.mark.parametrize("cut", [PERIOD // 3, 7 * PERIOD, 7 * PERIOD + PERIOD // 3, 7 * PERIOD + 2 * PERIOD // 3])
def test_a_measurement_between_samples_leaves_their_sum_as_it_is(is_mean, cut):
    first, *samples = readings(shaken(21, 1), 0, is_mean)
    held, stop, model = Held(first.control, 0), samples[-1].stamp, model_of("heading")
    before = [sample for sample in samples if sample.stamp <= cut]
    early, then = course(0, cut, held, samples[: len(before) + 1], model)
    late, last = course(cut, stop, then, samples[len(before) :], model)
    rates = np.array([reading.control.value[0] for reading in (first, *samples)])
    expected = (rates[1:] if is_mean else (rates[1:] + rates[:-1]) / 2).sum() * PERIOD / SECOND
    assert sum(control.value[0] * dt for control, dt in early + late) == pytest.approx(expected, abs=1e-12)
    assert (last.stamp, last.intervals) == (stop, 20)


def test_a_gap_before_or_after_a_run_is_not_bridged():
    (first, *samples), model = readings(shaken(11, 6), 0), model_of("inertial")
    held = Held(first.control, -SECOND, intervals=100)
    steps, _ = course(-SECOND, SECOND, held, samples, model)
    assert sum(dt for _, dt in steps) == pytest.approx(2)
    assert sum(dt for control, dt in steps if control) == pytest.approx(0.1 + 9 * PERIOD / SECOND + 0.1)


def test_one_uncertain_sample_counts_for_its_share_of_the_run():
    (first, *samples), model = readings(shaken(11, 6), 0), model_of("inertial")
    samples[4] = samples[4]._replace(control=samples[4].control._replace(covariance=100.05 * np.eye(6)))
    ((control, _),), _ = course(0, samples[-1].stamp, Held(first.control, 0), samples, model)
    assert_allclose(control.covariance, 10.05 * np.eye(6))


class Counting(Ekf):
    """A plugin that knows nothing of runs."""

    steps = 0

    def predict(self, belief, model, control, dt):
        Counting.steps += 1
        return super().predict(belief, model, control, dt)


def test_a_plugin_predicts_once_a_run_and_every_sample_is_counted():
    scenario = variant(FAST, FAST.devices[0], replace(POSES, delay=0), filter=f"{__name__}:Counting", frequency=200)
    result = play(scenario, emit(scenario, 2.05))
    assert 20 <= Counting.steps < 45
    assert result.tally("imu").used == 821
    assert result.position_error(0.5) < 0.04


def test_where_a_run_ends_depends_neither_on_arrival_nor_on_the_output_rate():
    emissions, random = emit(FAST, 1.5), np.random.default_rng(0)
    shuffled = delayed(emissions, "/fix", lambda _: random.uniform(0, 0.3))
    shuffled = delayed(shuffled, "/imu", lambda _: random.uniform(0, 0.02))
    results = [
        play(variant(FAST, frequency=rate), own) for rate, own in ((1, emissions), (0, emissions), (70, shuffled))
    ]
    finals = [result.final() for result in results]
    ends = [[own.step.events[-1][:3] for own in result.pipeline.estimator.history.fused] for result in results]
    assert ends[0] == ends[1] == ends[2]
    for other in finals[1:]:
        assert_allclose(other.pose, finals[0].pose, rtol=0, atol=1e-12)
        assert_allclose(other.pose_covariance, finals[0].pose_covariance, rtol=0, atol=1e-14)


def test_an_estimate_within_a_run_follows_the_newest_sample():
    result = play(variant(FAST, frequency=0), emissions := emit(FAST, 1))
    stamps = [START + index * PERIOD for index in range(361, 400)]
    by_stamp = {estimate.stamp: estimate for estimate in result.estimates()}
    rates = [message.angular_velocity.z for message in on(emissions, "/imu", 0.901, 0.999)]
    mount = FAST.devices[0].mount[:3, :3]
    found = [(mount.T @ by_stamp[stamp].twist[3:])[2] for stamp in stamps]
    assert_allclose(np.diff(found), np.diff(rates), atol=1e-9)


def test_samples_without_end_in_one_block_do_not_fill_the_history(monkeypatch):
    monkeypatch.setattr(timeline, "MOST_READINGS", 50)
    emissions = emit(FAST, 1.5)
    for index, message in enumerate(on(emissions, "/imu", 0.5)):
        message.header.stamp = MESSAGES.header(START + SECOND // 2 + index, "").stamp
    result = play(variant(FAST, frequency=0), [e for e in emissions if e.topic != "/fix" or e.arrival < START + 4e8])
    assert len(result.pipeline.estimator.history) <= 50
    assert result.tally("imu").received == 601
    assert set(result.tally("imu").dropped) == {"thinned"}
