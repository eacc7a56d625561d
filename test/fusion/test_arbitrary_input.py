"""Whatever comes in, what goes out is an estimate."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from faults import damaged
from lg_estimator.pipeline.diagnostics import Diagnostics
from lg_estimator.scenarios.catalogue import SCENARIOS
from lg_estimator.simulation.devices import Imu
from lg_estimator.stereo_odometry.simulation.tracks import FlowTracker
from robots import FIXES, FLYER, ODOMETRY, POSES, ROVER, SLOW_CAR, laden
from support import FILTERS, FIX, FIX_XY, IMU, WHEELS, emit, play, slow, variant

GYRO = Imu(topic="/imu", rate=25)
STEPS = {"type": "odometry", "topic": "/odom", "differential": True}
ROBOTS = {
    "planar": variant(ROVER, heading_hypotheses=3),
    "planar with a gyro": variant(
        ROVER, ODOMETRY, GYRO, FIXES, heading_hypotheses=2, sensors={"wheels": STEPS, "imu": IMU, "fix": FIX_XY}
    ),
    "inertial": variant(FLYER, GYRO, POSES),
    "inertial with gnss": variant(SLOW_CAR, heading_hypotheses=2),
    "rigid_body": variant(
        FLYER, GYRO, POSES, ODOMETRY, model="rigid_body", sensors={"imu": IMU, "fix": FIX, "wheels": WHEELS}
    ),
    "laden": laden(heading_hypotheses=2),
    "attitude": variant(FLYER, GYRO, model="attitude", sensors={"imu": IMU}),
    "ego_motion": replace(
        variant(SCENARIOS["stereo"], FlowTracker(topic="/flow", rate=10, points=40), order=2), camera_node=None
    ),
}
PAIRS = list(product(ROBOTS, FILTERS))
USUAL = [pair for index, pair in enumerate(PAIRS) if pair[1] == "ekf" or index % 4 == 1]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", [0, *slow(*range(1, 12))])
@pytest.mark.parametrize(("robot", "name"), [*USUAL, *slow(*(pair for pair in PAIRS if pair not in USUAL))])
def test_any_mix_of_valid_and_broken_messages(robot, name, seed):
    seed = [seed, FILTERS.index(name), list(ROBOTS).index(robot)]
    random = np.random.default_rng(seed)
    scenario = variant(ROBOTS[robot], filter=name, particles=100, frequency=random.choice([0, 10]))
    if random.random() < 0.3:  # without a gate, all that is finite reaches the filter
        scenario = variant(
            scenario, sensors={key: own | {"gate": 0} for key, own in scenario.parameters["sensors"].items()}
        )
    emissions = list(damaged(emit(scenario, 6), random.choice([0.1, 0.3, 0.6]), seed))
    result = play(scenario, emissions)

    estimates = result.estimates(-np.inf)
    assert len(estimates) > 5
    rises = np.diff([estimate.stamp for estimate in estimates]) > 0
    assert rises.all() or result.said("starting afresh")
    for estimate in estimates:
        assert np.isfinite([*estimate.pose.ravel(), *estimate.twist, *estimate.other_states.values()]).all()
        np.testing.assert_allclose(estimate.pose[:3, :3] @ estimate.pose[:3, :3].T, np.eye(3), atol=1e-9)
        for covariance in (estimate.pose_covariance, estimate.twist_covariance):
            assert (covariance == covariance.T).all()
            np.linalg.cholesky(covariance)
    Diagnostics(result.pipeline).report(emissions[-1].arrival)
    for key, sensor in scenario.parameters["sensors"].items():
        assert result.tally(key).received == sum(emission.topic == sensor["topic"] for emission in emissions)
