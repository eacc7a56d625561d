"""Wheel encoders, as JointState."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

from lg_estimator.errors import InputError
from lg_estimator.groups import SO3
from lg_estimator.sensor_parts.drives import Joints
from lg_estimator.simulation.devices import Imu
from lg_estimator.simulation.instruments import Encoders
from lg_estimator.simulation.motion import figure_eight
from robots import FIXES, ROVER
from support import FIX_XY, IMU, assert_learnt, emit, on, play, run, slow, variant, with_sensor, without

TWO = Encoders(
    topic="/joints", rate=10, wheels={"Left_Wheel": (0, 0.27, 0.097, 0), "Right_Wheel": (0, -0.27, 0.099, 0)}
)
CAR = replace(
    TWO,
    wheels=dict(zip(TWO.wheels, [(0, 0.3, 0.097, 0), (0, -0.3, 0.097, 0)], strict=True)),
    wheelbase=0.85,
    steering_offset=0.02,
)
MECANUM = replace(
    TWO,
    wheels={
        f"{end}_{side}_wheel_joint": (0.2 * x, 0.27 * y, 0.097, -x * y)
        for end, x in (("rear", -1), ("front", 1))
        for side, y in (("right", -1), ("left", 1))
    },
)
BASES = {
    "differential": (TWO, {"track": 0.5}, {"left_radius": 0.097, "right_radius": 0.099, "track": 0.54}),
    "ackermann": (CAR, {"wheelbase": 0.8}, {"radius": 0.097, "wheelbase": 0.85, "steering_offset": 0.02}),
    "mecanum": (MECANUM, {"track": 0.5, "wheelbase": 0.4}, {"radius": 0.097, "track": 0.54}),
}


def crabbing(times):
    poses = figure_eight(4, 1.5)(times)
    poses[..., :3, :3] = poses[..., :3, :3] @ SO3.about_z(np.sin(0.5 * times))
    return poses


def robot(drive="differential", **parameters):
    device, options, _ = BASES[drive]
    wheels = {"type": "wheels", "topic": "/joints", "drive": drive, "radius": 0.1} | options
    motion, fixes = (
        crabbing if drive == "mecanum" else figure_eight(4, 1.5),
        replace(FIXES, stddev=(0.03, 0.03, 0, 0, 0, 0)),
    )
    devices = device, fixes, Imu(topic="/imu", rate=20)
    return variant(ROVER, *devices, motion=motion, sensors={"wheels": wheels, "fix": FIX_XY}, **parameters)


@pytest.mark.parametrize(
    ("drive", "model"),
    [*((drive, "") for drive in BASES), ("differential", "inertial"), *slow(("ackermann", "planar"))],
)
def test_the_dimensions_are_learnt(drive, model):
    scenario = with_sensor(robot(drive, model=model, nonholonomic=True), "imu", **IMU) if model else robot(drive)
    result = run(scenario, 25)
    learnt = result.learnt()["wheels"]
    assert_learnt(learnt, **BASES[drive][2])
    assert learnt["radius"].stddev < 0.001
    assert np.abs(result.errors(10)[:, :2]).mean() < 0.04


def wrapped(message):
    message.position = (message.position + np.pi) % (2 * np.pi) - np.pi


def mirrored(message):
    message.position, message.velocity = message.position * [-1, 1], message.velocity * [-1, 1]


@pytest.mark.parametrize(
    ("change", "options"),
    [
        (wrapped, {}),
        (mirrored, {"reversed": "Left_Wheel"}),
        (lambda message: setattr(message, "position", np.zeros(0)), {}),
        (lambda message: setattr(message, "position", np.zeros(2)), {}),
        (lambda message: setattr(message, "velocity", np.full(2, np.nan)), {}),
        (lambda message: setattr(message, "velocity", message.velocity * 0.1), {}),  # in m/s, as on a TurtleBot3
        (lambda message: setattr(message, "name", ["A", "b"]), {"left": "A", "right": "b"}),
    ],
)
def test_what_drivers_differ_in_gives_the_same_path(change, options):
    scenario = without(robot(), "fix")
    emissions = emit(scenario, 5)
    expected = play(scenario, emissions).final().pose
    for message in on(emissions, "/joints"):
        change(message)
    np.testing.assert_allclose(
        play(with_sensor(scenario, "wheels", **options), emissions).final().pose, expected, atol=0.03
    )


def test_an_arms_joints_are_harmless_and_a_missing_wheel_is_named():
    scenario, emissions = without(robot(), "fix"), []
    for emission in (e for e in emit(scenario, 2) if e.topic == "/joints"):
        arm = deepcopy(emission.message)
        arm.name = ["elbow", "wrist"]
        emissions += [emission, emission._replace(message=arm)]
    result = play(scenario, emissions)
    assert result.tally("wheels").dropped == {"other_joints": len(emissions) // 2}
    assert not result.said("dropped")
    assert play(with_sensor(scenario, "wheels", left="port"), emissions).said(
        "it lacks port; its joints are Left_Wheel"
    )
    assert play(with_sensor(scenario, "wheels", drive="ackermann", wheelbase=1), emissions).said("set `steering`")


@pytest.mark.parametrize(
    ("names", "left", "right", "steering"),
    [
        ("wheel_right_joint wheel_left_joint caster_wheel_left", "wheel_left_joint", "wheel_right_joint", ""),
        ("wheel_rr wheel_rl wheel_fr wheel_fl", "wheel_fl wheel_rl", "wheel_fr wheel_rr", ""),
        ("front_left_wheel rear_left_wheel rear_right_wheel steer", "rear_left_wheel", "rear_right_wheel", "steer"),
    ],
)
def test_joints_are_known_by_their_names(names, left, right, steering):
    assert Joints.by_name(names.split()) == (left.split(), right.split(), steering.split())


@pytest.mark.parametrize(
    ("options", "text"),
    [({"radius": 0}, "radius: missing"), ({"drive": "ackerman"}, "ackermann"), ({"drive": "mecanum"}, "wheelbase")],
)
def test_a_mistake_in_the_base_is_named(options, text):
    with pytest.raises(InputError, match=text):
        with_sensor(robot(), "wheels", **options).settings()
