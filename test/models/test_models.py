"""Every model against the contract, and every measurement on every model."""

from copy import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from setups import FRAME, MEASUREMENTS, SETUPS, settings_for

from lg_estimator.filters import Gaussian
from lg_estimator.filters.algebra import error_dynamics
from lg_estimator.groups import SE3, SO3
from lg_estimator.measurements import Measurement, Observation
from lg_estimator.measurements.motion import Gyro
from lg_estimator.measurements.pose import pose_measurement
from lg_estimator.models import Control, Model
from lg_estimator.plugins.registry import plugin_names
from lg_estimator.simulation.motion import flight, pose_from, truth_at
from support import FILTERS, WHEELS

DRIVEN = [name for name, setup in SETUPS.items() if settings_for(*setup).model.control_axes]


@pytest.fixture(params=[*SETUPS, *(f"{name}, silent" for name in DRIVEN)])
def setting(request):
    return request.param


@pytest.fixture
def model(setting):
    return settings_for(*SETUPS[setting.removesuffix(", silent")]).model


@pytest.fixture
def state(model):
    return model.group.exp(np.random.default_rng(1).normal(size=model.group.dim))


@pytest.fixture
def control(setting, model):
    size = len(model.control_axes)
    if setting not in DRIVEN:
        return None
    return Control(np.random.default_rng(2).normal(size=size) * 2, 0.01 * np.eye(size))


def test_the_analytic_step_jacobian_is_the_numerical_one(model, state, control):
    dt = 0.01
    after, analytic = model.linearised_step(state, control, dt)
    expected, numerical = Model.linearised_step(model, state, control, dt)
    assert_allclose(after, expected, atol=1e-14)
    assert_allclose(analytic, numerical, atol=dt**3)


def test_the_step_follows_the_continuous_motion(model, state, control):
    fine = state
    for _ in range(50):
        fine = Model.step(model, fine, control, 2e-4)
    assert_allclose(model.group.minus(model.step(state, control, 0.01), fine), 0, atol=5e-6)


def test_the_step_noise_follows_the_density(model, state, control):
    assert_allclose(model.step_noise(state, control, 1e-7) / 1e-7, model.noise_density(state, control), atol=1e-6)
    assert np.linalg.eigvalsh(model.step_noise(state, control, 0.1)).min() > 0


def test_the_step_noise_is_van_loans(model, state, control):
    """Compared as correlations, so that no term is too small to matter. A step leaves out what is of higher order."""
    dt, size = 1e-3, model.group.dim
    drift = error_dynamics(model, state, control, model.velocity(state, control))
    blocks = expm(np.block([[-drift, model.noise_density(state, control)], [np.zeros((size, size)), drift.T]]) * dt)
    expected = blocks[size:, size:].T @ blocks[:size, size:]
    scales = np.outer(*[np.sqrt(expected.diagonal())] * 2)
    assert_allclose(model.step_noise(state, control, dt) / scales, expected / scales, atol=0.02)


def test_the_analytic_view_jacobians_are_the_numerical_ones(model, state, control):
    assert_allclose(model.velocity_jacobian(state, control), Model.velocity_jacobian(model, state, control), atol=1e-7)
    assert_allclose(model.pose_jacobian(state), Model.pose_jacobian(model, state), atol=1e-7)
    assert_allclose(model.twist_jacobian(state, control), Model.twist_jacobian(model, state, control), atol=1e-7)


def test_a_batch_of_states_equals_its_members(model, control):
    states = model.group.exp(np.random.default_rng(3).normal(size=(4, model.group.dim)))
    views = [lambda x: model.step(x, control, 0.1), model.pose, lambda x: model.twist(x, control)]
    for view in [*views, lambda x: model.velocity(x, control)]:
        assert_allclose(view(states), [view(state) for state in states], atol=1e-13)


def test_the_twist_rate_is_the_twists_derivative(model, state):
    change = model.twist(model.step(state, None, 1e-6), None) - model.twist(state, None)
    assert_allclose(model.twist_rate(state), change / 1e-6, atol=1e-4)


def test_the_setups_cover_every_model():
    assert {setup[0] for setup in SETUPS.values()} == set(plugin_names(Model))


