"""Run a parameter file on a bag, without ROS."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import yaml

from lg_estimator.cli.console import progress_bar, warn
from lg_estimator.errors import InputError
from lg_estimator.learning.learnt import Learnt
from lg_estimator.pipeline.learnt_text import readable, worded
from lg_estimator.report.corrections import corrections
from lg_estimator.settings.parameter_file import flatten, read_parameter_file
from lg_estimator.settings.settings import SensorSettings


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, metavar="BAG", help="a ROS 2 bag (folder, .mcap or .db3) or a ROS 1 .bag")
    parser.add_argument("-c", "--config", type=Path, required=True, metavar="PARAMS", help="the parameter file")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT", help="the folder to write")
    parser.add_argument("--filter", metavar="NAME", help="use this filter instead of the file's")
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="override a parameter, as sensors.gnss.gate=4"
    )
    parser.add_argument(
        "--truth", metavar="FILE_OR_TOPIC", help="score against a file, or a topic or TF frame of the bag"
    )
    parser.add_argument("--warm-up", type=float, default=0.0, metavar="SECONDS", help="leave the start unscored")
    parser.add_argument("--smooth", action="store_true", help="let every estimate use the messages after it too")
    parser.add_argument("--no-report", action="store_true", help="leave out report.html and the output bag")


def run(arguments: Namespace) -> None:
    from lg_estimator.replay.replay import replay  # the other commands work without rosbags

    overrides = _overrides(arguments.set)
    if arguments.filter:
        overrides["filter"] = arguments.filter
    file = read_parameter_file(arguments.config)
    nodes = file.settings(overrides)
    for warning in (*file.warnings, *(text for settings in nodes.estimators.values() for text in settings.warnings)):
        warn(warning)
    with progress_bar("Replaying") as progress:
        summary = replay(
            arguments.bag,
            nodes,
            arguments.output,
            truth=arguments.truth,
            warm_up=arguments.warm_up,
            report=not arguments.no_report,
            smooth=arguments.smooth,
            other_inputs=[arguments.config],
            log=warn,
            progress=progress,
        )
    for name, counts in (summary.get("wire_lines", {}) | summary.get("flows", {})).items():
        print(f"{name}: {counts['published']}{_drops(counts)}")
    if not nodes.estimators:
        return
    for name, counts in summary["sensors"].items():
        print(f"{name}: used {counts['used']} of {counts['received']}{_drops(counts)}")
    for sensor in nodes.estimators[summary["node"]].sensors:
        if corrected := _corrected(sensor, summary["sensors"][sensor.name]["learnt"]):
            print(f"{sensor.name}: learnt {corrected}")
    if scores := summary.get("scores"):
        print("scores: " + ", ".join(f"{name} {value:.3g}" for name, value in scores.items()))
    print(f"{summary['estimates']} estimates in {arguments.output}")
    if not arguments.no_report:
        print(f"report: {arguments.output / 'report.html'}")


def _corrected(sensor: SensorSettings, states: dict[str, Any]) -> str:
    found = corrections(sensor, [{state: Learnt(**figures) for state, figures in states.items()}])
    return ", ".join(f"{calibration.state} {worded(readable(learnt))}" for calibration, learnt in found)


def _drops(counts: dict[str, Any]) -> str:
    drops = ", ".join(f"{count} {reason}" for reason, count in counts["dropped"].items())
    return f"; dropped {drops}" if drops else ""


def _overrides(assignments: list[str]) -> dict[str, Any]:
    overrides: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        try:
            value = yaml.safe_load(text)
        except (yaml.YAMLError, ValueError):
            raise InputError(f"--set {assignment}: the value is not valid YAML.") from None
        if not equals or value is None:
            raise InputError(f"--set {assignment}: expected KEY=VALUE, such as frequency=100.")
        overrides |= flatten({key.strip().removesuffix(":"): value})
    return overrides
