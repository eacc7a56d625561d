"""What real robots send, and that each fault costs no more than the information that it destroys."""

from copy import deepcopy
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lg_estimator.fusion.reading import SECOND
from lg_estimator.groups import SE3, SO3
from lg_estimator.messages.status import ERROR
from lg_estimator.pipeline.diagnostics import Diagnostics
from lg_estimator.scenarios.writing import START
from lg_estimator.simulation.devices import Imu, Localiser
from lg_estimator.simulation.motion import pose_from
from robots import FIXES, FLYER, ODOMETRY, POSES, ROVER, SLOW_CAR
from support import FIX, FIX_XY, IMU, MESSAGES, WHEELS, delayed, emit, on, play, run, seconds, slow, variant

GYRO = Imu(topic="/imu", rate=50)
YAW_RATE = IMU | {"fuse": "vyaw"}
TURTLE = variant(ROVER, ODOMETRY, GYRO, FIXES, sensors={"wheels": WHEELS, "imu": YAW_RATE, "fix": FIX_XY})
ROBOTS = {"rover": ROVER, "turtle": TURTLE, "flyer": FLYER, "car": SLOW_CAR}
DURATION, SETTLED = 20, 9


@cache
def clean_error(robot):
    return run(ROBOTS[robot], DURATION).position_error(SETTLED)


def assert_costs_at_most(share, robot, result):
    assert result.position_error(SETTLED) <= (1 + share) * clean_error(robot)


def sensor_messages(emissions):
    return [emission.message for emission in emissions if not emission.topic.startswith("/tf")]


def assign(message, path, value):
    *parents, name = path.split(".")
    for parent in parents:
        message = getattr(message, parent)
    if name.isdigit():
        message[int(name)] = value
    else:
        setattr(message, name, value)


def assert_same_outputs(first, second):
    assert [e.stamp for e in first.estimates()] == [e.stamp for e in second.estimates()]
    for field in ("pose", "pose_covariance"):
        assert_allclose(*([getattr(e, field) for e in result.estimates()] for result in (first, second)), atol=1e-9)


def twice(emissions):
    return [deepcopy(emission) for emission in emissions for _ in range(2)]


def with_slashes(emissions):
    transforms = [t for e in emissions if e.topic.startswith("/tf") for t in e.message.transforms]
    for message in sensor_messages(emissions) + transforms:
        message.header.frame_id = "/" + message.header.frame_id
        if hasattr(message, "child_frame_id"):
            message.child_frame_id = "/" + message.child_frame_id
    return emissions


def with_odd_quaternions(emissions):
    for index, message in enumerate(on(emissions, "/fix")):
        if quaternion := getattr(getattr(getattr(message, "pose", None), "pose", None), "orientation", None):
            for name in "xyzw":
                setattr(quaternion, name, getattr(quaternion, name) * (-0.5, 3.0, -1.0)[index % 3])
    return emissions


def shuffled(emissions):
    random = np.random.default_rng(1)
    return delayed(
        delayed(emissions, "/odom", lambda _: random.uniform(0, 0.06)), "/imu", lambda _: random.uniform(0, 0.03)
    )


def recorded_on_another_clock(emissions):
    return [emission._replace(arrival=emission.arrival + 10**8 * SECOND) for emission in emissions]


@pytest.mark.parametrize("robot", ["rover", "flyer", *slow("turtle", "car")])
@pytest.mark.parametrize("fault", [twice, with_slashes, with_odd_quaternions, shuffled, recorded_on_another_clock])
def test_a_fault_that_loses_nothing_costs_nothing(robot, fault):
    assert_costs_at_most(0.05, robot, play(ROBOTS[robot], fault(emit(ROBOTS[robot], DURATION))))


