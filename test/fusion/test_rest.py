"""Holding the pose at rest, and not while cruising."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lg_estimator.fusion.reading import SECOND
from lg_estimator.groups import SE3, SO3
from lg_estimator.pipeline.diagnostics import Diagnostics
from lg_estimator.scenarios.writing import START
from lg_estimator.simulation.devices import Imu, Localiser, Odometry
from robots import ROVER
from support import FILTERS, FIX, IMU, WHEELS, delayed, emit, on, play, run, slow, variant

BIAS = 0.02
GYRO = Imu(topic="/imu", rate=50, initial_bias=(0, 0.05))
ENCODERS = Odometry(topic="/odom", rate=20, stddev=(1e-5, 1e-5, 0, 0, 0, 1e-5), publishes_tf=False)
SPEED = WHEELS | {"fuse": "vx vy", "stddev": 0.03}
POSITIONS = Localiser(topic="/fix", rate=5, stddev=(0.03, 0.03, 0.03, 0, 0, 0.02))


def along_x(distance, turn=lambda times: 0 * times):
    return lambda times: SE3.from_parts(SO3.about_z(turn(times)), np.multiply.outer(distance(times), [1.0, 0, 0]))


def sets_off_at(time, acceleration=0.5):
    return along_x(lambda times: 0.5 * acceleration * np.maximum(times - time, 0) ** 2)


def robot(motion, *devices, **parameters):
    return variant(ROVER, GYRO, *devices, motion=motion, origin=np.eye(4), **{"world_frame": "odom"} | parameters)


def biased(emissions):
    for message in on(emissions, "/imu"):
        message.angular_velocity.z += BIAS
    return emissions


def resting(result, start=0.0, stop=np.inf):
    return np.mean([not estimate.twist.any() for estimate in result.estimates(start, stop)])


@pytest.mark.parametrize(
    ("model", "name"), [*(("inertial", name) for name in FILTERS), ("planar", "ekf"), ("rigid_body", "ekf")]
)
def test_on_standing_wheels_the_pose_is_held_and_the_bias_learned(model, name):
    sensors = {"wheels": SPEED, "imu": IMU}
    scenario = robot(sets_off_at(14), ENCODERS, model=model, filter=name, sensors=sensors, nonholonomic=True)
    result = play(scenario, biased(emit(scenario, 18)))
    held = result.estimates(3, 14)
    assert resting(result, 3, 14) == 1
    assert np.ptp(result.errors(3, 14)[:, [0, 1, 5]], axis=0).max() < 0.005
    assert np.ptp(result.errors(3, 14)[:, 2]) < 0.02  # what it sank before the rest, taken back as the bias is learned
    bias = next(value for key, value in held[-1].other_states.items() if key.endswith("gyro_bias_z"))
    assert bias == pytest.approx(BIAS, abs=0.002)
    assert resting(result, 14.2) == 0
    assert np.abs(result.errors(17)[:, :2]).max() < 0.08  # of the 4 m since it set off
    assert result.angle_error(17) < 0.03


def test_without_it_the_heading_drifts():
    scenario = robot(sets_off_at(99), ENCODERS, sensors={"wheels": SPEED, "imu": IMU}, standstill=False)
    assert play(scenario, biased(emit(scenario, 14))).angle_error(13) > 0.1


def test_dead_reckoning_grows_no_less_sure_at_rest():
    result = run(robot(sets_off_at(99), ENCODERS, sensors={"wheels": WHEELS | {"stddev": 0.05}}), 20)
    assert_allclose(result.final().pose_covariance, result.estimates(2)[0].pose_covariance, rtol=1e-9)
    assert "stands still" in Diagnostics(result.pipeline).report(START + 20 * SECOND)[0].message


def test_an_imu_alone_holds_a_robot_that_it_knows_to_have_stopped():
    fixes = replace(POSITIONS, outages=((6, 99),))
    scenario = robot(sets_off_at(30), fixes, model="inertial", world_frame="map", sensors={"imu": IMU, "fix": FIX})
    emissions = biased(emit(scenario, 33))
    result, unheld = play(scenario, emissions), play(variant(scenario, standstill=False), emissions)
    assert result.position_error(29, 30) < 0.05 < 1 < unheld.position_error(29, 30)
    assert result.position_error(32.5) < 0.3  # of the 2 m since it set off


def test_a_gyro_alone_stops_drifting():
    scenario = robot(sets_off_at(99), model="attitude", sensors={"imu": IMU})
    result = play(scenario, biased(emit(scenario, 30)))
    assert np.ptp(result.errors(10)[:, 5]) < 0.005
    assert result.final().other_states["gyro_bias_z"] == pytest.approx(BIAS, abs=0.002)


@pytest.mark.parametrize("speed", [0.05, *slow(0.25, 1.0), 20.0])
@pytest.mark.parametrize("aid", ["wheels", "fixes", "fixes, then none", "poor fixes"])
def test_steady_cruising_is_not_rest(aid, speed):
    fixes = replace(POSITIONS, outages=((12, 99),) * (aid == "fixes, then none"))
    fixes = replace(fixes, stddev=(0.5, 0.5, 0.5, 0, 0, 0.02)) if aid == "poor fixes" else fixes
    sensors = {"imu": IMU} | ({"wheels": SPEED} if aid == "wheels" else {"fix": FIX})
    frame = "odom" if aid == "wheels" else "map"
    scenario = robot(
        along_x(lambda t: speed * t), ENCODERS, fixes, model="inertial", sensors=sensors, world_frame=frame
    )
    result, unheld = run(scenario, 24), run(variant(scenario, standstill=False), 24)
    if aid == "wheels" or speed > 0.3:
        assert resting(result) == 0
    # An IMU cannot tell a creep from rest, so it is held until the fixes, if any, refute that.
    lost = speed * 12 if aid == "fixes, then none" and speed < 0.1 else 0.0
    assert result.position_error(4) <= 1.5 * unheld.position_error(4) + lost


def test_a_robot_that_is_turned_on_its_standing_wheels_is_not_held():
    turned = along_x(lambda t: 0 * t, turn=lambda t: 0.3 * np.clip(t - 6, 0, 3))
    scenario = robot(turned, ENCODERS, sensors={"wheels": SPEED, "imu": IMU})
    emissions = emit(scenario, 13)
    for message in on(emissions, "/odom"):
        message.twist.twist.angular.z = 0.0
    result = play(scenario, emissions)
    assert (resting(result, 6.3, 9), resting(result, 12)) == (0, 1)
    assert result.angle_error(12) < 0.03


def test_rest_does_not_depend_on_the_order_of_arrival():
    scenario, random = (
        robot(sets_off_at(5), ENCODERS, model="inertial", sensors={"wheels": SPEED, "imu": IMU}),
        np.random.default_rng(0),
    )
    emissions = emit(scenario, 7)
    shuffled = delayed(
        delayed(emissions, "/odom", lambda _: random.uniform(0, 0.5)), "/imu", lambda _: random.uniform(0, 0.1)
    )
    assert_allclose(play(scenario, shuffled).final().pose, play(scenario, emissions).final().pose, atol=1e-12)
