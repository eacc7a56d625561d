"""The filter x model suite, for sensors with states of their own."""

from copy import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose
from setups import FRAME, MEASUREMENTS, SETUPS, settings_for

from lg_estimator.filters import Gaussian
from lg_estimator.learning.augmented import augmented
from lg_estimator.learning.blocks import OwnFrame, Wander, YawOffset
from lg_estimator.learning.sensed import Sensed
from lg_estimator.learning.views import Framed, Turned, Wandering
from lg_estimator.measurements import Measurement, Observation
from lg_estimator.models import Control, Model
from support import FILTERS, FIX, IMU, WHEELS

# Beside each model's own sensors. None of them gives a whole twist, so none takes over the drive.
ERRING = {
    "gnss": {"type": "gnss", "topic": "/a", "learn": "wander mount time_offset"},
    "lidar": FIX | {"own_frame": True, "learn": "mount time_offset"},
    "compass": IMU | {"fuse": "yaw"},
    "witness": FIX | {"learn": "none"},
}
SPEED = {"speed": WHEELS | {"fuse": "vx vyaw", "learn": "scale turn_scale mount"}}
DRIVERS = {"planar driven": "scale turn_scale mount", "rigid_body 1 driven": "scale turn_scale", "inertial": "mount"}
SEEN = [("gnss", "position"), ("lidar", "pose"), ("compass", "x y yaw"), ("speed", "twist")]


@pytest.fixture(params=SETUPS, scope="module")
def model(request):
    name, sensors, *order = SETUPS[request.param]
    if learn := DRIVERS.get(request.param):
        sensors = {"imu": sensors["imu"] | {"learn": learn}}
    speed = {} if "driven" in request.param or name == "pendulum" else SPEED
    settings = settings_for(name, sensors | ERRING | speed, *order)
    model = augmented(settings.model, [sensor.feed for sensor in settings.sensors])
    assert {slot.block.name for slot in model.slots if slot.sensor == "imu"} >= set((learn or "").split())
    assert model.group.dim > settings.model.group.dim
    return model


@pytest.fixture
def state(model):
    step = np.random.default_rng(1).normal(size=model.group.dim)
    step[model.inner.group.dim :] *= 0.1
    return model.group.plus(model.initial()[0], step)


@pytest.fixture
def control(model):
    size = len(model.control_axes)
    return Control(np.random.default_rng(2).normal(size=size) * 2, 0.01 * np.eye(size)) if size else None


def sensed(model, control, sensor, kind):
    view = model.seen_by(sensor, control, np.linspace(-1, 1, 6))
    for slot in model.slots_of(Wander, sensor):
        view = Wandering(view, slot, np.linspace(0.5, 2, slot.block.size))
    for slot in model.slots_of(OwnFrame, sensor):
        view = Framed(view, slot, FRAME)
    for slot in model.slots_of(YawOffset, sensor):
        view = Turned(view, slot)
    return Sensed(copy(MEASUREMENTS[kind]), view)


def test_the_models_jacobians_are_the_numerical_ones(model, state, control):
    dt = 0.01
    (after, analytic), (expected, numerical) = (
        kind.linearised_step(model, state, control, dt) for kind in (type(model), Model)
    )
    assert_allclose(after, expected, atol=1e-13)
    assert_allclose(analytic, numerical, atol=dt**3)
    assert_allclose(model.velocity_jacobian(state, control), Model.velocity_jacobian(model, state, control), atol=1e-6)
    assert_allclose(model.pose_jacobian(state), Model.pose_jacobian(model, state), atol=1e-6)
    assert_allclose(model.twist_jacobian(state, control), Model.twist_jacobian(model, state, control), atol=1e-6)


def test_the_padded_prediction_is_the_whole_one(model, state, control):
    root = np.random.default_rng(3).normal(size=(model.group.dim,) * 2)
    found, expected = (kind.predicted(model, state, root @ root.T, control, 0.02) for kind in (type(model), Model))
    assert_allclose(found[0], expected[0], atol=1e-13)
    assert_allclose(found[1], expected[1], atol=1e-10)


@pytest.mark.parametrize(("sensor", "kind"), SEEN)
def test_a_sensors_jacobian_is_the_numerical_one(model, state, control, sensor, kind):
    plain, elsewhere = sensed(model, control, sensor, kind), model.group.plus(state, np.full(model.group.dim, 0.05))
    for measurement in (plain, plain.given(model, elsewhere, np.eye(model.group.dim), control)):
        numerical = Measurement.jacobian(measurement, model, state, control)
        assert_allclose(measurement.jacobian(model, state, control), numerical, atol=1e-5)


@pytest.mark.parametrize("name", FILTERS)
def test_every_filter_draws_every_model_and_its_sensors_states_toward_a_measurement(name, model, state, control):
    filter_ = settings_for("planar", {"wheels": WHEELS}, filter=name).filter
    prior = filter_.belief_from(Gaussian(state, 0.003 * np.eye(model.group.dim)), model)
    prior = filter_.predict(prior, model, control, 0.02)
    mean, covariance = prior.gaussian()
    for sensor, kind in SEEN:
        measurement = sensed(model, control, sensor, kind)
        true = model.group.plus(mean, np.full(model.group.dim, 0.05))
        measurement.inner.value = measurement.value = measurement.predict(model, true, control)
        observation = Observation(measurement.given(model, mean, covariance, control), model, control)

        updated, innovation = filter_.update(prior, observation)

        jacobian = observation.jacobian(mean)
        assert_allclose(innovation.covariance, jacobian @ covariance @ jacobian.T + observation.noise(mean), atol=0.05)
        before, after = (observation.residual(observation.predict(b.gaussian().mean)) for b in (prior, updated))
        assert np.linalg.norm(after) <= np.linalg.norm(before) + 1e-12
        own = np.s_[model.inner.group.dim :]
        narrowed = updated.gaussian().covariance.diagonal()[own].sum() < covariance.diagonal()[own].sum()
        assert narrowed or not jacobian[:, own].any()
        assert np.linalg.eigvalsh(updated.gaussian().covariance).min() > 0
