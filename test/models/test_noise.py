"""What noise means in physical units, and what weight a measurement gets: each against sampling or a closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_continuous_lyapunov
from setups import FRAME, MOUNT, SETUPS, settings_for

from lg_estimator.filters import Gaussian, Innovation
from lg_estimator.fusion.estimate import estimate_from
from lg_estimator.fusion.hypotheses import Hypothesis
from lg_estimator.groups import SE3, SO3, Rn
from lg_estimator.measurements import Measurement
from lg_estimator.measurements.consensus import robust_fit
from lg_estimator.measurements.direction import Compass, Gravity
from lg_estimator.measurements.height import ScaledHeight
from lg_estimator.measurements.landmarks import Landmarks
from lg_estimator.measurements.motion import FixedFrameVelocity, Gyro, SpecificForce, Twist
from lg_estimator.measurements.pose import pose_measurement
from lg_estimator.measurements.projection import Projection, Tracks, Whitening
from lg_estimator.measurements.ranges import Echo, Range
from lg_estimator.measurements.rest import Unmoving
from lg_estimator.measurements.trilateration import can_trilaterate, trilaterate
from lg_estimator.measurements.wire import WireLength, WireRotation
from lg_estimator.models import Control
from lg_estimator.models.axes import ACCELERATION, ANGULAR_VELOCITY, LINEAR_VELOCITY, POSITION, TWIST
from lg_estimator.models.swing import swing_angles, swing_rates
from lg_estimator.models.vehicle import held_density
from lg_estimator.simulation.motion import pose_from
from lg_estimator.stereo_odometry.simulation.tracks import scattered_points, seen_after
from support import IMU
from toys import START, Driven, random_covariance, relative_error


def normal(covariance, count=20_000):
    return np.random.default_rng(0).multivariate_normal(np.zeros(len(covariance)), covariance, count)


def model_of(setup, **options):
    return settings_for(*SETUPS[setup], **options).model


# Models


def test_a_samples_variance_integrates_to_its_density():
    control = Control(np.zeros(1), np.array([[0.04]]), period=0.1)
    assert control.density[0, 0] == pytest.approx(normal(0.04 * np.eye(10)).sum(axis=1).var() * 0.1**2, rel=0.05)


def test_a_held_velocity_strays_as_far_as_it_changes_between_samples():
    """Samples that scatter by s beyond their noise differ by 2 s, and a velocity that is so wrong adds 2 s t^2."""
    held = Control(np.zeros(1), np.array([[0.01]]), period=0.1, scatter=np.array([0.05]), age=0.25)
    assert (held_density(held) - held.density)[0, 0] * 0.5 == pytest.approx(2 * 0.04 * 0.5**2)


def test_a_gyro_is_as_noisy_as_its_density_its_scale_and_its_vibration_say():
    attitude = model_of("attitude", gyro_noise=0.01, gyro_scale_noise=0.003)
    turning = Control(np.array([3.0, 0, 4]), np.zeros((3, 3)), period=0.005)
    assert attitude.noise_density(attitude.initial()[0], turning)[0, 0] == pytest.approx(0.01**2 + (5 * 0.003) ** 2)
    assert attitude.twist_noise(turning)[0, 0] == pytest.approx(0.01**2 * 200)
    assert not attitude.gyro_bias_jacobian(attitude.initial()[0], "another").any()
    inertial = model_of("inertial", gyro_vibration=0.5)
    shaken = Control(np.zeros(6), np.zeros((6, 6)), period=0.005, scatter=np.full(6, 4.0))
    assert inertial.noise_density(inertial.initial()[0], shaken)[0, 0] == pytest.approx((0.5 * 2) ** 2 * 0.005)


def test_a_pendulums_noise_is_an_acceleration_of_its_load():
    model = model_of("pendulum on a trolley", swing_noise=0.3, hoist_noise=0.2)
    state, pivot = model.initial()[0], Control(np.r_[np.zeros(5), 9.8], 0.16 * np.eye(6), period=1.0)
    of_velocity = model.twist_jacobian(state, None)[3:]
    density = of_velocity @ model.noise_density(state, pivot) @ of_velocity.T
    assert_allclose(density, np.diag([0.3**2 + 0.16, 0.3**2 + 0.16, 0.2**2]), atol=1e-8)


def test_a_pendulums_twist_keeps_the_variance_that_it_starts_with():
    model = model_of("pendulum")
    state, covariance = model.initial()
    assert covariance[3, 3] == pytest.approx(0.5**2 * model.gravity / 2)  # the rate of a swing of 0.5 rad
    twist = np.ix_([2, 5], [2, 5])
    settled = solve_continuous_lyapunov(
        model.velocity_jacobian(state, None)[twist], -model.noise_density(state, None)[twist]
    )
    assert settled[0, 0] == pytest.approx(covariance[2, 2])


@pytest.mark.parametrize("load_length", [0.0, 0.5])
def test_a_hoisted_loads_twist_is_its_poses_derivative(load_length):
    model = settings_for(*SETUPS["pendulum on a trolley"], load_length=load_length).model
    state = model.group.exp(np.random.default_rng(1).normal(0, 0.4, model.group.dim))
    after = model.step(state, None, 1e-6)
    assert_allclose(model.twist(state, None), SE3.minus(model.pose(after), model.pose(state)) / 1e-6, atol=1e-4)
    before, later = model.other_states(state), model.other_states(after)
    rate = before.get("length_rate", -model.twist(state, None)[5])
    assert rate == pytest.approx((later["length"] - before["length"]) / 1e-6, abs=1e-4)
    assert np.linalg.eigvalsh(model.initial()[1]).min() >= 0


def test_swing_rates_are_the_angles_derivatives():
    direction, change = np.array([0.48, -0.6, 0.64]), np.cross([0.48, -0.6, 0.64], [0.3, 1.0, -0.7])
    expected = (swing_angles(direction + 1e-7 * change) - swing_angles(direction)) / 1e-7
    assert_allclose(swing_rates(direction, change), expected, atol=1e-5)


def test_on_a_round_earth_a_steady_sample_keeps_the_twist():
    model, rate = model_of("inertial"), np.array([0.1, -0.2, 0.3])
    earth = model.earth_at(50.0, 0.0, 0.4)
    state = model.group.exp(np.random.default_rng(1).normal(size=15))
    control = Control(model.steady_sample(state, rate, earth), np.eye(6), earth=earth)
    assert_allclose(model.twist(state, control)[:3], rate, atol=1e-12)
    assert_allclose(
        *(model.twist(own, control)[3:] for own in (state, model.step(state, control, 1e-6))), atol=1e-11, rtol=0
    )
    numerical = super(type(model), model).twist_jacobian(state, control)
    assert_allclose(model.twist_jacobian(state, control), numerical, atol=1e-7)


def test_the_published_turn_rate_has_the_gyros_noise():
    settings = settings_for(*SETUPS["inertial"], gyro_noise=0.01)
    model, control = settings.model, Control(np.zeros(6), np.zeros((6, 6)), period=0.005)
    only = (Hypothesis(Gaussian(model.initial()[0], 1e-12 * np.eye(15))),)
    estimate = estimate_from(only, model, control, 0)
    assert estimate.twist_covariance.max() == pytest.approx(0.01**2 * 200)


@pytest.mark.parametrize("load_length", [0.0, 0.03])
def test_a_short_wire_is_stepped_finely_enough(load_length):
    model = settings_for(*SETUPS["pendulum"], load_length=load_length, length=0.05, load_gyration=0.005).model
    start = fine = model.group.exp(0.1 * np.eye(model.group.dim)[0])
    for _ in range(100):
        fine = model.step(fine, None, 1e-3)
    assert_allclose(model.pose(model.step(start, None, 0.1)), model.pose(fine), atol=1e-6)


def test_ego_motions_noise_and_scale_are_as_its_options_say():
    sensors = {"imu": IMU, "a": {"type": "flow", "topic": "/a"}, "b": {"type": "flow", "topic": "/b"}}
    model = settings_for("ego_motion", sensors, 2, time_scale=0.5, linear_acceleration_noise=3.0).model
    state = model.group.exp(np.random.default_rng(1).normal(0, 0.3, model.group.dim))
    assert_allclose(model.noise_density(state, None).diagonal()[12:18], np.repeat([0.1 / 0.5, 3 / 0.5], 3) ** 2)
    assert model.other_states(state)["scale"] == pytest.approx(
        model.twist(state, None)[3] / model.group.part(state, 1)[3]
    )
    change = (model.twist(model.step(state, None, 1e-6), None) - model.twist(state, None)) / 1e-6
    assert_allclose(model.twist_rate(state), change, atol=1e-5)
    step = np.zeros(model.group.dim)
    step[model.motion_axes("b")] = 0.1
    assert_allclose(SE3.minus(model.motion(model.group.plus(state, step), "b"), model.motion(state, "b")), 0.1)


# Measurements


@pytest.mark.parametrize(
    "measurement",
    [
        Twist(np.zeros(6), 0.01 * np.eye(6), TWIST, MOUNT),
        Gyro(np.zeros(3), 0.01 * np.eye(3), ANGULAR_VELOCITY, "other"),
        FixedFrameVelocity(np.zeros(3), 0.01 * np.eye(3), LINEAR_VELOCITY, FRAME, MOUNT),
    ],
    ids=type,
)
def test_a_drivers_noise_adds_to_a_measurement_of_what_it_drives(measurement):
    model = model_of("attitude" if isinstance(measurement, Gyro) else "rigid_body 1 driven")
    noise = random_covariance(len(model.control_axes), 0.3)
    state = model.moved(model.initial()[0], START)
    samples = [measurement.predict(model, state, Control(value, noise)) for value in normal(noise, 2000)]
    expected = np.cov(np.transpose(samples)) + measurement.covariance
    assert relative_error(measurement.noise(model, state, Control(0 * noise[0], noise)), expected) < 0.1


def test_an_accelerometer_feels_the_pull_of_a_turn():
    model = model_of("rigid_body")
    state = model.group.exp(np.r_[np.zeros(6), 0, 0, 0.5, 4, 0, 0, np.zeros(model.group.dim - 12)])
    felt = SpecificForce(np.zeros(3), np.eye(3), ACCELERATION).predict(model, state, None)
    assert_allclose(felt, [0, 4 * 0.5, model.gravity])


def test_standing_still_for_longer_tells_more():
    model, control = model_of("attitude"), Control(np.zeros(3), 0.01 * np.eye(3), period=0.01)
    measured = Unmoving(model, model.initial()[0], control, 4.0)
    assert_allclose(measured.covariance, (0.01 / 400 + 2e-4**2) * np.eye(3))  # the mean of 400 samples, and a tremble


def test_a_force_that_is_off_tilts_the_first_pose():
    model = model_of("attitude")
    start = Gravity(np.array([0, 0, model.gravity]), np.eye(3), np.zeros((3, 3)), "imu", 0.5).as_pose(model)
    assert_allclose(start.covariance, np.arctan(0.5 / model.gravity) ** 2 * np.eye(2), rtol=0.01)


def test_a_compass_is_as_sure_as_its_field_and_the_tilt_allow():
    model, field = model_of("attitude"), np.array([0.0, 0.6, -0.8])
    compass, covariance = Compass(field, 1e-5, 0.0, np.eye(4)), np.diag([1e-5, 2e-5, 0, 0, 0, 0])
    errors = normal(covariance[:3, :3] + 1e-5 * np.eye(3))
    sampled = compass.predict(model, model.group.exp(np.pad(errors, ((0, 0), (0, 3)))), None).var()
    assert compass.given(model, model.initial()[0], covariance, None).covariance[0, 0] == pytest.approx(
        sampled, rel=0.04
    )
    vague = compass.given(model, model.initial()[0], np.diag([0, 0.05**2 * (0.6 / 0.8) ** 2, 0, 0, 0, 0]), None)
    assert vague.covariance[0, 0] == pytest.approx(2 * 0.05**2, rel=0.01)  # from 0.05 rad on, it counts more than once
    assert_allclose(compass.difference(np.array([3.0, 1.0]), np.array([-3.0, 0.5])), [6 - 2 * np.pi, 0.5])


def test_beside_an_accelerometers_bias_a_compass_leaves_the_tilts_error_in_the_heading():
    model, compass = model_of("inertial"), Compass(np.array([0.0, 0.6, -0.8]), 1e-9, 0.0, np.eye(4))
    of_tilt, of_heading = 1e-5 * (0.8 / 0.6) ** 2, 4e-5
    noise = compass.given(model, model.initial()[0], np.diag([0, 1e-5, of_heading, *np.zeros(12)]), None).covariance
    assert 1 / (1 / of_heading + 1 / noise[0, 0]) == pytest.approx(of_tilt, rel=1e-6)


def test_a_tilt_is_told_from_a_yaw_that_is_wrong_too():
    true = pose_from((0, 0, 0), (0.3, 0.4, 0))
    seen = SE3.from_parts(SO3.about_z(2.0) @ SO3.exp(np.array([0.01, 0, 0])), np.zeros(3)) @ true
    orientation = pose_measurement(seen, np.eye(3), ("roll", "pitch", "yaw"), np.eye(4), np.eye(4))
    *tilt, turn = orientation.difference(seen, true)
    assert_allclose([np.hypot(*tilt), turn], [0.01, 2.0])
    assert tilt[0] > 0.009


def test_a_wires_length_and_rotation_carry_their_noise():
    assert WireLength(4.0, 0.02).covariance[0, 0] == pytest.approx(np.log(4 + normal([[0.02**2]])).var(), rel=0.05)
    upright = WireRotation(np.eye(3)[2], np.eye(3)[:2], np.array([1e-4, 4e-4]))
    assert_allclose(upright.covariance, np.diag([4e-4, 1e-4, 1]))


def test_a_wrong_landmark_is_widened_and_landmarks_far_from_the_origin_give_the_pose():
    mapped = np.array([[50.0, 20, 0], [53, 21, 1], [51, 25, 0], [48, 22, 2]])
    true, model = pose_from((49, 19, 0.5), (0.1, 0.2, 2.0)), Driven()
    model.axes = (*POSITION, "roll", "pitch", "yaw")
    seen = (mapped - true[:3, 3]) @ true[:3, :3]
    assert_allclose(
        Landmarks(seen, mapped, np.full(3, 0.01), [0, 1, 2], np.eye(4), 25).as_pose(model).value, true, atol=1e-9
    )
    seen[:2, 0] += 3
    half_wrong = Landmarks(seen, mapped, np.full(3, 0.01), [0, 1, 2], np.eye(4), 25)
    assert_allclose(
        half_wrong.given(model, true, 1e-6 * np.eye(6), None).covariance.diagonal()[::3], [9, 9, 0, 0], atol=1e-3
    )


def test_a_majority_of_wrong_landmarks_is_left_to_the_gate():
    mapped = np.eye(3) * 5
    wrong = Landmarks(mapped + np.diag([3.0, 3, 0]), mapped, np.full(3, 0.01), [0, 1, 2], np.eye(4), 25)
    assert wrong.given(Driven(), np.eye(4), 1e-6 * np.eye(6), None) is wrong


def test_a_point_is_seen_as_a_pinhole_sees_it():
    motion = pose_from((0.3, -0.2, 0.5), (0.1, -0.2, 0.3))
    x, y, z, _ = SE3.inverse(motion) @ [2.0, 1, 4, 1]
    assert_allclose(Projection(Tracks.of(np.array([[2.0, 1, 4, 0, 0]])), motion).misfit[:, 0], [x / z, y / z])


@pytest.mark.parametrize("expected", [0, 1])
def test_the_prediction_chooses_between_motions_that_have_as_many_points(expected):
    motions = SE3.exp(np.array([[0, 0.02, 0, 0, 0, 1.0], [0, 0, 0, 0.5, 0, 0.8]]))
    for seed in range(10):
        random = np.random.default_rng(seed)
        points = scattered_points(random, 90, (5.0, 15.0))
        seen = np.vstack([seen_after(own, motion) for own, motion in zip(np.split(points, 2), motions, strict=True)])
        tracks = Tracks.of(random.permutation(np.hstack([points, seen + random.normal(0, 2e-4, seen.shape)])))
        predicted = SE3.plus(motions[expected], random.normal(0, 0.003, 6))
        fit = robust_fit(tracks, predicted, 0.003**2 * np.eye(6), 1e6, None)
        assert np.linalg.norm(SE3.minus(fit.motion, motions[expected])) < 0.01


def test_a_depths_error_is_whitened_with_the_images():
    motion, baseline, row = SE3.exp(np.array([0.1, 0.2, 0, 0.5, 0.2, 1.0])), 0.2, np.array([2.0, 1, 4, 0, 0])
    tracks, noise = Tracks.of(np.tile(row, (20_000, 1))), normal(1e-8 * np.eye(3)).T
    misfits = Projection(tracks._replace(nearness=tracks.nearness + noise[2] / baseline), motion).misfit + noise[:2]
    whitened = Whitening.at(Projection(tracks, motion), baseline)(misfits)
    assert_allclose(np.cov(whitened) / 1e-8, np.eye(2), atol=0.04)


def test_the_robust_fit_measures_the_flows_noise():
    random, motion, errors = np.random.default_rng(0), SE3.exp(np.array([0, 0.02, 0, 0, 0, 1.0])), []
    for _ in range(100):
        points = scattered_points(random, 60)
        seen = seen_after(points, motion) + random.normal(0, 3e-3, (60, 2))
        fit = robust_fit(Tracks.of(np.hstack([points, seen])), np.eye(4), np.eye(6), 1e6, None)
        errors.append(np.square(SE3.minus(fit.motion, motion) @ fit.jacobian).sum() / 6)
    assert 0.5 < np.mean(errors) < 1.2


class Tagged(Driven):
    """A pose that drives along x, with a sensor's errors that are known but for a step along the last three axes."""

    errors = {"scale": 1.1, "offset": 0.4, "wander": 0.05}  # noqa: RUF012

    def twist(self, state, control):
        return np.array([0, 0, 0, 2.0, 0, 0])

    def learnt(self, state, name):
        return np.full((*state.shape[:-2], 1), self.errors[name])

    def learnt_jacobian(self, name):
        return np.zeros((1, 6))