@pytest.mark.parametrize("turn", [(np.pi, 0, 0), (0, np.pi / 2, 0), (0.7, -1.9, 0.4)])
@pytest.mark.parametrize("robot", [*slow("turtle"), "flyer"])
def test_any_mount_gives_the_result_of_a_straight_one(robot, turn):
    emissions, mount = emit(ROBOTS[robot], DURATION), pose_from((0, 0, 0), turn)
    emissions[0] = emissions[0]._replace(message=MESSAGES.transforms([(START, "base_link", "tilted", mount)]))
    for message in on(emissions, "/imu"):
        message.header.frame_id = "tilted"
        for field in ("angular_velocity", "linear_acceleration"):
            vector = getattr(message, field)
            setattr(message, field, MESSAGES.vector(np.array([vector.x, vector.y, vector.z]) @ mount[:3, :3]))
    assert_same_outputs(play(ROBOTS[robot], emissions), run(ROBOTS[robot], DURATION))


def test_a_turned_antenna_frame_changes_nothing():
    imu, gnss = SLOW_CAR.devices
    turned = replace(gnss, mount=gnss.mount @ pose_from((0, 0, 0), (1.0, 2.0, 0.5)))
    assert_same_outputs(run(variant(SLOW_CAR, imu, turned), 10), run(SLOW_CAR, 10))


def test_empty_frames_mean_the_base_and_the_world():
    emissions = emit(FLYER, 4)
    for message in sensor_messages(emissions):
        message.header.frame_id = ""
    result = play(FLYER, emissions)
    assert_same_outputs(result, run(FLYER, 4))
    assert (result.said("taken to mean 'base_link'"), result.said("taken to mean 'map'")) == (1, 1)


@pytest.mark.parametrize(
    ("robot", "sensor", "path", "value", "reason"),
    [
        ("flyer", "imu", "angular_velocity.z", 123.0, "implausible"),
        ("flyer", "imu", "angular_velocity.z", 9.0, "spike"),
        ("flyer", "imu", "linear_acceleration.x", 300.0, "spike"),
        ("flyer", "imu", "linear_acceleration.y", np.nan, "not_finite"),
        ("flyer", "fix", "pose.pose.position.x", 40.0, "outlier"),
        ("flyer", "fix", "pose.covariance.1", 1e-4, "bad_covariance"),
        ("flyer", "fix", "pose.covariance.7", -1.0, "bad_covariance"),
        ("rover", "wheels", "twist.twist.linear.x", 25.0, "spike"),
        ("rover", "wheels", "twist.twist.angular.z", np.inf, "not_finite"),
        ("rover", "wheels", "header.stamp.sec", 2_000_000_000, "future_stamp"),
        ("rover", "wheels", "header.stamp.sec", 5, "too_late"),
        ("turtle", "imu", "angular_velocity.z", 9.0, "outlier"),
        ("car", "gnss", "status.status", -1, "no_fix"),
    ],
)
def test_a_few_bad_samples_cost_little(robot, sensor, path, value, reason):
    emissions, topic = emit(ROBOTS[robot], DURATION), ROBOTS[robot].parameters["sensors"][sensor]["topic"]
    for message in [on(emissions, topic, time)[0] for time in (10, 13, 16)]:
        assign(message, path, value)
    result = play(ROBOTS[robot], emissions)
    assert result.tally(sensor).dropped[reason] == 3
    assert result.said(f"{sensor}: dropped a message ({reason})") == 1
    assert_costs_at_most(0.3, robot, result)


def test_a_run_of_spikes_is_dropped_but_a_real_jolt_is_followed():
    emissions = emit(FLYER, DURATION)
    for message in on(emissions, "/imu", 12)[:3]:
        message.angular_velocity.x = 20.0
    assert_costs_at_most(0.3, "flyer", play(FLYER, emissions))
    blind = variant(ROVER, world_frame="odom", sensors={"wheels": WHEELS})
    emissions = emit(blind, 4)
    for message in on(emissions, "/odom", 2):
        message.twist.twist.linear.x = 6.0
    result = play(blind, emissions)
    assert result.tally("wheels").dropped["spike"] <= 2
    assert result.final().twist[0] == pytest.approx(6.0)


