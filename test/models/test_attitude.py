"""The attitude and heading models, and the magnetometer."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lg_estimator.fusion.reading import SECOND
from lg_estimator.groups import SE3, SO3
from lg_estimator.scenarios.writing import START
from lg_estimator.simulation.devices import Device, Imu, Odometry
from lg_estimator.simulation.motion import pose_from
from support import DRONE, FILTERS, IMU, WHEELED, WHEELS, emit, on, play, run, variant

EARTH = np.array([0.0, 20e-6, -44e-6])
COMPASS = {"type": "magnetometer", "topic": "/mag"}


@dataclass(frozen=True, kw_only=True)
class Magnetometer(Device):
    message_type = "sensor_msgs/msg/MagneticField"
    field_at: Callable = lambda time: EARTH

    def switch_on(self, messages, random):
        def emit(stamp, truth):
            field = self.field_at((stamp - START) / SECOND) @ truth.pose[:3, :3] + random.normal(0, 0.5e-6, 3)
            fields = {"magnetic_field": messages.vector(field), "magnetic_field_covariance": np.zeros(9)}
            return [(self.topic, messages.make(self.message_type, header=messages.header(stamp, self.frame), **fields))]

        return emit


def waved(shake=0.05, offset=0.0):
    """In a hand: it rocks, turns, and is shaken by `shake` metres at about 1 Hz."""

    def motion(times):
        times = times + offset
        rocking = SO3.exp(np.sin(np.multiply.outer(times, [1.3, 0.9, 0.4])) * 0.8)
        return SE3.from_parts(rocking, shake * np.sin(np.multiply.outer(times, [6.0, 7.5, 5.0])))

    return motion


# The accelerometer is calibrated: the model takes its bias for a tilt.
GYRO = Imu(topic="/imu", rate=100, initial_bias=(0.01, 0.02))
MAGNETOMETER = Magnetometer(topic="/mag", rate=20)
HELD = variant(DRONE, GYRO, MAGNETOMETER, motion=waved(), model="attitude", sensors={"imu": IMU, "mag": COMPASS})


def tilt_error(result, start):
    return np.sqrt(np.square(result.errors(start)[:, 3:5]).sum(axis=1).mean())


@pytest.mark.parametrize("name", FILTERS)
def test_every_filter_finds_the_attitude_through_an_awkward_mount(name):
    mounted = replace(MAGNETOMETER, frame="mag", mount=pose_from((0.1, 0, 0), (2.0, -0.7, 1.1)))
    result = run(variant(HELD, GYRO, mounted, filter=name), 12)
    assert result.angle_error(8) < 0.04
    assert result.nees(4, axes=[3, 4, 5]).mean() < 3


def test_a_position_that_it_knows_nothing_of_is_marked_so():
    assert run(HELD, 1).final().pose_covariance.diagonal()[:3].min() >= 1e6


@pytest.mark.parametrize("offset", [0.0, 0.25, 7.1])
def test_it_starts_in_the_middle_of_shaking_at_twice_gravity(offset):
    result = run(variant(HELD, motion=waved(0.4, offset)), 30)
    assert result.angle_error(20) < 0.06
    assert result.nees(2, axes=[3, 4, 5]).mean() < 3


def test_without_a_magnetometer_it_stays_level_and_learns_the_bias():
    result = run(variant(HELD, replace(GYRO, initial_bias=(0.03, 0)), sensors={"imu": IMU}), 30)
    assert tilt_error(result, 15) < 0.015
    bias = np.random.default_rng([0, 0]).normal(0, 0.03, 3)  # the first draw of the first device
    assert_allclose(list(result.final().other_states.values()), bias, atol=0.003)


def test_declination_turns_the_heading():
    turned = replace(MAGNETOMETER, field_at=lambda time: SO3.about_z(-0.3) @ EARTH)  # 0.3 rad east of north
    told, untold = (
        run(variant(HELD, GYRO, turned, sensors={"imu": IMU, "mag": COMPASS | extra}), 10)
        for extra in ({"declination": 0.3}, {})
    )
    assert told.errors(6)[:, 5].mean() == pytest.approx(0, abs=0.04)
    assert untold.errors(6)[:, 5].mean() == pytest.approx(0.3, abs=0.04)


def test_a_magnet_is_left_out_and_named():
    near = replace(MAGNETOMETER, field_at=lambda time: EARTH + np.array([12e-6, 0, -15e-6]) * (12 < time < 20))
    careful, trusting = (
        run(variant(HELD, GYRO, near, sensors={"imu": IMU, "mag": COMPASS | extra}), 24)
        for extra in ({}, {"reject_disturbances": False, "gate": 0})
    )
    assert careful.angle_error(12) < 0.04
    assert careful.tally("mag").dropped["disturbed"] > 150
    assert careful.said("near steel or a motor") == 1
    assert trusting.angle_error(12) > 0.1


def test_a_start_beside_a_magnet_is_put_right():
    near = replace(MAGNETOMETER, field_at=lambda time: EARTH + np.array([20e-6, 0, -15e-6]) * (time < 4))
    result = run(variant(HELD, GYRO, near), 20)
    assert result.angle_error(3, 4) > 0.5
    assert result.angle_error(13) < 0.04


@pytest.mark.parametrize(("value", "reason"), [(np.nan, "not_finite"), (0.0, "implausible")])
def test_a_broken_field_is_dropped_and_counted(value, reason):
    emissions = emit(HELD, 2)
    for message in on(emissions, "/mag", 1, 1.2):
        message.magnetic_field.x = message.magnetic_field.y = message.magnetic_field.z = value
    assert play(HELD, emissions).tally("mag").dropped[reason] == 4


def test_a_fast_magnetometer_is_thinned_without_a_warning():
    result = run(variant(HELD, GYRO, replace(MAGNETOMETER, rate=100)), 5)
    assert result.tally("mag").used == pytest.approx(100, abs=3)
    assert not result.said("thinned")


@pytest.mark.parametrize(
    ("model", "sensors"),
    [("heading", {"imu": IMU | {"fuse": "vyaw"}}), ("heading", {"wheels": WHEELS}), ("planar", {"wheels": WHEELS})],
)
def test_a_compass_gives_a_ground_robot_its_heading(model, sensors):
    devices = Odometry(topic="/odom", rate=20, publishes_tf=False), GYRO, MAGNETOMETER
    result = run(variant(WHEELED, *devices, model=model, sensors=sensors | {"mag": COMPASS}), 15)
    assert result.angle_error(2) < 0.03
    assert_allclose(result.errors()[:, 3:5], 0, atol=1e-9)
