"""When sensors disagree, the one that is wrong is named and left out, and the covariance covers what stays open."""

import re
from dataclasses import replace

import mishaps
import numpy as np
import pytest
from mishaps import CULPRITS, Trip, faults_in, sigmas, suffered
from numpy.testing import assert_allclose

from cars import RTK
from lg_estimator.files.tables import read_estimates
from lg_estimator.fusion.trust.faults import Kind
from lg_estimator.fusion.trust.states import Trust
from lg_estimator.messages.status import OK
from lg_estimator.pipeline.diagnostics import Diagnostics
from lg_estimator.scenarios.writing import START
from lg_estimator.simulation.devices import Localiser
from support import (
    FILTERS,
    FIX_XY,
    ROOT,
    delayed,
    emit,
    on,
    play,
    slow,
    summary_in,
    variant,
    write_emissions,
    write_parameters,
)

MODELS = ("planar", "inertial")
EARLY = Trip(start=8.0, duration=3.0)
KINDS = {
    mishaps.stuck: "slip",
    mishaps.dead: "reads_zero",
    mishaps.unsigned: "wrong_sign",
    mishaps.frozen: "frozen",
    mishaps.gyro_leap: "disagrees",
    mishaps.straying_fixes: "disagrees",
}


def until(emissions, time):
    return [emission for emission in emissions if emission.arrival - START < time * 1e9]


def statuses(result):
    report = Diagnostics(result.pipeline).report(result.pipeline.clock.newest)
    return {status.name.split()[-1]: status for status in report}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("fault", KINDS, ids=lambda fault: fault.__name__)
def test_the_culprit_alone_is_named_and_costs_little(fault, model):
    trip = replace(EARLY, model=model, duration=4.0, size=2.0)
    result = suffered(fault, trip)
    assert result.position_error(7) < 0.15
    assert result.nees(7, axes=(0, 1)).mean() < 4
    assert {status.values.get("trust") for status in statuses(result).values()} == {"trusted", None}
    ((sensor, ((kind, start, end),)),) = faults_in(result).items()
    assert (sensor, kind) == (CULPRITS[fault], KINDS[fault])
    assert (start, end) == pytest.approx((trip.start, trip.stop), abs=1.2)


@pytest.mark.parametrize("seed", [*range(3), *slow(*range(3, 100))])
def test_one_random_fault_leaves_the_truth_within_five_sigma(seed):
    random = np.random.default_rng([13, seed])
    fault, model = random.choice(list(CULPRITS)), str(random.choice(MODELS))
    pace, size, start, duration = random.uniform([0.7, 0.7, 8, 2], [2, 2, 12, 4.5])
    result = suffered(fault, Trip(seed, model, pace, size, start, duration))
    begins = start + 0.55 * (fault is mishaps.unsigned) * min(1.5, duration)  # it has to stop before it reverses
    assert max(sigmas(result, 6, begins), sigmas(result, begins + 1)) < 5, (fault.__name__, model)
    assert set(faults_in(result)) <= {CULPRITS[fault]}


@pytest.mark.parametrize("seed", [0, *slow(*range(1, 20))])
@pytest.mark.parametrize("model", MODELS)
def test_sound_sensors_have_no_fault_and_lose_nothing(model, seed):
    scenario, emissions = Trip(seed, model, pace=1 + seed % 3, start=10.0).emitted()
    result, unblamed = play(scenario, emissions), play(variant(scenario, blame=False), emissions)
    assert_allclose(result.errors(), unblamed.errors(), atol=1e-12)
    assert faults_in(result) == {}


def test_without_blame_stuck_wheels_are_believed():
    scenario, emissions = mishaps.stuck(EARLY)
    assert play(variant(scenario, blame=False), emissions).position_error(8, 11) > 1


@pytest.mark.parametrize("name", ["ukf_right", *slow(*(name for name in FILTERS if name not in ("ekf", "ukf_right")))])
def test_every_filter_blames_the_wheels(name):
    scenario, emissions = mishaps.dead(EARLY)
    result = play(variant(scenario, filter=name), until(emissions, 10))
    assert result.position_error(9) < 0.15
    assert list(faults_in(result)) == ["wheels"]


def test_two_fixes_that_agree_outvote_wheels_that_drive_the_model():
    scenario, emissions = mishaps.stuck(replace(EARLY, imu=None))
    second = Localiser(topic="/second", rate=5, stddev=(0.03, 0.03, 0, 0, 0, 0))
    emissions = sorted(emissions + emit(variant(scenario, second), 16, 1), key=lambda emission: emission.arrival)
    result = play(
        variant(scenario, sensors=scenario.parameters["sensors"] | {"second": FIX_XY | {"topic": "/second"}}), emissions
    )
    assert result.pipeline.settings.model.drivers == {"wheels"}
    assert result.position_error(9) < 0.15
    assert list(faults_in(result)) == ["wheels"]


