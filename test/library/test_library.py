"""The library: its documented examples, and arrays against the messages that they stand for."""

import re
import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from drives import record
from lg_estimator.files.tables import read_estimates
from lg_estimator.library import InputError, estimate, estimate_bag
from support import CAR, DRONE, ROOT, emit, on, seconds, summary_in

TIMES = np.arange(0, 3, 0.05)
POINTS = {"type": "point", "data": [[0, 1, 2, 3], [1, 1, 2, 3]]}


def xyz(vector):
    return vector.x, vector.y, vector.z


def steady(*values):
    return np.column_stack([TIMES, np.tile(values, (len(TIMES), 1))])


def imu_of(scenario, emissions):
    rows = [(seconds(m), *xyz(m.angular_velocity), *xyz(m.linear_acceleration)) for m in on(emissions, "/imu")]
    return {"type": "imu", "data": rows, "mount": scenario.devices[0].mount}


def test_the_documented_examples_run(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command("simulate", "wheeled", "-o", "wheeled", "--duration", 1)
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "library.md").read_text(), re.DOTALL)
    assert len(examples) == 2
    for example in examples:
        exec(example, {})


def test_a_bag_gives_what_replay_writes(command, tmp_path):
    bag, parameters = record(tmp_path, 5)
    command("replay", bag, "-c", parameters, "-o", tmp_path / "out", "--no-report", "--set", "sensors.fix.stddev=0.2")
    written, found = (
        read_estimates(tmp_path / "out"),
        estimate_bag(str(bag), parameters, sensors={"fix": {"stddev": 0.2}}),
    )
    for ours, theirs in zip(
        (found.times, found.positions, found.quaternions, found.twists, found.covariances),
        (*written.track[:3], written.twists, written.covariances),
        strict=True,
    ):
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-6)
    for name, own in summary_in(tmp_path / "out")["sensors"].items():
        assert {state: learnt._asdict() for state, learnt in found.learnt[name].items()} == own["learnt"] != {}


def test_a_mounted_imu_and_shuffled_late_poses_follow_a_flight():
    emissions, poses = emit(DRONE, 3), []
    for message in on(emissions, "/fix"):
        pose = message.pose.pose
        angles = Rotation.from_quat([*xyz(pose.orientation), pose.orientation.w]).as_euler("xyz")
        poses.append((seconds(message) + 0.3, *xyz(pose.position), *angles))
    fix = {"type": "pose", "data": poses[::-1], "stddev": np.full(6, 0.02), "time_offset": -0.3}
    found = estimate({"imu": imu_of(DRONE, emissions), "fix": fix}, model="inertial", frequency=10)
    truth = DRONE.poses(found.times)
    turns = Rotation.from_quat(found.quaternions).inv() * Rotation.from_matrix(truth[:, :3, :3])
    assert np.abs(found.positions - truth[:, :3, 3])[10:].max() < 0.06
    assert turns.magnitude()[10:].max() < 0.04
    assert (len(found.other_states["gyro_bias_x"]), found.used["imu"]) == (len(found.times), 601)


def test_gnss_rows_are_placed_about_the_datum():
    rows = [(seconds(m) - 100, m.latitude, m.longitude, m.altitude) for m in on(emit(CAR, 3), "/fix")]
    gnss = {"type": "gnss", "data": rows, "stddev": 0.3}
    found = estimate({"gnss": gnss}, model="planar", datum=CAR.parameters["datum"], frequency=5)
    assert np.abs(found.positions - CAR.poses(found.times + 100)[:, :3, 3])[5:, :2].max() < 1.5


def test_a_compass_gives_the_heading():
    sensors = {
        "imu": {"type": "imu", "data": steady(0, 0, 0, 0, 0, 9.81)},
        "compass": {"type": "magnetometer", "data": steady(2e-5, 0, -4e-5)},  # north is straight ahead
    }
    found = estimate(sensors, model="attitude", frequency=5)
    assert Rotation.from_quat(found.quaternions[-1]).as_rotvec() == pytest.approx([0, 0, np.pi / 2], abs=0.02)


