"""Fast sensors are merged for each step, and the ticks between steps follow the newest samples."""

from dataclasses import replace

import mishaps
import numpy as np
import pytest
from mishaps import Trip, faults_in, suffered
from numpy.testing import assert_allclose
from setups import settings_for

from lg_estimator.filters.ekf import Ekf
from lg_estimator.fusion import rivals
from lg_estimator.fusion.history.merging import at_centroid, scatter_of
from lg_estimator.fusion.reading import SECOND
from lg_estimator.fusion.stepper import Stepper
from lg_estimator.groups import SE3
from lg_estimator.measurements.pose import pose_measurement
from lg_estimator.models.steady import Steady
from lg_estimator.scenarios.writing import START
from lg_estimator.simulation.devices import Imu
from lg_estimator.simulation.motion import pose_from
from robots import FIXES, FLYER, ODOMETRY, POSES, ROVER
from support import FIX, FIX_XY, IMU, WHEELS, emit, on, play, run, seconds, variant

GYRO, FAST_WHEELS, MOCAP = Imu(topic="/imu", rate=200), replace(ODOMETRY, rate=100), replace(POSES, rate=200)
TURTLE = variant(ROVER, FAST_WHEELS, GYRO, FIXES, sensors={"wheels": WHEELS, "imu": IMU, "fix": FIX_XY})
ROBOTS = {
    "planar": TURTLE,
    "driven": variant(ROVER, FAST_WHEELS, FIXES),
    "inertial": variant(TURTLE, model="inertial"),
    "rigid_body": variant(TURTLE, model="rigid_body", nonholonomic=True),
    "an IMU and poses": variant(FLYER, GYRO, MOCAP),
    "poses alone": variant(FLYER, MOCAP, model="rigid_body", sensors={"fix": FIX}),
}


class Counting(Ekf):
    predictions = updates = 0

    def predict(self, *arguments):
        Counting.predictions += 1
        return super().predict(*arguments)

    def update(self, *arguments):
        Counting.updates += 1
        return super().update(*arguments)


def counted(scenario, duration, **parameters):
    Counting.predictions = Counting.updates = 0
    placed = {"heading_hypotheses": 1, "standstill": False, "frequency": 50}
    return run(variant(scenario, filter=f"{__name__}:Counting", **placed | parameters), duration)


@pytest.mark.parametrize("scenario", ROBOTS.values(), ids=ROBOTS)
def test_the_filter_runs_by_the_step_and_every_message_is_counted(scenario):
    result, sensors = counted(scenario, 4), scenario.parameters["sensors"]
    assert 35 <= Counting.predictions <= 4 * 22
    assert Counting.updates <= 4 * 20 * len(sensors)
    for name, device in (
        (name, own) for name in sensors for own in scenario.devices if own.topic == sensors[name]["topic"]
    ):
        assert result.tally(name).received == 4 * device.rate + 1
        assert result.tally(name).used > 0.6 * result.tally(name).received


def test_one_parameter_sets_the_step():
    counted(ROBOTS["driven"], 4, step=0.025)
    assert 155 <= Counting.predictions <= 180


@pytest.mark.parametrize("scenario", ROBOTS.values(), ids=ROBOTS)
def test_merging_costs_little_against_fusing_each_message(scenario):
    start = scenario.poses(np.zeros(1))[0]
    scenario = variant(scenario, frequency=37, heading_hypotheses=1)
    scenario = variant(scenario, initial_pose=[0, 0, 0, 0, 0, float(np.arctan2(start[1, 0], start[0, 0]))])
    merged, singly = (run(variant(scenario, step=step), 8) for step in (0.1, 0.002))
    factor = 2.0 if MOCAP.rate in [device.rate for device in scenario.devices if device.topic == "/fix"] else 1.2
    assert merged.position_error(3) < factor * singly.position_error(3)
    assert factor < 2 or merged.position_error(3) < 0.8 * np.linalg.norm(MOCAP.stddev[:3])  # a mean of poses comes late
    assert merged.angle_error(3) < factor * singly.angle_error(3)
    assert merged.nees(3, axes=[0, 1, 5]).mean() < 2


@pytest.mark.parametrize("name", ["planar", "driven", "inertial", "rigid_body"])
def test_with_frequency_zero_the_newest_sample_is_in_the_twist(name):
    scenario = variant(ROBOTS[name], frequency=0, heading_hypotheses=1, standstill=False)
    emissions, topic = emit(scenario, 3.06), "/odom" if name == "driven" else "/imu"
    before = play(scenario, emissions).final()
    newest = on(emissions, topic)[-1]
    (newest.twist.twist.angular if name == "driven" else newest.angular_velocity).z += 0.2
    assert play(scenario, emissions).final().twist[5] - before.twist[5] == pytest.approx(0.2, rel=0.3)


