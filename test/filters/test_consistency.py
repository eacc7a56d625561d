"""With the noise known, the published covariance must be neither too large nor too small."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2

from lg_estimator.groups import SE3
from lg_estimator.simulation.devices import Imu, Localiser, Odometry
from lg_estimator.simulation.motion import figure_eight, flight, pose_from
from support import DRONE, FILTERS, FIX, FIX_XY, IMU, WHEELED, WHEELS, run, slow, variant

RUNS = 50
USUAL = ("ekf",)
UTM = (5e5, 5e6, 0)
# Unequal on every axis, so that a covariance in the wrong frame or order cannot pass.
LOCALISER = Localiser(
    topic="/fix", rate=5, stddev=(0.02, 0.08, 0.04, 0.03, 0.005, 0.015), frame="marker", mount=pose_from((0.4, 0, 0.3))
)
MARKER = FIX | {"child_frame": "marker"}


def planar(seed):
    """No heading is given or measured, and it turns through pi."""
    return variant(
        WHEELED,
        Odometry(topic="/odom", rate=10, publishes_tf=False),
        Localiser(topic="/fix", rate=2, stddev=(0.05, 0.15, 0, 0, 0, 0)),
        origin=pose_from(UTM, (0, 0, seed)),
        motion=lambda times: figure_eight(radius=3, speed=1)(times + 3),
        sensors={"wheels": WHEELS, "fix": FIX_XY},
    )


def inertial(seed):
    """It tumbles, through upside down."""
    return variant(
        DRONE,
        Imu(topic="/imu", rate=50, frame="imu", mount=pose_from((0, 0, 0), (1, 2, 0)), initial_bias=(0.05, 0.2)),
        LOCALISER,
        origin=pose_from(UTM, (0, 0, seed)),
        motion=lambda times: flight(tilt=2.5)(times + 3),
        sensors={"imu": IMU, "fix": MARKER},
    )


def rigid_body(seed):
    """Its twist takes the random walk that the model assumes."""
    dt, density, random = 0.01, 0.1, np.random.default_rng(1000 + seed)
    twists = random.normal(0, 0.7, 6) + np.cumsum(random.normal(0, density * dt**0.5, (700, 6)), axis=0)
    poses = [SE3.exp(random.normal(0, 2, 6))]
    for increment in SE3.exp(twists * dt):
        poses.append(poses[-1] @ increment)

    def motion(times):
        knots = np.clip(times // dt, 0, len(twists) - 1).astype(int)
        return SE3.plus(np.array(poses)[knots], twists[knots] * (times - knots * dt)[:, None])

    noise = {"linear_acceleration_noise": density, "angular_acceleration_noise": density}
    origin = pose_from(UTM)
    return variant(DRONE, LOCALISER, origin=origin, motion=motion, model="rigid_body", sensors={"fix": MARKER}, **noise)


@pytest.mark.parametrize("name", [*USUAL, *slow(*(name for name in FILTERS if name not in USUAL))])
@pytest.mark.parametrize(
    ("scenario", "duration", "axes"), [(planar, 12, [0, 1, 5]), (inertial, 6, range(6)), (rigid_body, 6, range(6))]
)
def test_mean_nees_is_inside_its_95_percent_band(scenario, duration, axes, name):
    nees = []
    for seed in range(RUNS):
        chosen = scenario(seed)
        chosen = replace(chosen, parameters=chosen.parameters | {"filter": name})
        nees.append(run(chosen, duration, seed).nees(duration / 3, duration - 0.3, axes))
    over_runs = np.mean(nees, axis=0)
    freedom = RUNS * len(axes)
    low, high = chi2.ppf([0.025, 0.975], freedom) / freedom
    inside = np.mean((low < over_runs) & (over_runs < high))
    print(f"mean NEES {over_runs.mean():.3f}; band {low:.3f} to {high:.3f}; {inside:.0%} of instants inside")
    assert low < over_runs.mean() < high
    assert inside > 0.8  # 95% is expected, but neighbouring instants share their errors
