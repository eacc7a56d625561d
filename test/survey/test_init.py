"""`init`, on simulated bags with one fault each and on other people's."""

import runpy
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

from cars import DATUM, RTK, car
from drives import parameters_in, restamp
from lg_estimator.bags.bags import read_bag
from lg_estimator.files.tables import read_estimates
from lg_estimator.scenarios.catalogue import SCENARIOS
from lg_estimator.scoring.truth import read_truth
from lg_estimator.simulation.devices import Imu, Odometry
from lg_estimator.simulation.instruments import Altimeter, Antennas, Speedometer
from lg_estimator.simulation.motion import pose_from
from support import (
    CAR,
    DRONE,
    MESSAGES,
    WHEELED,
    emit,
    on,
    ros_parses,
    shared_data,
    slow,
    summary_in,
    variant,
    write_emissions,
)

SPARSE = variant(WHEELED, *(replace(device, rate=min(device.rate, 20)) for device in WHEELED.devices))


@pytest.fixture
def init(command, tmp_path):
    """Gives what it printed, and the parameters that it wrote."""

    def call(source):
        bag = write_emissions(tmp_path / "bag", source) if isinstance(source, list) else source
        status, said = command("init", bag, "-o", tmp_path / "robot.yaml")
        assert status == 0, said
        return said, parameters_in(tmp_path / "robot.yaml")

    return call


@pytest.fixture
def replayed(command, tmp_path):
    def call(*options, bag=tmp_path / "bag"):
        arguments = ["-c", tmp_path / "robot.yaml", "-o", tmp_path / "out", "--no-report", *options]
        status, said = command("replay", bag, *arguments)
        assert status == 0, said
        return summary_in(tmp_path / "out")

    return call


@pytest.fixture(scope="module")
def drive():
    emissions = emit(SPARSE, 8)
    return lambda *without: [deepcopy(e) for e in emissions if e.topic not in without]


def scale(vectors, factor):
    for vector in vectors:
        vector.x, vector.y, vector.z = vector.x * factor, vector.y * factor, vector.z * factor


@pytest.mark.parametrize(
    ("scenario", "model", "topics", "error"),
    [(SPARSE, "planar", {"/odom", "/imu", "/fix"}, 0.15), (DRONE, "inertial", {"/imu", "/fix"}, 0.1)],
    ids=["wheeled", "drone"],
)
def test_the_file_runs_unedited_and_follows_the_truth(init, replayed, tmp_path, scenario, model, topics, error):
    said, found = init(emit(scenario, 6))
    assert (found["model"], found["world_frame"], found["base_frame"]) == (model, "map", "base_link")
    assert {sensor["topic"] for sensor in found["sensors"].values()} == topics
    assert "--truth /truth" in said
    assert replayed("--truth", "/truth", "--warm-up", 3, "--set", "frequency=10")["scores"]["position_m"] < error
    assert ros_parses(tmp_path / "robot.yaml")


@pytest.mark.parametrize(("turn", "is_car"), [(0.0, True), (np.pi / 2, False)])
def test_a_car_is_known_by_how_it_corners(init, turn, is_car):
    def motion(times):  # faster, so that a short bag has corners; turned, it travels sideways
        return CAR.motion(3 * times) @ pose_from((0, 0, 0), (0, 0, turn))

    said, found = init(emit(variant(CAR, *(replace(d, rate=min(d.rate, 20)) for d in CAR.devices), motion=motion), 46))
    assert (found["model"], found["nonholonomic"]) == ("inertial", is_car)
    assert "1 gap, the longest of 10.2 s" in said


@pytest.mark.parametrize(
    ("without", "model", "world"),
    [(["/fix"], "planar", "odom"), (["/fix", "/odom"], "attitude", "odom"), (["/odom", "/imu"], "planar", "map")],
)
def test_the_model_suits_the_sensors(init, drive, without, model, world):
    found = init(drive(*without))[1]
    assert (found["model"], found["world_frame"]) == (model, world)
    assert found.get("publish_tf", True) == (world == "map")  # the bag's driver has odom -> base_link


