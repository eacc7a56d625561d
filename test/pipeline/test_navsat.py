"""navsat_transform_node's part: its section, the datum and its heading, and what it publishes."""

from dataclasses import replace

import numpy as np
import pymap3d
import pytest
from nav2 import DATUM, dual_file
from numpy.testing import assert_allclose
from pyproj import Proj

from lg_estimator.bags.bags import read_bag
from lg_estimator.files.tables import read_estimates
from lg_estimator.groups import SE3
from lg_estimator.messages.frames import stamp_of
from lg_estimator.nodes.arguments import read_arguments
from lg_estimator.pipeline.navsat import NavSat
from lg_estimator.pipeline.utm import utm_from_enu
from lg_estimator.scenarios.writing import START
from lg_estimator.sensor_parts.globe import Globe
from lg_estimator.settings.parameter_file import read_parameter_file
from lg_estimator.settings.robot_localization.translation import translate
from lg_estimator.settings.settings import build_settings
from lg_estimator.simulation.devices import Gnss, Imu
from lg_estimator.simulation.motion import pose_from
from robots import ODOMETRY, ROVER, SLOW_CAR
from support import GNSS, MESSAGES, WHEELS, emit, on, play, run, summary_in, variant, write_emissions

ANTENNA = Gnss(topic="/gps/fix", rate=5, datum=DATUM, stddev=(0.05,) * 3, frame="gps", mount=pose_from((0.5, 0.2, 1)))
OUTDOORS = variant(ROVER, replace(ODOMETRY, publishes_tf=False), Imu(topic="/imu", rate=20), ANTENNA)


def turn(angle):
    return pose_from((0, 0, 0), (0, 0, angle))


def xyz(point):
    return [point.x, point.y, point.z]


def replayed(command, tmp_path, emissions, file, *options):
    bag = write_emissions(tmp_path / "bag", emissions)
    status, text = command("replay", bag, "-c", file, "-o", tmp_path / "out", *options)
    assert status == 0, text
    track = read_estimates(tmp_path / "out").track
    return track.positions[-1], OUTDOORS.poses(track.times[-1:] - START / 1e9)[0], text


def test_the_dual_file_runs_with_no_navsat_node(command, tmp_path):
    """Its IMU reads zero toward magnetic east, which is where its map's x axis lies."""
    emissions, declination = emit(OUTDOORS, 10), 0.3
    for message in on(emissions, "/imu"):
        true = OUTDOORS.poses(np.array([(stamp_of(message.header) - START) / 1e9]))[0]
        message.orientation = MESSAGES.quaternion((turn(-declination) @ true)[:3, :3])
        message.orientation_covariance = (1e-4 * np.eye(3)).ravel()
    given = {"magnetic_declination_radians": declination, "wait_for_datum": True, "datum": [*DATUM[:2], 0.0]}
    position, true, text = replayed(command, tmp_path, emissions, dual_file(tmp_path, **given), "--truth", "/gps/fix")
    assert_allclose(position, (turn(-declination) @ true)[:3, 3], atol=0.1)
    assert "skipped" not in text
    summary = summary_in(tmp_path / "out")
    assert summary["sensors"]["imu0"]["used"] > 0.95 * summary["sensors"]["imu0"]["received"]
    assert abs(summary["sensors"]["imu0"]["learnt"]["offset"]["value"]) < 0.05
    assert summary["scores"]["position_m"] < 0.15  # against the fixes themselves, whose antenna is 0.54 m off the base

    with read_bag(tmp_path / "out" / "bag") as bag:
        filtered, odometry, static = (
            [message for _, _, message in bag.messages([topic])]
            for topic in ("/gps/filtered", "/odometry/gps", "/tf_static")
        )
    found = pymap3d.geodetic2enu(filtered[-1].latitude, filtered[-1].longitude, DATUM[2], *DATUM)
    assert_allclose(found, true[:3, 3], atol=0.1)
    then = OUTDOORS.poses(np.array([(stamp_of(odometry[-1].header) - START) / 1e9]))[0]
    assert_allclose(xyz(odometry[-1].pose.pose.position), (turn(-declination) @ then)[:3, 3], atol=0.2)
    assert 45 <= len(odometry) <= 51
    ((transform,),) = (message.transforms for message in static)
    assert (transform.header.frame_id, transform.child_frame_id) == ("map", "utm")
    q = transform.transform.rotation
    map_from_utm = pose_from(xyz(transform.transform.translation), (0, 0, 2 * np.arctan2(q.z, q.w)))
    on_grid = Proj(proj="utm", zone=32, ellps="WGS84")(filtered[-1].longitude, filtered[-1].latitude)
    assert_allclose((map_from_utm @ [*on_grid, 0, 1])[:3], position, atol=0.01)