class Rising(Tagged):
    """Its state is its height and each of the errors."""

    group = Rn(4)

    def pose(self, state):
        return SE3.from_parts(np.broadcast_to(np.eye(3), (*state.shape[:-1], 3, 3)), state[..., :1] * [0, 0, 1.0])

    def learnt(self, state, name):
        return state @ self.learnt_jacobian(name).T

    def learnt_jacobian(self, name):
        return np.eye(4)[[1 + list(self.errors).index(name)]]


ANCHORS, TAG = (
    np.array([[9.0, 1, 3], [-4, 6, 0], [2, -9, 5], [0, 3, -6], [8, 8, 8], [-7, -5, 1]]),
    np.array([0.3, -0.2, 0.5]),
)


def echo(anchor, longer=0.0, age=0.0, pose=START):
    tag = (pose @ [*(TAG - [2 * age, 0, 0]), 1])[:3]
    return Echo(anchor, 1.1 * np.linalg.norm(tag - anchor) + 0.45 + longer, 0, age)


def ranged(latest, earlier=(), variance=0.01, axes=POSITION):
    return Range(latest, earlier, variance, axes, TAG, 0)


@pytest.mark.parametrize(
    ("model", "state", "measurement"),
    [
        (Tagged(), START, ranged([echo(ANCHORS[0])])),
        (Rising(), np.array([2.0, 1.1, 0.4, 0.05]), ranged([echo(ANCHORS[0])])),
        (Rising(), np.array([2.0, 1.1, 0.4, 0.05]), ScaledHeight(0.0, 1.0, TAG, FRAME)),
    ],
)
def test_a_jacobian_by_a_sensors_errors_is_the_numerical_one(model, state, measurement):
    assert_allclose(
        measurement.jacobian(model, state, None), Measurement.jacobian(measurement, model, state, None), atol=1e-7
    )


