"""What can be changed while the estimator runs, and what it remembers across a restart."""

import json

import numpy as np
import pytest
from nav2 import DATUM
from numpy.testing import assert_allclose

from lg_estimator.errors import InputError
from lg_estimator.fusion.reading import SECOND
from lg_estimator.messages.status import OK
from lg_estimator.pipeline import state_file
from lg_estimator.pipeline.diagnostics import Diagnostics
from lg_estimator.pipeline.player import Player
from lg_estimator.pipeline.state_file import StateFile
from lg_estimator.scenarios.writing import START
from lg_estimator.simulation.devices import Gnss
from lg_estimator.simulation.motion import pose_from
from robots import FLYER, ODOMETRY, ROVER, shift
from support import FILTERS, GNSS, WHEELS, delayed, emit, on, play, slow, variant, with_sensor, without

NODE = "/estimator_node"
OUTDOORS = variant(
    ROVER,
    ODOMETRY,
    Gnss(topic="/fix", rate=5, datum=DATUM, stddev=(0.05,) * 3),
    sensors={"wheels": WHEELS, "fix": GNSS},
)


def go_on(result, emissions, start, stop):
    player = Player(NODE, result.pipeline, result.outputs.append)
    for arrival, topic, message in emissions:
        if start <= (arrival - START) / SECOND < stop or topic == "/tf_static":
            player.advance(arrival)
            player.receive(topic, message, arrival)
    return result


def until(scenario, emissions, stop):
    return go_on(play(scenario, []), emissions, 0, stop)


def test_a_sensor_is_switched_off_and_on():
    emissions = emit(ROVER, 20)
    shift(on(emissions, "/fix", 10, 15), 0.3)
    result, blind = (
        until(ROVER, emissions, 10),
        play(ROVER, [e for e in emissions if e[1] != "/fix" or e[0] < START + 1e10]),
    )
    result.pipeline.change({"sensors.fix.enabled": False})
    go_on(result, emissions, 10, 15)
    assert_allclose(result.errors(14, 14.5), blind.errors(14, 14.5), atol=1e-9)
    assert Diagnostics(result.pipeline).report(START + 15 * SECOND)[2][1:3] == (OK, "Switched off.")
    result.pipeline.change({"sensors.fix.enabled": True})
    go_on(result, emissions, 15, 20)
    assert (result.tally("fix").dropped, result.tally("fix").used) == ({"switched_off": 10}, 30)


def test_it_does_not_wait_for_a_sensor_that_is_off():
    emissions = emit(variant(ROVER, ODOMETRY), 4)
    assert play(with_sensor(ROVER, "fix", enabled=False), emissions).outputs
    result = until(ROVER, emissions, 2)
    assert not result.outputs
    result.pipeline.change({"sensors.fix.enabled": False})
    assert go_on(result, emissions, 2, 4).outputs


@pytest.mark.parametrize(
    ("scenario", "sensor", "changes"),
    [(ROVER, "fix", {"stddev": 0.5}), (FLYER, "imu", {"stddev": 0.3})],
)
def test_a_change_has_the_effect_that_it_has_in_the_file(scenario, sensor, changes):
    """It is made after the sensor has read its first messages, which the estimate soon forgets."""
    emissions = emit(scenario, 12)
    result = until(scenario, emissions, 0.6)
    result.pipeline.change({f"sensors.{sensor}.{key}": value for key, value in changes.items()})
    others = [until(own, emissions, 12) for own in (with_sensor(scenario, sensor, **changes), scenario)]
    live, given, unchanged = (
        own.final().pose_covariance.trace() for own in (go_on(result, emissions, 0.6, 12), *others)
    )
    assert abs(np.log(live / given)) < 0.3 * abs(np.log(unchanged / given))


