"""`replay --smooth`."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from lg_estimator.bags.bags import read_bag
from lg_estimator.files.tables import read_estimates
from lg_estimator.groups import SE2, SO3
from lg_estimator.scenarios.writing import START
from lg_estimator.simulation.devices import Localiser, Odometry
from robots import FLYER, POSES, ROVER, shift
from support import FILTERS, FIX, WHEELS, emit, on, summary_in, variant, write_emissions, write_parameters


@pytest.fixture
def replay(command, tmp_path):
    def estimates(scenario, emissions, *options):
        if not (tmp_path / "bag").exists():
            write_emissions(tmp_path / "bag", emissions)
        parameters = write_parameters(tmp_path / "params.yaml", {"frequency": 10} | scenario.parameters)
        status, text = command("replay", tmp_path / "bag", "-c", parameters, "-o", tmp_path / "out", *options)
        assert status == 0, text
        return read_estimates(tmp_path / "out")

    return estimates


def errors(scenario, estimates):
    times = estimates.track.times - START / 1e9
    return times, estimates.track.positions - scenario.poses(times)[:, :3, 3]


def rms(vectors):
    return np.sqrt(np.square(vectors).sum(axis=1).mean())


def planar(position, quaternion):
    heading = SO3.heading(SO3.from_quaternion(np.asarray(quaternion)))
    return SE2.from_parts(SO3.about_z(heading)[..., :2, :2], np.asarray(position)[..., :2])


def test_it_matches_batch_least_squares(replay):
    """The smoother linearises once, so the two differ by the square of the noise."""
    wheels = Odometry(topic="/odom", rate=5, stddev=(0.005, 0.002, 0, 0, 0, 0.005), publishes_tf=False)
    fixes = Localiser(topic="/fix", rate=1, stddev=(0.01, 0.01, 0, 0, 0, 0.002), delay=0.002)
    ideal = {"learn": "none"}  # as the least squares below take them
    sensors = {"wheels": WHEELS | ideal, "fix": FIX | ideal | {"fuse": "x y yaw"}}
    scenario = variant(ROVER, wheels, fixes, frequency=5, sensors=sensors)
    emissions = emit(scenario, 10.3)
    causal, smoothed = (replay(scenario, emissions, "--no-report", *option) for option in ([], ["--smooth"]))
    twists = [m.twist.twist for m in on(emissions, "/odom")[1:]]
    steps = 0.2 * np.array([[twist.angular.z, twist.linear.x, twist.linear.y] for twist in twists])
    seen = [(m.pose.pose.position, m.pose.pose.orientation) for m in on(emissions, "/fix")]
    seen = planar([[p.x, p.y] for p, _ in seen], [[q.x, q.y, q.z, q.w] for _, q in seen])
    truth = scenario.poses(np.arange(len(steps) + 1) * 0.2)
    guess = SE2.from_parts(truth[:, :2, :2], truth[:, :2, 3])

    def misfits(flat):
        poses = SE2.plus(guess, flat.reshape(-1, 3))
        moved = (SE2.minus(poses[1:], poses[:-1]) - steps) / (0.2 * np.array([0.005, 0.005, 0.002]))
        turned, shifted = SE2.minus(poses[::5], seen)[:, 0] / 0.002, (poses[::5] - seen)[:, :2, 2] / 0.01
        return np.concatenate([moved.ravel(), turned, shifted.ravel()])

    fit = least_squares(misfits, np.zeros(3 * len(guess)))
    best = SE2.plus(guess, fit.x.reshape(-1, 3))[1:]
    found, filtered = (planar(e.track.positions, e.track.quaternions) for e in (smoothed, causal))
    assert np.abs(SE2.minus(found, best)).max() < 1e-4 < 0.01 < np.abs(SE2.minus(filtered, best)).max()
    variances = np.linalg.inv(fit.jac.T @ fit.jac).diagonal().reshape(-1, 3)[1:]
    assert_allclose(smoothed.covariances[:, 5, 5], variances[:, 0], rtol=0.02)
    assert_allclose(
        smoothed.covariances[:, 0, 0] + smoothed.covariances[:, 1, 1], variances[:, 1:].sum(axis=1), rtol=0.02
    )


@pytest.mark.parametrize("name", FILTERS)
def test_it_bridges_an_outage_at_the_stamps_of_the_filter(replay, name):
    scenario = variant(FLYER, FLYER.devices[0], replace(POSES, outages=((4, 8),), delay=0.13), filter=name)
    emissions = emit(scenario, 11)
    causal, smoothed = (replay(scenario, emissions, "--no-report", *option) for option in ([], ["--smooth"]))
    assert (smoothed.track.times == causal.track.times).all()
    error = errors(scenario, smoothed)[1]
    assert rms(error) < 0.3 * rms(errors(scenario, causal)[1])
    assert 0.3 < np.mean(error * np.linalg.solve(smoothed.covariances[:, :3, :3], error[..., None])[..., 0]) < 3


def test_it_knows_the_heading_from_the_start_and_passes_over_a_false_cluster(replay):
    emissions = emit(ROVER, 26)
    shift(on(emissions, "/fix", 12, 20), 50.0)
    smoothed = replay(ROVER, emissions, "--no-report", "--smooth")
    assert np.abs(errors(ROVER, smoothed)[1]).max() < 0.2
    first = SO3.from_quaternion(smoothed.track.quaternions[0])
    assert np.linalg.norm(SO3.log(first.T @ ROVER.poses(np.zeros(1))[0, :3, :3])) < 0.08


def test_a_shift_of_the_map_is_not_spread_over_the_past(replay):
    emissions = emit(ROVER, 24)
    shift(on(emissions, "/fix", 12), 50.0)
    times, error = errors(ROVER, replay(ROVER, emissions, "--no-report", "--smooth"))
    assert np.abs(error[times < 12]).max() < 0.2
    assert np.abs(error[times > 13] - [50, 0, 0]).max() < 0.25


def test_a_looping_bag_and_the_other_outputs(replay, tmp_path):
    lap = emit(ROVER, 8)
    smoothed = replay(ROVER, lap + [e._replace(arrival=e.arrival + 9 * 10**9) for e in lap], "--smooth")
    assert rms(errors(ROVER, smoothed)[1][:79]) < 0.1
    assert summary_in(tmp_path / "out")["smoothed"] is True
    with read_bag(tmp_path / "out" / "bag") as bag:
        position = next(bag.messages(["/odometry/filtered"]))[2].pose.pose.position
        shifts = [message.transforms[0].transform.translation for _, _, message in bag.messages(["/tf"])]
    assert_allclose([position.x, position.y], smoothed.track.positions[0, :2], atol=1e-6)
    assert_allclose([shifts[0].x, shifts[0].y], ROVER.origin[:2, 3], atol=0.15)
