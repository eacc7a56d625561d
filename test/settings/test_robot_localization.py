"""robot_localization's parameter files, unchanged."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest
import yaml
from nav2 import config
from numpy.testing import assert_allclose

from lg_estimator.bags.bags import read_bag
from lg_estimator.errors import InputError
from lg_estimator.files.tables import read_estimates
from lg_estimator.fusion.reading import SECOND
from lg_estimator.nodes.arguments import read_arguments
from lg_estimator.scenarios.writing import START
from lg_estimator.settings.parameter_file import read_parameter_file
from lg_estimator.settings.robot_localization.translation import translate
from lg_estimator.simulation.devices import Imu
from lg_estimator.simulation.motion import figure_eight, pose_from
from lg_estimator.simulation.scenario import Emission
from robots import FIXES, FLYER, ODOMETRY, ROVER
from support import MESSAGES, emit, on, play, run, shared_data, slow, summary_in, variant, write_emissions

WHEELS = {"odom0": "/odom", "odom0_config": config("vx vy vyaw")}
FLAT = {"two_d_mode": True, **WHEELS}
FIX = {"pose0": "/fix", "pose0_config": config("x y"), "world_frame": "map"}
INERTIAL = "vroll vpitch vyaw ax ay az"


def written(tmp_path, content):
    (tmp_path / "ekf.yaml").write_text(yaml.safe_dump(content, sort_keys=False, default_flow_style=None))
    return tmp_path / "ekf.yaml"


def section(parameters, node="ekf_filter_node"):
    return {node: {"ros__parameters": deepcopy(parameters)}}


def running(scenario, parameters):
    return replace(scenario, parameters=translate(parameters, "/ekf_filter_node").parameters)


@pytest.mark.parametrize(
    ("name", "end", "tolerance"),
    [
        *slow(("husky_ekf", (-40.045, -76.999, -2.697), 1.045)),
        *slow(("husky_ukf", (-39.733, -76.982, -2.443), 1.291)),
        ("jackal_ekf", (1.021, 3.429, 0.742), 0.138),
        *slow(("jackal_ukf", (1.044, 3.494, 0.726), 0.235)),
    ],
)
def test_its_own_bags_end_inside_its_own_tolerances(command, tmp_path, name, end, tolerance):
    folder, (robot, kind) = shared_data("bags", "robot_localization"), name.split("_")
    status, text = command(
        "replay", folder / f"{robot}.bag", "-c", folder / f"{name}.yaml", "-o", tmp_path, "--no-report"
    )
    assert status == 0, text
    assert np.linalg.norm(read_estimates(tmp_path).track.positions[-1] - end) < tolerance
    summary = summary_in(tmp_path)
    assert summary["parameters"]["filter"].startswith(kind)
    assert summary["sensors"]["odom0"]["used"] > 0.99 * summary["sensors"]["odom0"]["received"]


@pytest.mark.parametrize(
    ("content", "node"),
    [
        (section(FLAT), "/ekf_filter_node"),
        (FLAT, "/estimator_node"),
        ({"ekf_se": FLAT}, "/ekf_se"),
        (section(FLAT, "/**"), "/estimator_node"),
    ],
    ids=["ros 2", "flat", "ros 1 with a name", "wildcard"],
)
def test_every_form_gives_the_same_settings(tmp_path, content, node):
    ((name, settings),) = read_parameter_file(written(tmp_path, content)).settings().estimators.items()
    assert (name, settings.options.model, settings.options.frequency) == (node, "planar", 30)
    assert [(s.name, s.type_name, s.options.axes) for s in settings.sensors] == [
        ("odom0", "odometry", ("vx", "vy", "vyaw"))
    ]


@pytest.mark.parametrize("name", ["estimator_node", "/**"])
def test_beside_a_native_section_it_is_left_to_robot_localization(tmp_path, name):
    file = read_parameter_file(written(tmp_path, section(ROVER.parameters, name) | section(FLAT)))
    assert list(file.estimators) == ["/estimator_node"]
    assert "odom0" not in str(file.estimators)
    assert file.warnings[-1].startswith("The section /ekf_filter_node is not an estimator's")


def test_check_prints_a_native_file_and_names_what_has_no_effect(command, tmp_path):
    idle = {"sensor_timeout": 0.1, "odom0_queue_size": 2, "odom0_relative": True, "debug": False, "frequncy": 9.0}
    idle |= {"odom2": "/far", "twist0": "/unused", "control_timeout": 0.2, "history_length": 1.0}
    path = written(tmp_path, section(FLAT | idle | {"filter": "mef", "odom0_config": config("vx vy vz vyaw")}))
    status, text = command("check", path)
    assert status == 0
    warnings = [line.split()[1].rstrip(":") for line in text.splitlines() if line.startswith("warning:")]
    assert sorted(warnings) == sorted([*idle, "odom0_config"])
    assert "did you mean 'frequency'" in text
    (tmp_path / "native.yaml").write_text(text.partition("warning:")[0])
    native, original = (read_parameter_file(file).settings().estimators for file in (tmp_path / "native.yaml", path))
    assert native["/ekf_filter_node"].ros_values() == original["/ekf_filter_node"].ros_values()
    assert native["/ekf_filter_node"].options.filter == "mef"


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"base_link_frame": "body", "odom_frame": "o"}, {"base_frame": "body", "world_frame": "o"}),
        (
            {"odom0_config": config("x y yaw"), "odom0_differential": True, "odom0_relative": True},
            {"sensors.odom0.differential": True},
        ),
        (
            {"odom0_config": config("x y"), "odom0_relative": "true"},
            {"sensors.odom0.relative": True, "wait_for_position": False},
        ),
        ({"odom0_config": [0] * 6 + [1] + [0] * 8}, {"sensors.odom0.fuse": "vx"}),
        ({"odom0_config": config("vx"), "odom0_twist_rejection_threshold": 7}, {"sensors.odom0.gate": 7}),
        ({"odom0_twist_rejection_threshold": 0.8}, {"sensors.odom0.gate": 4}),
        ({"odom0_twist_rejection_threshold": 1.7e308}, {"sensors.odom0.gate": 1e9}),
        ({"smooth_lagged_data": True, "history_length": -7}, {"history": 7}),
        ({"process_noise_covariance": [4.0] * 15}, {"linear_acceleration_noise": 2}),
        ({"process_noise_covariance": (9 * np.eye(15)).ravel().tolist()}, {"angular_acceleration_noise": 3}),
        ({"initial_estimate_covariance": ["1e-2"] * 15}, {"initial_pose_stddev": [0.1] * 6}),
        ({"alpha": 0.5}, {"filter": "ukf_left", "alpha": 0.5}),
        ({"pose0": "pose", "pose0_config": config("x y")}, {"publish_pose": False}),
        ({"sensors.gps.type": "gnss", "datum": [1.0, 2.0]}, {"sensors.gps.type": "gnss", "datum": [1.0, 2.0]}),
    ],
)
def test_a_setting_is_carried_over(given, expected):
    native = translate(FLAT | given, "/ekf").parameters
    assert {key: native[key] for key in expected} == expected


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"odom0_config": ["maybe"] * 15}, "odom0_config: expected true or false"),
        ({"process_noise_covariance": [1.0] * 36}, "expected 15 values or 225, got 36"),
    ],
)
def test_a_mistake_is_named_in_its_own_words(command, tmp_path, given, cause):
    status, text = command("check", written(tmp_path, FLAT | given))
    assert (status, cause in text) == (2, True)


def test_an_imu_without_a_velocity_beside_it_drives_the_model():
    imu = {"imu0": "/imu", "imu0_config": config(INERTIAL), "imu0_remove_gravitational_acceleration": True}
    result = run(running(FLYER, imu | FIX | {"pose0_config": config("x y z roll pitch yaw")}), 6)
    assert result.pipeline.settings.options.model == "inertial"
    assert result.position_error(2) < 0.04


def test_an_imus_booleans_are_along_its_own_axes():
    on_its_side = Imu(
        topic="/imu", rate=50, frame="imu_link", mount=pose_from((0, 0, 0), (np.pi / 2, 0, 0)), initial_bias=(0, 0)
    )
    scenario = variant(ROVER, ODOMETRY, on_its_side, origin=np.linalg.inv(ROVER.motion(np.zeros(1))[0]))
    errors = {
        axis: run(
            running(scenario, FLAT | {"odom0_config": config("vx vy"), "imu0": "/imu", "imu0_config": config(axis)}), 12
        ).angle_error(11)
        for axis in ("vpitch", "vyaw")
    }
    assert errors["vpitch"] < 0.05 < 0.5 < errors["vyaw"]


def test_the_initial_state_and_its_covariance_place_the_start():
    start = {"initial_state": [3.0, -2.0, 0, 0, 0, 1.0] + [0.0] * 9, "initial_estimate_covariance": [0.25] * 15}
    first = run(running(ROVER, FLAT | start), 1).estimates()[0]
    assert_allclose(first.pose, pose_from((3, -2, 0), (0, 0, 1.0)), atol=0.01)
    assert_allclose(first.pose_covariance.diagonal()[[0, 1, 5]], 0.25, rtol=0.01)


def test_it_does_not_wait_for_a_position_that_waits_for_it():
    """As that of navsat_transform_node does."""
    gps = {"odom1": "/gps", "odom1_config": config("x y"), "world_frame": "map"}
    emissions = emit(variant(ROVER, ODOMETRY, replace(FIXES, outages=((0, 3),))), 16)
    for index, (arrival, topic, message) in enumerate(emissions):
        if topic == "/fix":
            emissions[index] = Emission(
                arrival, "/gps", MESSAGES.odometry(message, "unknown_to_tf", np.zeros(6), np.eye(6))
            )
    result = play(running(ROVER, FLAT | gps), emissions)
    assert result.estimates()[0].stamp < START + 1.1 * SECOND
    assert result.position_error(12) < 0.15


def test_the_control_input_carries_the_estimate_while_the_wheels_are_silent():
    scenario = variant(ROVER, ODOMETRY, motion=figure_eight(4, 0.8), origin=np.linalg.inv(ROVER.motion(np.zeros(1))[0]))
    emissions = emit(scenario, 14)
    commands = [Emission(e.arrival + 1, "/cmd_vel", e.message.twist.twist) for e in emissions if e.topic == "/odom"]
    emissions = [e for e in emissions if e.topic != "/odom" or e.arrival < START + 6 * SECOND]
    emissions = sorted(emissions + commands, key=lambda emission: emission.arrival)
    control = {"use_control": True, "control_config": [True, True, False, False, False, True], "control_timeout": 0.2}
    steered, blind = (play(running(scenario, FLAT | extra), emissions) for extra in (control, {}))
    assert steered.tally("control").used > 270
    assert steered.position_error(13) < 0.8 < 3 < blind.position_error(13)


def test_the_pair_of_filters_and_what_they_publish(command, tmp_path):
    extras = {"publish_acceleration": True, "transform_time_offset": 0.05, "frequency": 10.0}
    navsat = {"navsat_transform": {"ros__parameters": {"yaw_offset": 0.0}}}
    content = section(FLAT | FIX | extras, "ekf_map") | section(FLAT | {"frequency": 50.0}, "ekf_odom") | navsat
    emissions = emit(ROVER, 14)
    for emission in (
        emission for emission in emissions if emission.topic == "/tf"
    ):  # the odom filter's takes its place
        emission.message.transforms[0].transform.translation.x += 100
    bag = write_emissions(tmp_path / "bag", emissions)
    status, text = command("replay", bag, "-c", written(tmp_path, content), "-o", tmp_path / "out")
    assert (status, "`gnss` can take the place" in text) == (0, True)
    assert summary_in(tmp_path / "out")["node"] == "/ekf_map"
    with read_bag(tmp_path / "out" / "bag") as output:
        transform = [message for _, _, message in output.messages(["/tf"])][-1].transforms[0]
        accelerations = on(
            [Emission(*m[1::-1], m[2]) for m in output.messages(["/accel/filtered"])], "/accel/filtered", 1, 4
        )
    local = read_estimates(tmp_path / "out" / "nodes" / "ekf_odom").track
    stamp = transform.header.stamp.sec + transform.header.stamp.nanosec / SECOND - 0.05
    assert (transform.header.frame_id, transform.child_frame_id) == ("map", "odom")
    assert np.abs(local.times - stamp).min() < 1e-5
    origin = ROVER.poses(np.zeros(1))[0, :2, 3]
    assert_allclose([transform.transform.translation.x, transform.transform.translation.y], origin, atol=0.5)
    speeds = np.linalg.norm(np.diff(ROVER.poses(np.array([1, 1.01, 4, 4.01]))[:, :3, 3], axis=0), axis=1)[::2] / 0.01
    assert np.mean([m.accel.accel.linear.x for m in accelerations]) == pytest.approx(np.diff(speeds)[0] / 3, abs=0.05)


def test_the_published_base_frame_is_only_a_name():
    output = run(running(ROVER, FLAT | {"base_link_frame_output": "shadow"}), 1).outputs[-1]
    assert output.transform[1:3] == ("odom", "shadow")


def test_a_node_takes_the_name_of_its_section(tmp_path):
    def read(content, *more):
        return read_arguments(["node", "--ros-args", "--params-file", str(written(tmp_path, content)), *more])

    assert read(section(FLAT, "/robot/ekf"))[:3] == (["node", "--ros-args"], "ekf", "/robot")
    assert read(FLAT, "-r", "__node:=mine").robot_localization == FLAT
    pair = section(FLAT, "near") | section(FLAT | FIX, "far")
    assert read(pair, "-r", "__node:=far").robot_localization == FLAT | FIX
    for content, more in ((pair, ()), (section(FLAT), ("-r", "__node:=other"))):
        with pytest.raises(InputError, match="Give this node the name of one"):
            read(content, *more)
