"""GNSS velocity and heading, and a round Earth that turns."""

from dataclasses import replace

import numpy as np
import pytest

from cars import CAR_IMU, DATUM, RECEIVER, car
from lg_estimator.groups import SE3, SO3
from lg_estimator.models.earth import pull_of, round_earth
from lg_estimator.simulation.globe import draped, felt_on_earth
from lg_estimator.simulation.instruments import Antennas, Barometer, Speedometer
from lg_estimator.simulation.motion import pose_from
from support import MESSAGES, emit, on, play, run, slow, thorough, variant, with_sensor, without

DOPPLER = Speedometer(topic="/vel", rate=5, datum=DATUM, frame="gps", mount=pose_from((1, 0.5, 1), (0, 0, 1)))
ANTENNAS = Antennas(topic="/heading", rate=5, datum=DATUM, frame="gps", mount=DOPPLER.mount)
VELOCITY, HEADING = {"type": "gnss_velocity", "topic": "/vel"}, {"type": "gnss_heading", "topic": "/heading"}


def aided(scenario, device, **sensor):
    return with_sensor(variant(scenario, *scenario.devices, device), device.topic[1:], **sensor)


def highway(start, is_flying=False):
    """East at 30 m/s from `start` metres out, through bends. It sets off from rest unless it is flying."""

    def motion(times):
        east = start + 30 * (times if is_flying else 4 * np.logaddexp(0, times / 4 - 3))
        north, slope = 200 * np.sin(east / 400), 0.5 * np.cos(east / 400)
        return draped(SE3.from_parts(SO3.about_z(np.arctan(slope)), np.stack([east, north, 0 * east], -1)), DATUM)

    return motion


def far_car(start, outages, **parameters):
    fixes = replace(RECEIVER, rate=1, stddev=(0.3, 0.3, 0.6), outages=outages)
    imu = replace(CAR_IMU, rate=10, noise=(2e-4, 2e-3), bias_walk=(2e-6, 2e-4), initial_bias=(1e-3, 0.02))
    good = {"gyro_noise": 2e-4, "accel_noise": 2e-3, "gyro_bias_walk": 2e-6, "accel_bias_walk": 2e-4}
    scenario = car(
        imu, None, fixes, highway(start), model="inertial", initial_gyro_bias_stddev=2e-3, **good | parameters
    )
    return variant(scenario, origin=np.eye(4), frequency=1)


@pytest.mark.parametrize("datum", [DATUM, (0.0, -70.0, 2500.0), (-41.0, 174.0, 0.0), (89.0, 0.0, 0.0)])
def test_the_models_earth_is_the_geodetic_one(datum):
    random, earth = np.random.default_rng(0), round_earth(datum[0], datum[2], 0.0)
    flat = SE3.from_parts(np.tile(np.eye(3), (50, 1, 1)), random.uniform(-1, 1, (50, 3)) * [2e5, 2e5, 3e3])
    poses, velocities = draped(flat, datum) @ pose_from((0, 0, 0), (0.3, -1, 2)), random.normal(0, 50, (50, 3))
    rotations = poses[:, :3, :3]
    pull = np.array(pull_of(earth, poses[:, :3, 3].T, (rotations @ velocities[..., None])[..., 0].T)).T
    rate, force = felt_on_earth(poses, velocities, datum)
    np.testing.assert_allclose(earth[3:6] @ rotations, rate, atol=1e-12)
    np.testing.assert_allclose(-(pull[:, None] @ rotations)[:, 0], force, atol=3e-4)


def test_the_earth_turns_with_the_frame_and_has_somiglianas_gravity():
    east, turned, high = round_earth(45.0, 0.0, 0.0), round_earth(45.0, 0.0, 0.7), round_earth(45.0, 3000.0, 0.0)
    assert east[0] == pytest.approx(
        9.7803253359 * (1 + 0.00193185265241 / 2) / (1 - 0.00669437999013 / 2) ** 0.5, abs=2e-6
    )
    np.testing.assert_allclose(turned[3:6], east[3:6] @ SO3.about_z(0.7), atol=1e-15)
    np.testing.assert_allclose(high[1:3] - east[1:3], 3000.0)


def test_200_km_out_an_outage_costs_what_it_does_at_home():
    home, far, flat = (
        run(far_car(start, ((45, 60),), round_earth=is_round), 60).position_error(45)
        for start, is_round in ((0, True), (64_000 * np.pi, True), (64_000 * np.pi, False))
    )
    assert far < 1.2 * home
    assert flat > 2 * far


@pytest.mark.parametrize("seed", [0, *slow(*range(1, 8))])
def test_a_car_can_be_started_at_full_speed(seed):
    fixes = replace(RECEIVER, rate=1, stddev=(0.3, 0.3, 0.6))
    result = run(
        variant(car(CAR_IMU, None, fixes, highway(700 * seed, True), model="inertial"), origin=np.eye(4)), 30, seed
    )
    assert result.nees(20).mean() < 3
    assert result.position_error(20) < 3  # most of it is the doubt in the fixes' delay


@thorough
def test_a_drive_of_200_km_ends_as_well_as_it_began():
    duration, outages = 200e3 / 30, tuple((start, start + 30) for start in range(90, 6700, 60))
    results = [run(far_car(0, outages), duration, seed) for seed in range(3)]
    first, last = (
        np.sqrt(np.mean([result.position_error(*span) ** 2 for result in results]))
        for span in ((60, duration / 10), (0.9 * duration, duration))
    )
    print(first, last)
    assert last < 1.2 * first


