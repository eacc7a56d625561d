"""The pendulum model and its sensors, from simulated lines rather than images."""

from dataclasses import astuple, dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cranes import CRANE, WIRE, scene, watch
from lg_estimator.crane.simulation.devices import PIVOT, TrolleyEncoders, Winch
from lg_estimator.crane.simulation.swinging import LongSwing, Swing, move
from lg_estimator.errors import InputError
from lg_estimator.experiments import crane as paper
from lg_estimator.filters import Gaussian
from lg_estimator.groups import SE3, SO3
from lg_estimator.measurements import Observation
from lg_estimator.measurements.wire import WirePlanes
from lg_estimator.messages.types import POSE
from lg_estimator.models import Control, Feed
from lg_estimator.models.link import PendulumOptions
from lg_estimator.models.pendulum import Pendulum
from lg_estimator.models.swing import swing_angles
from lg_estimator.pipeline.outputs import swing_message
from lg_estimator.scenarios.writing import START
from lg_estimator.simulation.devices import Device, Imu
from lg_estimator.simulation.motion import GRAVITY, pose_from
from support import FILTERS, IMU, MESSAGES, emit, on, play, run, slow, variant
from toys import make

MODEL = Pendulum(PendulumOptions(length=1.3), [])
USUAL = ("log_ekf",)  # test_reproduce.py has them all on this swing


@dataclass(frozen=True, kw_only=True)
class Lines(Device):
    message_type = POSE
    topic: str = "/wire/line"
    rate: float = 17
    stddev: tuple = (0.001, 0.003)  # about x and y

    def switch_on(self, messages, random):
        def emit(stamp, truth):
            stddev, rotation = np.array([*self.stddev, 10.0]), truth.pose[:3, :3]
            rotation = SO3.plus(rotation, random.normal(0, stddev * [1, 1, 0]))
            seen = rotation @ SO3.about_z(random.uniform(-3, 3))
            covariance = np.eye(6)
            covariance[3:, 3:] = rotation * stddev**2 @ rotation.T
            return [(self.topic, messages.pose(stamp, PIVOT, SE3.from_parts(seen, truth.pose[:3, 3] / 2), covariance))]

        return emit


@dataclass(frozen=True, kw_only=True)
class TrolleyImu(Imu):
    trolley: object

    @property
    def mounts(self):
        return {(PIVOT, self.frame): self.mount}

    def switch_on(self, messages, random):
        emit = super().switch_on(messages, random)

        def on_trolley(stamp, truth):
            force = (self.trolley(truth.time)[2] + [0, 0, GRAVITY]) @ self.mount[:3, :3]
            return emit(stamp, truth._replace(twist=np.zeros(6), specific_force=force))

        return on_trolley


def swinging(*devices, length=1.3, hoist=0.0, trolley=None, sensors=None, **parameters):
    motion = Swing(
        move(length, hoist, 8, 4), (0.05, -0.15, 1), (0.3 / length**0.5, 0, 0), trolley or move(np.zeros(3)), 0.02
    )
    return variant(
        CRANE,
        *devices or [Lines()],
        motion=motion,
        sensors={"wire": WIRE} | (sensors or {}),
        **{"length": length} | parameters,
    )


def state_of(roll, rates):
    return MODEL.group.exp(np.array([roll, 0, 0, *rates]))


def test_the_step_follows_an_integration_in_cartesian_coordinates():
    swing, state = Swing(move(1.3), (0, -np.sin(1), np.cos(1)), (1.0, np.cos(1), np.sin(1))), state_of(1.0, (-1, 1, 0))
    for _ in range(170):
        state = MODEL.step(state, None, 1 / 17)
    assert_allclose(MODEL.pose(state), swing(np.array(10.0)), atol=1e-4)


def test_a_hoisted_swing_follows_an_integration_in_cartesian_coordinates():
    """Hoisting feeds the swing. The model keeps dL/dt / L, so the length is an exponential."""
    swing = Swing(
        lambda time: 2 * np.exp(-0.2 * time) * (-0.2) ** np.arange(3), (0, -np.sin(0.3), np.cos(0.3)), (0.5, 0, 0)
    )
    model = Pendulum(PendulumOptions(length=2.0), [Feed("winch", frozenset(["length"]))])
    state = model.group.exp(np.array([0.3, 0, 0, 0, 0.5, 0, 0, -0.2]))
    for _ in range(40):
        state = model.step(state, None, 0.1)
    assert_allclose(model.pose(state), swing(np.array(4.0)), atol=1e-4)


