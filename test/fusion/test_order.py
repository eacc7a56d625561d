"""The result depends neither on the order in which the sensors' messages arrive nor on the output rate."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from lg_estimator.scenarios.catalogue import SCENARIOS
from lg_estimator.simulation.devices import Gnss, Imu, Localiser
from lg_estimator.simulation.instruments import Magnetometer
from lg_estimator.simulation.motion import pose_from
from robots import FIXES, FLYER, ODOMETRY, ROVER, SLOW_CAR, laden
from support import FIX, FIX_XY, GNSS, IMU, WHEELS, emit, on, play, slow, variant, with_sensor, without

DATUM = tuple(SLOW_CAR.parameters["datum"])
SLAM = Localiser(topic="/slam", rate=4, stddev=(0.02, 0.02, 0, 0, 0, 0.01))
GYRO = Imu(topic="/imu", rate=47, yaw_error=(0.3, 0.0))
TURTLE = variant(ROVER, replace(ODOMETRY, rate=31), GYRO, FIXES, sensors={"wheels": WHEELS, "imu": IMU, "fix": FIX_XY})
UWB = SCENARIOS["uwb"]


def with_slam(rate=4, **options):
    scenario = variant(ROVER, ODOMETRY, FIXES, replace(SLAM, rate=rate))
    return with_sensor(scenario, "slam", **FIX | {"topic": "/slam", "fuse": "x y yaw"} | options)


def with_compass(**options):
    scenario = variant(FLYER, *FLYER.devices, Magnetometer(topic="/mag", rate=10))
    return with_sensor(
        with_sensor(scenario, "fix", fuse="x y z"), "compass", type="magnetometer", topic="/mag", **options
    )


def far_from_the_datum():
    scenario = variant(SLOW_CAR, replace(GYRO, datum=DATUM), Gnss(topic="/fix", rate=2, datum=DATUM))
    scenario = variant(scenario, origin=pose_from((30e3, 240, 0)), sensors={"imu": IMU | {"fuse": ALL}, "gnss": GNSS})
    return variant(scenario, heading_hypotheses=2)


def with_late_datum():
    scenario = variant(SLOW_CAR, SLOW_CAR.devices[0], replace(SLOW_CAR.devices[1], outages=((0, 2),)))
    parameters = {key: value for key, value in scenario.parameters.items() if key != "datum"}
    return replace(scenario, parameters=parameters | {"wait_for_position": False})


def with_a_topic_for_each_anchor():
    radio = UWB.parameters["sensors"]["radio"]
    anchors = {name: radio | {"topic": f"/{name}", "anchor": name} for name in ANCHORS}
    return variant(UWB, sensors=without(UWB, "radio").parameters["sensors"] | anchors)


ALL = "roll pitch yaw vroll vpitch vyaw ax ay az"
ANCHORS = next(device.anchors for device in UWB.devices if hasattr(device, "anchors"))
ROBOTS = {
    "relative": with_slam(relative=True),
    "relative and fast": with_slam(43, relative=True),
    "differential": with_slam(differential=True),
    "differential and fast": with_slam(23, differential=True),
    "own_frame": with_slam(own_frame=True),
    "time_offset": with_slam(time_offset=-0.13, learn="time_offset mount"),
    "odometry with its pose": with_sensor(TURTLE, "wheels", fuse="x y yaw vx vy vyaw", relative=True),
    "odometry's steps": with_sensor(ROVER, "wheels", fuse="x y yaw", differential=True),
    "an IMU's yaw": with_sensor(TURTLE, "imu", fuse="yaw vyaw"),
    "an IMU's relative yaw": with_sensor(TURTLE, "imu", fuse="yaw vyaw", relative=True),
    "an IMU's differential yaw": with_sensor(TURTLE, "imu", fuse="yaw", differential=True),
    "inertial with wheels": variant(TURTLE, model="inertial", nonholonomic=True),
    "a short step": variant(TURTLE, step=0.03),
    "a compass": with_compass(),
    "far from the datum": far_from_the_datum(),
    "a datum from a late fix": with_late_datum(),
    "a topic for each anchor": with_a_topic_for_each_anchor(),
    "every other type": laden(),
}


def shuffled(emissions, random):
    """Each topic keeps its own order, and is late by up to 1.5 s."""
    topics = sorted({own.topic for own in emissions} - {"/tf_static"})
    delays = dict(zip(topics, random.permutation(np.geomspace(0.01, 1.5, len(topics))), strict=True))
    latest, moved = {}, []
    for own in emissions:
        arrival = own.arrival + round(1e9 * delays.get(own.topic, 0) * random.uniform(0.5, 1))
        latest[own.topic] = max(arrival, latest.get(own.topic, 0))
        moved.append(own._replace(arrival=latest[own.topic]))
    return sorted(moved, key=lambda own: own.arrival)


def spoilt(scenario, random):
    """With lost messages, a gap in each topic, a spike, and a few false fixes."""
    emissions = emit(
        variant(scenario, *(replace(own, outages=own.outages + gap(random)) for own in scenario.devices)), 6
    )
    for message in on(emissions, "/odom", 4)[:1]:
        message.twist.twist.linear.x += 1.5
    for message in (own for own in on(emissions, "/fix", 4.2, 5.4) if hasattr(own, "pose")):
        message.pose.pose.position.x += 3.0
    emissions = [
        own._replace(topic=f"/{own.message.header.frame_id}") if is_split(own, scenario) else own for own in emissions
    ]
    return [own for own in emissions if own.topic == "/tf_static" or random.uniform() > 0.03]


def gap(random):
    return ((start := random.uniform(2, 5), start + random.uniform(0.1, 0.9)),)


def is_split(emission, scenario):
    return emission.topic == "/ranges" and "radio" not in scenario.parameters["sensors"]


@pytest.mark.parametrize("seed", [0, *slow(1, 2, 3, 4)])
@pytest.mark.parametrize("name", ROBOTS)
def test_any_order_of_arrival_and_any_output_rate_give_the_same_bytes(name, seed):
    random, scenario = np.random.default_rng([seed, len(name)]), variant(ROBOTS[name], history=2.5)
    scenario = variant(scenario, heading_hypotheses=scenario.parameters.get("heading_hypotheses", 3))
    emissions = spoilt(scenario, random)
    timely = play(variant(scenario, frequency=1), emissions)
    for frequency, own in ((random.choice([0, 33]), emissions), (4, shuffled(emissions, random))):
        result = play(variant(scenario, frequency=float(frequency)), own)
        assert_array_equal(result.final().pose, timely.final().pose)
        assert_array_equal(result.final().pose_covariance, timely.final().pose_covariance)
        assert result.pipeline.estimator.tallies() == timely.pipeline.estimator.tallies()
    assert all(tally.used for tally in timely.pipeline.estimator.tallies().values())