@pytest.mark.parametrize(
    ("model", "field", "fuse", "without"),
    [
        ("planar", "orientation", "yaw vyaw", "vyaw"),
        ("rigid_body", "orientation", "roll pitch yaw vroll vpitch vyaw ax ay az", "vroll vpitch vyaw ax ay az"),
        ("rigid_body", "linear_acceleration", "vroll vpitch vyaw ax ay az", "vroll vpitch vyaw"),
        ("attitude", "linear_acceleration", "vroll vpitch vyaw ax ay az", "vroll vpitch vyaw"),
    ],
)
def test_an_absent_part_of_an_imu_equals_one_that_is_not_fused(model, field, fuse, without):
    wheels = {} if model == "attitude" else {"wheels": WHEELS}
    scenarios = [
        variant(TURTLE, model=model, world_frame="odom", sensors={"imu": IMU | {"fuse": axes}, **wheels})
        for axes in (fuse, without)
    ]
    emissions = delayed(emit(TURTLE, 5), "/odom", lambda _: 0.001)
    emissions = [e for e in emissions if e.topic != "/odom" or seconds(e.message) > 0]
    for message in on(emissions, "/imu"):
        getattr(message, f"{field}_covariance")[0] = -1
    assert_same_outputs(*(play(scenario, emissions) for scenario in scenarios))


@pytest.mark.parametrize("huge", [1e6, 1e12, 1.7976931348623157e308])
def test_unused_axes_are_dropped_before_the_mount_turns_them(huge):
    tilted = replace(GYRO, frame="imu_link", mount=pose_from((0, 0, 0), (0.2, 0.1, 1.0)))
    scenario = variant(TURTLE, ODOMETRY, tilted, FIXES)
    emissions = emit(scenario, DURATION)
    whole = play(scenario, emissions)
    for message in on(emissions, "/imu"):
        message.angular_velocity_covariance[[0, 4]] = huge
        message.angular_velocity.x, message.angular_velocity.y = 7.0, np.nan
    for message in on(emissions, "/odom"):
        message.twist.covariance[[14, 21, 28]] = huge
    result = play(scenario, emissions)
    assert result.tally("imu").used >= whole.tally("imu").used
    assert result.position_error(SETTLED) <= 1.05 * whole.position_error(SETTLED)
    assert result.final().twist_covariance[5, 5] <= 1.1 * whole.final().twist_covariance[5, 5]


def test_data_sheet_noise_on_a_shaking_vehicle_stays_consistent():
    emissions = emit(FLYER, DURATION)
    for message in on(emissions, "/imu"):
        message.angular_velocity_covariance[:] *= 1e-4
        message.linear_acceleration_covariance[:] *= 1e-4
    result = play(FLYER, emissions)
    assert 0.5 < result.nees(SETTLED).mean() < 2
    assert not result.tally("fix").dropped


def test_an_all_zero_quaternion_is_no_orientation():
    emissions = emit(FLYER, 8)
    for message in on(emissions, "/fix"):
        for name in "xyzw":
            setattr(message.pose.pose.orientation, name, 0.0)
    result = play(FLYER, emissions)
    positions_only = play(variant(FLYER, sensors={"imu": IMU, "fix": FIX | {"fuse": "x y z"}}), emissions)
    assert not result.tally("fix").dropped
    assert_allclose(result.final().pose, positions_only.final().pose, atol=0.05)


def restarted(emissions, time):
    """Odometry whose pose counts from where it was at that time."""
    origin = None
    for message in on(emissions, "/odom", time):
        p, q = message.pose.pose.position, message.pose.pose.orientation
        pose = SE3.from_parts(SO3.from_quaternion(np.array([q.x, q.y, q.z, q.w])), np.array([p.x, p.y, p.z]))
        origin = pose if origin is None else origin
        message.pose.pose = MESSAGES.bare_pose(SE3.inverse(origin) @ pose)
    return emissions