LONG = LongSwing(move(1.3), (0.05, -0.15, 1), (0.25, 0, 0), rod=1.2, rod_direction=(0.2, 0.15, 1))


def test_a_long_load_follows_lagranges_equations():
    model = Pendulum.build(PendulumOptions(length=1.3, load_length=0.6), [])
    swing = replace(LONG, direction=(0, -np.sin(0.4), np.cos(0.4)), change=(0.8, 0, 0), rod_direction=(0, 0, 1))
    state = model.group.exp(np.r_[0.4, 0, 0, 0, 0.8, np.zeros(7)])
    for _ in range(30):
        state = model.step(state, None, 0.1)
    assert_allclose(model.pose(state), swing(np.array(3.0)), atol=1e-4)


def test_a_long_load_is_placed_three_times_better_than_by_one_link():
    detection = watch(variant(scene(hook=1.3), motion=replace(LONG, gusts=0.02)), 6)
    single, double = (
        play(variant(detection.scenario, **options), detection.emissions)
        for options in ({"length": 1.9}, {"load_length": 0.6})
    )
    print(single.position_error(2), double.position_error(2), double.nees(2, axes=[0, 1]).mean())
    assert double.position_error(2) < single.position_error(2) / 3
    assert double.nees(2, axes=[0, 1]).mean() < 2


@pytest.mark.parametrize(("gusts", "length"), [(0.3, 8.0), *slow((0.02, 1.3), (0.1, 1.3), (0.5, 1.3), (0.05, 20.0))])
def test_the_load_a_second_ahead_has_an_honest_covariance(gusts, length):
    scenario = swinging(length=length, look_ahead=1.0)
    result = run(variant(scenario, motion=replace(scenario.motion, gusts=gusts)), 40)
    assert all(own.ahead.stamp == own.stamp + 10**9 for own in result.estimates())
    ahead = replace(result, outputs=[own._replace(estimate=own.estimate.ahead) for own in result.outputs])
    print(ahead.position_error(6), ahead.nees(6, axes=[0, 1]).mean())
    assert 0.5 < ahead.nees(6, axes=[0, 1]).mean() < 2


def test_it_keeps_its_energy():
    def energy(state):
        return np.square(MODEL.twist(state, None)[3:]).sum() / 2 + GRAVITY * (1.3 + MODEL.pose(state)[2, 3])

    start = state = state_of(1.0, (-1, 1, 0))
    for _ in range(60 * 17):
        state = MODEL.step(state, None, 1 / 17)
    assert energy(state) == pytest.approx(energy(start), rel=1e-4)


def test_a_spin_does_not_move_the_wire():
    still, spinning = state_of(0.5, (0, 1, 0)), state_of(0.5, (0, 1, 3))
    assert_allclose(*(MODEL.pose(MODEL.step(state, None, 2.0)) for state in (still, spinning)), atol=1e-5)


def test_damping_takes_its_ratio_from_each_swing():
    model, period = Pendulum(PendulumOptions(length=1.3, damping=0.05), []), 2 * np.pi * np.sqrt(1.3 / GRAVITY)
    after = model.other_states(model.step(state_of(0.01, (0, 0, 0)), None, period))
    assert after["swing_roll"] == pytest.approx(0.01 * np.exp(-2 * np.pi * 0.05), rel=1e-3)


def test_a_slewing_frame_leaves_the_swing_in_its_plane():
    model = Pendulum(PendulumOptions(length=1.3), [Feed("boom", frozenset(["pivot"]))])
    slewing = Control(np.array([0, 0, 0.4, 0, 0, GRAVITY]), np.eye(6))
    seen = model.pose(model.step(model.group.exp(np.r_[0.3, np.zeros(7)]), slewing, 2.0))[:3, 3]
    assert_allclose(
        SO3.about_z(0.8) @ seen, MODEL.pose(MODEL.step(state_of(0.3, (0, 0, 0)), None, 2.0))[:3, 3], atol=1e-5
    )