def test_a_gate_that_is_opened_lets_the_next_outlier_in():
    emissions = emit(ROVER, 12)
    shift(on(emissions, "/fix", 8, 8.4) + on(emissions, "/fix", 11, 11.4), 3.0)
    result = until(ROVER, emissions, 10)
    result.pipeline.change({"sensors.fix.gate": 0})
    assert go_on(result, emissions, 10, 11.4).tally("fix").dropped == {"outlier": 1}


def test_a_time_offset_that_is_set_replaces_the_learnt_one():
    emissions = emit(FLYER, 20)
    for message in on(emissions, "/fix"):
        stamp = message.header.stamp
        stamp.sec, stamp.nanosec = divmod(stamp.sec * SECOND + stamp.nanosec + SECOND // 20, SECOND)
    emissions = delayed(emissions, "/fix", lambda message: 0.06)
    result = until(FLYER, emissions, 12)
    assert result.learnt()["fix"]["time_offset"].value == pytest.approx(-0.05, abs=0.01)
    result.pipeline.change({"sensors.fix.time_offset": -0.05})
    go_on(result, emissions, 12, 20)
    assert result.learnt()["fix"]["time_offset"].value == pytest.approx(-0.05, abs=0.01)
    assert (result.position_error(12) < 0.03, result.tally("fix").dropped["outlier"]) == (True, 0)


def test_a_bad_change_changes_nothing():
    pipeline = play(ROVER, []).pipeline
    before = pipeline.settings
    with pytest.raises(InputError, match=r"sensors\.fix\.gate: expected 0 to"):
        pipeline.change({"sensors.fix.enabled": False, "sensors.fix.gate": -1})
    assert pipeline.settings is before


@pytest.fixture(scope="module")
def drive():
    emissions = emit(OUTDOORS, 30)
    for message in on(emissions, "/odom"):
        message.twist.twist.linear.x *= 1.08
    return emissions


def remembering(scenario, path):
    result = play(scenario, [])
    return result, StateFile(path, NODE, result.pipeline)


@pytest.fixture(scope="module")
def first_life(drive, tmp_path_factory):
    result, file = remembering(OUTDOORS, path := tmp_path_factory.mktemp("state") / "state.json")
    go_on(result, drive, 0, 25)
    file.close()
    return result, path.read_text()


@pytest.fixture
def saved(first_life, tmp_path):
    (tmp_path / "state.json").write_text(first_life[1])
    return tmp_path / "state.json"


@pytest.mark.parametrize("name", ["ekf", "fpf", *slow(*(name for name in FILTERS if name not in ("ekf", "fpf")))])
def test_a_restart_keeps_the_datum_the_heading_and_the_scale(drive, first_life, saved, name):
    before, (after, _) = first_life[0], remembering(variant(OUTDOORS, filter=name), saved)
    go_on(after, drive, 25, 25.5)
    assert after.pipeline.context.globe.datum == before.pipeline.context.globe.datum
    assert (after.final().hypotheses, after.angle_error() < 0.15) == (1, True)
    assert after.learnt()["wheels"]["scale"][:2] == pytest.approx((1.08, 0), abs=0.02)
    assert np.linalg.norm(after.final().pose[:3, 3] - before.final().pose[:3, 3]) < 0.7


def test_it_starts_from_the_remembered_pose_without_a_fix(drive, first_life, saved):
    result = go_on(remembering(OUTDOORS, saved)[0], [e for e in drive if e.topic != "/fix"], 25, 28)
    offset = first_life[0].errors(24)[-1, :2]  # of the first fix, which is the origin
    error = result.errors()[-1, :2] - offset
    assert 0 < np.linalg.norm(error) < 3 * result.final().pose_covariance[0, 0] ** 0.5 < 4


def test_a_robot_that_was_carried_off_looks_for_its_heading_again(saved):
    elsewhere = variant(OUTDOORS, origin=pose_from((200, 50, 0), (0, 0, 2.5)))
    result = go_on(remembering(elsewhere, saved)[0], emit(elsewhere, 12), 0, 12)
    assert (result.estimates()[0].hypotheses, result.angle_error(10) < 0.1) == (8, True)


@pytest.mark.parametrize(
    ("scenario", "has_pose", "has_scale"),
    [
        (with_sensor(OUTDOORS, "wheels", gate=7), True, True),
        (with_sensor(OUTDOORS, "wheels", initial_scale=1.1), True, False),
        (without(OUTDOORS, "wheels"), True, False),
        (variant(OUTDOORS, datum=[1.0, 2.0]), False, True),
        (variant(OUTDOORS, world_frame="site"), False, True),
    ],
)
def test_what_the_parameters_have_outdated_is_not_used(saved, scenario, has_pose, has_scale):
    known = remembering(scenario, saved)[0].pipeline.knowledge()
    assert (bool(known.last_seen), "wheels" in known.learnt) == (has_pose, has_scale)


def test_a_drone_goes_on_in_three_dimensions(tmp_path):
    flyer, emissions = with_sensor(FLYER, "fix", fuse="x y z"), emit(FLYER, 16)
    before, file = remembering(flyer, tmp_path / "state.json")
    go_on(before, emissions, 0, 12)
    file.close()
    after = go_on(remembering(flyer, tmp_path / "state.json")[0], emissions, 12, 16)
    assert after.position_error(13) < 0.06
    assert after.nees(13).mean() < 4


def edited(**changes):
    return lambda text: json.dumps(json.loads(text) | changes)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text[:200], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: "[]", "damaged"),
        (lambda text: text.replace('"covariance": [', '"covariance": [-'), "damaged"),
        (edited(datum=[float("nan"), 1]), "damaged"),
        (edited(sensors={"wheels": 3}), "damaged"),
        (edited(version=2), "newer version"),
        (edited(format="other"), "no state file"),
        (edited(node="/other"), "belongs to /other"),
    ],
)
def test_a_file_that_cannot_be_used_gives_a_warning_and_a_fresh_start_and_is_left(drive, saved, spoil, cause):
    saved.write_text(text := spoil(saved.read_text()))
    result, file = remembering(OUTDOORS, saved)
    assert (result.said(cause), result.pipeline.knowledge().last_seen) == (1, None)
    assert not result.pipeline.context.globe.datum
    assert go_on(result, drive, 0, 1).outputs
    file.save_if_changed()
    file.close()
    assert saved.read_text() == text


