"""Each filter against an independent statement of what it should compute."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from lg_estimator.filters import Filter, Gaussian
from lg_estimator.groups import SE3, Rn
from lg_estimator.measurements import Measurement, Observation
from lg_estimator.measurements.pose import FullPose, pose_measurement
from lg_estimator.models import Control, Model
from lg_estimator.models.axes import POSE, POSITION
from lg_estimator.plugins.registry import load_plugin
from lg_estimator.simulation.motion import pose_from
from support import FILTERS

START = pose_from((3, -2, 1), (0.5, -1.0, 2.0))


def make(name, **options):
    plugin = load_plugin(Filter, name)
    return plugin(plugin.options_type(**options))


def random_covariance(size, scale, seed=0):
    root = np.random.default_rng(seed).normal(size=(size, size))
    return scale**2 * (root @ root.T / size + 0.1 * np.eye(size))


class Driven(Model):
    """Brossard's eq. 22 on SE(3), with no more than a plugin must write."""

    group = SE3

    def __init__(self):
        super().__init__(None, [])

    def initial(self):
        return self.group.identity(), np.zeros((self.group.dim,) * 2)

    def moved(self, state, pose):
        return pose

    def velocity(self, state, control):
        return control.value

    def noise_density(self, state, control):
        return control.covariance

    def pose(self, state):
        return state

    def twist(self, state, control):
        return control.value


class Cart(Driven):
    """Position and speed on a line."""

    group = Rn(2)

    def velocity(self, state, control):
        return state @ np.array([[0.0, 0.0], [1.0, 0.0]])


class Ruler(Measurement):
    def predict(self, model, state, control):
        return state[..., :1]


@pytest.mark.parametrize("name", FILTERS)
def test_a_linear_problem_gives_the_kalman_filter(name):
    filter_, model, control = make(name), Cart(), Control(np.zeros(2), np.diag([0.1, 0.5]))
    x, p = np.array([1.0, -2.0]), random_covariance(2, 2.0)
    belief, f, h = Gaussian(x, p), np.array([[1, 0.1], [0, 1]]), np.array([[1.0, 0.0]])
    for y in np.random.default_rng(0).normal(size=(20, 1)):
        x, p = f @ x, f @ p @ f.T + 0.1 * control.covariance
        s = h @ p @ h.T + 0.04
        residual, gain = y - h @ x, p @ h.T / s
        x, p = x + gain @ residual, p - gain @ s @ gain.T

        belief = filter_.predict(belief, model, control, 0.1)
        belief, innovation = filter_.update(belief, Observation(Ruler(y, np.array([[0.04]]), ("x",)), model))
        for got, expected in zip((*belief, *innovation), (x, p, residual, s), strict=True):
            assert_allclose(got, expected, atol=1e-9)


def test_the_ekf_recentres_its_covariance_on_the_new_mean():
    prior, noise = random_covariance(6, 0.02), random_covariance(6, 0.02, seed=1)
    far = SE3.plus(START, np.array([1.0, -0.8, 0.9, 1.0, 0.5, -1.0]))
    observation = Observation(FullPose(far, noise, POSE, np.eye(4), np.eye(4)), Driven())
    belief, innovation = make("ekf", iterations=1).update(Gaussian(START, prior), observation)

    gain = prior @ np.linalg.inv(prior + noise)
    uncentred = prior - gain @ prior
    samples = np.random.default_rng(2).multivariate_normal(gain @ innovation.residual, uncentred, 100_000)
    sampled = np.cov(SE3.minus(SE3.plus(START, samples), belief.mean).T)
    assert np.linalg.norm(belief.covariance - sampled) < 0.02 * np.linalg.norm(sampled)
    assert np.linalg.norm(uncentred - sampled) > 0.2 * np.linalg.norm(sampled)


def test_iterating_lands_on_a_precise_fix_despite_an_uncertain_heading():
    prior = Gaussian(START, np.diag([0.3] * 3 + [2.0] * 3) ** 2)
    fix = pose_measurement(START @ pose_from((1, 1, 0)), 1e-4 * np.eye(3), POSITION, np.eye(4), np.eye(4))
    once, iterated = (make("ekf", iterations=n).update(prior, Observation(fix, Driven()))[0] for n in (1, 3))
    assert_allclose(iterated.mean[:3, 3], fix.value[:3, 3], atol=1e-3)
    assert_allclose(iterated.covariance[3:, 3:], fix.covariance, atol=1e-5)
    assert once.covariance[3:, 3:].max() > 100 * fix.covariance.max()