@pytest.mark.parametrize("time", [3.0, 12.0], ids=["near", "far"])
@pytest.mark.parametrize("option", ["differential", "relative"])
def test_no_step_is_fused_across_a_reset_of_the_odometry(option, time):
    wheels = {"type": "odometry", "topic": "/odom", "fuse": "x y yaw", option: True, "stddev": 0.05}
    scenario = variant(ROVER, world_frame="odom", sensors={"wheels": wheels})
    result = play(scenario, restarted(emit(scenario, 16), time))
    assert result.tally("wheels").dropped == {"reset": 1}
    assert_allclose(result.final().pose, run(scenario, 16).final().pose, atol=0.12)


def test_a_twist_that_is_always_zero_is_reported_and_the_pose_is_used():
    emissions = emit(ROVER, DURATION)
    for message in on(emissions, "/odom"):
        message.twist.twist.linear = message.twist.twist.angular = MESSAGES.vector(np.zeros(3))
    result = play(ROVER, emissions)
    assert result.position_error(10) < 0.15
    assert result.said("`differential: true`") == 1
    wheels = {"type": "odometry", "topic": "/odom", "differential": True, "stddev": 0.05}
    assert_costs_at_most(0.3, "rover", play(variant(ROVER, sensors={"wheels": wheels, "fix": FIX_XY}), emissions))


def scale(emissions, field, factor):
    for message in on(emissions, "/imu"):
        vector = getattr(message, field)
        setattr(message, field, MESSAGES.vector(factor * np.array([vector.x, vector.y, vector.z])))
        getattr(message, f"{field}_covariance")[:] *= factor**2
    return emissions


@pytest.mark.parametrize(
    ("robot", "field", "factor", "words"),
    [
        ("flyer", "linear_acceleration", 1 / 9.80665, "in g, not m/s^2"),
        ("turtle", "angular_velocity", 180 / np.pi, "times the robot's turn"),
        ("flyer", "angular_velocity", 180 / np.pi, "spins at"),
    ],
)
def test_a_wrong_unit_is_named_and_its_remedy_works(robot, field, factor, words):
    scenario, emissions = ROBOTS[robot], scale(emit(ROBOTS[robot], DURATION), field, factor)
    result = play(scenario, emissions)
    status = next(s for s in Diagnostics(result.pipeline).report(START + DURATION * SECOND) if s.name == "sensor imu")
    assert (status.level, words in status.message) == (ERROR, True)
    key, value = status.message.split("`")[1].split(": ")
    sensors = scenario.parameters["sensors"]
    mended = play(variant(scenario, sensors=sensors | {"imu": sensors["imu"] | {key: value}}), emissions)
    assert_costs_at_most(0.05, robot, mended)
    assert not mended.pipeline.complaint("imu")


def test_rates_in_degrees_show_against_the_imus_own_orientation():
    emissions = scale(emit(FLYER, 5), "angular_velocity", 180 / np.pi)
    for message in on(emissions, "/imu"):
        message.orientation_covariance[0] = 0.0
        message.orientation = MESSAGES.quaternion(FLYER.poses(np.array([seconds(message)]))[0, :3, :3])
    assert play(FLYER, emissions).said("times the robot's turn") == 1


def test_an_acceleration_without_gravity_does_not_tilt_a_rigid_body():
    scenario = variant(TURTLE, model="rigid_body", world_frame="odom", sensors={"wheels": WHEELS, "imu": IMU})
    emissions = emit(scenario, 10)
    for message in on(emissions, "/imu"):
        message.linear_acceleration.z -= 9.80665
    result = play(scenario, emissions)
    assert result.said("lacks gravity") == 1
    assert result.final().pose[2, 2] > 0.97