def test_a_mount_that_the_bag_lacks_is_a_setting_of_its_own(init, replayed, tmp_path):
    upright = variant(SPARSE, Odometry(topic="/odom", rate=10), Imu(topic="/imu", rate=20, frame="imu_link"))
    said, found = init([e for e in emit(upright, 4) if e.topic != "/tf_static"])
    assert found["sensors"]["imu"]["child_frame"] == "base_link"
    assert "no transform from 'base_link' to 'imu_link'" in said
    assert "Assumed: the bag has no transform to 'imu_link'" in (tmp_path / "robot.yaml").read_text()
    assert replayed()["sensors"]["imu"]["used"] > 70


def test_a_gyro_that_turns_against_the_wheels_is_left_out(init, drive):
    said, found = init(drive("/tf_static"))  # it is upside down, which only its mount would say
    assert "imu" not in found["sensors"]
    assert "publish the mount of 'imu_link'" in said


def test_wheels_that_skid_leave_yaw_to_the_gyro(init, drive):
    emissions = drive()
    scale([message.twist.twist.angular for message in on(emissions, "/odom")], 2.0)
    said, found = init(emissions)
    assert (found["sensors"]["wheels"]["fuse"], found["sensors"]["imu"]["fuse"]) == ("vx vy", "vyaw")
    assert "it skids" in said


def test_a_dead_twist_makes_the_odometry_differential(init, replayed, drive):
    emissions = drive()
    scale([part for m in on(emissions, "/odom") for part in (m.twist.twist.linear, m.twist.twist.angular)], 0.0)
    said, found = init(emissions)
    assert "twist is always zero" in said
    assert found["sensors"]["wheels"]["differential"]
    assert replayed("--truth", "/truth", "--warm-up", 4, "--set", "frequency=10")["scores"]["position_m"] < 0.2


def test_an_imu_without_gravity_does_not_drive_the_model(init):
    emissions = emit(DRONE, 2)
    scale([message.linear_acceleration for message in on(emissions, "/imu")], 0.01)
    said, found = init(emissions)
    assert "lacks gravity" in said
    assert (found["model"], found["sensors"]["imu"]["fuse"]) == ("rigid_body", "vroll vpitch vyaw")


def test_degrees_and_g_are_converted(init):
    emissions = emit(DRONE, 4)
    scale([message.linear_acceleration for message in on(emissions, "/imu")], 1 / 9.80665)
    scale([message.angular_velocity for message in on(emissions, "/imu")], 180 / np.pi)
    found = init(emissions)[1]
    assert found["model"] == "inertial"
    assert found["sensors"]["imu"]["linear_acceleration_scale"] == pytest.approx(9.80665)
    assert found["sensors"]["imu"]["angular_velocity_scale"] == pytest.approx(np.pi / 180, rel=1e-6)


def test_a_repeated_sensor_is_fused_once_and_an_independent_one_too(init):
    emissions = emit(variant(SPARSE, *SPARSE.devices, Odometry(topic="/visual", rate=20, publishes_tf=False)), 4)
    relayed = [e._replace(topic=f"{e.topic}_relay") for e in emissions if e.topic in ("/odom", "/imu")]
    said, found = init(sorted(emissions + relayed, key=lambda e: e.arrival))
    assert {sensor["topic"] for sensor in found["sensors"].values()} == {"/odom", "/visual", "/imu", "/fix"}
    assert "/odom_relay is left out: it repeats /odom" in said


def test_faults_of_timing_and_covariance_are_reported(init, drive):
    emissions = drive()
    for message in on(emissions, "/odom"):
        message.twist.covariance = np.zeros(36)
    on(emissions, "/odom")[30].twist.twist.angular.z = 123.0
    restamp(on(emissions, "/imu")[20:21], -0.05)
    restamp(on(emissions, "/fix"), -3.0)
    said, found = init(emissions)
    for remark in ("20 Hz", "zero or unknown", "up to 123 rad/s", "1 of its stamps are duplicates", "3.05 s late"):
        assert remark in said
    assert found["history"] > 3