def weighed(measurement, stddev=0.0):
    return measurement.given(Tagged(), START, stddev**2 * np.diag([0, 0, 0, 1.0, 1, 1]), None)


def test_a_range_reads_its_errors_and_allows_for_the_spheres_curvature():
    measurement = ranged([echo(ANCHORS[0])], variance=1e-6)
    assert_allclose(measurement.predict(Tagged(), START, None), measurement.value)
    assert measurement.trusted_less(4.0).covariance[0, 0] == pytest.approx(4e-6)
    toward = (START @ [*TAG, 1])[:3] - ANCHORS[0]
    distance, errors = np.linalg.norm(toward), normal(0.25 * np.eye(3))
    missed = np.linalg.norm(toward + errors, axis=1) - distance - errors @ toward / distance
    assert 1 < weighed(measurement, 0.5).covariance[0, 0] / np.square(missed).mean() < 1.6  # exact for one axis across


def test_a_long_range_loses_weight_and_a_short_one_does_not():
    spread = 0.01 + (1.1 * 0.05) ** 2

    def variance(*sigmas):
        own, *earlier = (echo(ANCHORS[0], count * spread**0.5, 0.01 * age) for age, count in enumerate(sigmas))
        return weighed(ranged([own], earlier), 0.05).covariance[0, 0]

    assert_allclose([variance(-4), variance(2.4), variance(1, 1, 1, 1)], 0.01, rtol=1e-3)
    assert variance(3) == pytest.approx(0.01 + spread * ((3 / 2.5) ** 8 - 1), rel=1e-3)
    together = 2**2 * spread / (spread - 0.01 * 3 / 4)  # the mean of four has a quarter of the noise
    assert variance(2, 2, 2, 2) == pytest.approx(0.01 + spread * ((together / 2.5**2) ** 4 - 1), rel=1e-2)