def test_the_twist_is_the_poses_derivative():
    state = state_of(0.8, (0.5, 1.0, 0.3))
    change = SE3.minus(MODEL.pose(MODEL.step(state, None, 1e-6)), MODEL.pose(state)) / 1e-6
    assert_allclose(MODEL.twist(state, None), change, atol=1e-4)


@pytest.mark.parametrize("name", ["ekf", "ukf_right"])
def test_twist_about_the_wire_settles_on_a_load_that_circles(name):
    """A circling load turns a frame that is carried along by 0.7 rad each round, for as long as it circles."""
    filter_, rate = make(name), np.sqrt(GRAVITY / 1.3 / np.cos(0.5))
    belief, seen = Gaussian(state_of(0.5, (0, rate * np.sin(0.5), 0)), 1e-4 * np.eye(6)), []
    for step in range(1, 601):
        truth = SO3.about_z(rate * step / 10) @ SO3.exp(np.array([0.5, 0, 0]))
        planes = WirePlanes(truth.T[:2], np.full(2, 1e-5))
        belief, _ = filter_.update(filter_.predict(belief, MODEL, None, 0.1), Observation(planes, MODEL))
        rotation = MODEL.group.part(belief.mean, 0)
        seen.append([np.linalg.norm(rotation[:, 2] - truth[:, 2]), SO3.log(rotation)[2], belief.covariance[2, 2]])
    errors, twists, variances = np.transpose(seen[100:])
    assert errors.max() < 1e-3
    assert np.ptp(twists) < 1e-3
    assert np.ptp(variances) < 1e-3 * variances.min()


@pytest.mark.parametrize("name", [*USUAL, *slow(*(name for name in FILTERS if name not in USUAL))])
def test_the_papers_simulation(name):
    scenario = variant(
        swinging(Lines(stddev=(0.025, 0.025)), filter=name, swing_noise=0.002), motion=paper.SECTION_8.swing
    )
    errors = []
    for seed in range(3):
        estimates = run(scenario, 20, seed).estimates(2.5)
        times = np.array([(estimate.stamp - START) / 1e9 for estimate in estimates])
        directions = np.array([[estimate.pose for estimate in estimates], scenario.poses(times)])[..., :3, 2]
        errors.extend(np.subtract(*swing_angles(directions)))
    rms = np.sqrt(np.square(errors).mean(axis=0))
    print(name, rms)
    assert rms.max() <= (0.01 if name == "fpf" else 0.005)


def test_the_papers_rotation_matrix_does_as_well_as_two_planes():
    planes, matrix = (run(swinging(sensors={"wire": WIRE | {"rodrigues": flag}}), 6) for flag in (False, True))
    assert planes.angle_error(2) < 0.004
    assert_allclose(matrix.errors(2), planes.errors(2), atol=2e-5)
    assert not np.array_equal(matrix.errors(2), planes.errors(2))


@pytest.mark.parametrize("guess", [0.7, 1.3])
@pytest.mark.parametrize("length", [1.3, 8.0])
def test_a_length_that_is_30_percent_wrong_is_learned(length, guess):
    scenario = swinging(length=length, estimate_length=True)
    result = run(variant(scenario, length=guess * length), 20)
    print(result.final().other_states["length"] / length)
    assert result.final().other_states["length"] == pytest.approx(length, rel=0.02)


TRAVEL = move(np.zeros(3), np.array([3.0, 1.0, 0]), 3, 4)
PIVOTS = {
    "encoders": TrolleyEncoders(topic="/trolley", rate=25, trolley=TRAVEL),
    "imu": TrolleyImu(
        topic="/trolley", rate=50, trolley=TRAVEL, frame="imu", mount=pose_from((0.3, 0, 0.2), (3, 0, 1))
    ),
}


