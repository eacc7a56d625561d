"""Faults that show in one sensor's own samples, and what must not be taken for them."""

from dataclasses import replace

import mishaps
import numpy as np
import pytest
from mishaps import ENCODERS, MEMS, Trip, faults_in, sigmas
from scipy.signal import lfilter

from cars import RTK
from lg_estimator.fusion.trust.faults import Kind
from lg_estimator.groups import SE3, SO3
from lg_estimator.messages.frames import Transform
from lg_estimator.scenarios.writing import START
from lg_estimator.screening.imu import ImuScreen
from lg_estimator.screening.jumps import JumpWatch
from lg_estimator.screening.twists import TwistWatch
from lg_estimator.simulation.devices import Localiser
from lg_estimator.simulation.motion import pose_from
from lg_estimator.simulation.scenario import Emission
from robots import FLYER
from support import MESSAGES, emit, on, play, seconds, variant, write_emissions

G = 9.80665
TIMES = np.arange(1000) / 100
MOTION = np.sin(np.multiply.outer(TIMES, [1, 2, 0.7, 1.5, 0.9, 2.2])) * [0.1, 0.1, 0.5, 1, 1, 0.3] + [0, 0, 0, 0, 0, G]
NOISE = np.random.default_rng(0).normal(size=(1000, 6)) * np.repeat([0.003, 0.04], 3)
OUTAGE = Trip(start=10.0, duration=4.0, gnss=replace(RTK, outages=((9.5, 99),)))


def screened(samples):
    """The times of each kind's samples."""
    found = {}
    screen = ImuScreen(lambda kind, start, end: found.setdefault(kind, []).append(end / 1e9 - 1))
    for time, values in zip(TIMES, samples, strict=False):
        screen.look(round((1 + time) * 1e9), tuple(values.tolist()))
    return found


def spliced(samples, rows, values):
    samples = samples.copy()
    samples[rows] = values
    return samples


REAL = MOTION + NOISE
SOUND_IMUS = {
    "noisy": REAL,
    "noiseless, then steady": spliced(MOTION, slice(500, None), MOTION[500]),
    "noiseless and rounded, then steady": np.round(spliced(MOTION, slice(500, None), MOTION[500]), 4),
    "put to sleep by a simulator": spliced(REAL, slice(500, None), [0, 0, 0, 0, 0, G]),
    "each sample sent twelve times": np.repeat(REAL, 12, axis=0),
    "coarse": np.round((NOISE + MOTION[0]) / np.repeat([0.008, 0.08], 3)) * np.repeat([0.008, 0.08], 3),
    "an engine that stops": MOTION[0] + NOISE * np.where(TIMES < 5, 50, 1)[:, None],
    "shaken hard": REAL + np.random.default_rng(1).normal(size=(1000, 6)) * np.repeat([2, 8], 3),
    "a noiseless spin": spliced(MOTION, (slice(None), 2), 3.0)[:1].repeat(500, axis=0),
}


@pytest.mark.parametrize("samples", SOUND_IMUS.values(), ids=SOUND_IMUS)
def test_a_sound_imu_has_no_fault(samples):
    assert screened(samples) == {}


@pytest.mark.parametrize("noise", [NOISE, lfilter([0.3], [1, -0.7], NOISE, axis=0)], ids=["white", "filtered"])
@pytest.mark.parametrize("kind", [Kind.FROZEN, Kind.INTERPOLATED])
def test_an_imu_that_has_lost_its_noise_is_found_within_a_tenth_of_a_second(kind, noise):
    samples = MOTION + noise
    line = np.linspace(samples[400], samples[400 if kind is Kind.FROZEN else 600], 201)
    ((found, times),) = screened(np.round(spliced(samples, slice(400, 601), line), 5)).items()
    assert found is kind
    assert (min(times), max(times)) == pytest.approx((4.1, 6.0), abs=0.03)


@pytest.mark.parametrize(("axis", "limit", "samples"), [(5, 2 * G, 2), (3, -4 * G, 2), (2, 4.363, 20), (0, 7.0, 5)])
def test_a_clipped_axis_is_found_and_then_known_from_one_sample(axis, limit, samples):
    ((kind, times),) = screened(spliced(REAL, ([*range(300, 300 + samples), 700], axis), limit)).items()
    assert kind is Kind.CLIPPED
    assert times[-2:] == pytest.approx([3 + (samples - 1) / 100, 7.0])