@pytest.mark.parametrize(
    ("longer", "is_lost"), [((0, 3, 0, 0), False), ((0, 3, 2, 0), False), ((0, 3, -2, 0), True), ((0, 3, 2, 3), True)]
)
def test_ranges_that_no_wall_explains_go_to_the_gate(longer, is_lost):
    latest = [echo(anchor, own, 0.4 * age) for age, (anchor, own) in enumerate(zip(ANCHORS, longer, strict=False))]
    judged = weighed(ranged(latest))
    assert judged.value[0] == latest[is_lost].distance
    assert judged.covariance[0, 0] == pytest.approx(0.01 + is_lost * (0.5 / 2 * 0.4**2) ** 2)


def test_long_ranges_that_agree_on_another_place_are_no_walls():
    anchors = START[:3, 3] + np.array([[9.0, 0, 1], [8, 1, -3], [7, -2, 2], [0, 30, 0], [0, -30, 0], [0, 0, 30]])
    carried = SE3.from_parts(START[:3, :3], START[:3, 3] - [1.5, 0, 0])
    judged = weighed(ranged([echo(anchor, pose=carried) for anchor in anchors]))
    assert judged.covariance[0, 0] == pytest.approx(0.01)


def test_a_start_from_ranges_allows_for_their_age_scale_and_offset():
    anchors = 10 * np.vstack([np.eye(3), -np.eye(3)])
    start = ranged([Echo(anchor, 10.0, 0, 0.2) for anchor in anchors]).as_pose(Tagged())
    assert start.covariance[0, 0] == pytest.approx((0.01 + (1.5 * 0.2) ** 2 + 0.3**2 + 0.5**2) / 2, rel=0.03)
    assert can_trilaterate(np.array([[0, 0, 0], [100.0, 0, 0], [50, 5, 0]]))
    assert not can_trilaterate(np.array([[0, 0, 0], [100.0, 0, 0], [50, 1, 0]]))