@pytest.mark.parametrize(
    ("trip", "both"),
    [
        (replace(EARLY, imu=None), ("gnss", "wheels")),
        (replace(EARLY, gnss=replace(RTK, outages=((7, 99),))), ("imu", "wheels")),
    ],
    ids=["wheels and fixes", "wheels and IMU"],
)
def test_two_sensors_that_nothing_tells_apart_are_both_named_and_covered(trip, both):
    scenario, emissions = mishaps.stuck(trip)
    during, after = play(scenario, until(emissions, 10.5)), play(scenario, emissions)
    assert during.position_error(10) > 1
    assert sigmas(after, 9) < 5
    found = statuses(during)
    for name in (*both, "estimator"):
        assert found[name].level > OK
        assert " and ".join(both) + " disagree" in found[name].message
    assert faults_in(during) == {}


def test_a_fault_is_a_diagnostic_with_its_remedy():
    scenario, emissions = mishaps.dead(EARLY)
    found = statuses(play(scenario, until(emissions, 10)))
    assert (found["wheels"].values["trust"], found["wheels"].values["fault"]) == ("blamed", "reads_zero")
    assert "Check the encoders" in found["wheels"].message
    assert found["wheels"].level > found["imu"].level == found["gnss"].level == OK


def test_the_verdict_depends_neither_on_the_order_of_arrival_nor_on_the_history():
    scenario, emissions = mishaps.stuck(EARLY)
    emissions, random = until(emissions, 10), np.random.default_rng(0)
    shuffled = delayed(emissions, "/fix", lambda _: random.uniform(0, 0.3))
    runs = play(variant(scenario, history=0.1), emissions), play(scenario, shuffled)
    assert_allclose(runs[0].final().pose, runs[1].final().pose, atol=1e-9)
    assert faults_in(runs[0]) == faults_in(runs[1]) != {}


@pytest.mark.parametrize("fault", [mishaps.silent_imu, mishaps.interpolated], ids=lambda fault: fault.__name__)
def test_inertial_runs_on_the_wheels_while_it_has_no_imu(fault):
    trip = replace(EARLY, model="inertial", start=10.0, duration=5.0, gnss=replace(RTK, outages=((9.5, 99),)))
    result = suffered(fault, trip)
    assert result.position_error(10) < 0.2
    assert sigmas(result, 10) < 4


def test_planar_runs_on_the_accelerometer_while_it_has_no_wheels():
    trip = replace(
        EARLY, pace=2.0, wheels=replace(EARLY.wheels, outages=((12, 16),)), gnss=replace(RTK, outages=((12, 99),))
    )
    scenario, emissions = replace(trip, start=12.0).emitted()
    unfelt = scenario.parameters["sensors"] | {"imu": {"type": "imu", "topic": "/imu", "fuse": "vyaw"}}
    result, coasting = play(scenario, emissions), play(variant(scenario, sensors=unfelt), emissions)
    assert result.position_error(15, 16) < 0.3 * coasting.position_error(15, 16)
    assert sigmas(result, 12) < 4


def test_a_creep_that_the_wheels_miss_is_followed():
    result = suffered(mishaps.creep, replace(EARLY, duration=14.0, size=1.5))
    assert result.position_error(14, 21) < 0.04  # of 0.45 m
    assert result.nees(8, axes=(0, 1)).mean() < 4
    assert [kind for kind, _, _ in faults_in(result)["wheels"]] == ["creep"]


def test_a_map_that_shifts_for_good_is_followed_and_the_old_place_is_covered_for_a_while():
    result = suffered(mishaps.false_cluster, replace(EARLY, duration=18.0))
    assert result.position_error(8, 12.5) < 0.15
    assert_allclose(result.errors(14, 26).mean(axis=0)[:2], [2, 0], atol=0.05)
    assert sigmas(result, 7, 22) < 5
    assert result.estimates(25)[0].pose_covariance[0, 0] < 0.2**2


def test_a_replay_lists_the_fault_shades_it_and_smooths_without_it(command, tmp_path):
    scenario, emissions = mishaps.dead(EARLY)
    for message in on(emissions, "/fix", 5, 5.1):
        message.latitude += 1e-4  # a lone outlier is no fault
    bag, out = write_emissions(tmp_path / "bag", emissions), tmp_path / "out"
    parameters = write_parameters(tmp_path / "p.yaml", scenario.parameters | {"frequency": 10})
    status, text = command("replay", bag, "-c", parameters, "-o", out, "--smooth")
    assert status == 0, text
    assert "wheels: Fault (reads_zero)" in text
    sensors = summary_in(out)["sensors"]
    assert sensors["imu"]["faults"] == sensors["gnss"]["faults"] == []
    start, end = (pytest.approx(START / 1e9 + time, abs=0.3) for time in (EARLY.start, EARLY.stop))
    assert sensors["wheels"]["faults"] == [{"kind": "reads_zero", "start": start, "end": end}]
    assert "<td>wheels</td><td>reads_zero</td>" in (out / "report.html").read_text()
    track = read_estimates(out).track
    errors = track.positions - scenario.poses(track.times - START / 1e9)[:, :3, 3]
    assert np.sqrt(np.square(errors).sum(axis=1).mean()) < 0.05


def test_the_manual_has_every_kind_and_every_state():
    faults, architecture = ((ROOT / "docs" / name).read_text() for name in ("faults.md", "architecture.md"))
    assert {kind.word for kind in Kind} <= set(re.findall("`(\\w+)`", faults))
    assert {state.name.lower() for state in Trust} == set(
        re.findall(r"^\| (\w+) \| [A-Z].* \| [a-z, ]+ \|$", architecture, re.MULTILINE)
    )
