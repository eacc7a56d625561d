"""The scenarios that can be chosen by name."""

import numpy as np

from lg_estimator.errors import InputError, suggest
from lg_estimator.simulation.crane_scenario import crane
from lg_estimator.simulation.devices import Gnss, GroundTruth, Imu, Localiser, Odometry
from lg_estimator.simulation.motion import figure_eight, flight, pose_from
from lg_estimator.simulation.scenario import TRUTH_TOPIC, Scenario
from lg_estimator.simulation.stereo import stereo

_TRUTH = GroundTruth(topic=TRUTH_TOPIC, rate=20)
_DATUM = (63.4184, 10.4028, 85.0)
_IMU = {"type": "imu", "topic": "/imu"}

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
            Imu(topic="/imu", rate=100, frame="imu_link", mount=pose_from((1.0, 0, 0.4))),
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
    "crane": crane(),
    "stereo": stereo(),
}


def find_scenario(name: str) -> Scenario:
    if name.lower() not in SCENARIOS:
        raise InputError(f"There is no scenario '{name}'; {suggest(name, SCENARIOS)}")
    return SCENARIOS[name.lower()]