def test_a_clipped_bump_does_not_throw_the_estimate():
    scenario, emissions = Trip(model="inertial", wheels=None, start=9.0, duration=0.0).emitted()
    # Up by 1.6 m/s at once and back over 0.4 s, which the fixes see as 0.3 m.
    forces = [G + 40] * 2 + [G - 4] * 20
    heights = np.cumsum(np.cumsum([40] * 2 + [-4] * 20)) / 50**2
    for message, force in zip(on(emissions, "/imu", 9.01), forces, strict=False):
        message.linear_acceleration.z = min(force, 2 * G)
    for message in on(emissions, "/fix", 9):
        message.altitude += np.interp(seconds(message), 9.02 + np.arange(22) / 50, heights)
    result = play(scenario, emissions)
    assert "outlier" not in result.tally("gnss").dropped
    assert np.abs(result.errors(9)[:, :2]).max() < 0.15
    assert [kind for kind, _, _ in faults_in(result)["imu"]] == ["clipped"]


@pytest.mark.parametrize(
    ("model", "rate", "radians"), [("planar", 50, 0.03), ("inertial", 50, 0.03), ("inertial", 10, 0.06)]
)
def test_an_imu_on_a_joint_that_tf_follows_is_no_fault(model, rate, radians):
    """The joint turns by 1.2 rad, and by up to 0.12 rad between two transforms at 10 Hz."""

    def joint(times):
        turn = SO3.about_z(1.2 * OUTAGE.during(times, 1.5))
        return SE3.from_parts(turn, np.zeros((*np.shape(times), 3))) @ pose_from((0.2, 0, 0.3))

    scenario, emissions = replace(OUTAGE, model=model, imu=replace(MEMS, initial_bias=(0.002, 0.02))).emitted()
    turret = variant(scenario, scenario.devices[0], motion=lambda times: scenario.motion(times) @ joint(times))
    samples = [emission for emission in emit(turret, OUTAGE.stop + 5) if emission.topic == "/imu"]
    for sample in samples:
        sample.message.header.frame_id = "turret"
    for time in np.arange(0, OUTAGE.stop + 5, 1 / rate):
        transform = Transform(stamp := START + round(time * 1e9), "base_link", "turret", joint(time))
        samples.append(Emission(stamp, "/tf", MESSAGES.transforms([transform])))
    result = play(scenario, sorted([e for e in emissions if e.topic != "/imu"] + samples, key=lambda e: e.arrival))
    assert result.position_error(10) < 0.2
    assert result.angle_error(10) < radians
    assert faults_in(result) == {}


def in_the_odom_frame(message):
    q, v = message.pose.pose.orientation, message.twist.twist.linear
    v.x, v.y, _ = SO3.from_quaternion(np.array([q.x, q.y, q.z, q.w])) @ [v.x, v.y, 0]


def times(linear, angular):
    def change(message):
        twist = message.twist.twist
        twist.linear.x, twist.linear.y, twist.angular.z = (
            linear * twist.linear.x,
            linear * twist.linear.y,
            angular * twist.angular.z,
        )

    return change


WRONG_TWISTS = [
    (in_the_odom_frame, "twist_frame"),
    (times(-1, 1), "twist_sign"),
    (times(1, -1), "twist_sign"),
    (times(3.6, 1), "twist_unit"),
    (times(1, 57.3), "twist_unit"),
    (times(1e-9, 1), "twist_zero"),
]


def with_twists(change):
    scenario, emissions = Trip(imu=None, start=7.0).emitted()
    for message in on(emissions, "/odom"):
        change(message)
    return scenario, emissions


@pytest.mark.parametrize(("change", "kind"), WRONG_TWISTS)
def test_a_twist_that_disagrees_with_its_pose_is_named_and_the_pose_is_used(change, kind):
    result = play(*with_twists(change))
    assert result.position_error(14) < 0.06
    assert [found for found, _, _ in faults_in(result)["wheels"]] == [kind]


def watched(positions, yaws, twists):
    watch, kinds = TwistWatch(), set()
    for time, position, yaw, twist in zip(TIMES * 4, positions, yaws, twists, strict=True):
        watch.look(round((1 + time) * 1e9), position, (0, 0, np.sin(yaw / 2), np.cos(yaw / 2)), twist)
        kinds |= {watch.linear.kind, watch.angular.kind}
    return kinds - {None}


