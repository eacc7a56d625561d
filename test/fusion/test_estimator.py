"""Start-up, time order, gating and recovery, from messages to estimates."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lg_estimator.errors import InputError
from lg_estimator.filters import Gaussian
from lg_estimator.filters.ekf import Ekf
from lg_estimator.fusion.history.lanes import LOOK_BACK
from lg_estimator.fusion.reading import SECOND
from lg_estimator.groups import SE3, SO3
from lg_estimator.messages.status import OK, WARN
from lg_estimator.pipeline.diagnostics import Diagnostics
from lg_estimator.pipeline.pipeline import Pipeline
from lg_estimator.pipeline.player import Player
from lg_estimator.scenarios.writing import START
from lg_estimator.settings.parameter_file import flatten
from lg_estimator.settings.settings import build_settings
from lg_estimator.simulation.devices import Imu, Localiser
from lg_estimator.simulation.motion import figure_eight, flight, pose_from
from lg_estimator.simulation.scenario import Emission
from robots import FIXES, FLYER, ODOMETRY, POSES, ROVER, SLOW_CAR, shift
from support import (
    CAR,
    FILTERS,
    FIX,
    FIX_XY,
    IMU,
    MESSAGES,
    WHEELS,
    Run,
    delayed,
    emit,
    on,
    play,
    run,
    seconds,
    variant,
)


def with_set_pose(emissions, time, pose, variances):
    stamp = START + int(time * SECOND)
    message = MESSAGES.pose(0, "", pose, np.diag(variances).astype(float))
    return sorted([*emissions, Emission(stamp, "/set_pose", message)], key=lambda emission: emission.arrival)


@pytest.mark.parametrize("heading", [0.4, 1.9, np.pi, -2.4])
@pytest.mark.parametrize("scenario", [ROVER, SLOW_CAR], ids=["planar", "inertial"])
def test_motion_decides_the_heading(scenario, heading):
    result = run(variant(scenario, origin=pose_from((30, -7, 0), (0, 0, heading))), 14)
    at_rest, last = result.estimates(1, 1.2)[0], result.estimates()[-1]
    assert at_rest.hypotheses == 8
    assert at_rest.pose_covariance[5, 5] > 2.5  # pi^2 / 3 is that of a heading that could be anything
    assert last.hypotheses == 1
    assert result.angle_error(10) < 0.08


def test_a_measured_heading_needs_no_hypotheses():
    first = run(FLYER, 1).estimates()[0]
    assert first.hypotheses == 1
    assert first.stamp - START <= SECOND // 10


@pytest.mark.parametrize("turn", [(0.5, -0.3, 0), (np.pi, 0, 0), (0, np.pi / 2, 0)])
def test_it_levels_from_gravity(turn):
    tilted = pose_from((0, 0, 0), turn)
    result = run(variant(FLYER, motion=lambda t: np.tile(tilted, (len(t), 1, 1)), sensors={"imu": IMU}), 0.5)
    assert_allclose(result.estimates()[0].pose[2, :3], tilted[2, :3], atol=0.03)


def test_it_waits_for_the_first_fix_and_says_so():
    late = variant(ROVER, ODOMETRY, replace(FIXES, outages=((0, 4),)))
    waiting = run(late, 3)
    assert not waiting.outputs
    estimator, wheels, fix = Diagnostics(waiting.pipeline).report(START + 3 * SECOND)
    assert (estimator.level, estimator.message) == (WARN, "Waiting for a first position.")
    assert fix.message.startswith("Nothing has come on /fix")
    assert wheels.values["dropped.before_start"] == "61"
    assert run(late, 5).position_error(4, 4.15) < 0.3


def test_odometry_alone_starts_at_the_origin_and_grows_less_sure():
    scenario = variant(ROVER, world_frame="odom", sensors={"wheels": WHEELS})
    emissions = emit(scenario, 10)
    result = play(scenario, emissions)
    first, *_, last = result.estimates()
    assert_allclose(first.pose, np.eye(4), atol=0.02)
    assert last.pose_covariance[0, 0] > 20 * first.pose_covariance[0, 0]
    integrated = on(emissions, "/odom")[-1].pose.pose.position
    assert_allclose(result.final().pose[:2, 3], [integrated.x, integrated.y], atol=1e-5)


def test_a_long_wait_before_driving_off_leaves_it_honest():
    parked = variant(SLOW_CAR, motion=lambda times: CAR.motion(times - 90))
    result = run(parked, 115)
    assert result.estimates(88)[0].pose_covariance[5, 5] > 2.5
    assert result.angle_error(105) < 0.04
    assert result.nees(100).mean() < 3


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("scenario", [ROVER, FLYER], ids=["planar", "inertial"])
def test_late_and_shuffled_messages_give_the_result_of_timely_ones(scenario, name):
    scenario, random = variant(scenario, filter=name), np.random.default_rng(0)
    emissions = emit(scenario, 6)
    shuffled = delayed(emissions, "/fix", lambda _: random.uniform(0.1, 0.9))
    for topic in ("/imu", "/odom"):
        shuffled = delayed(shuffled, topic, lambda _: random.uniform(0, 0.08))
    timely, late = play(scenario, emissions), play(scenario, shuffled)
    assert_allclose(late.final().pose, timely.final().pose, atol=1e-12)
    assert_allclose(late.final().pose_covariance, timely.final().pose_covariance, atol=1e-14)
    assert late.tally("fix") == timely.tally("fix")


def test_what_is_older_than_the_history_is_dropped():
    emissions = delayed(emit(ROVER, 12), "/fix", lambda message: 3.0 if seconds(message) == 6 else 0)
    assert play(ROVER, emissions).tally("fix").dropped == {"too_late": 1}
    assert not play(variant(ROVER, history=4), emissions).tally("fix").dropped


def test_the_history_is_bounded():
    early, late = (len(run(ROVER, duration).pipeline.estimator.history) for duration in (10, 30))
    assert late == early <= 2.5 * (ODOMETRY.rate + FIXES.rate) + 2 * (LOOK_BACK + 1)


def test_duplicates_change_nothing():
    emissions = emit(ROVER, 8)
    once, twice = play(ROVER, emissions), play(ROVER, [emission for emission in emissions for _ in range(2)])
    assert_allclose(twice.final().pose, once.final().pose, atol=0)
    assert twice.tally("fix").dropped == {"duplicate": 17}
    assert twice.tally("fix").received == 34


def test_the_output_rate_does_not_change_the_estimate():
    emissions = emit(FLYER, 3)
    slow, fast, each = (play(variant(FLYER, frequency=frequency), emissions) for frequency in (1, 200, 0))
    assert (len(slow.outputs), len(fast.outputs), len(each.outputs)) == (3, 600, 151)
    assert_allclose(fast.final().pose, slow.final().pose, atol=0)
    assert_allclose(each.final().pose, slow.final().pose, atol=0)


@pytest.mark.parametrize("name", FILTERS)
def test_utm_coordinates_change_nothing(name):
    near, far = (run(variant(FLYER, origin=pose_from(at), filter=name), 4) for at in ((0, 0, 0), (5e5, 5e6, 100)))
    assert_allclose(far.errors(), near.errors(), atol=1e-5)
    assert_allclose(far.final().pose_covariance, near.final().pose_covariance, atol=1e-8)


def test_a_short_run_of_false_fixes_is_rejected():
    emissions = emit(ROVER, 20)
    shift(on(emissions, "/fix", 12, 14), 8.0)
    result = play(ROVER, emissions)
    assert result.tally("fix").dropped == {"outlier": 4}
    assert result.position_error(10) < 0.15
    assert result.said("outlier") == 1
    open_gate = variant(ROVER, sensors={"wheels": WHEELS, "fix": FIX_XY | {"gate": 0}})
    assert play(open_gate, emissions).position_error(10) > 1


@pytest.mark.parametrize(("scenario", "metres"), [(ROVER, 1.0), (ROVER, 50.0), (FLYER, 0.3), (FLYER, 50.0)])
def test_a_lasting_shift_is_followed(scenario, metres):
    emissions = emit(scenario, 24)
    shift(on(emissions, "/fix", 12), metres)
    result = play(scenario, emissions)
    assert_allclose(result.errors(21).mean(axis=0), [metres, 0, 0, 0, 0, 0], atol=0.15)
    assert result.tally("fix").recoveries == (metres == 50)


@pytest.mark.parametrize("scenario", [ROVER, FLYER], ids=["planar", "inertial"])
def test_a_false_first_fix_is_outvoted(scenario):
    emissions = emit(scenario, 4)
    shift(on(emissions, "/fix")[:1], 30.0)
    assert play(scenario, emissions).position_error(2.5) < 0.3


def test_a_sensor_that_understates_its_noise_does_not_blow_the_covariance_up():
    sensors = {"imu": IMU, "wheels": WHEELS | {"fuse": "vx vy", "stddev": 0.005, "learn": "scale"}}
    scenario = variant(
        ROVER, ODOMETRY, Imu(topic="/imu", rate=25), model="inertial", nonholonomic=True, sensors=sensors
    )
    result = run(scenario, 30)
    assert result.tally("wheels").dropped["outlier"] > 100
    assert result.final().pose_covariance[0, 0] < 100


def test_two_sources_that_disagree_do_not_take_turns():
    sensors = {"wheels": WHEELS, "fix": FIX_XY, "other": FIX_XY | {"topic": "/other"}}
    scenario = variant(ROVER, ODOMETRY, FIXES, replace(FIXES, topic="/other"), sensors=sensors)
    emissions = emit(scenario, 30)
    shift(on(emissions, "/other", 5), 2.0)
    result = play(scenario, emissions)
    assert result.position_error(8) < 0.15
    *_, fix, other = Diagnostics(result.pipeline).report(START + 30 * SECOND)
    assert (fix.level, other.level) == (OK, WARN)
    assert "outlier" in other.message


@pytest.mark.parametrize(("scenario", "other"), [(ROVER, FIXES), (FLYER, POSES)], ids=["planar", "inertial"])
def test_it_rides_out_a_silent_driver(scenario, other):
    result = run(variant(scenario, replace(scenario.devices[0], outages=((10, 14),)), other), 22)
    before, during = (np.trace(result.estimates(time)[0].twist_covariance) for time in (9.9, 13.9))
    assert during > 10 * before
    assert result.nees(10, 15).mean() < 2
    assert result.position_error(19) < 0.15
    assert not result.tally("fix").dropped


def test_nonholonomic_holds_the_drift_down_in_an_outage():
    blind = variant(SLOW_CAR, SLOW_CAR.devices[0], replace(SLOW_CAR.devices[1], outages=((20, 99),)))
    held, free = (run(variant(blind, nonholonomic=flag), 40) for flag in (True, False))
    assert held.position_error(35) < 0.5 * free.position_error(35)


def test_biases_are_learned():
    scenario = variant(FLYER, Imu(topic="/imu", rate=50, initial_bias=(0, 0)), POSES, motion=flight(1.0))
    emissions = emit(scenario, 20)
    for message in on(emissions, "/imu"):
        message.angular_velocity.y += 0.06
        message.linear_acceleration.x -= 0.3
    found = play(scenario, emissions).final().other_states
    assert found["gyro_bias_y"] == pytest.approx(0.06, abs=0.003)
    assert found["accel_bias_x"] == pytest.approx(-0.3, abs=0.04)


def test_a_gyro_that_shakes_more_than_it_states_is_trusted_less():
    emissions, random = emit(FLYER, 6), np.random.default_rng(0)
    calm = play(FLYER, emissions).final()
    for message in on(emissions, "/imu"):
        message.angular_velocity.z += random.normal(0, 0.3)
    assert play(FLYER, emissions).final().pose_covariance[5, 5] > 2 * calm.pose_covariance[5, 5]


class Brittle(Ekf):
    """Breaks on a speed that only this test sends."""

    def predict(self, belief, model, control, dt):
        mean, covariance = super().predict(belief, model, control, dt)
        return Gaussian(mean, covariance * (np.nan if control and control.value[1] > 20 else 1))


def test_a_filter_that_breaks_down_publishes_nothing_bad_and_starts_afresh():
    scenario = variant(ROVER, filter=f"{__name__}:Brittle", sensors={"wheels": WHEELS | {"gate": 0}, "fix": FIX_XY})
    emissions = emit(scenario, 16)
    on(emissions, "/odom", 6.1)[0].twist.twist.linear.x = 60.0
    result = play(scenario, emissions)
    assert all(np.isfinite(estimate.pose_covariance).all() for estimate in result.estimates())
    assert result.tally("wheels").dropped["diverged"] == 2
    assert not result.tally("fix").dropped
    assert result.position_error(12) < 0.15


def test_a_clock_that_jumps_back_starts_it_afresh():
    lap = emit(ROVER, 10)
    result = play(ROVER, lap + [emission._replace(arrival=emission.arrival + 11 * SECOND) for emission in lap])
    assert result.said("starting afresh") == 1
    assert np.linalg.norm(result.final().pose[:3, 3] - ROVER.poses(np.array([10.0]))[0, :3, 3]) < 0.2


def test_one_stamp_far_in_the_future_blocks_nothing():
    emissions = emit(ROVER, 12)
    on(emissions, "/fix", 6)[0].header.stamp.sec += 10**8
    result = play(ROVER, emissions)
    assert result.tally("fix").dropped == {"future_stamp": 1}
    assert len(result.estimates(7)) >= 49


@pytest.mark.parametrize("speaks_first", [True, False])
def test_one_sensor_on_a_wrong_clock_does_not_take_the_others_with_it(speaks_first):
    imu = Imu(topic="/imu", rate=50, delay=0.0 if speaks_first else 0.01)
    sensors = {"wheels": WHEELS, "fix": FIX_XY, "imu": IMU}
    scenario = variant(ROVER, replace(ODOMETRY, outages=((6, 6.7),)), replace(FIXES, rate=1), imu, sensors=sensors)
    emissions = emit(scenario, 12)
    for message in on(emissions, "/imu"):
        message.header.stamp.sec -= 1000
    result = play(scenario, emissions)
    assert result.position_error(9) < 0.2
    assert result.tally("imu").dropped["too_late"] >= 600


def test_a_sensor_later_than_the_history_is_no_jump_of_the_clock():
    result = run(variant(ROVER, replace(ODOMETRY, delay=3.0), replace(FIXES, rate=1)), 10)
    assert not result.said("starting afresh")
    assert result.tally("wheels").dropped["too_late"] > 100


def test_a_heading_that_never_comes_does_not_stop_dead_reckoning():
    sensors = {"wheels": WHEELS, "imu": IMU | {"fuse": "yaw vyaw"}}
    scenario = variant(ROVER, ODOMETRY, world_frame="odom", sensors=sensors)
    result = run(scenario, 10)
    start, end = scenario.poses(np.array([0.0, 10.0]))
    assert_allclose(result.final().pose, np.linalg.solve(start, end), atol=0.3)
    assert result.final().pose_covariance[5, 5] > 2.5


def test_a_mean_twist_covers_its_whole_interval_whatever_comes_between():
    scenario = variant(ROVER, replace(ODOMETRY, rate=2), replace(FIXES, rate=10))
    emissions = with_set_pose(emit(scenario, 10), -1, np.eye(4), np.zeros(6))
    alone = play(variant(scenario, sensors={"wheels": WHEELS}), emissions)
    weightless = {"wheels": WHEELS, "fix": FIX_XY | {"stddev": 1e5}}
    assert_allclose(play(variant(scenario, sensors=weightless), emissions).final().pose, alone.final().pose, atol=1e-6)


@pytest.mark.parametrize("rate", [1, 5])
def test_slow_odometry_keeps_the_covariance_honest(rate):
    result = run(variant(ROVER, replace(ODOMETRY, rate=rate), replace(FIXES, rate=10)), 30)
    assert result.nees(6, axes=[0, 1]).mean() < 2
    assert result.position_error(6) < 0.14  # that of the fixes themselves


def test_headers_on_another_clock_than_the_arrivals():
    emissions = emit(ROVER, 8)
    slow_simulation = [emission._replace(arrival=3 * (emission.arrival - START) + 5) for emission in emissions]
    expected, got = play(ROVER, emissions), play(ROVER, slow_simulation)
    assert len(got.outputs) >= len(expected.outputs) - 2
    assert_allclose(got.final().pose, expected.final().pose, atol=0)


def test_set_pose_moves_the_estimate_and_keeps_the_motion():
    scenario = variant(ROVER, world_frame="odom", sensors={"wheels": WHEELS})
    target = pose_from((100, 50, 0), (0, 0, 2.0))
    result = play(scenario, with_set_pose(emit(scenario, 8), 5.999, target, [0.25, 0.09, 0, 0, 0, 0.01]))
    first = result.estimates(6)[0]
    assert_allclose(first.pose, target, atol=0.01)
    assert_allclose(first.pose_covariance.diagonal()[[0, 1, 5]], [0.25, 0.09, 0.01], rtol=0.02)
    assert first.twist[0] > 0.3


def test_a_flat_set_pose_keeps_height_and_tilt():
    emissions, target = emit(FLYER, 6), pose_from((100, 50, 0), (0, 0, 2.0))
    kept = play(FLYER, emissions).estimates(5)[0].pose
    moved = play(FLYER, with_set_pose(emissions, 4.999, target, [0.25, 0.25, 0, 0, 0, 0.07])).estimates(5)[0].pose
    assert_allclose(moved[:2, 3], [100, 50], atol=0.01)
    assert_allclose(moved[2], kept[2], atol=1e-3)
    assert SO3.heading(moved) == pytest.approx(2.0, abs=0.05)


@pytest.mark.parametrize("variances", [[1, 1, 0, 0, 0, 1], [1, 1, 0, 0, 0, 0], [0, 0, 0, 0, 0, 1]])
def test_a_relative_sensor_carries_on_from_a_set_pose(variances):
    poses = Localiser(topic="/fix", rate=1, stddev=(0.01, 0.01, 0, 0, 0, 0.005), delay=0.3)
    origin = np.linalg.inv(ROVER.motion(np.zeros(1))[0])
    scenario = variant(
        ROVER, ODOMETRY, poses, origin=origin, sensors={"wheels": WHEELS, "fix": FIX | {"relative": True}}
    )
    true_pose = scenario.poses(np.array([8.1]))[0]
    assert play(scenario, with_set_pose(emit(scenario, 16), 8.1, true_pose, variances)).position_error(12) < 0.15


def test_set_pose_stands_in_for_the_first_fix():
    scenario, target = variant(ROVER, ODOMETRY), pose_from((7, 8, 0), (0, 0, -1.0))
    first = play(scenario, with_set_pose(emit(scenario, 1), -1, target, np.zeros(6))).estimates()[0]
    assert_allclose(first.pose, target, atol=0.02)


def test_map_to_odom_and_the_wheels_transform_make_up_the_pose():
    scenario = variant(ROVER, replace(ODOMETRY, rate=7), FIXES, motion=figure_eight(radius=10, speed=5))
    result = run(scenario, 8)
    transform = next(output.transform for output in reversed(result.outputs) if output.transform)
    assert (transform.parent, transform.child) == ("map", "odom")
    odom_from_base = result.pipeline.context.frames.lookup("odom", "base_link", transform.stamp)
    pose = result.pipeline.estimator.estimate(transform.stamp).pose
    assert_allclose(transform.parent_from_child @ odom_from_base, pose, atol=1e-9)


def test_it_says_when_map_to_odom_stops():
    result = play(ROVER, [e for e in emit(ROVER, 6) if e.topic != "/tf" or e.arrival < START + 3 * SECOND])
    assert result.said("map -> odom is not being published") == 1
    assert Diagnostics(result.pipeline).report(START + 6 * SECOND)[0].level == WARN


def test_without_odom_the_transform_goes_to_the_base():
    result = run(variant(FLYER, sensors={"imu": IMU, "fix": FIX}), 3)
    estimate, transform = result.outputs[-1]
    assert transform[:3] == (estimate.stamp, "map", "base_link")
    assert result.said("Nothing publishes odom -> base_link") == 1
    assert not any(output.transform for output in run(variant(FLYER, publish_tf=False), 3).outputs)


def test_a_switch_of_filter_carries_the_estimate_over():
    result = run(variant(FLYER, particles=2000), 3)
    pipeline, now = result.pipeline, result.pipeline.clock.newest + SECOND // 100
    for name in [*FILTERS, "fpf", "ekf"]:
        before = pipeline.estimator.estimate(now)
        pipeline.change({"filter": name})
        after, stddev = pipeline.estimator.estimate(now), np.sqrt(before.pose_covariance.diagonal())
        assert np.abs(SE3.minus(after.pose, before.pose)).max() < 0.01 * stddev.min()
        assert_allclose(np.sqrt(after.pose_covariance.diagonal()), stddev, rtol=0.01)
        assert pipeline.settings.options.filter == name


def test_late_messages_rewind_across_a_switch():
    emissions, outputs = delayed(emit(FLYER, 5), "/fix", lambda _: 0.3), []
    pipeline = Pipeline(build_settings(flatten(FLYER.parameters)), print)
    player = Player("/estimator_node", pipeline, outputs.append)
    for index, (arrival, topic, message) in enumerate(emissions):
        if index % 30 == 29:
            pipeline.change({"filter": FILTERS[index // 30 % len(FILTERS)]})
        player.advance(arrival)
        player.receive(topic, message, arrival)
    switched, steady = Run(FLYER, pipeline, outputs, []), play(FLYER, emissions)
    assert switched.tally("fix").used == steady.tally("fix").used
    assert_allclose(switched.final().pose, steady.final().pose, atol=0.005)


@pytest.mark.parametrize(("name", "cause"), [("kalman", "no filter 'kalman'"), ("fpf", "particles: expected 100")])
def test_a_refused_switch_changes_nothing(name, cause):
    pipeline = Pipeline(build_settings(flatten(ROVER.parameters) | {"particles": 3}), print)
    settings = pipeline.settings
    with pytest.raises(InputError, match=cause):
        pipeline.change({"filter": name})
    assert pipeline.settings is settings
