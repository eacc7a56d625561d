"""Each kind of error is found where the motion reveals it, and stays put where it does not."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cars import CAR_IMU, CAR_WHEELS, RECEIVER, RTK, car, fix_errors, surging, unlearning
from lg_estimator.errors import InputError
from lg_estimator.groups import SE3
from lg_estimator.settings.parameter_file import flatten
from lg_estimator.settings.settings import build_settings
from lg_estimator.simulation.devices import Localiser
from lg_estimator.simulation.motion import pose_from
from robots import FLYER
from support import FIX, emit, on, play, run, variant

POSES = Localiser(topic="/fix", rate=5, stddev=(0.03, 0.03, 0, 0, 0, 0.01))
ANTENNA = pose_from((0.4, -0.3, 0))
FRAME = pose_from((7, -3, 0), (0, 0, 1.2))
WITH_LEVER_ARM = {"gnss": {"learn": "mount time_offset"}}


def parked(times):
    return SE3.exp(np.zeros((*np.shape(times), 6)))


def straight(times):
    return SE3.exp(np.multiply.outer(times, [0, 0, 0, 5.0, 0, 0]))


def localised(device=POSES, fix=(), **parameters):
    """A car with poses in place of GNSS."""
    scenario = car(gnss=None, **parameters)
    sensors = scenario.parameters["sensors"] | {"fix": FIX | dict(fix)}
    return variant(scenario, *scenario.devices, device, sensors=sensors)


def with_odometer(drift=(0.0, 0.0), gnss=RTK, **parameters):
    """A car whose lidar odometry has a frame of its own."""
    scenario = car(wheels=None, gnss=gnss, model="inertial", **parameters)
    lidar = Localiser(
        topic="/lidar", rate=5, stddev=(0.01,) * 3 + (0.002,) * 3, own_frame=SE3.inverse(FRAME), drift=drift
    )
    sensors = scenario.parameters["sensors"] | {"lidar": FIX | {"topic": "/lidar", "own_frame": True}}
    return variant(scenario, *scenario.devices, lidar, sensors=sensors)


def with_yaw(error, drift=0.0, **parameters):
    imu = replace(CAR_IMU, yaw_error=(error, drift))
    return car(imu, **{"gnss": RTK, "sensors": {"imu": {"fuse": "yaw vyaw"}}} | parameters)


WORN = replace(CAR_WHEELS, scale=1.04, turn_scale=1.15)
ASKEW = replace(CAR_IMU, askew=pose_from((0, 0, 0), (0, 0.06, -0.1)))
# A scenario, the sensor, and for each of its states the true value and the most that its standard deviation may be.
REVEALED = {
    "scales that drive": (car(None, WORN, RTK), "wheels", {"scale": (1.04, 0.005), "turn_scale": (1.15, 0.02)}),
    "scales that are measured": (
        car(wheels=WORN, gnss=RTK, model="inertial"),
        "wheels",
        {"scale": (1.04, 0.005), "turn_scale": (1.15, 0.02)},
    ),
    "turn scale from a gyro alone": (car(wheels=WORN, gnss=None), "wheels", {"turn_scale": (1.15, 0.03)}),
    "mount of an IMU": (
        car(ASKEW, None, RTK, model="inertial"),
        "imu",
        {"mount_pitch": (0.06, 0.015), "mount_yaw": (-0.1, 0.015)},
    ),
    "lever arm": (
        car(gnss=replace(RTK, askew=ANTENNA), motion=surging(15, 4), sensors={"gnss": {"learn": "mount"}}),
        "gnss",
        {"mount_x": (0.4, 0.06), "mount_y": (-0.3, 0.06)},
    ),
    "mount of a localiser": (
        localised(replace(POSES, askew=pose_from((0, 0, 0), (0, 0, 0.08))), {"learn": "mount"}),
        "fix",
        {"mount_yaw": (0.08, 0.015)},
    ),
    "late fixes": (
        car(wheels=None, gnss=replace(RTK, late=0.2), model="inertial"),
        "gnss",
        {"time_offset": (-0.2, 0.015)},
    ),
    "late poses, partly corrected": (
        localised(replace(POSES, late=0.15), {"time_offset": -0.05}, imu=None),
        "fix",
        {"time_offset": (-0.15, 0.015)},
    ),
    "no lead from noisy fixes beside a twist that is a state": (
        localised(replace(POSES, stddev=(0.1, 0.1, 0, 0, 0, 0)), motion=surging(10, 1.5)),
        "fix",
        {"time_offset": (0.05, 0.03)},  # the wheels give a mean over the last 0.1 s
    ),
    "yaw offset": (with_yaw(2.0), "imu", {"offset": (2.0, 0.02)}),
    "own frame": (
        with_odometer(),
        "lidar",
        {"frame_x": (7, 1.5), "frame_y": (-3, 1.5), "frame_yaw": (1.2, 0.02)},
    ),
    "noise": (
        localised(replace(POSES, stddev=(0.12, 0.12, 0, 0, 0, 0)), {"stddev": 0.03, "fuse": "x y"}),
        "fix",
        {"noise": (4.0, 0.5)},
    ),
}


@pytest.mark.parametrize(("scenario", "sensor", "states"), REVEALED.values(), ids=REVEALED)
def test_a_known_error_is_found_within_three_standard_deviations(scenario, sensor, states):
    result = run(scenario, 35)
    for name, (true, widest) in states.items():
        value, stddev, _ = result.learnt()[sensor][name]
        assert abs(value - true) < 3 * stddev < 3 * widest, name
    if "/fix" in scenario.topics:
        assert result.nees(20, axes=(0, 1)).mean() < 4


@pytest.mark.parametrize("seed", [0, 5, 12])
def test_a_velocity_that_the_fixes_correct_does_not_pass_for_a_change_of_speed(seed):
    learnt = run(car(wheels=None, gnss=replace(RTK, late=0.2), model="inertial"), 12, seed).learnt()
    assert learnt["gnss"]["time_offset"].value == pytest.approx(-0.2, abs=0.035)


def test_wander_is_found_beside_a_better_sensor():
    scenario = car(gnss=replace(RECEIVER, stddev=(3.0, 3.0, 6.0), lasting=0.98))
    survey = replace(POSES, topic="/survey")
    sensors = scenario.parameters["sensors"] | {"survey": FIX | {"topic": "/survey"}}
    scenario = variant(scenario, *scenario.devices, survey, sensors=sensors)
    emissions = emit(scenario, 30)
    result = play(scenario, emissions)
    errors = fix_errors(scenario, emissions, 29)
    for axis, true in zip("xy", errors.mean(axis=0), strict=True):
        value, stddev, _ = result.learnt()["gnss"][f"wander_{axis}"]
        assert abs(value - true) < 3 * stddev < 1.5
    assert np.abs(errors.mean(axis=0)).max() > 1.5
    assert result.position_error(10) < 0.06


# The scenario, and the states that must keep their start and their standard deviation.
SCALE, TURN, CLOCK = (
    ("wheels", "scale", 1.0, 0.05),
    ("wheels", "turn_scale", 1.0, 0.1),
    ("gnss", "time_offset", 0.0, 0.15),
)
LEVER = [("gnss", f"mount_{axis}", 0.0, 0.5) for axis in "xy"]
MOUNT = [("imu", f"mount_{axis}", 0.0, np.radians(5)) for axis in ("pitch", "yaw")]
HIDDEN = {
    "planar at rest": (car(motion=parked, sensors=WITH_LEVER_ARM), [SCALE, TURN, CLOCK, *LEVER]),
    "driven at rest": (car(None, gnss=RTK, motion=parked), [SCALE, TURN, CLOCK]),
    "inertial at rest": (car(gnss=RTK, motion=parked, model="inertial"), [SCALE, TURN, CLOCK, *MOUNT]),
    "planar on a line": (car(gnss=RTK, motion=straight, sensors=WITH_LEVER_ARM), [TURN, CLOCK, *LEVER]),
    "inertial on a line": (car(gnss=RTK, motion=straight, model="inertial"), [TURN, CLOCK, *MOUNT]),
    "while its witness is silent": (car(None, WORN, replace(RTK, outages=((1, 99),))), [SCALE, TURN, CLOCK]),
    "a yaw at rest": (with_yaw(0.0, motion=parked), [("imu", "offset", 0.0, np.radians(3))]),
}


@pytest.mark.parametrize(("scenario", "states"), HIDDEN.values(), ids=HIDDEN)
def test_what_the_motion_does_not_reveal_stays_put(scenario, states):
    learnt = run(variant(scenario, heading_hypotheses=4), 20).learnt()
    for sensor, name, start, prior in states:
        value, stddev, _ = learnt[sensor][name]
        assert abs(value - start) < 0.1 * prior, name
        assert stddev > 0.95 * prior, name
    assert all(states["noise"].value < 1.15 for states in learnt.values() if "noise" in states)


def test_without_a_second_sensor_there_is_no_state_and_no_change():
    alone = car(None, WORN, None)
    result, plain = run(alone, 10), run(unlearning(alone), 10)
    assert result.learnt() == {}
    assert (result.final().pose == plain.final().pose).all()


def test_fixes_do_not_reveal_their_own_wander_however_many_they_are():
    def stddev(rate):
        result = run(car(gnss=replace(RECEIVER, rate=rate, lasting=0.95), motion=parked, heading_hypotheses=1), 30)
        assert result.learnt()["gnss"]["wander_x"].stddev > 0.7
        return result.final().pose_covariance[0, 0] ** 0.5

    assert 0.7 < stddev(10) / stddev(1) < 1.3


def test_an_own_frame_that_nothing_ties_to_the_map_is_followed_and_the_doubt_grows():
    result = run(with_odometer(drift=(0.02, 0.002), gnss=replace(RTK, outages=((15, 99),))), 35)
    assert result.tally("lidar").dropped.get("outlier", 0) <= 1
    early, late = (result.estimates(time)[0].pose_covariance[:2, :2].trace() for time in (14, 34))
    assert late > 30 * early
    assert result.nees(15, axes=(0, 1)).mean() < 4
    assert result.position_error(15) < 1.5


def test_an_own_frame_that_starts_again_does_not_move_the_estimate():
    scenario = with_odometer()
    emissions = emit(scenario, 20)
    undisturbed = play(scenario, emissions)
    for message in on(emissions, "/lidar", 12):
        message.pose.pose.position.x += 25
    result = play(scenario, emissions)
    assert result.tally("lidar").dropped.get("outlier", 0) <= 4
    assert np.abs(result.errors(10) - undisturbed.errors(10)).max() < 0.05


def test_a_receiver_that_falls_to_float_does_not_drag_the_estimate():
    floating = replace(RECEIVER, topic="/fix", stddev=(0.5,) * 3, status=1, lasting=1.0, outages=((0, 20), (28, 99)))
    scenario = car(gnss=replace(RTK, outages=((20, 28),)), motion=surging(10, 1.5))
    scenario = variant(scenario, *scenario.devices, floating)
    emissions = emit(scenario, 32, seed=2)
    result, plain = play(scenario, emissions), play(unlearning(scenario), emissions)
    assert result.position_error(20, 28) < 0.4 * plain.position_error(20, 28)
    assert result.nees(20, axes=(0, 1)).mean() < 4
    assert result.position_error(28.5) < 0.05


def test_a_sensor_is_trusted_less_while_it_is_noisy_and_again_once_it_is_not():
    scenario = localised(fix={"fuse": "x y"}, motion=surging(10, 1.5))
    emissions, random = emit(scenario, 60), np.random.default_rng(0)
    for message in on(emissions, "/fix", 10, 30):
        message.pose.pose.position.x += random.normal(0, 0.15)
        message.pose.pose.position.y += random.normal(0, 0.15)
    noisy = play(scenario, [emission for emission in emissions if emission.arrival - emissions[0].arrival < 30e9])
    assert noisy.learnt()["fix"]["noise"].value > 3.5
    assert noisy.nees(20, axes=(0, 1)).mean() < 3
    assert play(scenario, emissions).learnt()["fix"]["noise"].value < 1.3


@pytest.mark.parametrize(
    ("scenario", "duration"), [(FLYER, 12), (car(gnss=RTK), 20), (car(wheels=None, gnss=RTK, model="inertial"), 20)]
)
def test_ideal_sensors_lose_next_to_nothing(scenario, duration):
    def error(chosen):
        return np.linalg.norm([run(chosen, duration, seed).position_error(8) for seed in range(3)])

    assert error(scenario) < 1.05 * error(unlearning(scenario))


def test_stamps_that_are_early_are_told_from_others_that_are_late():
    """Both show as a lead of the fixes. Only early stamps make the fixes seem to arrive late."""
    early = car(wheels=None, gnss=replace(RTK, late=-0.15, delay=0.16), model="inertial")
    late = car(replace(CAR_IMU, late=0.15), None, RTK, model="inertial")
    for scenario in (early, late):
        result = run(scenario, 25)
        assert result.learnt()["gnss"]["time_offset"].value == pytest.approx(0.15, abs=0.03)
        assert result.position_error(15) < 0.15  # the lead is worth 0.9 m


@pytest.mark.parametrize(
    ("learn", "text"), [("scael", "'scael' is no error; did you mean 'scale'"), ("none scale", "cannot be combined")]
)
def test_a_mistake_in_learn_is_named(learn, text):
    with pytest.raises(InputError, match=f"sensors.wheels.learn: .*{text}"):
        build_settings(flatten(car(sensors={"wheels": {"learn": learn}}).parameters))


@pytest.mark.parametrize(
    ("scenario", "text"),
    [
        (car(sensors={"wheels": {"learn": "wander"}}), "wander has no effect, since nothing that this sensor fuses"),
        (car(None, gnss=None, sensors={"wheels": {"learn": "scale"}}), "scale has no effect, since no other sensor"),
    ],
)
def test_a_learn_that_has_no_effect_is_warned_of(scenario, text):
    assert sum(text in warning for warning in build_settings(flatten(scenario.parameters)).warnings) == 1


def test_a_starting_value_is_applied_even_where_nothing_is_learnt():
    known = {"wheels": {"initial_scale": 1.04, "initial_turn_scale": 1.15, "learn": "none"}}
    exact = replace(WORN, stddev=(1e-6, 1e-6, 0, 0, 0, 1e-6))
    corrected = run(car(None, exact, None, sensors=known), 15).final()
    ideal = run(car(None, replace(exact, scale=1.0, turn_scale=1.0), None), 15).final()
    assert_allclose(corrected.pose, ideal.pose, atol=1e-3)
    assert_allclose(corrected.twist, ideal.twist, atol=1e-3)