def test_a_bag_that_has_only_the_navsat_nodes_odometry_still_replays(command, tmp_path):
    emissions = emit(OUTDOORS, 8)
    for index, (arrival, topic, message) in enumerate(emissions):
        if topic == "/gps/fix":
            stamp = stamp_of(message.header)
            pose = MESSAGES.pose(stamp, "map", OUTDOORS.poses(np.array([(stamp - START) / 1e9]))[0], 1e-3 * np.eye(6))
            emissions[index] = arrival, "/odometry/gps", MESSAGES.odometry(pose, "", np.zeros(6), np.eye(6))
    file = dual_file(tmp_path, {"imu0_config": [False] * 11 + [True] + [False] * 3})
    position, true, _ = replayed(command, tmp_path, emissions, file, "--no-report")
    assert_allclose(position, true[:3, 3], atol=0.1)
    status, text = command("compare", tmp_path / "bag", "-c", file, "-o", tmp_path / "all", "--filters", "ekf")
    assert (status, "has no message" in text) == (0, False)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, {"earth_frame": "utm", "zero_altitude": True, "sensors.odom1.type": "gnss", "sensors.odom1.fuse": "x y"}),
        ({"datum": [1.0, 2.0, 3.0]}, {"datum": None, "datum_heading": 0}),
        ({"datum": [1.0, 2.0, 3.0], "wait_for_datum": True}, {"datum": [1, 2, 0], "datum_heading": 3}),
        ({"wait_for_datum": True}, {"wait_for_datum": True}),
        ({"yaw_offset": 1.0, "magnetic_declination_radians": 0.5}, {"sensors.imu0.yaw_offset": 1.5}),
        ({"broadcast_utm_transform": False}, {"earth_frame": None}),
        (
            {"use_local_cartesian": True, "broadcast_cartesian_transform_as_parent_frame": True},
            {"earth_frame": "local_enu", "earth_frame_is_parent": True},
        ),
    ],
)
def test_a_setting_of_its_section_is_carried_over(tmp_path, given, expected):
    path = dual_file(tmp_path, **given)
    file = read_parameter_file(path)
    assert {key: file.estimators["/ekf_map"].get(key) for key in expected} == expected
    assert not file.settings().estimators["/ekf_odom"].is_georeferenced
    arguments = read_arguments(["node", "--params-file", str(path), "-r", "__node:=ekf_map"])
    assert translate(arguments.robot_localization, "/ekf_map").parameters == file.estimators["/ekf_map"]


def test_a_world_that_is_turned_gives_the_same_estimate_turned():
    emissions = emit(SLOW_CAR, 15)
    worlds = (
        variant(SLOW_CAR, datum_heading=angle, initial_pose=[0, 0, 0, 0, 0, -angle]) for angle in (0.0, np.pi / 2)
    )
    plain, turned = (play(world, emissions).final() for world in worlds)
    assert_allclose(turn(np.pi / 2) @ turned.pose, plain.pose, atol=2e-3)
    assert_allclose(turned.other_states["gyro_bias_x"], plain.other_states["gyro_bias_x"], atol=1e-5)


@pytest.mark.parametrize("model", ["planar", "inertial"])
def test_coordinates_come_back_from_far_away(model):
    settings = build_settings({"model": model, "sensors.imu.type": "imu", "sensors.imu.topic": "imu"})
    globe, place = Globe(settings.model, DATUM, 2.0), (64.0, 11.0, 700.0)
    found = globe.to_geodetic(globe.to_world(*place))
    assert_allclose(found[:2], place[:2], rtol=0, atol=1e-9)
    assert found[2] == pytest.approx(place[2] if model == "inertial" else DATUM[2], abs=1e-3)


def test_fixes_wait_for_a_datum_and_a_new_one_keeps_the_robot_where_it_is():
    scenario = variant(OUTDOORS, sensors={"wheels": WHEELS, "gnss": GNSS | {"topic": "/gps/fix"}})
    waiting = run(variant(scenario, wait_for_datum=True), 2)
    assert (waiting.outputs, set(waiting.tally("gnss").dropped)) == ([], {"no_datum"})

    pipeline = run(variant(scenario, datum=list(DATUM)), 8).pipeline
    before, other = pipeline.newest().pose, tuple(map(float, pymap3d.enu2geodetic(100, 0, 0, *DATUM)))
    NavSat(pipeline, MESSAGES).set_datum(other, 1.0)
    assert_allclose(pose_from((100, 0, 0), (0, 0, 1)) @ pipeline.knowledge().last_seen.pose, before, atol=5e-3)


@pytest.mark.parametrize(
    ("place", "zone", "grid"),
    [
        ((48.0, 9.0), "", {"zone": 32}),
        ((60.4, 5.3), "", {"zone": 32}),  # Bergen, which by its longitude would be in 31
        ((78.2, 15.6), "", {"zone": 33}),
        ((-33.9, 151.2), "", {"zone": 56, "south": True}),
        ((1.0, 11.9), "33M", {"zone": 33, "south": True}),
        ((-89.0, 40.0), "", {"proj": "ups", "south": True}),
    ],
)
def test_the_grid_agrees_with_a_projection_nearby(place, zone, grid):
    latitude, longitude, _ = pymap3d.enu2geodetic(6.0, 8.0, 0.0, *place, 0.0)
    expected = Proj(**{"proj": "utm", "ellps": "WGS84"} | grid)(longitude, latitude)
    found = utm_from_enu(*place, 0.0, zone) @ SE3.exp(np.array([0, 0, 0, 6.0, 8.0, 0]))
    assert_allclose(found[:2, 3], expected, rtol=0, atol=0.01 if "zone" in grid else 0.06)  # the grid's own scale
