"""The scenarios that can be chosen by name."""

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.crane.simulation.scenario import crane
from lg_estimator.errors import InputError, suggest
from lg_estimator.simulation.devices import Gnss, GroundTruth, Imu, Localiser, Odometry
from lg_estimator.simulation.instruments import (
    Altimeter,
    Barometer,
    DepthGauge,
    Encoders,
    Magnetometer,
    Speedometer,
    Tag,
)
from lg_estimator.simulation.motion import figure_eight, flight, pose_from
from lg_estimator.simulation.scenario import TRUTH_TOPIC, Scenario
from lg_estimator.stereo_odometry.simulation.scenario import stereo

_TRUTH = GroundTruth(topic=TRUTH_TOPIC, rate=20)
_DATUM = (63.4184, 10.4028, 85.0)
_IMU = {"type": "imu", "topic": "/imu"}
_LOOKING_DOWN = pose_from((0.1, 0, -0.1), (0, np.pi / 2, 0))
_DRAWN_WHEELS = {"wheel_left_link": (0.0, 0.2, 0.08), "wheel_right_link": (0.0, -0.2, 0.08)}
_WORN_WHEELS = {"wheel_left_joint": (0.0, 0.21, 0.078, 0.0), "wheel_right_joint": (0.0, -0.21, 0.079, 0.0)}


def _spread_out(poses: Array) -> Array:
    poses[..., :3, 3] *= (2.0, 1.5, 2.0)
    return poses


def _field_with_a_shed(position: Array) -> float:
    return float(0.1 * np.sin(position[0] / 4) + 2.0 * (position[0] > 8))


SCENARIOS = {
    "wheeled": Scenario(
        figure_eight(radius=4, speed=0.8),
        pose_from((12, -5, 0), (0, 0, 2.0)),
        (
            Odometry(topic="/odom", rate=50),
            Imu(topic="/imu", rate=50, frame="imu_link", mount=pose_from((0.1, 0, 0.2), (np.pi, 0, 0))),
            Localiser(topic="/fix", rate=2, stddev=(0.1, 0.1, 0, 0, 0, 0), delay=0.05),
            _TRUTH,
        ),
        {
            "filter": "ekf",
            "model": "planar",
            "world_frame": "map",
            "sensors": {
                "wheels": {"type": "odometry", "topic": "/odom", "fuse": "vx vy vyaw"},
                "imu": _IMU | {"fuse": "vyaw"},
                "fix": {"type": "pose", "topic": "/fix", "fuse": "x y"},
            },
        },
    ),
    "drone": Scenario(
        flight(),
        pose_from((2, 1, 2), (0, 0, -1.0)),
        (
            Imu(topic="/imu", rate=200, frame="imu_link", mount=pose_from((0.02, 0, -0.03), (0, -np.pi / 2, 0))),
            Localiser(topic="/fix", rate=10, stddev=(0.02,) * 6, delay=0.1, outlier_share=0.02, outages=((30, 32),)),
            _TRUTH,
        ),
        {
            "filter": "ekf",
            "model": "inertial",
            "world_frame": "map",
            "sensors": {"imu": _IMU, "fix": {"type": "pose", "topic": "/fix"}},
        },
    ),
    "car": Scenario(
        figure_eight(radius=120, speed=8, hills=2),
        pose_from((30, 40, 0), (0, 0, 2.8)),
        (
            Imu(topic="/imu", rate=100, frame="imu_link", mount=pose_from((1.0, 0, 0.4)), datum=_DATUM),
            Gnss(
                topic="/fix", rate=5, frame="gps", mount=pose_from((0.5, 0.2, 1.5)), datum=_DATUM, outages=((35, 45),)
            ),
            _TRUTH,
        ),
        {
            "filter": "ekf",
            "model": "inertial",
            "world_frame": "map",
            "nonholonomic": True,
            "datum": list(_DATUM),
            "sensors": {"imu": _IMU, "gnss": {"type": "gnss", "topic": "/fix"}},
        },
    ),
    "uwb": Scenario(
        figure_eight(radius=5, speed=0.8),
        pose_from((9, 6, 0), (0, 0, 0.4)),
        (
            Encoders(topic="/joint_states", rate=25, wheels=_WORN_WHEELS, drawn=_DRAWN_WHEELS),
            Tag(
                topic="/ranges",
                rate=20,
                frame="tag",
                mount=pose_from((0.1, 0, 0.4)),
                anchors={
                    "anchor_a": (0, 0, 2.5),
                    "anchor_b": (18, 0, 2.5),
                    "anchor_c": (18, 12, 2.5),
                    "anchor_d": (0, 12, 2.5),
                },
                scale=1.02,
                offset=0.2,
                wander=0.05,
                blocked=0.1,
            ),
            _TRUTH,
        ),
        {
            "filter": "ekf",
            "model": "planar",
            "world_frame": "map",
            "sensors": {
                "wheels": {"type": "wheels", "topic": "/joint_states", "radius": 0.08, "track": 0.4},
                "radio": {"type": "beacons", "topic": "/ranges", "child_frame": "tag"},
            },
        },
    ),
    "outdoor_drone": Scenario(
        lambda times: _spread_out(flight(tilt=0.2)(times)),
        pose_from((5, -3, 6), (0, 0, 0.7)),
        (
            Imu(topic="/imu", rate=100, datum=_DATUM),
            Gnss(topic="/fix", rate=5, datum=_DATUM, stddev=(0.5, 0.5, 1.5), outages=((40, 45),)),
            Barometer(topic="/pressure", rate=10, temperature=283.0),
            Altimeter(topic="/range", rate=10, frame="lidar", mount=_LOOKING_DOWN, ground=_field_with_a_shed),
            _TRUTH,
        ),
        {
            "filter": "ekf",
            "model": "inertial",
            "world_frame": "map",
            "datum": list(_DATUM),
            "sensors": {
                "imu": _IMU,
                "gnss": {"type": "gnss", "topic": "/fix"},
                "barometer": {"type": "pressure", "topic": "/pressure"},
                "lidar": {"type": "altimeter", "topic": "/range"},
            },
        },
    ),
    "underwater": Scenario(
        figure_eight(radius=15, speed=1.0, hills=1.5),
        pose_from((0, 0, -10), (0, 0, 1.2)),
        (
            Imu(topic="/imu", rate=50),
            Speedometer(
                topic="/dvl", rate=5, frame="dvl", mount=pose_from((-0.3, 0, -0.2), (np.pi, 0, 0)), stddev=0.02
            ),
            Magnetometer(topic="/mag", rate=10),
            DepthGauge(topic="/pressure", rate=10, frame="gauge", mount=pose_from((-0.5, 0, 0.1))),
            _TRUTH,
        ),
        {
            "filter": "ekf",
            "model": "inertial",
            "sensors": {
                "imu": _IMU,
                "compass": {"type": "magnetometer", "topic": "/mag"},
                "dvl": {"type": "twist", "topic": "/dvl", "fuse": "vx vy vz"},
                "depth": {"type": "pressure", "topic": "/pressure", "medium": "water"},
            },
        },
    ),
    "crane": crane(),
    "stereo": stereo(),
}


def find_scenario(name: str) -> Scenario:
    if name.lower() not in SCENARIOS:
        raise InputError(f"There is no scenario '{name}'; {suggest(name, SCENARIOS)}")
    return SCENARIOS[name.lower()]