def test_trilateration_states_the_scatter_of_its_solutions():
    true = np.array([1.0, 2, 0.5])
    distances = np.linalg.norm(ANCHORS - true, axis=1)
    found = [trilaterate(ANCHORS, distances + noise, np.full(6, 0.1))[0] for noise in normal(0.01 * np.eye(6), 150)]
    assert np.mean([own.misfit for own in found]) == pytest.approx(3, rel=0.2)  # six ranges less three unknowns
    assert 0.65 < np.mean([(p - true) @ np.linalg.solve(of_p, p - true) / 3 for p, of_p, _ in found]) < 1.1
    understated = trilaterate(ANCHORS, distances + normal(np.eye(6), 1)[0] / 10, np.full(6, 0.001))[0]
    assert_allclose(understated.covariance, found[0].covariance * found[0].misfit / 3, rtol=0.03)


def test_a_tag_in_the_anchors_plane_may_be_on_either_side():
    anchors = ANCHORS * [1, 1, 0] + [0, 0, 7]
    distances = np.linalg.norm(anchors - [1, 2, 7], axis=1)
    below, above = sorted(trilaterate(anchors, distances, np.full(6, 0.1)), key=lambda own: own.position[2])
    unseen = np.sqrt((distances.min() + 0.1) ** 2 - distances.min() ** 2)  # a height that adds one standard deviation
    assert_allclose([below.position, above.position], [[1, 2, 7 - unseen / 2], [1, 2, 7 + unseen / 2]], atol=1e-3)
    assert above.covariance[2, 2] == pytest.approx((unseen / 4) ** 2, rel=1e-3)