@pytest.mark.parametrize("fault", ["zero", "other clock"])
def test_useless_stamps_are_worked_around(init, replayed, drive, fault):
    emissions = drive("/imu")
    for message in on(emissions, "/fix"):
        restamp([message], -1e6)
        message.header = MESSAGES.header(0, "map") if fault == "zero" else message.header
    assert ("stamp_on_arrival" if fault == "zero" else "time_offset") in init(emissions)[1]["sensors"]["fix"]
    assert replayed("--truth", "/truth", "--warm-up", 4, "--set", "frequency=10")["scores"]["position_m"] < 0.2


def test_a_sensor_on_one_of_the_nodes_outputs_moves_the_node(init, command, drive, tmp_path):
    init([e._replace(topic="/pose") if e.topic == "/fix" else e for e in drive()])
    status, said = command("check", tmp_path / "robot.yaml")
    assert (status, "warning" in said, "/estimate/estimator_node" in said) == (0, False, True)


@pytest.mark.parametrize("frame", ["on", "1e3", "a: #b\nc", "bäse"])
def test_any_frame_name_reaches_ros_as_it_is(init, drive, tmp_path, frame):
    emissions = drive("/tf", "/tf_static", "/fix")
    for message in on(emissions, "/odom"):
        message.child_frame_id = frame
    assert init(emissions)[1]["base_frame"] == frame
    assert ros_parses(tmp_path / "robot.yaml")


def test_a_bag_with_nothing_to_use_has_its_content_listed(command, drive, tmp_path):
    bag = write_emissions(tmp_path / "bag", drive("/odom", "/imu", "/fix"))
    status, said = command("init", bag, "-o", tmp_path / "robot.yaml")
    assert (status, (tmp_path / "robot.yaml").exists()) == (2, False)
    assert "The bag holds:" in said


def test_only_its_own_unedited_file_is_replaced(init, command, drive, tmp_path):
    init(drive())
    init(tmp_path / "bag")
    path = tmp_path / "robot.yaml"
    path.write_text(edited := path.read_text().replace("50.0", "30.0"))
    for output, cause in ((path, "is not as"), (tmp_path / "bag" / "metadata.yaml", "an input"), (tmp_path, "folder")):
        status, said = command("init", tmp_path / "bag", "-o", output)
        assert (status, cause in said) == (2, True)
    assert path.read_text() == edited


@pytest.mark.parametrize(
    "name", ["turtlebot3_real", "nav2_turtlebot.mcap", *slow("turtlebot3_simulated", "fuse_turtlebot3.bag")]
)
def test_other_peoples_bags_give_the_shape_of_their_odometry(init, replayed, tmp_path, name):
    bag = shared_data("bags", name)
    init(bag)
    replayed(bag=bag)
    with read_bag(bag) as reader:
        odometry = read_truth("/odom", reader)
    track = read_estimates(tmp_path / "out").track
    kept = (odometry.times >= track.times[0]) & (odometry.times <= track.times[-1])
    reference = odometry.positions[kept, 0] + 1j * odometry.positions[kept, 1]
    found = np.interp(odometry.times[kept], track.times, track.positions[:, 0] + 1j * track.positions[:, 1])
    reference, found = reference - reference.mean(), found - found.mean()
    misfit = np.abs(found * np.exp(1j * np.angle(np.vdot(found, reference))) - reference)
    print(name, f"{np.sqrt(np.mean(misfit**2)):.3f} m RMS over {np.abs(np.diff(reference)).sum():.1f} m")
    assert kept.mean() > 0.9
    assert misfit.max() < 0.05 * np.abs(np.diff(reference)).sum()
    assert ros_parses(tmp_path / "robot.yaml")


