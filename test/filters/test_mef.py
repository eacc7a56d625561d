"""The minimum-energy filter against its paper's equations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from lg_estimator.filters import Gaussian
from lg_estimator.filters.algebra import christoffel_symbols, contract
from lg_estimator.filters.energy import Energy
from lg_estimator.groups import SE3, SO3, Rn
from lg_estimator.models import Control
from toys import START, Driven, make, random_covariance, relative_error, seeing

POINTS = np.array([[1.0, 0, 4, 1], [-2, 1, 3, 1], [0.5, -1, 6, 1], [2, 2, 5, 1]]) @ START.T
LINE, STILL = Driven(Rn(1)), Control(np.zeros(1), np.zeros((1, 1)))


def projected(pose):
    """Berger's eq. 17: the points in a pinhole camera."""
    points = POINTS @ SE3.inverse(pose).swapaxes(-1, -2)
    return (points[..., :2] / points[..., 2:3]).reshape((*pose.shape[:-2], -1))


def view_from(step, variance, control=None):
    return seeing(projected, projected(SE3.plus(START, np.array(step))), variance, Driven(), control)


def test_the_hessian_is_the_second_derivative_along_geodesics():
    observation = view_from([0.2, -0.1, 0.3, 0.5, 0.4, -0.6], 1.0)
    energy = Energy(observation, np.eye(8))
    (gradient, hessian), gauss_newton = energy.slope(START), energy.slope(START, gauss_newton=True).hessian

    def along_geodesic(direction):
        """In SE(3)'s left-invariant metric, a steady turn and a straight line."""
        misfit = observation.misfit(START @ SE3.from_parts(SO3.exp(direction[:3]), direction[3:]))
        return misfit @ misfit / 2

    directions, size = np.random.default_rng(0).normal(size=(30, 6)), 1e-4
    back, here, forth = (np.array([along_geodesic(d * t) for d in directions]) for t in (-size, 0, size))
    curvatures = (back - 2 * here + forth) / size**2
    assert_allclose(directions @ gradient, (forth - back) / (2 * size), atol=1e-5)
    assert_allclose((directions @ hessian * directions).sum(axis=1), curvatures, rtol=1e-4)
    assert relative_error((directions @ gauss_newton * directions).sum(axis=1), curvatures) > 0.01


def theorem_1(belief, observation, decay_rate, connection):
    """Eq. 34 and 35 over one second, by a general solver."""
    energy, (velocity, density) = Energy(observation, observation.noise(START)), observation.control[:2]

    def rate(_, y):
        logarithm, p = y[:6], y[6:].reshape(6, 6)
        gradient, hessian = energy.slope(SE3.plus(belief.mean, logarithm))
        c = -SE3.ad(velocity) + connection * contract(p @ gradient, christoffel_symbols(SE3))
        change = decay_rate * p + density * observation.control.period + c @ p + p @ c.T - p @ hessian @ p
        return np.r_[SE3.right_jacobian_inverse(logarithm) @ (velocity - p @ gradient), change.ravel()]

    y = solve_ivp(rate, (0, 1), np.r_[np.zeros(6), belief.covariance.ravel()], rtol=1e-7, atol=1e-9).y[:, -1]
    return Gaussian(SE3.plus(belief.mean, y[:6]), y[6:].reshape(6, 6))


@pytest.mark.parametrize("decay_rate", [0.0, 1.0, -2.0])
def test_the_continuous_filter_solves_the_papers_equations(decay_rate):
    control = Control(np.array([0.1, 0, -0.1, 0.2, 0, 0.1]), 0.01 * np.eye(6), period=1.0)
    prior, observation = Gaussian(START, random_covariance(6, 0.2)), view_from([0.2, 0, 0.4, 0.5, 0, 0], 0.1, control)
    belief = make("mef", decay_rate=decay_rate).observe(prior, observation, 1.0, steps=50)
    exact = theorem_1(prior, observation, decay_rate, connection=1)
    assert_allclose(SE3.minus(belief.mean, exact.mean), 0, atol=1e-3)
    assert relative_error(belief.covariance, exact.covariance) < 2e-3
    for connection in (0, -1):  # left out, and with the sign of eq. 39 as printed
        assert relative_error(theorem_1(prior, observation, decay_rate, connection)[1], exact.covariance) > 0.01


def test_a_stiff_update_lands_on_the_measurement():
    step = [0.05, -0.05, 0.1, 0.3, 0.2, -0.2]
    belief, _ = make("mef").update(Gaussian(START, np.eye(6)), view_from(step, 1e-10))
    assert_allclose(SE3.minus(belief.mean, START), step, atol=1e-4)
    assert 0 < np.linalg.eigvalsh(belief.covariance).min() < np.linalg.eigvalsh(belief.covariance).max() < 1e-6


def test_an_indefinite_hessian_gives_a_safe_step():
    prior, observation = Gaussian(np.full(1, 0.2), np.ones((1, 1))), seeing(np.cos, -0.5, 0.01, LINE)
    assert Energy(observation, 0.01 * np.eye(1)).slope(prior.mean).hessian[0, 0] < -100
    belief, _ = make("mef").update(prior, observation)
    assert np.cos(belief.mean[0]) == pytest.approx(-0.5, abs=0.1)
    assert 0 < belief.covariance[0, 0] < 0.1


def test_a_positive_decay_rate_forgets():
    prior = Gaussian(np.zeros(1), np.ones((1, 1)))
    assert make("mef", decay_rate=0.5).predict(prior, LINE, STILL, 2.0).covariance[0, 0] == pytest.approx(np.e)