def test_a_pose_that_is_noisy_absent_or_jumps_does_not_speak_against_the_twist():
    t, zeros = TIMES * 4, np.zeros(1000)
    circle, twists = np.column_stack([np.sin(t / 2), 1 - np.cos(t / 2), zeros]) * 2, np.tile([1, 0, 0, 0.5], (1000, 1))
    assert watched(circle, t / 2, -twists) == {Kind.TWIST_SIGN}
    assert not watched(circle, t / 2, twists)
    assert not watched(circle + np.outer(t // 7, [3, 1, 0]), t / 2, twists)
    assert not watched(circle, zeros, twists)  # it gives no orientation
    assert not watched(0 * circle, zeros, twists)
    assert not watched(NOISE[:, 3:], NOISE[:, 3], 0 * twists)


def test_a_jump_is_told_from_hard_driving_and_from_noise():
    def jumps(speeds):
        watch = JumpWatch()
        found = [(watch.is_jump(np.array([0, 0, 0, speed, 0, 0]), 0.1), watch.has_jumped) for speed in speeds]
        return np.sum(found, axis=0).tolist()

    assert jumps([1.0] * 20 + [6.0] + [1.0] * 20) == [1, 1]
    assert jumps([1.0] * 20 + [6.0, -4.0] + [1.0] * 20) == [2, 1]  # one false pose
    assert jumps([4.0] * 20 + [0.0] * 20) == [2, 0]  # a crash
    assert jumps(np.abs(np.arange(-20, 20)) * 0.5) == [0, 0]
    assert jumps(1 + np.diff(NOISE[:, 3]) * 30) == [0, 0]


def with_loop_closure(**parameters):
    scenario = replace(OUTAGE, **{"wheels": None} | parameters).scenario()
    slam = Localiser(topic="/slam", rate=5, stddev=(0.005, 0.005, 0, 0, 0, 0.002))
    fused = {"type": "pose", "topic": "/slam", "fuse": "x y yaw", "differential": True, "stddev": 0.5}
    scenario = variant(scenario, *scenario.devices, slam, sensors=scenario.parameters["sensors"] | {"slam": fused})
    emissions = emit(scenario, 14)
    for message in on(emissions, "/slam", 11):
        message.pose.pose.position.x += 0.5
    return scenario, emissions


@pytest.mark.parametrize("changes", [{}, {"imu": None}], ids=["measured", "driving"])
def test_a_loop_closure_is_no_motion(changes):
    result = play(*with_loop_closure(**changes))
    assert np.linalg.norm(result.errors(11.5)[0, :2] - result.errors(10.7)[0, :2]) < 0.15
    assert sigmas(result, 10) < 4
    assert faults_in(result) == {"slam": [("jump", pytest.approx(10.8), pytest.approx(11.0))]}


@pytest.mark.parametrize(
    ("emitted", "text"),
    [
        (lambda: mishaps.frozen(OUTAGE), "Fault (frozen): it repeats one sample"),
        (lambda: with_twists(in_the_odom_frame), "Fault (twist_frame)"),
        (lambda: with_loop_closure(wheels=ENCODERS, gnss=None), "Once, at 10.8 s"),
    ],
)
def test_init_reports_a_fault_that_one_topic_shows(command, tmp_path, emitted, text):
    status, said = command("init", write_emissions(tmp_path / "bag", emitted()[1]), "-o", tmp_path / "p.yaml")
    assert status == 0, said
    assert text in " ".join(said.split())
    assert said.count("Fault (") == 1


def test_init_does_not_take_a_twist_that_is_a_billionth_of_the_speed(command, tmp_path):
    bag = write_emissions(tmp_path / "bag", with_twists(times(1e-9, 1))[1])
    status, said = command("init", bag, "-o", tmp_path / "p.yaml")
    assert status == 0, said
    assert "Fault (twist_zero)" in said
    assert "differential: true" in (tmp_path / "p.yaml").read_text()


def test_an_absurd_value_that_repeats_is_dropped_and_not_taken_for_the_end_of_a_range():
    emissions = emit(FLYER, 2)
    for message in on(emissions, "/imu", 1, 1.1):
        message.linear_acceleration.x = 1e200
    assert play(FLYER, emissions).tally("imu").dropped == {"implausible": 5}