def test_far_out_every_sensor_has_the_north_and_the_up_of_where_it_is():
    scenario = aided(aided(far_car(2e5, ((15, 35),)), DOPPLER, **VELOCITY), ANTENNAS, **HEADING)
    scenario = aided(scenario, SeaLevelBarometer(topic="/air", rate=5, drift=0), type="pressure", topic="/air")
    result = run(scenario, 35)
    assert np.abs(result.errors(10)[:, 5]).max() < 0.01  # north has turned by 0.06 rad
    assert result.position_error(15) < 1.0  # and the ground falls by 18 m
    assert not any(result.tally(name).dropped["outlier"] for name in ("vel", "heading", "air"))


class SeaLevelBarometer(Barometer):
    def felt(self, truth):
        return truth._replace(pose=np.tile(np.eye(4), (len(truth.pose), 1, 1)))


@pytest.mark.parametrize("model", ["planar", "inertial"])
def test_doppler_gives_the_heading_within_a_second_of_moving(model):
    scenario = aided(car(model=model, motion=lambda times: car().motion(times + 6)), DOPPLER, **VELOCITY)
    assert np.abs(run(scenario, 2).errors(1)[:, 5]).max() < np.radians(2)
    assert np.abs(run(without(scenario, "vel"), 2).errors(1)[:, 5]).max() > np.radians(2)


def test_dopplers_delay_is_learnt():
    result = run(aided(car(), replace(DOPPLER, late=0.2), **VELOCITY), 25)
    assert result.learnt()["vel"]["time_offset"].value == pytest.approx(-0.15, abs=0.05)  # the wheels lag by 0.05 s


@pytest.mark.parametrize(
    ("convention", "sent"), [("ned", lambda e, n, u: (n, e, -u)), ("NWU", lambda e, n, u: (n, -e, u))]
)
def test_a_velocity_on_other_axes_and_as_a_vector_gives_the_same(convention, sent):
    scenario = aided(car(model="inertial", heading_hypotheses=2), DOPPLER, **VELOCITY, stddev=0.05, fuse="vx vy vz")
    emissions = emit(scenario, 2)
    expected = play(scenario, emissions).final().pose
    for index, (_, topic, message) in enumerate(emissions):
        if topic == "/vel":
            v = message.twist.twist.linear
            vector = MESSAGES.vector(np.array(sent(v.x, v.y, v.z)))
            message = MESSAGES.make("geometry_msgs/msg/Vector3Stamped", header=message.header, vector=vector)
            emissions[index] = emissions[index]._replace(message=message)
    np.testing.assert_allclose(
        play(with_sensor(scenario, "vel", convention=convention), emissions).final().pose, expected
    )


def test_a_velocity_that_the_receiver_lacks_is_dropped():
    scenario = aided(car(heading_hypotheses=1), DOPPLER, **VELOCITY)
    emissions = emit(scenario, 1)
    *_, at_rest, unsolved = on(emissions, "/vel")
    at_rest.twist.twist.linear.x = at_rest.twist.twist.linear.y = np.nan
    unsolved.twist.covariance[0] = -1
    assert play(scenario, emissions).tally("vel").dropped.items() >= {("no_course", 1), ("no_fix", 1)}


@pytest.mark.parametrize(
    ("convention", "as_sent"),
    [("enu", float), ("ned", lambda a: np.pi / 2 - a), ("nwu", lambda a: a - np.pi / 2), ("esd", lambda a: -a)],
)
def test_two_antennas_give_the_heading_at_rest(convention, as_sent):
    result = run(aided(car(), replace(ANTENNAS, as_sent=as_sent), **HEADING, convention=convention), 1.5)
    assert result.angle_error(0.5) < 0.02


def test_the_baseline_may_run_to_a_second_frame_and_come_as_an_imu():
    scenario = aided(car(), ANTENNAS, **HEADING, child_frame="base_link", second_antenna="rover")
    far_end = replace(DOPPLER, frame="rover", mount=pose_from((2 * np.cos(1), 2 * np.sin(1), 0.3)))
    emissions = emit(variant(scenario, *scenario.devices, far_end), 1.5)
    for index, (_, topic, message) in enumerate(emissions):
        if topic == "/heading":
            stated = np.diag([1000, 1000, 1000 if index > len(emissions) - 15 else 1e-4]).ravel()
            fields = {"header": message.header, "orientation": message.quaternion, "orientation_covariance": stated}
            emissions[index] = emissions[index]._replace(message=MESSAGES.make("sensor_msgs/msg/Imu", **fields))
    result = play(scenario, emissions)
    assert result.angle_error(0.5) < 0.02
    assert result.tally("heading").dropped["no_fix"] > 0


def test_on_request_antennas_that_sit_askew_are_learnt():
    askew = replace(ANTENNAS, askew=pose_from((0, 0, 0), (0, 0, 0.08)))
    result = run(aided(car(gnss=replace(RECEIVER, stddev=(0.1,) * 3)), askew, **HEADING, learn="offset"), 15)
    assert result.learnt()["heading"]["offset"].value == pytest.approx(0.08, abs=0.02)  # the wheels lag in the bends
