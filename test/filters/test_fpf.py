"""The feedback particle filter against exact posteriors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lg_estimator.arrays import derivative_at_zero
from lg_estimator.filters import Gaussian
from lg_estimator.filters.galerkin import basis
from lg_estimator.filters.particles import Particles
from lg_estimator.groups import SO2, SO3, Rn
from lg_estimator.models import Control
from toys import START, Driven, make, relative_error, seeing


@pytest.mark.parametrize("group", [SO2, SO3], ids=["SO2", "SO3"])
def test_the_basis_derivatives_are_the_numerical_ones(group):
    rotation = group.exp(np.array([0.7, -1.2, 0.4])[: group.dim])
    numerical = derivative_at_zero(lambda step: basis(group, group.plus(rotation, step), 3)[0], group.dim)
    assert_allclose(basis(group, rotation[None], 3)[1][0], numerical.T, atol=1e-7)


def test_it_keeps_both_peaks_and_moves_each_to_where_the_measurement_says():
    angles = np.random.default_rng(0).normal(np.repeat([-1.2, 1.2], 500), 0.4)[:, None]
    prior = Particles(SO2, SO2.exp(angles), np.eye(2))
    belief, _ = make("fpf").update(prior, seeing(lambda r: r[..., 0, :1], 0.7, 0.01, Driven(SO2)))
    grid = np.linspace(0, np.pi, 2000)
    density = np.exp(-((grid - 1.2) ** 2) / (2 * 0.4**2) - (np.cos(grid) - 0.7) ** 2 / (2 * 0.01))
    mean = np.average(grid, weights=density)
    spread = np.sqrt(np.average((grid - mean) ** 2, weights=density))
    after = SO2.log(belief.states)[:, 0]
    for peak in (after[after > 0], -after[after < 0]):
        assert len(peak) == pytest.approx(500, abs=30)
        assert peak.mean() == pytest.approx(mean, abs=0.03)
        assert peak.std() == pytest.approx(spread, rel=0.25)
    assert len(np.unique(after)) == 1000  # nothing was resampled


@pytest.mark.parametrize("angle", [0.0, np.pi], ids=["at the identity", "half a turn from it"])
def test_two_directions_on_so3_give_the_weighted_posterior(angle):
    model, centre = Driven(SO3), SO3.exp(np.array([0, angle, 0]))

    def directions(rotation):
        return rotation[..., ::2, :].reshape((*rotation.shape[:-2], 6))

    observation = seeing(directions, directions(SO3.plus(centre, np.array([0.2, -0.3, 0.1]))), 0.01, model)
    filter_ = make("fpf", particles=2000)
    belief, _ = filter_.update(filter_.belief_from(Gaussian(centre, 0.04 * np.eye(3)), model), observation)
    samples = SO3.plus(centre, np.random.default_rng(1).normal(0, 0.2, (200_000, 3)))
    weights = np.exp(-np.square(observation.misfit(samples)).sum(axis=1) / (2 * 0.01))
    errors = SO3.minus(samples, belief.gaussian().mean)
    assert_allclose(np.average(errors, axis=0, weights=weights), 0, atol=0.015)
    assert relative_error(belief.gaussian().covariance, np.cov(errors.T, aweights=weights)) < 0.1


def test_a_continuous_observation_settles_at_the_kalman_bucy_variance():
    model, filter_, dt = Driven(Rn(1)), make("fpf", particles=2000), 0.01
    control = Control(np.zeros(1), np.full((1, 1), 0.4))
    belief = filter_.belief_from(Gaussian(np.zeros(1), np.ones((1, 1))), model)
    for _ in range(400):
        belief = filter_.observe(belief, seeing(lambda x: x, 2.0, 0.1, model, control), dt)
    assert belief.gaussian().mean[0] == pytest.approx(2, abs=0.01)
    assert belief.gaussian().covariance[0, 0] == pytest.approx(np.sqrt(0.4 * 0.1), rel=0.06)


def test_the_seed_alone_decides_the_particles():
    def particles(seed):
        filter_, control = make("fpf", seed=seed), Control(np.ones(6), np.eye(6))
        belief = filter_.belief_from(Gaussian(START, 0.1 * np.eye(6)), Driven())
        first, again = (filter_.predict(belief, Driven(), control, 0.1).states for _ in range(2))
        assert np.array_equal(first, again)  # as after a rewind
        return first

    assert np.array_equal(particles(1), particles(1))
    assert not np.allclose(particles(1), particles(2))
