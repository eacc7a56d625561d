"""Giving way to a sensor only on the evidence, and taking that back."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lg_estimator.bags.bags import read_bag
from lg_estimator.files.tables import read_estimates
from lg_estimator.fusion.reading import SECOND
from lg_estimator.messages.frames import stamp_of
from lg_estimator.messages.status import WARN
from lg_estimator.pipeline.diagnostics import Diagnostics
from lg_estimator.scenarios.writing import START
from lg_estimator.simulation.motion import pose_from
from robots import FIXES, FLYER, ODOMETRY, ROVER, shift
from support import (
    FILTERS,
    FIX_XY,
    MESSAGES,
    WHEELS,
    delayed,
    emit,
    on,
    play,
    seconds,
    shared_data,
    thorough,
    variant,
    write_emissions,
)


@pytest.mark.parametrize("metres", [2.5, 50.0])
def test_a_false_cluster_that_is_shorter_than_the_recovery_time_never_shows(metres):
    emissions = emit(ROVER, 22)
    shift(on(emissions, "/fix", 14, 18), metres)
    result = play(ROVER, emissions)
    assert result.tally("fix").dropped == {"outlier": 8}
    assert np.abs(result.errors(10)[:, :2]).max() < 0.3


@pytest.mark.parametrize(
    ("scenario", "name"), [*((ROVER, name) for name in FILTERS), (FLYER, "ekf")], ids=[*FILTERS, "inertial"]
)
def test_a_cluster_that_was_followed_is_given_up_at_once(scenario, name):
    scenario = variant(scenario, filter=name, particles=100)
    emissions = emit(scenario, 24)
    shift(on(emissions, "/fix", 12, 20), 50.0)
    result = play(scenario, emissions)
    assert result.errors(18, 20)[:, 0].min() > 49
    assert result.position_error(20.7) < 0.25
    assert result.tally("fix").recoveries == 2
    assert result.said("so that one is back") == 1


def test_the_result_of_a_recovery_does_not_depend_on_the_order_of_arrival():
    emissions, random = emit(ROVER, 22), np.random.default_rng(0)
    shift(on(emissions, "/fix", 12, 20), 50.0)
    late = play(ROVER, delayed(emissions, "/fix", lambda _: random.uniform(0, 1.5)))
    assert_allclose(late.final().pose, play(ROVER, emissions).final().pose, atol=1e-12)


def test_fixes_that_do_not_agree_with_each_other_are_not_followed():
    emissions, random = emit(ROVER, 26), np.random.default_rng(0)
    for message in on(emissions, "/fix", 12, 24):
        shift([message], random.uniform(30, 90))
    result = play(ROVER, emissions)
    assert result.tally("fix").recoveries == 0
    assert result.position_error(10) < 0.4


def test_a_frozen_fix_does_not_agree_with_the_odometry():
    emissions = emit(ROVER, 26)
    for message in on(emissions, "/fix", 12, 24):
        message.pose.pose.position = MESSAGES.vector(np.array([60.0, 20.0, 0.0]), "geometry_msgs/msg/Point")
    assert play(ROVER, emissions).position_error(10) < 0.4


def test_a_robot_that_was_carried_off_and_turned_is_found_again():
    elsewhere = variant(ROVER, origin=pose_from((-20, 30, 0), (0, 0, -1.0)))
    before, after = emit(ROVER, 30), emit(elsewhere, 30)
    result = play(elsewhere, [b if b.arrival < START + 14 * SECOND else a for a, b in zip(after, before, strict=True)])
    assert result.position_error(24) < 0.2
    assert result.angle_error(24) < 0.1


@pytest.mark.parametrize("rate", [2, 0.25])
def test_a_conflict_is_reported_with_both_names(rate):
    fixes, sensors = replace(FIXES, rate=rate), {"wheels": WHEELS, "fix": FIX_XY, "other": FIX_XY | {"topic": "/other"}}
    scenario = variant(ROVER, ODOMETRY, fixes, replace(fixes, topic="/other"), sensors=sensors)
    emissions = emit(scenario, 70)
    for message in on(emissions, "/other"):
        shift([message], 3.0 * (seconds(message) > 20))
        message.header.stamp = MESSAGES.header(stamp_of(message.header) + SECOND // 100, "").stamp
    result = play(scenario, emissions)
    assert result.position_error(20) < 0.25
    assert result.said("other: in conflict: it disagrees with fix") == 1
    status = Diagnostics(result.pipeline).report(START + 70 * SECOND)[3]
    assert (status.level, "disagrees with fix" in status.message) == (WARN, True)


@pytest.fixture(scope="module")
def wifibot():
    folder = shared_data("cases", "wifibot3")
    return folder, np.loadtxt(folder / "truth.tum")


def errors_with(command, tmp_path, wifibot, offset):
    """`offset` gives metres along x for each fix's number."""
    folder, truth = wifibot
    with read_bag(folder / "bag") as bag:
        emissions = [(arrival, topic, message) for topic, arrival, message in bag.messages(["/odom", "/fix"])]
    fixes = [message for _, topic, message in emissions if topic == "/fix"]
    for number, message in enumerate(fixes):
        shift([message], offset(number))
    tmp_path.mkdir()
    arguments = write_emissions(tmp_path / "bag", emissions), "-c", folder / "params.yaml", "-o", tmp_path / "out"
    assert command("replay", *arguments, "--no-report")[0] == 0
    track = read_estimates(tmp_path / "out").track
    true = np.column_stack([np.interp(track.times, truth[:, 0], truth[:, axis]) for axis in (1, 2)])
    return track.times - stamp_of(fixes[0].header) / SECOND, track.positions[:, :2] - true


def rms(errors):
    return np.sqrt(np.square(errors).sum(axis=1).mean())


@thorough
def test_three_far_fixes_and_a_lasting_shift_on_a_real_robot(command, tmp_path, wifibot):
    times, clean = errors_with(command, tmp_path / "clean", wifibot, lambda number: 0.0)
    _, spiked = errors_with(command, tmp_path / "spiked", wifibot, lambda number: 50.0 * (40 <= number < 43))
    assert rms(spiked[times > 8]) <= 2 * rms(clean[times > 8])
    _, shifted = errors_with(command, tmp_path / "shifted", wifibot, lambda number: 5.0 * (number >= 40))
    assert np.abs(shifted[times > 50] - [5, 0]).max() < 0.25
