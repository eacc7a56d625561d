"""Whatever makes the estimator start again, it keeps what can still be trusted, and says how far it moved."""

from dataclasses import replace

import numpy as np
import pytest

from lg_estimator.filters import Gaussian
from lg_estimator.filters.ekf import Ekf
from lg_estimator.fusion.reading import SECOND
from lg_estimator.scenarios.writing import START
from lg_estimator.simulation.motion import pose_from
from lg_estimator.simulation.scenario import Emission
from robots import FIXES, ODOMETRY, ROVER, shift
from support import FIX_XY, MESSAGES, WHEELS, emit, on, play, variant, with_sensor

WORN = variant(ROVER, replace(ODOMETRY, scale=1.08), replace(FIXES, stddev=(0.03, 0.03, 0, 0, 0, 0)))


class Brittle(Ekf):
    """Breaks on a sideways speed that only these tests send."""

    def predict(self, belief, model, control, dt):
        mean, covariance = super().predict(belief, model, control, dt)
        return Gaussian(mean, covariance * (np.nan if control and control.value[2] > 20 else 1))


def broken(scenario, duration, time):
    scenario = with_sensor(variant(scenario, filter=f"{__name__}:Brittle"), "wheels", gate=0)
    emissions = emit(scenario, duration)
    on(emissions, "/odom", time)[0].twist.twist.linear.y = 60.0
    return play(scenario, emissions)


def restarts_of(result):
    result.pipeline.estimator.reset()
    return [restart for restart in result.pipeline.estimator.restarts if restart.cause != "heading_open"]


@pytest.mark.parametrize("sensors", [{}, {"fix": FIX_XY | {"enabled": False}}], ids=["alone", "with a disabled sensor"])
def test_after_a_divergence_it_goes_on_from_where_it_was_and_is_less_sure(sensors):
    result = broken(variant(ROVER, sensors={"wheels": WHEELS} | sensors, heading_hypotheses=1), 12, 8.02)
    before, after = result.estimates(7.9, 8.01)[-1], result.estimates(8.15)[0]
    assert (after.stamp - START) / SECOND < 9.5
    assert np.linalg.norm(before.pose[:3, 3]) > 2
    assert np.linalg.norm(after.pose[:3, 3] - before.pose[:3, 3]) < 0.3
    assert after.pose_covariance[0, 0] > max(before.pose_covariance[0, 0], 0.3**2)
    assert [restart.cause for restart in restarts_of(result)] == ["diverged"]


def test_a_divergence_keeps_the_calibration():
    scale = broken(WORN, 31, 30.02).learnt()["wheels"]["scale"]
    assert scale.value == pytest.approx(1.08, abs=0.025)
    assert scale.stddev < 0.015


def test_a_long_silence_keeps_the_calibration_and_the_pose():
    emissions = emit(WORN, 30)
    before = play(WORN, emissions)
    later = [own for own in emit(WORN, 96.5) if own.arrival > START + 95 * SECOND and own.topic == "/odom"]
    after = play(WORN, emissions + later)
    assert after.said("starting afresh") == 1
    assert before.learnt()["wheels"]["scale"].value > 1.05
    assert after.learnt()["wheels"]["scale"].value == pytest.approx(before.learnt()["wheels"]["scale"].value)
    assert np.linalg.norm(after.estimates(95)[0].pose[:3, 3] - before.final().pose[:3, 3]) < 0.2
    assert [restart.cause for restart in restarts_of(after)] == ["silence"]


def test_a_clock_that_jumps_back_keeps_the_calibration():
    lap = emit(WORN, 30)
    again = [own._replace(arrival=own.arrival + 31 * SECOND) for own in lap if own.arrival < START + 2 * SECOND]
    result = play(WORN, lap + again)
    assert result.learnt()["wheels"]["scale"].value > 1.05
    assert result.final().stamp < START + 3 * SECOND
    assert [restart.cause for restart in restarts_of(result)] == ["clock_jump"]


def test_each_restart_says_how_far_the_pose_moved():
    emissions = emit(ROVER, 24)
    shift(on(emissions, "/fix", 12), 50.0)
    there = pose_from((0, 7, 0)) @ play(ROVER, emissions).final().pose
    message = MESSAGES.pose(0, "", there, np.diag([0.01, 0.01, 0, 0, 0, 0]))
    gave_way, placed = restarts_of(play(ROVER, [*emissions, Emission(START + 24_002_000_000, "/set_pose", message)]))
    assert (gave_way.cause, placed.cause) == ("gave_way", "set_pose")
    assert (gave_way.distance, placed.distance) == pytest.approx((50, 7), abs=0.3)
    assert placed.angle < 1e-6
