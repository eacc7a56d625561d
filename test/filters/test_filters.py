"""Each filter against an independent statement of what it should compute."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from lg_estimator.arrays import square_root
from lg_estimator.filters import Gaussian, Innovation, cd_ekf
from lg_estimator.groups import SE3, SO3, Product, Rn
from lg_estimator.measurements import Observation
from lg_estimator.measurements.pose import FullPose, pose_measurement
from lg_estimator.models import Control
from lg_estimator.models.axes import POSE, POSITION
from lg_estimator.simulation.motion import pose_from
from support import FILTERS
from toys import START, Cart, Driven, Ruler, make, random_covariance, relative_error, seeing


class Coasting(Cart):
    """With the exact noise of a step, so that discrete and continuous filters describe the same cart."""

    def step_noise(self, state, control, dt):
        (position, _), (_, speed) = control.covariance
        return np.diag([position * dt, 0]) + speed * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])


# In standard deviations: the error of a 0.1 s integration step, or of sampling. For all others, rounding.
TOLERANCES = {"cd_ekf": 0.01, "mef": 0.01, "fpf": 0.03}


@pytest.mark.parametrize("name", FILTERS)
def test_a_linear_problem_gives_the_kalman_filter(name):
    filter_ = make(name, particles=20_000) if name == "fpf" else make(name)
    model, control, tolerance = Coasting(), Control(np.zeros(2), np.diag([0.1, 0.5])), TOLERANCES.get(name, 1e-9)
    x, p = np.array([1.0, -2.0]), random_covariance(2, 2.0)
    belief, f, h = filter_.belief_from(Gaussian(x, p), model), np.array([[1, 0.1], [0, 1]]), np.array([[1.0, 0.0]])
    for y in np.random.default_rng(0).normal(0, 0.3, size=(20, 1)):
        x, p = f @ x, f @ p @ f.T + model.step_noise(x, control, 0.1)
        s = h @ p @ h.T + 0.04
        residual, gain = y - h @ x, p @ h.T / s
        x, p = x + gain @ residual, p - gain @ s @ gain.T
        belief = filter_.predict(belief, model, control, 0.1)
        belief, innovation = filter_.update(belief, Observation(Ruler(y, np.array([[0.04]]), ("x",)), model))
        for got, expected in zip((belief.gaussian(), innovation), ((x, p), (residual, s)), strict=True):
            stddev = np.sqrt(expected[1].diagonal())
            assert_allclose((got[0] - expected[0]) / stddev, 0, atol=tolerance)
            assert_allclose((got[1] - expected[1]) / np.outer(stddev, stddev), 0, atol=tolerance)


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


@pytest.mark.parametrize("name", [name for name in FILTERS if name != "fpf"])  # particles wrap round
def test_a_heading_variance_past_a_full_turn_survives_prediction(name):
    covariance = np.diag([1e-4, 1e-4, 25.0, 1, 1, 1])
    still = Control(np.zeros(6), np.zeros((6, 6)))
    belief = make(name).predict(Gaussian(START, covariance), Driven(), still, 0.1)
    assert_allclose(belief.covariance, covariance, atol=1e-6)


@pytest.mark.parametrize(
    ("start", "density", "rate", "first_order_error"),
    [((0.5, 0.01, 0.01), (0.01, 0.5, 0.01), (0, 0, 0), 0.12), ((0.01,) * 3, (0.5,) * 3, (0.3, -0.5, 1), 0.035)],
    ids=["expectations", "C(R)"],
)
def test_the_cd_ekf_follows_sampled_paths_where_first_order_does_not(start, density, rate, first_order_error):
    model, control, steps = Driven(SO3), Control(np.array(rate, float), np.diag(density)), 20
    random = np.random.default_rng(0)
    paths = SO3.exp(random.normal(0, np.sqrt(start), (100_000, 3)))
    for _ in range(steps):
        paths = SO3.plus(paths, random.normal(control.value / steps, np.sqrt(np.divide(density, steps)), (100_000, 3)))
    errors = {}
    for name in ("cd_ekf", "ekf"):
        belief = Gaussian(np.eye(3), np.diag(start))
        for _ in range(steps):
            belief = make(name).predict(belief, model, control, 1 / steps)
        errors[name] = relative_error(belief.covariance, np.cov(SO3.minus(paths, belief.mean).T))
    assert errors["cd_ekf"] < 0.02
    assert errors["ekf"] > first_order_error


def test_the_cd_ekf_keeps_a_stiff_covariance_positive_where_eulers_rule_does_not():
    start, control, dt = np.diag([1e-2, 1e4]), Control(np.zeros(2), np.diag([0.0, 1.0])), 0.04
    covariance = make("cd_ekf").predict(Gaussian(np.zeros(2), start), Cart(), control, dt).covariance
    exact = make("ekf").predict(Gaussian(np.zeros(2), start), Coasting(), control, dt).covariance
    assert_allclose(np.linalg.eigvalsh(covariance), np.linalg.eigvalsh(exact), rtol=0.05)
    drift, euler = np.eye(2, k=1), start
    for _ in range(100):
        euler = euler + (drift @ euler + euler @ drift.T + control.covariance) * dt / 100
    assert np.linalg.eigvalsh(euler)[0] < 0


@pytest.mark.parametrize("stddev", [0.003, 0.03])
def test_the_cd_ekfs_two_integrations_agree(stddev, monkeypatch):
    start = Gaussian(START, random_covariance(6, stddev))
    control = Control(np.array([0.3, -0.5, 1.0, 2.0, 0.0, 1.0]), random_covariance(6, stddev, 1))
    with monkeypatch.context() as patch:
        patch.delattr(cd_ekf, "integrate_covariance")
        direct = make("cd_ekf").predict(start, Driven(), control, 0.1)
    monkeypatch.setattr(cd_ekf, "_NARROW_VARIANCE", 0.0)
    assert relative_error(direct.covariance, make("cd_ekf").predict(start, Driven(), control, 0.1).covariance) < 0.003


def test_the_logarithm_keeps_a_stiff_covariance_positive(monkeypatch):
    monkeypatch.setattr(cd_ekf, "_NARROW_VARIANCE", 0.0)
    test_the_cd_ekf_keeps_a_stiff_covariance_positive_where_eulers_rule_does_not()


@pytest.mark.parametrize("covariance", [[[0.3]], [[-0.3]], [[2.0, 0.5], [0.5, 1.0]], [[1.0, 2.0], [2.0, 1.0]]])
def test_the_surprise_is_the_distance_and_the_log_determinant(covariance):
    residual = np.array([0.7, -0.2])[: len(covariance)]
    expected = residual @ np.linalg.solve(covariance, residual), np.linalg.slogdet(covariance)[1]
    assert_allclose(Innovation(residual, np.array(covariance)).surprise(), expected)


@pytest.mark.parametrize(
    "factor", [[[1, 0], [0, 0], [2, 3]], [[1, 0], [1, 0], [2, 3]]], ids=["a state", "a difference"]
)
def test_a_covariance_has_a_root_where_something_is_known_exactly(factor):
    covariance = np.dot(factor, np.transpose(factor)).astype(float)
    assert_allclose(square_root(covariance) @ square_root(covariance).T, covariance, atol=1e-12)


class Top(Driven):
    """A free rigid body, whose axis of rotation wanders. Its angular momentum in the world is constant."""

    group = Product(SO3, Rn(3))
    inertia = np.array([1.0, 2.0, 2.5])

    def velocity(self, state, control):
        rate = self.group.part(state, 1)
        return np.concatenate([rate, np.cross(rate * self.inertia, rate) / self.inertia], axis=-1)

    def momentum(self, state):
        return self.group.part(state, 0) @ (self.inertia * self.group.part(state, 1))


def test_the_log_ekf_is_of_fourth_order_on_a_motion_that_does_not_commute():
    model, control = Top(), Control(np.zeros(6), np.zeros((6, 6)))
    start = Gaussian(model.group.exp(np.array([0, 0, 0, 1.0, 1.5, -1.0])), random_covariance(6, 0.1))

    def after_two_seconds(name, steps):
        belief = start
        for _ in range(steps):
            belief = make(name).predict(belief, model, control, 2 / steps)
        return belief

    def drift(belief):
        return np.linalg.norm(model.momentum(belief.mean) - model.momentum(start.mean))

    coarse, fine = after_two_seconds("log_ekf", 20), after_two_seconds("log_ekf", 40)
    assert drift(coarse) / drift(fine) > 13  # 16 at fourth order, 8 at third
    assert drift(coarse) < 0.01 * drift(after_two_seconds("ekf", 20))
    assert relative_error(coarse.covariance, after_two_seconds("ekf", 400).covariance) < 0.005


def _position(pose):
    return pose[..., :3, 3]


def _landmark(pose):
    return (SE3.inverse(pose) @ [1.0, 2.0, 3.0, 1.0])[..., :3]


@pytest.mark.parametrize(("side", "function"), [("left", _position), ("right", _landmark)])
def test_an_invariant_filters_covariance_does_not_depend_on_its_estimate(side, function):
    model, control, prior = Driven(), Control(np.arange(6) / 10, np.zeros((6, 6))), random_covariance(6, 0.3)

    def covariance_after(name, mean):
        """Of the error in the body frame for the left side, and in the world for the right."""

        def to_own_frame(state):
            return np.eye(6) if side == "left" else SE3.adjoint(state)

        back = np.linalg.inv(to_own_frame(mean))
        belief = Gaussian(mean, back @ prior @ back.T)
        for seen in np.eye(3):
            belief = make(name).predict(belief, model, control, 1.0)
            belief, _ = make(name).update(belief, seeing(function, seen, 0.1, model))
        return to_own_frame(belief.mean) @ belief.covariance @ to_own_frame(belief.mean).T

    def dependence(name):
        return relative_error(covariance_after(name, START), covariance_after(name, np.eye(4)))

    assert dependence(f"iekf_{side}") < 1e-6
    assert min(dependence("ekf"), dependence("iekf_right" if side == "left" else "iekf_left")) > 0.1


def test_the_log_ekf_can_take_the_steps_of_algorithm_1():
    model, control, dt = Top(), Control(np.zeros(6), np.eye(6)), 0.05
    rotation, rate, covariance = START[:3, :3], np.array([1.0, 1.5, -1.0]), random_covariance(6, 0.1)
    filter_ = make("log_ekf", integration="paper", step_variance=0.01, longest_step=dt)
    belief = filter_.predict(Gaussian(model.group.join(rotation, rate), covariance), model, control, 3 * dt)
    for _ in range(3):
        change = np.cross(rate * model.inertia, rate) / model.inertia
        by_rate = (SO3.hat(rate * model.inertia) - SO3.hat(rate) * model.inertia) / model.inertia[:, None]
        f = np.eye(6) + np.hstack([np.zeros((6, 3)), np.vstack([dt * np.eye(3) + dt**2 / 2 * by_rate, dt * by_rate])])
        rotation, rate = rotation @ SO3.exp(dt * rate + dt**2 / 2 * change), rate + dt * change
        covariance = f @ covariance @ f.T + 0.01 * np.eye(6)
    assert_allclose(belief.mean, model.group.join(rotation, rate), atol=1e-9)
    assert_allclose(belief.covariance, covariance, atol=1e-8)


@pytest.mark.parametrize("name", ["log_ekf", "mef", "cd_ekf"])
def test_one_long_prediction_is_many_short_ones(name):
    model, control = Top(), Control(np.zeros(6), np.diag([1e-3] * 3 + [0.0] * 3))
    long = short = Gaussian(model.group.exp(np.array([0, 0, 0, 1.0, 1.5, -1.0])), random_covariance(6, 0.01))
    duration = 0.2 if name == "cd_ekf" else 1.5  # which holds J over a step
    long = make(name).predict(long, model, control, duration)
    for _ in range(100):
        short = make(name).predict(short, model, control, duration / 100)
    assert np.linalg.norm(model.group.minus(long.mean, short.mean)) < 0.005
    assert relative_error(long.covariance, short.covariance) < (0.007 if name == "cd_ekf" else 0.03)


class Roughening(Driven):
    """Its noise grows as it goes."""

    group = Rn(1)

    def noise_density(self, state, control):
        return state[None]


def test_the_cd_ekf_takes_the_noise_at_the_middle_of_a_step_and_stays_tame_past_a_full_turn():
    after = make("cd_ekf").predict(Gaussian(np.zeros(1), np.eye(1)), Roughening(), Control(np.ones(1), np.eye(1)), 1.0)
    assert after.covariance[0, 0] == pytest.approx(1.5, rel=0.01)
    lost = make("cd_ekf").predict(
        Gaussian(np.eye(3), 100 * np.eye(3)), Driven(SO3), Control(np.zeros(3), np.eye(3)), 1.0
    )
    assert_allclose(lost.covariance.diagonal(), 100 * np.exp(-1 / 3) + 1, rtol=0.02)


def test_the_cd_ekf_has_the_terms_of_equation_53():
    start, noise, dt = random_covariance(3, 0.3), random_covariance(3, 1.0, 1), 1e-5
    errors = SO3.hat(np.linalg.cholesky(start).T)  # whose squares sum to an expectation
    squared, of_noise = sum(errors @ errors), noise - np.trace(noise) * np.eye(3)
    expected = noise + sum(errors @ noise @ errors.swapaxes(1, 2)) / 4 + (squared @ noise + noise @ squared) / 12
    expected += (of_noise @ start + start @ of_noise) / 12
    after = make("cd_ekf").predict(Gaussian(np.eye(3), start), Driven(SO3), Control(np.zeros(3), noise), dt)
    assert_allclose((after.covariance - start) / dt, expected, atol=5e-4)
