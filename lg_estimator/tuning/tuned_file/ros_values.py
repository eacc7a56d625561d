"""The values that a tuned file is to hold."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from lg_estimator.settings.cameras import CameraSettings
from lg_estimator.settings.parameter_file import Nodes, ParameterFile
from lg_estimator.settings.settings import Settings
from lg_estimator.tuning.tuned_file.parameter_document import usual_name

Sections = Mapping[str, Mapping[str, Any]]  # dotted parameters, by the name of a section or of a node
_ONLY_FOR_ESTIMATORS = re.compile(r"sensors\..*|(odom|pose|twist|imu)\d+.*|.*_(noise|walk|covariance)", re.IGNORECASE)
_EXPONENT = re.compile(r"[-+]?\d+\.?\d*[eE][-+]?\d+")  # a number to ROS 2, but may be text to PyYAML


def is_only_for_estimators(name: str) -> bool:
    """Under a wildcard, any other may be meant for other nodes too."""
    return bool(_ONLY_FOR_ESTIMATORS.fullmatch(name))


def with_usual_names(file: ParameterFile) -> ParameterFile:
    """Or a later `StdDev` would win over a change to `stddev`."""
    estimators = {node: {usual_name(n): v for n, v in given.items()} for node, given in file.estimators.items()}
    return replace(file, estimators=estimators)


def given_values(file: ParameterFile) -> dict[str, dict[str, Any]]:
    """By node: the parameters that it is given, in the forms that ROS 2 takes."""
    given = file.estimators | {node: section.parameters for node, section in file.cameras.items()}
    return {node: _as_ros_takes(given[node], values) for node, values in all_values(file.settings()).items()}


def all_values(nodes: Nodes) -> dict[str, dict[str, Any]]:
    """The same with the defaults."""
    settings: dict[str, Settings | CameraSettings] = {**nodes.estimators, **nodes.cameras}
    return {node: own.ros_values() for node, own in settings.items()}


def _as_ros_takes(given: Mapping[str, Any], checked: Mapping[str, Any]) -> dict[str, Any]:
    """In the file's order; a later spelling of a name wins, as it does in the settings."""
    found = {usual_name(name): value for name, value in given.items()}
    return {
        name: checked[name] if name in checked else _unchecked(value)
        for name, value in found.items()
        if name in checked or value not in ([], (), "")
    }


def _unchecked(value: Any) -> Any:
    if isinstance(value, list | tuple):
        items = [_unchecked(item) for item in value]
        return [float(item) for item in items] if set(map(type, items)) == {int, float} else items
    return float(value) if isinstance(value, str) and _EXPONENT.fullmatch(value) else value
