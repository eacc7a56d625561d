"""The flow sensor and the ego_motion model, on simulated tracks."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lg_estimator.arrays import second_derivatives_at_zero
from lg_estimator.groups import SE3
from lg_estimator.measurements import Measurement
from lg_estimator.measurements.consensus import robust_fit
from lg_estimator.measurements.flow import Flow, FlowCamera
from lg_estimator.measurements.projection import Tracks
from lg_estimator.messages.cloud import cloud_columns
from lg_estimator.messages.frames import stamp_of
from lg_estimator.sensors.flow import FIELDS
from lg_estimator.settings.parameter_file import flatten
from lg_estimator.settings.settings import build_settings
from lg_estimator.simulation.cameras import LOOKING_ALONG_X
from lg_estimator.simulation.devices import Localiser
from lg_estimator.simulation.motion import figure_eight, pose_from
from lg_estimator.simulation.scenario import Scenario
from lg_estimator.stereo_odometry.simulation.tracks import FlowTracker, scattered_points, seen_after
from support import FILTERS, FIX, MESSAGES, delayed, emit, on, play, run, seconds, variant

FLOW = {"type": "flow", "topic": "/flow"}
MOUNT = SE3.from_parts(LOOKING_ALONG_X, np.array([1.2, 0.3, 1.5]))
TRACKER = FlowTracker(topic="/flow", rate=10, frame="camera", mount=MOUNT)


def from_origin(motion, start=0.0):
    return lambda times: SE3.inverse(motion(np.array(start))) @ motion(times + start)


# At 11 m/s from its first frame.
DRIVE = Scenario(
    from_origin(figure_eight(radius=60, speed=8, hills=1), 5.0),
    np.eye(4),
    (TRACKER,),
    {"filter": "mef", "model": "ego_motion", "frequency": 0, "sensors": {"flow": FLOW}},
)


def drive(**tracker):
    return variant(DRIVE, replace(TRACKER, **tracker))


def rewritten(emissions, change, start=0.0, stop=np.inf, names=FIELDS):
    """`change` gives new rows for each cloud in that span."""

    def new(message):
        rows = change(cloud_columns(message, FIELDS))
        return MESSAGES.cloud(stamp_of(message.header), "camera", rows, names)

    chosen = set(map(id, on(emissions, "/flow", start, stop)))
    return [e._replace(message=new(e.message)) if id(e.message) in chosen else e for e in emissions]


def without(emissions, start, stop):
    return [e for e in emissions if not (e.topic == "/flow" and start <= seconds(e.message) < stop)]


def rows_at(emissions, time):
    return cloud_columns(on(emissions, "/flow", time - 0.01)[0], FIELDS)


def test_the_analytic_derivatives_are_the_numerical_ones():
    random, model = np.random.default_rng(0), build_settings(flatten(DRIVE.parameters)).model
    state, points = model.group.exp(random.normal(0, 0.05, model.group.dim)), scattered_points(random, 40, (2, 9))
    seen = seen_after(points, SE3.exp(random.normal(0, 0.1, 6))) + random.normal(0, 0.01, (40, 2))
    raw = Flow(Tracks.of(np.hstack([points, seen])), FlowCamera("flow", MOUNT, 0.25, 0.01))
    flow = raw.given(model, state, np.eye(model.group.dim), None)
    assert_allclose(flow.jacobian(model, state, None), Measurement.jacobian(flow, model, state, None), atol=1e-3)

    def energy(steps):
        motions = np.linalg.inv(MOUNT) @ model.motion(model.group.plus(state, steps), "flow") @ MOUNT
        misfits = np.array([(seen_after(points, motion) - seen).T for motion in motions])
        return np.square(flow._whitening(misfits)).sum(axis=(1, 2))[:, None] / 2

    _, (gradient,), (hessian,) = second_derivatives_at_zero(energy, model.group.dim)
    found, scale = flow.energy_derivatives(model, state, gauss_newton=False), np.abs(hessian).max()
    assert_allclose(found[0], gradient, atol=1e-5 * scale)
    assert_allclose(found[1], hessian, atol=1e-5 * scale)
    assert np.abs(flow.energy_derivatives(model, state, gauss_newton=True)[1] - hessian).max() > 0.01 * scale


@pytest.mark.parametrize("name", FILTERS)
def test_every_filter_follows_the_drive(name):
    result = run(variant(drive(wrong_share=0.2), filter=name), 3)
    print(name, result.step_errors(0.5))
    assert result.step_errors(0.5)[0] < (0.05 if name == "fpf" else 0.004)  # of 1.1 m
    assert result.tally("flow").used == 31


@pytest.mark.parametrize("name", ["mef", "ekf", "ukf_left"])
def test_a_dense_flow_needs_no_large_matrix(name):
    """One of 2 n x 2 n would take 13 GB."""
    assert run(variant(drive(points=19_999), filter=name), 1).step_errors(0.5)[0] < 0.002


@pytest.mark.parametrize("velocity", [(2, 0, 0), (1, 0, 0), (0, 0, 11), (0, 0, -11), (0, 0, 2)], ids=str)
def test_an_object_with_30_percent_of_the_points_costs_at_most_half(velocity):
    clear, blocked = (run(drive(object_share=share, object_velocity=velocity), 12).step_errors() for share in (0, 0.3))
    print(blocked / clear)
    assert (blocked < 1.5 * clear).all()


@pytest.mark.parametrize("velocity", [(0.5, 0, 0), (0, 0, 1)], ids=str)
def test_an_object_too_slow_to_be_told_apart_costs_less_than_half_its_own_step(velocity):
    error = run(drive(object_share=0.3, object_velocity=velocity), 6).step_errors()[0]
    print(error)
    assert error < 0.5 * np.linalg.norm(velocity) / TRACKER.rate


def test_half_the_matches_may_be_wrong():
    assert (run(drive(wrong_share=0.5), 12).step_errors() < 1.7 * run(DRIVE, 12).step_errors()).all()


def test_a_tiny_stated_noise_is_no_obstacle():
    result = run(variant(drive(stddev=1e-6), sensors={"flow": FLOW | {"stddev": 1e-6}}), 2)
    assert not result.tally("flow").dropped
    assert result.step_errors(0.5)[0] < 1e-4


def test_weighting_by_depth_pays():
    scenario = drive(baseline=0.05)
    told, blind = (run(variant(scenario, sensors={"flow": FLOW | {"baseline": b}}), 6) for b in (0.05, 1e6))
    assert told.step_errors()[0] < 0.7 * blind.step_errors()[0]


def test_ten_blank_frames_are_bridged():
    result = play(DRIVE, rewritten(emit(DRIVE, 5), lambda rows: rows[:0], 2.05, 3.05))
    assert result.tally("flow").dropped == {"too_few_points": 10}
    assert len(result.estimates()) == 51
    print(result.position_error(3.2), result.position_error(2.95, 3.05))
    assert result.position_error(3.2) < 0.1  # after 11 m unseen
    assert result.position_error(3.2) < result.position_error(2.95, 3.05) / 2  # the new speed tells of the gap
    assert result.nees(2).max() < 3


@pytest.mark.parametrize("order", [1, 2])
def test_mef_settles_after_a_long_darkness(order):
    scenario = variant(drive(points=40), order=order)
    assert play(scenario, rewritten(emit(scenario, 15), lambda rows: rows[:0], 2, 12)).step_errors(13.5)[0] < 0.006


def test_the_covariance_grows():
    variances = [np.trace(e.pose_covariance[:3, :3]) for e in run(DRIVE, 4).estimates()]
    assert (np.diff(variances) > 0).all()


@pytest.mark.parametrize("stddev", [3e-4, 3e-3])
def test_a_frame_is_trusted_about_as_much_as_it_deserves_without_being_told_its_noise(stddev):
    scenario, nees = drive(stddev=stddev), []
    poses = scenario.poses(np.arange(101) / 10) @ MOUNT
    for message, motion in zip(on(emit(scenario, 10), "/flow")[1:], SE3.inverse(poses[:-1]) @ poses[1:], strict=True):
        rows = cloud_columns(message, FIELDS)
        fit = robust_fit(Tracks.of(rows[rows[:, 2] > 0]), np.eye(4), np.eye(6), TRACKER.baseline, None)
        nees.append(np.square(SE3.minus(motion, fit.motion) @ fit.jacobian).sum() / 6)
    print(np.mean(nees))
    assert 0.5 < np.mean(nees) < 2


def test_the_twist_is_that_of_the_base():
    estimate, poses = run(DRIVE, 3).final(), DRIVE.poses(np.array([2.999, 3.001]))
    assert_allclose(estimate.twist, np.roll(SE3.minus(poses[1], poses[0]) / 0.002, 3), atol=0.05)


@pytest.mark.parametrize("order", [2, 3, 4])
def test_a_higher_order_beats_the_first_on_a_track_that_accelerates(order):
    def motion(times):
        return SE3.exp(np.multiply.outer(4 * times + 1.5 * times**2, [0, 0, 0.01, 1, 0, 0]))

    noise = {"linear_acceleration_noise": 0.1, "angular_acceleration_noise": 0.01, "time_scale": 0.3}
    scenario = variant(drive(points=30, stddev=2e-3), motion=motion, **noise)
    first, higher = (run(variant(scenario, order=each), 6).step_errors(1) for each in (1, order))
    print(first, higher)
    assert higher[0] < 0.9 * first[0]


@pytest.mark.parametrize("order", [1, 2])
def test_uneven_frames_cost_nothing(order):
    frames = np.cumsum(np.random.default_rng(0).integers(4, 22, 40))  # hundredths of a second
    skipped = tuple(((a + 0.5) / 100, (b - 0.5) / 100) for a, b in zip([0, *frames], frames, strict=False))
    result = run(variant(drive(rate=100, outages=skipped), order=order), frames[-1] / 100)
    assert result.tally("flow").used == 41
    assert result.step_errors()[0] < 0.004
    speeds = np.array([estimate.twist[0] for estimate in result.estimates(1)])
    assert np.abs(np.diff(speeds)).max() < 0.6


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("lost", ["frames", "messages", "messages with dt"])
def test_a_gap_is_read_rightly_whatever_was_lost(lost, count):
    gap = (1.95, 1.95 + count / 10)
    emissions = emit(drive(outages=(gap,)), 4) if lost == "frames" else without(emit(DRIVE, 4), *gap)
    if lost.endswith("dt"):
        emissions = rewritten(emissions, lambda rows: np.c_[rows, np.full(len(rows), 0.1)], names=(*FIELDS, "dt"))
    result = play(DRIVE, emissions)
    assert result.position_error(3) < 0.03
    assert not result.tally("flow").dropped
    assert result.said("a message was lost") == (lost != "frames")


def test_a_repeated_image_is_dropped_and_the_next_spans_both():
    emissions = emit(DRIVE, 4)
    spanning = rows_at(emit(drive(outages=((1.95, 2.05),)), 3), 2.1)
    emissions = rewritten(emissions, lambda rows: np.c_[rows[:, :3], rows[:, :2] / rows[:, 2:3]], 1.95, 2.05)
    result = play(DRIVE, rewritten(emissions, lambda _: spanning, 2.05, 2.15))
    assert result.tally("flow").dropped == {"repeated": 1}
    assert result.position_error() < 0.03


def test_a_noiseless_camera_at_rest_is_believed():
    still = np.c_[(points := scattered_points(np.random.default_rng(0), 50)), points[:, :2] / points[:, 2:]]
    result = play(DRIVE, rewritten(emit(DRIVE, 2), lambda _: still))
    assert not result.tally("flow").dropped
    assert np.abs(result.final().twist).max() < 1e-4
    assert result.final().pose_covariance[0, 0] < 1e-3


def spoilt(rows, column, value, share=1.0):
    rows[: round(share * len(rows)), column] = value
    return rows


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda rows: rows[:5], "too_few_points"),
        (lambda rows: spoilt(rows, 2, np.nan), "bad_points"),
        (lambda rows: spoilt(rows, 2, 0.0), "bad_points"),
        (lambda rows: spoilt(rows, 0, np.inf), "bad_points"),
        (lambda rows: rows * [1, 1, -1, 1, 1], "bad_points"),
        (lambda rows: rows * [1, 1, 1, 0, 0] + [0, 0, 0, 320, 240], "bad_points"),
        (lambda rows: np.c_[rows[:, :3], rows[::-1, 3:]], "no_consensus"),
        (lambda _: rows_at(emit(DRIVE, 2), 1.9), "repeated"),
    ],
)
def test_a_bad_cloud_is_named_and_the_filter_coasts(change, reason):
    result = play(DRIVE, rewritten(emit(DRIVE, 4), change, 1.95, 2.05))
    assert result.tally("flow").dropped == {reason: 1}
    result.pipeline.estimator.reset()
    assert result.said(f"({reason})") == 1
    assert result.position_error() < 0.03


@pytest.mark.parametrize("depth", [np.nan, np.inf, 0.0, -3.0, 0.01, 0.5])
def test_some_bad_points_are_left_out(depth):
    """The camera passes the last two within a frame."""
    result = play(DRIVE, rewritten(emit(DRIVE, 2), lambda rows: rows * spoilt(rows * 0 + 1, 2, depth / 20, 0.1)))
    assert not result.tally("flow").dropped
    assert result.step_errors()[0] < 0.004


@pytest.mark.parametrize("order", [1, 4])
def test_it_follows_a_jolt_that_no_model_expects(order):
    def motion(times):
        return DRIVE.motion(np.where(times < 2, times, 2 + 0.2 * (times - 2)))

    result = run(variant(DRIVE, motion=motion, order=order), 5)
    assert result.step_errors(3)[0] < 0.004
    assert result.position_error(4) < 0.1


def test_two_cameras_need_not_take_their_frames_together():
    rear = replace(TRACKER, topic="/rear", rate=7, frame="rear", mount=pose_from((0, 0, 0), (0, 0, np.pi)) @ MOUNT)
    scenario = variant(DRIVE, TRACKER, rear, sensors={"flow": FLOW, "rear": FLOW | {"topic": "/rear"}})
    emissions = emit(scenario, 4)
    result = play(scenario, rewritten(emissions, lambda rows: rows[:0], 1, 3))
    assert not result.tally("rear").dropped
    assert result.position_error(3.5) < 0.03
    late = play(scenario, delayed(emissions, "/rear", lambda _: 0.3))
    assert_allclose(late.final().pose, play(scenario, emissions).final().pose, atol=1e-9)


def test_fixes_put_it_on_a_map():
    fixes = Localiser(topic="/fix", rate=2, stddev=(0.3, 0.3, 0.3, 0, 0, 0))
    sensors = {"flow": FLOW, "fix": FIX | {"fuse": "x y z"}}
    origin = pose_from((5e5, 5e6, 0), (0, 0, 2.5))
    result = run(variant(DRIVE, TRACKER, fixes, origin=origin, world_frame="map", sensors=sensors), 8)
    assert result.position_error(4) < 0.4
    assert np.abs(result.errors(4)[:, 5]).max() < 0.03


def test_fixes_reveal_a_wrong_scale():
    fixes = Localiser(topic="/fix", rate=2, stddev=(0.1, 0.1, 0.1, 0.01, 0.01, 0.01))
    scenario = variant(DRIVE, TRACKER, fixes, world_frame="map", sensors={"flow": FLOW, "fix": FIX})
    result = play(scenario, rewritten(emit(scenario, 8), lambda rows: rows / [1.05, 1.05, 1.05, 1, 1]))
    assert result.final().other_states["scale"] == pytest.approx(1.05, abs=0.01)


def test_check_says_which_model_flow_needs():
    warnings = build_settings(flatten(DRIVE.parameters | {"model": "rigid_body"})).warnings
    assert any("model: ego_motion" in warning for warning in warnings)
    assert run(variant(DRIVE, model="rigid_body"), 1).tally("flow").dropped == {"nothing_to_fuse": 11}