def test_a_write_that_fails_leaves_the_old_file(drive, saved, monkeypatch):
    def fail(descriptor):
        raise OSError(28, "No space left on device")

    text, (result, file) = saved.read_text(), remembering(OUTDOORS, saved)
    monkeypatch.setattr(state_file.os, "fsync", fail)
    go_on(result, drive, 25, 27)
    file.close()
    assert (saved.read_text(), result.said("No space left")) == (text, 1)


def test_a_file_of_version_1_is_read(tmp_path):
    pose = {"stamp": 5, "value": [1, 2, 0, 0, 0, 0, 1], "covariance": np.eye(6).ravel().tolist(), "twist": [0] * 6}
    wheels = {"parameters": {"type": "odometry"}, "learnt": {"scale": {"value": 1.1, "stddev": 0.01, "unit": ""}}}
    content = {"format": "lg_estimator state", "version": 1, "node": NODE, "frames": ["map", "base_link"]}
    content |= {
        "datum": [1, 2, 3],
        "datum_heading": 0.5,
        "given_datum": [0],
        "pose": pose,
        "sensors": {"wheels": wheels},
    }
    (tmp_path / "state.json").write_text(json.dumps(content))
    pipeline = remembering(OUTDOORS, tmp_path / "state.json")[0].pipeline
    seen, learnt, _ = pipeline.knowledge()
    assert (seen.pose[1, 3], learnt["wheels"]["scale"].value, pipeline.context.globe.heading) == (2, 1.1, 0.5)