def test_moving_a_state_keeps_its_twist(model, state, control):
    if model.hangs:  # it cannot leave its wire
        target = model.pose(model.group.exp(np.full(model.group.dim, 0.3)))
        assert_allclose(model.pose(model.moved(state, target))[:3, :3], target[:3, :3], atol=1e-13)
        return
    moved = model.moved(state, FRAME)
    position = FRAME[:3, 3] * ("x" in model.axes)
    assert_allclose(model.pose(moved), SE3.from_parts(FRAME[:3, :3], position), atol=1e-13)
    assert_allclose(model.twist(moved, control), model.twist(state, control), atol=1e-13)


@pytest.mark.parametrize("measurement", MEASUREMENTS.values(), ids=MEASUREMENTS)
def test_the_analytic_measurement_jacobian_is_the_numerical_one(model, state, control, measurement):
    numerical = Measurement.jacobian(measurement, model, state, control)
    assert numerical.shape == (len(measurement.covariance), model.group.dim)
    assert_allclose(measurement.jacobian(model, state, control), numerical, atol=1e-6)


@pytest.mark.parametrize("measurement", MEASUREMENTS.values(), ids=MEASUREMENTS)
@pytest.mark.parametrize("name", FILTERS)
def test_every_filter_draws_every_model_toward_every_measurement(name, model, state, control, measurement):
    filter_ = settings_for("planar", {"wheels": WHEELS}, filter=name).filter
    belief = filter_.belief_from(Gaussian(state, 0.01 * np.eye(model.group.dim)), model)
    belief = filter_.predict(belief, model, control, 0.02)
    mean, covariance = belief.gaussian()
    measurement = copy(measurement)
    measurement.value = measurement.predict(model, model.group.plus(mean, np.full(model.group.dim, 0.1)), control)
    observation = Observation(measurement, model, control)

    updated, innovation = filter_.update(belief, observation)

    expected = observation.jacobian(mean) @ covariance @ observation.jacobian(mean).T + observation.noise(mean)
    assert_allclose(innovation.covariance, expected, atol=0.05)
    before, after = (observation.residual(observation.predict(b.gaussian().mean)) for b in (belief, updated))
    assert np.linalg.norm(after) <= np.linalg.norm(before) + 1e-12
    assert np.linalg.eigvalsh(updated.gaussian().covariance).min() > 0


def test_each_gyro_has_a_bias_of_its_own():
    model = settings_for(*SETUPS["planar with gyros"]).model
    state = model.group.exp(np.array([0, 0, 0, 0.5, 0, 0, 0.01, 0.02]))
    assert model.other_states(state) == {"imu_gyro_bias_z": 0.01, "other_gyro_bias_z": 0.02}
    gyro = Gyro(np.zeros(1), np.eye(1), ("vyaw",), "other")
    assert_allclose(gyro.predict(model, state, None), [0.52])
    assert_allclose(gyro.jacobian(model, state, None), Measurement.jacobian(gyro, model, state, None), atol=1e-9)


def test_an_ideal_imu_integrates_to_the_true_path():
    model, motion, dt = settings_for(*SETUPS["inertial"]).model, flight(tilt=2.5), 0.005
    start = truth_at(motion, np.array([5.0]), np.eye(4))
    state = model.moved(model.group.exp(np.r_[np.zeros(6), start.twist[0, 3:], np.zeros(6)]), start.pose[0])
    midpoints = truth_at(motion, 5 + dt * (np.arange(600) + 0.5), np.eye(4))
    for twist, force in zip(midpoints.twist, midpoints.specific_force, strict=True):
        state = model.step(state, Control(np.r_[twist[:3], force], np.eye(6)), dt)
    assert_allclose(SE3.minus(model.pose(state), motion(np.array(8.0))), 0, atol=1e-3)


@pytest.mark.parametrize("pitch", [0.0, 0.7, np.pi / 2, 2.0])
def test_a_wrong_yaw_is_not_a_tilt_at_any_pitch(pitch):
    true = pose_from((0, 0, 0), (0, pitch, 0))
    seen = SE3.from_parts(SO3.about_z(2.5), np.zeros(3)) @ true
    orientation = pose_measurement(seen, np.eye(3), ("roll", "pitch", "yaw"), np.eye(4), np.eye(4))
    assert_allclose(orientation.difference(seen, true), [0, 0, 2.5], atol=1e-12)