@pytest.mark.parametrize("case", slow("wifibot3", "drive_rtk"))
def test_a_case_meets_its_target_from_its_bag_alone(init, replayed, tmp_path, case):
    folder = shared_data("cases", case)
    init(folder / "bag")
    replayed(bag=folder / "bag")
    found = runpy.run_path(str(shared_data("cases", "score.py")))["score"](folder, tmp_path / "out")
    print(case, found)
    assert found["position_m"] <= {"wifibot3": 0.058, "drive_rtk": 3.5}[case]
    assert ros_parses(tmp_path / "robot.yaml")


@pytest.mark.parametrize(
    ("name", "model", "sensors"),
    [
        ("uwb", "planar", {"wheels": {"radius": 0.08, "track": 0.4}, "beacons": {"child_frame": "tag"}}),
        ("outdoor_drone", "inertial", {"imu": {}, "gnss": {}, "pressure": {}, "altimeter": {}}),
        ("underwater", "inertial", {"imu": {}, "twist": {}, "pressure": {"medium": "water"}}),
    ],
)
def test_ranges_heights_and_wheels_are_found(init, replayed, name, model, sensors):
    found = init(emit(SCENARIOS[name], 4))[1]
    assert (found["model"], set(found["sensors"])) == (model, set(sensors))
    for kind, own in replayed("--set", "frequency=1")["sensors"].items():
        assert found["sensors"][kind].items() >= (sensors[kind] | {"type": kind}).items()
        assert own["used"] > 0.7 * own["received"]


def test_a_receivers_conventions_are_found_from_its_fixes(init):
    antenna = {"rate": 2, "datum": DATUM, "frame": "gps"}
    devices = (
        replace(RTK, rate=2, frame="gps"),
        Speedometer(topic="/receiver/a", **antenna),
        Antennas(topic="/receiver/b", as_sent=lambda yaw: np.pi / 2 - yaw, **antenna),
        Speedometer(topic="/speed", rate=2),
    )
    emissions = emit(variant(car(), *devices), 12)
    for velocity in (message.twist.twist.linear for message in on(emissions, "/receiver/a")):
        velocity.x, velocity.y = velocity.y, -velocity.x
    sensors = {own["topic"]: own for own in init(emissions)[1]["sensors"].values()}
    assert sensors["/receiver/a"].items() >= {("type", "gnss_velocity"), ("convention", "nwu")}
    assert sensors["/receiver/b"].items() >= {("type", "gnss_heading"), ("convention", "ned")}
    assert sensors["/speed"]["type"] == "twist"


def test_ranges_and_joints_that_cannot_be_used_say_why(init, drive):
    sonar = Altimeter(
        topic="/sonar", rate=5, frame="sonar", mount=pose_from((0, 0, 0), (0, 0.1, 0)), ground=lambda p: -1
    )
    extras = emit(variant(SPARSE, sonar, *SCENARIOS["uwb"].devices[:2]), 8)
    extras[0].message.transforms[:] = extras[0].message.transforms[:1]
    said, found = init(sorted(drive() + extras, key=lambda emission: emission.arrival))
    assert {own["type"] for own in found["sensors"].values()} == {"odometry", "imu", "pose"}
    for why in ("does not look down", "TF lacks its frames (anchor_a anchor_b", "from the same encoders"):
        assert why in " ".join(said.split())


@pytest.mark.parametrize(("name", "sensor"), [("stereo", "flow"), ("stereo", "camera"), ("crane", "wire")])
def test_a_stereo_pair_is_set_up(command, replayed, tmp_path, name, sensor):
    wheels = [Odometry(topic="/odom", rate=20)] * (sensor == "camera")
    bag = write_emissions(tmp_path / "bag", emit(variant(SCENARIOS[name], *SCENARIOS[name].devices, *wheels), 0.7))
    assert command("init", bag, "-o", tmp_path / "robot.yaml")[0] == 0
    assert replayed()["sensors"][sensor]["used"] > 2
    assert ros_parses(tmp_path / "robot.yaml")