def test_a_start_from_ranges_allows_for_the_tags_height_and_takes_the_nearer_mirror_image():
    anchors, pose = np.array([[0.0, 0, 3], [10, 0, 3]]), pose_from((4, 3, 0))
    latest = [Echo(anchor, np.linalg.norm(pose[:3, 3] + TAG - anchor), 0) for anchor in anchors]
    start = ranged(latest, axes=("x", "y")).as_pose(Tagged())
    for side in (1, -1):
        chosen = start.given(Tagged(), pose_from((4, side, 0)), np.eye(6), None)
        assert_allclose(chosen.value[:2, 3], [4.3, 2.8 * side], atol=1e-6)


def test_the_linearised_step_is_the_step_on_a_round_earth_too():
    model = settings_for(*SETUPS["inertial"]).model
    state = model.group.exp(np.random.default_rng(1).normal(size=15) * np.repeat([1, 1e4, 30, 0.01, 0.1], 3))
    control = Control(np.array([0.3, -1.0, 2.0, 1.0, -2.0, 9.0]), np.eye(6), drift=np.array([0.1, 0.2, -0.3]))
    flat, control = model.step(state, control, 0.1), control._replace(earth=model.earth_at(47.0, 400.0, 0.6))
    assert np.abs(model.step(state, control, 0.1) - flat).max() > 1e-3
    assert_allclose(model.linearised_step(state, control, 0.1)[0], model.step(state, control, 0.1), rtol=0, atol=1e-10)


def test_an_innovations_surprise_is_its_gaussian_likelihood():
    assert Innovation(np.array([3.0, 2.0]), np.diag([1.0, 4.0])).surprise() == pytest.approx((10, np.log(4)))


def test_an_antenna_ahead_of_a_base_that_turns_left_moves_left():
    model, mount = settings_for(*SETUPS["inertial"]).model, np.eye(4)
    mount[0, 3] = 2.0
    velocity = FixedFrameVelocity(np.zeros(2), np.eye(2), ("vx", "vy"), np.eye(4), mount)
    control = Control(np.array([0, 0, 0.5, 0, 0, 9.8]), np.eye(6))
    assert_allclose(velocity.predict(model, model.initial()[0], control), [0, 1])
