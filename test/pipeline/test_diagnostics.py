"""Each sensor's figures, level and remedy."""

from dataclasses import replace

import pytest

from lg_estimator.fusion.reading import SECOND
from lg_estimator.messages.status import ERROR, OK, WARN
from lg_estimator.pipeline.diagnostics import Diagnostics
from lg_estimator.pipeline.pipeline import Pipeline
from lg_estimator.pipeline.player import Player
from lg_estimator.scenarios.writing import START
from lg_estimator.settings.parameter_file import flatten
from lg_estimator.settings.settings import build_settings
from robots import FIXES, ODOMETRY, ROVER, shift
from support import emit, on, variant


def reports(scenario, emissions):
    """One a second, each by the statuses' names."""
    pipeline = Pipeline(build_settings(flatten(scenario.parameters)), print)
    player, diagnostics, made = Player("/estimator_node", pipeline, id), Diagnostics(pipeline), []
    for arrival, topic, message in emissions:
        while arrival > START + len(made) * SECOND:
            made.append({s.name.split()[-1]: s for s in diagnostics.report(START + len(made) * SECOND)})
        player.receive(topic, message, arrival)
    return made


def test_the_figures_of_a_healthy_robot():
    scenario = variant(ROVER, ODOMETRY, replace(FIXES, rate=10, delay=0.15))
    emissions = emit(scenario, 20)
    shift(on(emissions, "/fix")[::10][2:], 9.0)
    made = reports(scenario, emissions)
    fix, wheels = (made[20][name].values for name in ("fix", "wheels"))
    assert (fix["rate_hz"], fix["delay_s"], fix["share_used"], fix["dropped.outlier"]) == ("10", "0.15", "0.9", "18")
    assert (wheels["rate_hz"], wheels["delay_s"], wheels["share_used"]) == ("20", "0.001", "1")
    assert float(fix["mean_normalised_innovation"]) == pytest.approx(1, abs=0.3)
    value, sign, stddev, unit = fix["learnt.time_offset"].split()
    assert (sign, unit) == ("+-", "s")
    assert abs(float(value)) < 3 * float(stddev) < 0.15
    assert float(wheels["learnt.scale"].split()[0]) == pytest.approx(1, abs=0.02)
    assert {status.level for report in made[3:] for status in report.values()} == {OK}


def test_a_silence_is_a_warning_and_then_an_error_and_then_over():
    scenario = variant(ROVER, ODOMETRY, replace(FIXES, outages=((5, 18),)))
    made = reports(scenario, emit(scenario, 20))
    assert [made[time]["fix"].level for time in (6, 9, 17, 19)] == [OK, WARN, ERROR, OK]
    assert "check the publisher of /fix" in made[17]["fix"].message


def test_a_slow_sensor_is_not_silent():
    scenario = variant(ROVER, ODOMETRY, replace(FIXES, rate=0.2))
    assert {report["fix"].level for report in reports(scenario, emit(scenario, 30))[6:]} == {OK}


def test_waiting_becomes_an_error():
    made = reports(ROVER, emit(variant(ROVER, ODOMETRY), 13))
    assert [(made[time]["estimator"].level, made[time]["fix"].level) for time in (5, 12)] == [
        (WARN, WARN),
        (ERROR, ERROR),
    ]


@pytest.mark.parametrize(("every", "level"), [(2, WARN), (1, ERROR)])
def test_drops_come_with_their_remedy(every, level):
    emissions = emit(ROVER, 15)
    for message in on(emissions, "/fix", 5)[::every]:
        message.header.frame_id = "site"
    status = reports(ROVER, emissions)[14]["fix"]
    assert (status.level, "Set `world_frame: site`" in status.message) == (level, True)


def test_an_understated_noise_is_named():
    scenario = variant(ROVER, ODOMETRY, replace(FIXES, rate=10))
    emissions = emit(scenario, 15)
    for message in on(emissions, "/fix"):
        message.pose.covariance[[0, 7]] /= 7
    status = reports(scenario, emissions)[14]["fix"]
    assert (status.level, "Raise `stddev`" in status.message) == (WARN, True)