@pytest.mark.parametrize("topics", [["/odom"], ["/odom", "/fix"]])
def test_zero_stamps_are_reported_and_can_be_taken_on_arrival(topics):
    emissions = emit(ROVER, DURATION)
    for message in [message for topic in topics for message in on(emissions, topic)]:
        message.header.stamp = MESSAGES.header(0, "").stamp
    refused = play(ROVER, emissions)
    assert refused.tally("wheels").dropped == {"zero_stamp": 401}
    assert refused.said("`stamp_on_arrival: true`") == len(topics)
    sensors = {
        name: own | {"stamp_on_arrival": own["topic"] in topics} for name, own in ROVER.parameters["sensors"].items()
    }
    assert_costs_at_most(0.05, "rover", play(variant(ROVER, sensors=sensors), emissions))


@pytest.mark.parametrize("with_arrivals", [True, False])
def test_nothing_is_integrated_across_a_jump_of_years(with_arrivals):
    emissions, years = emit(ROVER, DURATION), 10**8
    later = [emission for emission in emissions if emission.arrival > START + 5 * SECOND]
    for message in sensor_messages(later):
        message.header.stamp.sec += years
    later = [e._replace(arrival=e.arrival + years * SECOND * with_arrivals) for e in later]
    result = play(ROVER, emissions[: -len(later)] + later)
    assert result.said("starting afresh") == 1
    assert len(result.outputs) < 11 * DURATION
    assert_allclose(result.final().pose[:3, 3], ROVER.poses(np.array([float(DURATION)]))[0, :3, 3], atol=0.2)


def test_a_sensor_on_simulated_time_names_use_sim_time():
    emissions = emit(TURTLE, 5)
    for message in on(emissions, "/imu", 0.1):
        message.header.stamp.sec -= START // SECOND - 100
    assert play(TURTLE, emissions).said("set `use_sim_time`") == 1


def test_a_paused_simulator_changes_nothing():
    emissions = emit(FLYER, 6)
    paused = [
        e._replace(arrival=e.arrival + (10**8 + 30 * (e.arrival > START + 3 * SECOND)) * SECOND) for e in emissions
    ]
    assert_allclose(play(FLYER, paused).final().pose, play(FLYER, emissions).final().pose, atol=0)


def test_a_silent_sensor_is_named_and_the_estimate_recovers():
    scenario = variant(FLYER, FLYER.devices[0], replace(POSES, outages=((8, 14),)))
    blind, result = run(scenario, 13), run(scenario, 20)
    assert "Silent for 5 s" in Diagnostics(blind.pipeline).report(START + 13 * SECOND)[2].message
    assert result.estimates(13.9)[0].pose_covariance[0, 0] > 100 * result.estimates(7.9)[0].pose_covariance[0, 0]
    assert result.nees(8, 14).mean() < 3
    assert result.position_error(15) < 1.3 * clean_error("flyer")


@pytest.mark.parametrize("model", ["inertial", "rigid_body"])
@pytest.mark.parametrize("axis", [(0, 1, 0), (0, 0, 1)], ids=["loop", "yaw"])
def test_nothing_happens_at_a_half_turn_or_straight_up(axis, model):
    def motion(times):
        turn = np.multiply.outer(0.8 * times, axis)
        return SE3.from_parts(SO3.exp(turn), np.stack([np.sin(0.8 * times), 0 * times, np.cos(0.8 * times)], -1))

    poses = Localiser(topic="/fix", rate=10, stddev=(0.02,) * 6)
    result = run(variant(FLYER, FLYER.devices[0], poses, motion=motion, model=model), 10)
    assert np.abs(result.errors(1)).max() < 0.1
    assert not result.tally("fix").dropped


def test_wheels_that_skid_in_turns_still_give_the_speed():
    emissions = emit(TURTLE, DURATION)
    for message in on(emissions, "/odom", 10):
        message.twist.twist.angular.z += 1.5
    result = play(TURTLE, emissions)
    assert result.tally("wheels").partly_rejected > 150
    assert_costs_at_most(0.3, "turtle", result)