@pytest.mark.parametrize("device", PIVOTS.values(), ids=PIVOTS)
def test_a_trolley_move_and_a_hoist_are_tracked(device):
    sensors = {"trolley": {"type": "pivot", "topic": "/trolley"}, "winch": {"type": "hoist", "topic": "/hoist"}}
    told = swinging(
        Lines(), device, Winch(topic="/hoist", rate=10), length=2.5, hoist=-1.2, trolley=TRAVEL, sensors=sensors
    )
    emissions = emit(told, 14)
    result, untold = play(variant(told, length=0.0), emissions), play(variant(told, sensors={"wire": WIRE}), emissions)
    print(result.angle_error(2), result.position_error(2), untold.angle_error(2))
    assert result.angle_error(2) < 0.005
    assert result.position_error(2) < 0.015
    assert untold.angle_error(2) > 2 * result.angle_error(2)


def test_it_coasts_with_a_growing_covariance():
    result = run(swinging(Lines(outages=((4, 6),))), 7)
    variances = [np.trace(e.pose_covariance[3:5, 3:5]) for e in result.estimates(4, 6)]
    assert variances[-1] > 2 * variances[5] > 20 * variances[0]
    assert result.nees(4, 6, axes=[3, 4]).max() < 3
    assert result.angle_error(6.5) < 0.004


@pytest.mark.parametrize("stddev", [{}, {"stddev": 0.002}])
def test_a_direction_that_was_not_seen_is_not_fused(stddev):
    scenario = swinging(sensors={"wire": WIRE | stddev})
    emissions = emit(scenario, 5)
    both = play(scenario, emissions).final().pose_covariance
    for message in on(emissions, "/wire/line", 4):
        unseen = SO3.from_quaternion(np.array(astuple(message.pose.pose.orientation)[:4]))[:, 2] @ SO3.hat(np.eye(3)[0])
        message.pose.covariance.reshape(6, 6)[3:, 3:] += 100 * np.outer(unseen, unseen)
    one = play(scenario, emissions).final().pose_covariance
    assert one[3, 3] < 2 * both[3, 3]
    assert one[4, 4] > 30 * both[4, 4]


def test_the_joint_state_has_the_angles_and_their_rates():
    scenario = swinging(Lines(stddev=(1e-5, 1e-5)), Winch(topic="/hoist", rate=20, stddev=1e-5), hoist=1.0)
    estimate = run(variant(scenario, sensors={"wire": WIRE, "winch": {"type": "hoist", "topic": "/hoist"}}), 10).final()
    message, poses = swing_message(estimate, PIVOT, MESSAGES), scenario.poses(np.array([10.0, 10.001]))
    now, soon = np.column_stack([swing_angles(poses[:, :3, 2]), np.linalg.norm(poses[:, :3, 3], axis=1)])
    assert message.name == ["roll", "pitch", "length"]
    assert_allclose(message.position, now, atol=1e-3)
    assert_allclose(message.velocity, (soon - now) / 0.001, atol=0.02)


def test_it_waits_for_the_wire_and_says_so():
    result = run(swinging(PIVOTS["encoders"], sensors={"trolley": {"type": "pivot", "topic": "/trolley"}}), 3)
    assert not result.outputs
    assert "wire" in result.pipeline.estimator.waiting_for()


@pytest.mark.parametrize(
    ("options", "value", "reason"),
    [({"joint": "winch"}, 1.0, "unknown_joint"), ({}, np.nan, "not_finite"), ({"scale": -1}, 1.0, "implausible")],
)
def test_a_bad_length_is_dropped_and_counted(options, value, reason):
    scenario = swinging(
        Lines(), Winch(topic="/hoist", rate=10), sensors={"w": {"type": "hoist", "topic": "/hoist"} | options}
    )
    emissions = emit(scenario, 1)
    for message in on(emissions, "/hoist"):
        message.position[0] = value
    assert play(scenario, emissions).tally("w").dropped == {reason: 11}


@pytest.mark.parametrize(
    ("change", "cause"), [({"length": 0}, "length: missing"), ({"sensors": {"wire": WIRE, "imu": IMU}}, "type: pivot")]
)
def test_a_mistake_is_named(change, cause):
    with pytest.raises(InputError, match=cause):
        replace(CRANE, parameters=swinging().parameters | change).settings()
