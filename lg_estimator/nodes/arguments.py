"""Finds a robot_localization file among a node's arguments, before ROS 2 reads them.

ROS 2 would pass over a section named ekf_filter_node, and refuse a file in ROS 1's form.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from lg_estimator.errors import InputError
from lg_estimator.settings.parameter_file import DEFAULT_NODE, read_robot_localization_sections


class Arguments(NamedTuple):
    for_ros: list[str]
    name: str  # of the node, unless a remapping gives another
    namespace: str
    robot_localization: dict[str, Any]  # the parameters from such files, not yet translated


def read_arguments(arguments: Sequence[str]) -> Arguments:
    remapped = {m[1]: m[2] for text in arguments if (m := re.fullmatch(r"(?:.*:)?__(node|name|ns):=(.*)", text))}
    name, namespace = remapped.get("node") or remapped.get("name"), remapped.get("ns")
    kept: list[str] = []
    parameters: dict[str, Any] = {}
    for text in arguments:
        if kept[-1:] != ["--params-file"] or not (sections := read_robot_localization_sections(Path(text))):
            kept.append(text)
            continue
        kept.pop()
        fitting = [node for node in sections if node == DEFAULT_NODE or name in (None, node.rpartition("/")[2])]
        if len(fitting) > 1 and namespace:
            fitting = [node for node in fitting if node.rpartition("/")[0] == namespace.rstrip("/")] or fitting
        if len(fitting) != 1:
            raise InputError(
                f"{text} has the sections {', '.join(sections)}. Give this node the name of one, with "
                "`-r __node:=NAME`, or start them all with estimator.launch.py."
            )
        own_namespace, _, own_name = fitting[0].rpartition("/")
        name, namespace = name or own_name, namespace or own_namespace
        parameters |= sections[fitting[0]]
        if (is_simulated := str(parameters.pop("use_sim_time", "")).lower()) in ("true", "false"):
            kept += ["-p", f"use_sim_time:={is_simulated}"]  # in the file's place, so that a later argument wins
    return Arguments(kept, name or DEFAULT_NODE[1:], namespace or "", parameters)
