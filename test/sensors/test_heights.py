"""Barometers, depth gauges and altimeters."""

from dataclasses import replace

import numpy as np
import pytest

from lg_estimator.scenarios.writing import START
from lg_estimator.simulation.devices import Imu, Localiser
from lg_estimator.simulation.instruments import Altimeter, Barometer, DepthGauge
from lg_estimator.simulation.motion import flight, pose_from
from support import DRONE, FIX, IMU, MESSAGES, assert_learnt, emit, on, play, run, variant

DOWN = {"frame": "lidar", "mount": pose_from((0.3, 0, -0.1), (0, np.pi / 2, 0))}
LIDAR = Altimeter(topic="/height", rate=10, ground=lambda position: -3.0, **DOWN)
BAROMETER = Barometer(topic="/height", rate=10, altitude=2000, drift=0.01, stddev=1.0)
GAUGE = DepthGauge(topic="/height", rate=10, frame="gauge", mount=pose_from((-1, 0, 0)), weather=0)
WATER = {"type": "pressure", "medium": "water"}


def drone(device, fuse="x y yaw", z=0.0, motion=None, **height):
    fixes = Localiser(topic="/fix", rate=2, stddev=(0.02,) * 6)
    sensors = {"imu": IMU, "fix": FIX | {"fuse": fuse}, "height": {"topic": "/height"} | height}
    return variant(
        DRONE, Imu(topic="/imu", rate=25), fixes, device, origin=pose_from((0, 0, z)), motion=motion, sensors=sensors
    )


def height_error(result, start, stop=np.inf):
    return np.abs(result.errors(start, stop)[:, 2]).max()


def test_a_barometer_holds_the_height_from_the_start():
    result = run(drone(BAROMETER, type="pressure"), 20)
    assert height_error(result, 2) < 0.35
    assert result.nees(2, axes=[2]).mean() < 3


def test_beside_fixes_a_barometer_learns_its_offset_and_how_cold_the_air_is():
    def climbing(times):
        return pose_from((0, 0, 0)) @ flight()(times) + np.multiply.outer(
            0.15 * times**2, np.eye(4)[:, 2:3] * np.eye(4)[3]
        )

    result = run(drone(replace(BAROMETER, temperature=268), "x y z yaw", 50, climbing, type="pressure"), 20)
    learnt = result.learnt()["height"]
    assert_learnt(learnt, scale=(288.15 - 13.3) / (268 - 13.3), offset=-50)
    assert learnt["scale"].stddev < 0.01


def test_a_depth_gauge_gives_z_from_the_surface_through_its_lever_arm():
    result = run(drone(GAUGE, z=-40, **WATER), 10)
    assert result.errors(2)[:, 2].std() < 0.04  # the gauge rises and falls by 0.3 m more than the base
    assert height_error(result, 1) < 0.2
    assert np.sqrt(result.final().pose_covariance[2, 2]) == pytest.approx(0.2, abs=0.02)  # the weather is not known


def test_an_altimeter_allows_for_tilt_and_for_a_step_in_the_ground():
    lidar = replace(LIDAR, ground=lambda position: -3.0 + 1.5 * (position[0] > 2.5))
    result = run(drone(lidar, type="altimeter", roughness=0.001), 12)
    assert height_error(result, 1) < 0.2
    assert result.nees(1, axes=[2]).mean() < 3
    assert result.tally("height").dropped["outlier"] <= 12
    assert_learnt(result.learnt()["height"], offset=3.0)


def test_an_altimeter_that_learns_nothing_gives_the_height_above_a_known_floor():
    assert height_error(run(drone(LIDAR, z=2, type="altimeter", learn="none", initial_offset=3.0), 6), 2) < 0.15


def test_set_pose_takes_the_barometers_zero_along():
    scenario = drone(BAROMETER, type="pressure")
    emissions = emit(scenario, 5)
    first = play(scenario, emissions[: len(emissions) // 2])
    pipeline, pose = first.pipeline, first.final().pose + 7 * np.outer(np.eye(4)[2], np.eye(4)[3])
    pipeline.set_pose(MESSAGES.pose(START, "map", pose, 1e-4 * np.eye(6)), emissions[len(emissions) // 2].arrival)
    for arrival, topic, message in emissions[len(emissions) // 2 :]:
        pipeline.receive(topic[1:], message, arrival)
    assert first.final().pose[2, 3] == pytest.approx(scenario.poses(np.array([5.0]))[0, 2, 3] + 7, abs=0.3)
    assert "outlier" not in first.tally("height").dropped


@pytest.mark.parametrize(
    ("device", "options", "factor", "remedy"),
    [
        (BAROMETER, {"type": "pressure"}, 1e-2, "pressure_scale: 100`"),
        (BAROMETER, {"type": "pressure"}, 1e-3, "pressure_scale: 1000`"),
        (GAUGE, WATER, 1e-2, "pressure_scale: 100`"),
        (GAUGE, {"type": "pressure"}, 1.0, "medium: water"),
    ],
)
def test_a_pressure_that_cannot_be_is_named_with_its_remedy(device, options, factor, remedy):
    scenario = drone(device, z=-40, **options)
    emissions = emit(scenario, 1)
    for message in (sent := on(emissions, "/height")):
        message.fluid_pressure, message.variance = message.fluid_pressure * factor, message.variance * factor**2
    result = play(scenario, emissions)
    assert result.tally("height").dropped == {"implausible": len(sent)}
    assert result.said(remedy)
    if factor != 1:
        mended = play(drone(device, z=-40, pressure_scale=1 / factor, **options), emissions)
        assert set(mended.tally("height").dropped) <= {"before_start"}


def test_a_beam_that_does_not_look_down_is_left_out():
    result = run(drone(LIDAR, type="altimeter", child_frame="base_link"), 3)
    assert result.tally("height").used == 0
    assert result.tally("height").dropped["tilted"] > 15
