"""Each sensor type and option, and what is done with broken messages."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lg_estimator.fusion.reading import SECOND
from lg_estimator.groups import SE3
from lg_estimator.messages.frames import FrameTree, Transform
from lg_estimator.simulation.devices import Gnss, Imu, Localiser, Odometry
from lg_estimator.simulation.motion import pose_from
from support import CAR, DRONE, FIX, FIX_XY, GNSS, IMU, MESSAGES, WHEELED, WHEELS, emit, on, play, run, seconds, variant

ODOMETRY = Odometry(topic="/odom", rate=20, publishes_tf=False)
FIXES = Localiser(topic="/fix", rate=2, stddev=(0.1, 0.1, 0, 0, 0, 0.05))
POSES = Localiser(topic="/fix", rate=10, stddev=(0.02,) * 6)
INERTIAL = Imu(topic="/imu", rate=50)
ROVER = variant(WHEELED, ODOMETRY, FIXES, sensors={"wheels": WHEELS, "fix": FIX})
FLYER = variant(DRONE, INERTIAL, POSES)
DATUM = CAR.parameters["datum"]
AWKWARD = pose_from((0.8, -0.5, 0.4), (2.0, -0.7, 1.1))
# From this origin the robot starts at the identity, as an estimate without a fix does.
UNTURNED = SE3.inverse(WHEELED.motion(np.zeros(1))[0])


def converted(emissions, topic, convert):
    return [e._replace(message=convert(e.message)) if e.topic == topic else e for e in emissions]


def same(one, other, atol=1e-9):
    assert_allclose(one.final().pose, other.final().pose, atol=atol)
    assert_allclose(one.final().pose_covariance, other.final().pose_covariance, atol=atol)


def test_an_imu_at_any_angle_and_lever_arm():
    exact = replace(INERTIAL, noise=(1e-9, 1e-9), initial_bias=(0, 0), bias_walk=(0, 0), rate=100)
    positions = replace(POSES, outages=((6, 99),))
    straight, awkward = (
        run(variant(FLYER, imu, positions), 8) for imu in (exact, replace(exact, frame="imu", mount=AWKWARD))
    )
    assert_allclose(awkward.errors(3), straight.errors(3), atol=0.01)


@pytest.mark.parametrize("model", ["inertial", "rigid_body"])
def test_a_pose_of_another_frame_on_the_robot(model):
    marker = replace(POSES, frame="marker", mount=AWKWARD)
    sensors = {"imu": IMU, "fix": FIX | {"child_frame": "marker"}}
    result = run(variant(FLYER, INERTIAL, marker, model=model, sensors=sensors), 6)
    assert result.position_error(2) < 0.08
    assert result.angle_error(2) < 0.04


@pytest.mark.parametrize("extra", [{}, {"imu": IMU}], ids=["driving", "measured"])
def test_odometry_of_another_frame_on_the_robot(extra):
    sideways = replace(ODOMETRY, frame="wheels", mount=pose_from((1, 0.5, 0), (0, 0, 1.5)))
    sensors = {"wheels": WHEELS, **extra}
    result = run(variant(ROVER, sideways, INERTIAL, origin=UNTURNED, world_frame="odom", sensors=sensors), 10)
    assert result.position_error() < 0.25


def test_a_sensor_waits_for_its_mount_and_names_it():
    scenario = variant(FLYER, replace(INERTIAL, frame="imu_link"), POSES)
    static, *rest = emit(scenario, 4)
    result = play(scenario, sorted([static._replace(arrival=static.arrival + SECOND), *rest], key=lambda e: e.arrival))
    assert result.tally("imu").dropped == {"no_transform": 50}
    assert result.said("transform from 'base_link' to 'imu_link'") == 1
    assert result.position_error(2) < 0.05
    told = variant(scenario, sensors={"imu": IMU | {"child_frame": "base_link"}, "fix": FIX})
    assert not play(told, rest).tally("imu").dropped


def test_a_pose_in_another_fixed_frame():
    emissions, map_from_site = emit(FLYER, 3), pose_from((40, -9, 3), (0, 0, 2.2))
    elsewhere = emit(variant(FLYER, origin=map_from_site @ FLYER.origin), 3)
    tf = emissions[0]._replace(message=MESSAGES.transforms([Transform(0, "/map", "site", map_from_site)]))
    result = play(variant(FLYER, origin=FLYER.origin, world_frame="site"), [tf, *elsewhere])
    assert result.position_error(1) < 0.05
    assert play(variant(FLYER, world_frame="site"), elsewhere).said("Set `world_frame: map`") == 1


def test_plain_pose_twist_and_point_messages():
    emissions = emit(ROVER, 8)
    noise = {"wheels": {"stddev": [0.05, 0.02, 0.05]}, "fix": {"fuse": "x y", "stddev": 0.1}}
    expected = play(variant(ROVER, sensors={"wheels": WHEELS, "fix": FIX_XY}), emissions)

    def twist(odometry):
        header = replace(odometry.header, frame_id="/base_link")
        return MESSAGES.make("geometry_msgs/msg/TwistStamped", header=header, twist=odometry.twist.twist)

    bare = {
        "pose": lambda m: MESSAGES.make("geometry_msgs/msg/PoseStamped", header=m.header, pose=m.pose.pose),
        "point": lambda m: MESSAGES.make("geometry_msgs/msg/PointStamped", header=m.header, point=m.pose.pose.position),
    }
    for kind, convert in bare.items():
        sensors = {"wheels": WHEELS | {"type": "twist"} | noise["wheels"], "fix": FIX | {"type": kind} | noise["fix"]}
        messages = converted(converted(emissions, "/odom", twist), "/fix", convert)
        same(play(variant(ROVER, sensors=sensors), messages), expected, atol=1e-7)


def test_stddev_follows_the_order_of_fuse():
    sensors = {"fix": FIX | {"fuse": "yaw y x", "stddev": [0.3, 2.0, 0.5]}}
    covariance = run(variant(ROVER, sensors=sensors), 0.1).final().pose_covariance
    assert_allclose(covariance.diagonal()[[0, 1, 5]], [0.25, 4.0, 0.09], rtol=1e-6)


def test_axes_that_are_not_fused_may_hold_anything():
    scenario = variant(FLYER, sensors={"imu": IMU, "fix": FIX | {"fuse": "x y yaw"}})
    emissions = emit(scenario, 3)
    expected = play(scenario, emissions)
    for message in on(emissions, "/fix"):
        message.pose.pose.position.z = np.nan
        message.pose.covariance[[14, 21, 28]] = [np.nan, 1.8e308, -1]
    same(play(scenario, emissions), expected)


def test_time_offset_undoes_a_wrong_clock():
    emissions = emit(FLYER, 4)
    expected = play(FLYER, emissions)
    for message in on(emissions, "/fix"):
        message.header.stamp.sec += 37
    same(play(variant(FLYER, sensors={"imu": IMU, "fix": FIX | {"time_offset": -37}}), emissions), expected)


def test_differential_odometry_equals_its_twist():
    steps = {"type": "odometry", "topic": "/odom", "differential": True, "stddev": 0.05}
    emissions = emit(ROVER, 8)
    twist = play(variant(ROVER, sensors={"wheels": WHEELS | {"stddev": 0.05}}), emissions)
    for message in on(emissions, "/odom"):
        message.twist.twist.linear.x = 0.0
    stepped = play(variant(ROVER, sensors={"wheels": steps}), emissions)
    assert_allclose(stepped.final().pose, twist.final().pose, atol=0.01)


def test_differential_odometry_loses_no_distance_in_a_gap():
    scenario = variant(ROVER, sensors={"wheels": {"type": "odometry", "topic": "/odom", "differential": True}})
    emissions = emit(scenario, 8)
    gap = [e for e in emissions if e.topic != "/odom" or not 5 < seconds(e.message) < 7]
    assert_allclose(play(scenario, gap).final().pose, play(scenario, emissions).final().pose, atol=1e-6)


@pytest.mark.parametrize("option", ["differential", "relative"])
def test_a_pose_from_anywhere_starts_at_the_origin(option):
    precise = replace(POSES, stddev=(1e-4,) * 6, frame="camera", mount=AWKWARD)
    sensors = {"fix": FIX | {option: True, "child_frame": "camera"}}
    scenario = variant(DRONE, precise, model="rigid_body", world_frame="odom", sensors=sensors)
    result = run(scenario, 8)
    start, end = scenario.poses(np.array([0.0, 8.0]))
    assert_allclose(result.final().pose, SE3.inverse(start) @ end, atol=0.03)


def test_a_relative_pose_leaves_an_inertial_world_level():
    sensors = {"imu": IMU, "fix": FIX | {"relative": True}}
    scenario = variant(
        FLYER, motion=lambda times: DRONE.motion(times) @ pose_from((0, 0, 0), (0, 0.25, 0)), sensors=sensors
    )
    result = play(variant(scenario, origin=np.eye(4)), emit(scenario, 10))
    assert not result.tally("fix").dropped
    assert result.angle_error(2) < 0.06


def test_a_relative_sensor_that_starts_late_joins_the_estimate():
    late = replace(FIXES, topic="/late", outages=((0, 8),))
    sensors = {"wheels": WHEELS, "fix": FIX, "late": FIX | {"topic": "/late", "relative": True}}
    tally = run(variant(ROVER, ODOMETRY, FIXES, late, sensors=sensors), 12).tally("late")
    assert tally.used == tally.received == 9


def test_a_slow_differential_sensor_is_not_too_late():
    sensors = {"wheels": WHEELS, "fix": FIX | {"differential": True, "gate": 0}}
    assert not run(variant(ROVER, ODOMETRY, replace(FIXES, rate=0.2), sensors=sensors), 16).tally("fix").dropped


def test_differential_positions_reveal_the_heading():
    precise = replace(FIXES, rate=5, stddev=(0.005, 0.005, 0, 0, 0, 0))
    result = run(variant(ROVER, ODOMETRY, precise, sensors={"w": WHEELS, "fix": FIX_XY | {"differential": True}}), 10)
    assert result.angle_error(7) < 0.05
    assert_allclose(result.errors(7)[:, :2].mean(axis=0), -ROVER.origin[:2, 3], atol=0.3)


@pytest.mark.parametrize("relative", [False, True])
def test_an_imu_orientation_through_its_mount(relative):
    imu = replace(INERTIAL, frame="imu", mount=pose_from((0, 0, 0), (0, np.pi / 2, 0)))
    sensors = {"imu": IMU | {"fuse": "roll pitch yaw vroll vpitch vyaw", "relative": relative}}
    scenario = variant(DRONE, imu, model="rigid_body", sensors=sensors)
    emissions = emit(scenario, 6)
    for message in on(emissions, "/imu"):
        world_from_imu = scenario.poses(np.array([seconds(message)]))[0] @ imu.mount
        message.orientation = MESSAGES.quaternion(world_from_imu[:3, :3])
        message.orientation_covariance = 1e-4 * np.eye(3).ravel()
    seen_from = variant(scenario, origin=np.eye(4)) if relative else scenario
    assert play(seen_from, emissions).angle_error(1) < 0.01


def test_gravity_keeps_a_rigid_body_level():
    imu = replace(INERTIAL, rate=20, initial_bias=(0, 0))
    scenario = variant(ROVER, ODOMETRY, imu, origin=UNTURNED, model="rigid_body", nonholonomic=True)
    emissions = emit(scenario, 25)
    for message in on(emissions, "/imu"):
        message.angular_velocity.x += 0.08
    tilts = [
        np.abs(play(variant(scenario, sensors={"wheels": WHEELS, "imu": imu}), emissions).errors(20)[:, 3:5]).max()
        for imu in (IMU, IMU | {"fuse": "vroll vpitch vyaw"})
    ]
    assert tilts[0] < 0.05 < 0.15 < tilts[1]


@pytest.mark.parametrize("model", ["planar", "rigid_body", "inertial"])
def test_two_of_every_sensor_are_surer_than_one(model):
    devices = [ODOMETRY, replace(INERTIAL, rate=25), replace(FIXES, stddev=(0.1,) * 6)]
    one = {"wheels": WHEELS, "imu": IMU, "fix": FIX}
    two = one | {f"{name}2": sensor | {"topic": sensor["topic"] + "2"} for name, sensor in one.items()}
    both = variant(ROVER, *devices, *(replace(d, topic=d.topic + "2") for d in devices), model=model, nonholonomic=True)
    single, double = (run(variant(both, sensors=sensors), 10) for sensors in (one, two))
    assert all(double.tally(name).used >= 0.95 * double.tally(name).received > 0 for name in two)
    assert double.final().pose_covariance[0, 0] < 0.7 * single.final().pose_covariance[0, 0]
    assert double.position_error(4) < 0.15


def gnss_only(**parameters):
    receiver = Gnss(topic="/fix", rate=2, datum=tuple(DATUM), stddev=(1e-3,) * 3)
    parameters = {"model": "rigid_body", "world_frame": "map", "sensors": {"gnss": GNSS}} | parameters
    return replace(CAR, devices=(receiver,), parameters=parameters)


def test_gnss_is_east_north_up_about_the_datum():
    scenario = gnss_only(datum=[0.0, 10.0, 0.0])
    emissions = emit(scenario, 0)
    (fix,) = on(emissions, "/fix")
    fix.latitude, fix.longitude, fix.altitude = 0.001, 10.002, 5.0
    # On the equator a degree is 111,319.5 m east and 110,574.3 m north.
    assert_allclose(play(scenario, emissions).final().pose[:3, 3], [222.639, 110.574, 4.995], atol=2e-3)


def test_the_datum_defaults_to_the_first_fix():
    result = run(gnss_only(), 0)
    assert_allclose(result.final().pose[:3, 3], 0, atol=1e-6)
    assert result.said("set `datum: [63.41") == 1


def test_gnss_uses_what_is_valid():
    scenario = gnss_only(datum=DATUM)
    emissions = emit(scenario, 3)
    fixes = on(emissions, "/fix")
    fixes[1].status.status = -1
    fixes[2].latitude = np.nan
    fixes[3].altitude = np.nan
    fixes[4].position_covariance[8] = 0.0
    fixes[5].position_covariance_type = 0
    result = play(scenario, emissions)
    assert result.tally("gnss").dropped == {"no_fix": 1, "not_finite": 1}
    assert result.tally("gnss").used == 5


def spoil(message, path, value):
    *parents, last = path.split(".")
    for name in parents:
        message = getattr(message, name)
    if last.isdigit():
        message[int(last)] = value
    else:
        setattr(message, last, value)


@pytest.mark.parametrize(
    ("scenario", "sensor", "path", "value", "reason"),
    [
        (ROVER, "wheels", "twist.twist.linear.x", np.nan, "not_finite"),
        (ROVER, "wheels", "twist.twist.angular.z", 123.0, "implausible"),
        (ROVER, "wheels", "twist.covariance.0", np.nan, "not_finite"),
        (ROVER, "wheels", "twist.covariance.0", -1.0, "bad_covariance"),
        (ROVER, "fix", "pose.pose.position.y", np.inf, "not_finite"),
        (ROVER, "fix", "pose.pose.position.y", 1e300, "implausible"),
        (ROVER, "fix", "pose.pose.orientation.z", np.nan, "not_finite"),
        (ROVER, "fix", "pose.covariance.1", 0.005, "bad_covariance"),
        (ROVER, "fix", "pose.covariance.1", 1e308, "bad_covariance"),
        (ROVER, "fix", "header.stamp.sec", 0, "zero_stamp"),
        (FLYER, "imu", "linear_acceleration.z", -np.inf, "not_finite"),
        (FLYER, "imu", "angular_velocity.x", np.nan, "not_finite"),
        (FLYER, "imu", "angular_velocity.x", 123.0, "implausible"),
        (FLYER, "imu", "linear_acceleration_covariance.0", -1.0, "incomplete"),
    ],
)
def test_a_broken_message_is_dropped_and_counted(scenario, sensor, path, value, reason):
    emissions = emit(scenario, 4)
    victim = on(emissions, scenario.parameters["sensors"][sensor]["topic"], 3)[0]
    without = play(scenario, [emission for emission in emissions if emission.message is not victim])
    spoil(victim, path, value)
    result = play(scenario, emissions)
    assert result.tally(sensor).dropped - without.tally(sensor).dropped == {reason: 1}
    assert result.said(f"{sensor}: dropped a message ({reason})") == 1
    same(result, without)


def test_acceleration_without_gravity_is_named():
    emissions = emit(FLYER, 1)
    assert not play(FLYER, emissions).said("lacks gravity")
    for message in on(emissions, "/imu"):
        message.linear_acceleration.z -= 9.8
    assert play(FLYER, emissions).said("lacks gravity") == 1


def test_zero_covariance_means_unknown():
    emissions = emit(ROVER, 4)
    for message in on(emissions, "/fix"):
        message.pose.covariance[:] = 0
    result = play(ROVER, emissions)
    same(result, run(ROVER, 4), atol=1e-9)  # the simulated noise happens to be the default
    assert result.said("zeros, which mean unknown") == 1


def test_the_frame_tree_interpolates_across_branches():
    tree = FrameTree()
    links = [
        (Transform(0, "base", "left", pose_from((0, 1, 0))), True),
        (Transform(200, "base", "arm", pose_from((2, 0, 0))), False),
        (Transform(100, "base", "arm", pose_from((1, 0, 0))), False),
        (Transform(0, "arm", "tool", pose_from((0, 0, 3), (0, 0, 1))), True),
    ]
    for link, static in links:
        assert tree.add(MESSAGES.transforms([link]).transforms[0], static)
    assert_allclose(tree.lookup("left", "tool", 125), pose_from((1.25, -1, 3), (0, 0, 1)), atol=1e-12)
    assert_allclose(tree.lookup("left", "tool", 900)[:3, 3], [2, -1, 3], atol=1e-12)
    assert tree.known_until("left", "tool", 900) == 200
    assert tree.lookup("left", "elsewhere", 0) is None
