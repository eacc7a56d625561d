"""Hard iron, and compasses with two axes."""

from dataclasses import replace

import numpy as np
import pytest

from lg_estimator.groups import SE3
from lg_estimator.simulation.devices import Imu
from lg_estimator.simulation.instruments import Magnetometer
from lg_estimator.simulation.motion import flight, pose_from
from support import DRONE, IMU, emit, on, play, run, slow, variant

COMPASS = Magnetometer(topic="/mag", rate=10, frame="mag", mount=pose_from((0, 0, 0), (np.pi, 0, 0)), stddev=2e-7)


def turning(tilt):
    def motion(times):
        return SE3.from_parts(flight(tilt)(2 * times)[..., :3, :3], np.zeros((*np.shape(times), 3)))

    return motion


def hand(compass=COMPASS, tilt=0.0, **options):
    sensors = {"imu": IMU, "compass": {"type": "magnetometer", "topic": "/mag"} | options}
    return variant(DRONE, Imu(topic="/imu", rate=25), compass, motion=turning(tilt), model="attitude", sensors=sensors)


@pytest.mark.parametrize(
    ("iron", "tilt"), [((8, -5, 0), 0.0), ((-60, 35, 80), 0.6), *slow(((3, 2, 4), 0.3), ((40, 40, 9), 0.0))]
)
def test_hard_iron_is_learnt_in_a_turn_or_two(iron, tilt):
    compass = replace(COMPASS, hard_iron=tuple(1e-6 * np.array(iron)))
    result = run(hand(compass, tilt), 22)
    learnt = result.learnt()["compass"]
    np.testing.assert_allclose([learnt[f"offset_{axis}"].value for axis in "xy"], compass.hard_iron[:2], atol=1e-6)
    assert result.angle_error(18) < 0.06
    assert run(hand(compass, tilt, learn="none"), 22).angle_error(18) > result.angle_error(18)


def test_a_calibrated_compass_loses_nothing():
    learning, plain = (run(hand(tilt=0.3, **options), 14) for options in ({}, {"learn": "none"}))
    assert learning.learnt()["compass"]["offset_x"].value == 0
    np.testing.assert_array_equal(learning.final().pose, plain.final().pose)


def test_asked_to_learn_it_waits_and_given_an_offset_it_does_not():
    compass = replace(COMPASS, hard_iron=(3e-5, 0, 0))
    waiting = run(hand(compass, learn="offset"), 14)
    assert waiting.tally("compass").dropped["uncalibrated"] > 20
    assert waiting.nees(0, 4, axes=[5]).mean() < 3
    assert waiting.angle_error(12) < 0.1
    assert run(hand(compass, initial_offset=list(compass.hard_iron)), 3).angle_error(2) < 0.08


@pytest.mark.parametrize(("tilt", "options"), [(0.0, {}), (0.15, {"dip": np.arctan2(45, 20)}), (0.15, {})])
def test_a_field_without_its_vertical_axis_still_gives_the_heading(tilt, options):
    scenario = hand(tilt=tilt, **options)
    emissions = emit(scenario, 8)
    for message in on(emissions, "/mag"):
        message.magnetic_field.z = message.magnetic_field_covariance[8] = np.nan
    result = play(scenario, emissions)
    assert result.angle_error(3) < (0.06 if options or not tilt else 0.25)
    assert result.nees(3, axes=[5]).mean() < 4


def test_a_field_without_a_level_axis_is_of_no_use():
    emissions = emit(hand(), 1)
    for message in (sent := on(emissions, "/mag")):
        message.magnetic_field.x = np.nan
    assert play(hand(), emissions).tally("compass").dropped == {"incomplete": len(sent)}