def test_with_poses_alone_the_newest_one_is_in_the_pose():
    scenario = variant(ROBOTS["poses alone"], frequency=0)
    emissions = emit(scenario, 1.08)
    before = play(scenario, emissions).final()
    on(emissions, "/fix")[-1].pose.pose.position.x += 0.02
    assert 0.005 < play(scenario, emissions).final().pose[0, 3] - before.pose[0, 3] < 0.02


@pytest.mark.parametrize("name", ["planar", "driven", "inertial"])
def test_the_ticks_lead_to_the_next_step_without_a_jump(name):
    sensors = {key: own for key, own in ROBOTS[name].parameters["sensors"].items() if key != "fix"}
    sensors = {"imu": IMU} if name == "inertial" else sensors  # so that no correction moves it
    result = run(variant(ROBOTS[name], world_frame="odom", frequency=100, sensors=sensors, standstill=False), 7)
    estimates = result.estimates(5)
    poses, twists = np.array([own.pose for own in estimates]), np.array([own.twist for own in estimates])
    steps = SE3.minus(poses[1:], poses[:-1])
    assert np.linalg.norm(twists[:, :3], axis=1).mean() > 0.3
    assert np.abs(steps - np.roll(twists[1:], 3, axis=1) / 100)[:, 2:5].max() < 0.005


@pytest.mark.parametrize("time", [3.0, 3.01, 3.05])
def test_a_lone_spike_is_left_out_of_a_mean_and_a_step_is_not(time):
    scenario = variant(TURTLE, world_frame="odom", sensors={"wheels": WHEELS, "imu": IMU})
    clean, spiked, stepped = (emit(scenario, 3.5) for _ in range(3))
    on(spiked, "/odom", time - 1e-6)[0].twist.twist.linear.x += 5.0
    for message in on(stepped, "/odom", time - 1e-6):
        message.twist.twist.linear.x += 0.6
    clean, spiked, stepped = (play(scenario, own) for own in (clean, spiked, stepped))
    assert spiked.tally("wheels").dropped == {"outlier": 1}
    assert_allclose(spiked.final().pose, clean.final().pose, atol=0.002)
    assert not stepped.tally("wheels").dropped
    gain = np.linalg.norm(stepped.final().pose[:3, 3] - clean.final().pose[:3, 3])
    assert gain == pytest.approx(0.6 * (3.51 - time), rel=0.03)


def test_false_poses_of_a_fast_source_are_left_out_of_its_mean():
    emissions = emit(scenario := ROBOTS["an IMU and poses"], 3)
    false = [message for message in on(emissions, "/fix", 1, 2.9) if round(seconds(message) * 200) % 20 in (7, 8, 9)]
    for message in false:
        message.pose.pose.position.y += 1.0
    result = play(scenario, emissions)
    assert result.tally("fix").dropped == {"outlier": len(false)}
    assert result.position_error(1) < 0.02


def test_the_mean_of_poses_on_a_curve_lies_on_it():
    times, axes = np.arange(20) / 200, ("x", "y", "z")
    poses = [pose_from((10 * time, 15 * time**2, 0)) for time in times]
    samples = [pose_measurement(pose, 1e-6 * np.eye(3), axes, np.eye(4), np.eye(4)) for pose in poses]
    stamp, weights, _ = at_centroid((times * SECOND).astype(int).tolist(), samples, 0.0)
    time = stamp / SECOND
    assert_allclose(
        samples[10].merged(samples, weights, np.eye(3)).value[:3, 3], [10 * time, 15 * time**2, 0], atol=1e-7
    )


def test_scatter_is_the_noise_whatever_the_motion():
    random, ramp = np.random.default_rng(0), np.arange(22)[:, None] * [3.0, 0.0]
    found = np.mean([scatter_of(random.normal(ramp, [0.1, 2.0])) for _ in range(2000)], axis=0)
    assert_allclose(found, [0.01, 4.0], rtol=0.08)


def test_a_steady_twist_takes_no_noise_and_the_others_take_the_models():
    model = settings_for("planar", {"wheels": WHEELS, "imu": IMU}).model
    state, turn, rest = model.initial()[0], [0, 3], [1, 2, 4, 5, 6]
    noise = Steady(model, (3,)).step_noise(state, None, 0.1)
    assert not noise[turn].any()
    assert_allclose(noise[rest][:, rest], model.step_noise(state, None, 0.1)[rest][:, rest], atol=1e-15)


def test_rivals_catch_up_over_several_steps(monkeypatch):
    stamps, after = [], Stepper.after
    monkeypatch.setattr(Stepper, "after", lambda *own, **named: stamps.append(own[2].stamp) or after(*own, **named))
    trip = Trip(start=8.0, duration=3.0)
    assert faults_in(suffered(mishaps.stuck, trip))["wheels"]
    newest = np.maximum.accumulate(stamps)
    _, counts = np.unique(newest[np.array(stamps) < newest - SECOND // 4], return_counts=True)
    assert counts.sum() > 20
    assert counts.max() <= 2 * (3 + rivals._CATCH_UP)  # for the steps of one stamp, of which there are two at most
    assert (newest[-1] - START) / SECOND > trip.start
