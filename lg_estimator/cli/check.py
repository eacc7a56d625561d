"""Print the settings that a parameter file gives, or every mistake in it."""

from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path
from typing import Any

import yaml

from lg_estimator.cli.console import warn
from lg_estimator.pipeline.outputs import feedback_loops
from lg_estimator.settings.parameter_file import read_parameter_file, resolve


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("params", type=Path, metavar="PARAMS", help="the parameter file")


def run(arguments: Namespace) -> None:
    file = read_parameter_file(arguments.params)
    for warning in file.warnings:
        warn(warning)
    nodes = file.settings()
    sections = {node: {"ros__parameters": _nested(own.ros_values())} for node, own in nodes.cameras.items()}
    for node, settings in nodes.estimators.items():
        for warning in (*settings.warnings, *feedback_loops(settings, partial(resolve, node=node))):
            warn(warning)
        sections[node] = {"ros__parameters": _nested(settings.ros_values())}
    print(yaml.safe_dump(sections, sort_keys=False, allow_unicode=True), end="")


def _nested(parameters: dict[str, Any]) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for name, value in parameters.items():
        *branches, leaf = name.split(".")
        branch = tree
        for key in branches:
            branch = branch.setdefault(key, {})
        branch[leaf] = value
    return tree