def algorithm_1(covariance, noise, y, measure, alpha):
    """As the paper has it: an augmented covariance, and a weight on the centre point."""
    q, size = len(covariance), len(covariance) + len(noise)
    lam = (alpha**2 - 1) * size
    columns = np.linalg.cholesky((size + lam) * block_diag(covariance, noise)).T
    points = np.vstack([np.zeros(size), columns, -columns])
    mean_weights = np.r_[lam / (lam + size), np.full(2 * size, 0.5 / (lam + size))]
    weights = mean_weights + np.r_[3 - alpha**2, np.zeros(2 * size)]
    values = np.array([measure(point[:q], point[q:]) for point in points])
    centred = values - mean_weights @ values
    cross, spread = points[:, :q].T * weights @ centred, centred.T * weights @ centred
    gain = cross @ np.linalg.inv(spread)
    return gain @ (y - mean_weights @ values), covariance - gain @ cross.T


@pytest.mark.parametrize("kind", ["vector", "pose"])
@pytest.mark.parametrize(("side", "alpha", "tolerance"), [("left", 0.5, 1e-10), ("right", 0.01, 1e-5)])
def test_the_ukf_is_the_papers(side, alpha, tolerance, kind):
    """The right filter takes another square root of the same covariance, which shows in the fourth order."""
    filter_, model = make(f"ukf_{side}", alpha=alpha), Driven()

    def perturbed(x, error):
        return x @ SE3.exp(error) if side == "left" else SE3.exp(error) @ x

    def error_of(x, mean):
        return SE3.log(SE3.inverse(mean) @ x if side == "left" else x @ SE3.inverse(mean))

    def in_papers_frame(belief):
        adjoint = np.eye(6) if side == "left" else SE3.adjoint(belief.mean)
        return adjoint @ belief.covariance @ adjoint.T

    # Algorithm 2, where the noise of eq. 22 is J^-1 times noise after the step.
    belief, step, noise = Gaussian(START, random_covariance(6, 0.2)), np.arange(6) / 10, random_covariance(6, 0.05, 1)
    columns = np.linalg.cholesky(alpha**2 * 12 * block_diag(in_papers_frame(belief), noise)).T
    mean = START @ SE3.exp(step)
    errors = np.array(
        [error_of(perturbed(START, c[:6]) @ SE3.exp(step) @ SE3.exp(c[6:]), mean) for c in (*columns, *-columns)]
    )
    belief = filter_.predict(belief, model, Control(step, noise), 1.0)
    assert_allclose(belief.mean, mean, atol=1e-12)
    assert_allclose(in_papers_frame(belief), errors.T @ errors / (2 * alpha**2 * 12), atol=tolerance)

    seen, lever = SE3.plus(mean, np.array([0.2, -0.1, 0.3, 0.4, 0.2, -0.3])), pose_from((1, 0, 0.5))
    if kind == "vector":
        measurement = pose_measurement(seen @ lever, noise[:3, :3], POSITION, np.eye(4), lever)
        y, measure = (seen @ lever)[:3, 3], lambda e, v: (perturbed(mean, e) @ lever)[:3, 3] + v
    else:
        measurement = FullPose(seen, noise, POSE, np.eye(4), np.eye(4))
        y, measure = SE3.minus(seen, mean), lambda e, v: SE3.minus(perturbed(mean, e) @ SE3.exp(v), mean)
    correction, covariance = algorithm_1(in_papers_frame(belief), measurement.covariance, y, measure, alpha)
    belief, _ = filter_.update(belief, Observation(measurement, model))
    assert_allclose(belief.mean, perturbed(mean, correction), atol=10 * tolerance)
    assert_allclose(in_papers_frame(belief), covariance, atol=10 * tolerance)


@pytest.mark.parametrize("name", FILTERS)
def test_a_heading_variance_past_a_full_turn_survives_prediction(name):
    covariance = np.diag([1e-4, 1e-4, 25.0, 1, 1, 1])
    still = Control(np.zeros(6), np.zeros((6, 6)))
    belief = make(name).predict(Gaussian(START, covariance), Driven(), still, 0.1)
    assert_allclose(belief.covariance, covariance, atol=1e-6)