def test_rows_of_one_time_are_one_sighting_of_landmarks():
    rows = np.vstack([steady(1, 0, 0, 7), steady(0, 2, 0, 8)])
    landmarks = {"type": "landmarks", "data": rows, "stddev": 0.02, "ids": [7, 8], "positions": [5, 6, 0, 3, 5, 0]}
    found = estimate({"posts": landmarks}, model="planar", frequency=5)
    assert found.positions[-1] == pytest.approx([5, 5, 0], abs=0.01)
    assert found.used == {"posts": len(TIMES)}


def test_a_bad_sample_is_dropped_and_counted():
    rows = steady(1, 0, 0)
    rows[20, 1] = np.nan
    found = estimate({"wheels": {"type": "odometry", "fuse": "vx vy vyaw", "data": rows}}, model="planar", frequency=5)
    assert found.dropped == {"wheels": {"not_finite": 1}}
    assert found.positions[:, 0] == pytest.approx(found.times, abs=0.01)
    assert any("not_finite" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("sensor", "parameters", "cause"),
    [
        ({"type": "point"}, {}, "sensors.s.data: missing"),
        (POINTS | {"fuse": "x y"}, {}, "expected rows of `time x y`"),
        (POINTS | {"data": [[0, 1], [2]]}, {}, "expected an array of numbers"),
        (POINTS | {"data": [[1.7e18, 1, 2, 3]]}, {}, "in seconds"),
        (POINTS | {"data": [[0, 1, 2, 3]]}, {}, "too short"),
        (POINTS | {"mount": 2 * np.eye(4)}, {}, "sensors.s.mount"),
        (POINTS | {"type": "hoist"}, {}, "use a bag"),
        (POINTS, {"filtre": "ekf"}, "did you mean 'filter'"),
        (np.eye(2), {}, "dictionary of dictionaries"),
    ],
)
def test_a_mistake_is_named(sensor, parameters, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        estimate({"s": sensor}, **parameters)


def test_arrays_need_neither_ros_nor_bags_nor_plots():
    code = f"import sys; from lg_estimator.library import estimate; estimate({{'s': {POINTS}}}); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"rclpy", "rosbags", "matplotlib"} & set(modules)


def test_ranges_heights_courses_and_wheels_as_arrays():
    """Straight north at 1 m/s, 2 m above the floor."""
    anchors, times = np.array([[0, 0, 0], [9, 0, 0], [0, 9, 0], [9, 9, 6]]), np.repeat(TIMES[::2], 4)
    ids = np.tile(np.arange(4), len(TIMES[::2]))
    ranges = np.linalg.norm(np.column_stack([0 * times + 3, 1 + times, 0 * times + 2]) - anchors[ids], axis=1)
    sensors = {
        "beacons": {"names": [7, 8, 9, 10], "positions": anchors, "data": np.column_stack([times, 7 + ids, ranges])},
        "gnss_velocity": {"data": steady(0, 1)},
        "gnss_heading": {"convention": "ned", "data": steady(0)},
        "pressure": {"data": steady(1e5)},
        "altimeter": {"learn": "none", "data": steady(2)},
        "wheels": {"drive": "ackermann", "radius": 0.1, "wheelbase": 1, "data": steady(10, 10, 0)},
        "imu": {"data": steady(0, 0, 0, 0, 0, 9.80665)},
    }
    found = estimate({kind: own | {"type": kind} for kind, own in sensors.items()}, model="inertial", frequency=5)
    np.testing.assert_allclose(found.positions[-1], [3, 1 + found.times[-1], 2], atol=0.03)
    assert min(found.used.values()) > 50


@pytest.mark.parametrize(
    ("options", "rates", "twist"),
    [({}, (8, 12), (1, 0, 0.8)), ({"drive": "mecanum", "wheelbase": 0.3}, (-5, 5, 5, -5), (0, 0.5, 0))],
)
def test_wheels_as_arrays_give_their_rates(options, rates, twist):
    wheels = {"type": "wheels", "radius": 0.1, "track": 0.5, "data": steady(*rates)} | options
    np.testing.assert_allclose(estimate({"wheels": wheels}, model="planar").twists[-1, [0, 1, 5]], twist, atol=1e-9)
