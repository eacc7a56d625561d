"""Runs the estimators of a parameter file on a bag, without ROS."""

import json
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from lg_estimator.errors import InputError, suggest
from lg_estimator.offline.bags import BagReader, read_bag
from lg_estimator.offline.folder import staged
from lg_estimator.offline.node_run import BAG, FORMAT, REPORT, SUMMARY, NodeRun
from lg_estimator.offline.tables import ESTIMATES, TRAJECTORY
from lg_estimator.offline.truth import read_truth
from lg_estimator.pipeline.messages import OUTPUT_TYPES
from lg_estimator.settings.parameter_file import resolve
from lg_estimator.settings.settings import Settings

_OTHER_NODES = "nodes"


def replay(
    bag_path: Path,
    nodes: Mapping[str, Settings],
    folder: Path,
    *,
    truth: str | None = None,
    warm_up: float = 0.0,
    report: bool = True,
    log: Callable[[str], None] = lambda text: None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> dict[str, Any]:
    """Writes the last node's results in `folder`, and returns its summary. The others' go in folder/nodes."""
    names = (TRAJECTORY, ESTIMATES, SUMMARY, REPORT, BAG, _OTHER_NODES)
    inputs = [bag_path, *([Path(truth)] if truth else [])]
    with read_bag(bag_path) as bag:
        _check_topics(bag, nodes, log)
        reference = read_truth(truth, bag) if truth else None
        with staged(folder, names, _holds_a_replay, inputs) as scratch:
            with ExitStack() as files:
                folders = {node: scratch / _OTHER_NODES / _folder_name(node) for node in nodes}
                folders[list(nodes)[-1]] = scratch
                runs = [NodeRun(node, settings, folders[node], files, report, log) for node, settings in nodes.items()]
                for index, run in enumerate(runs):
                    run.listeners = [later.player for later in runs[index + 1 :]]
                _play(bag, runs, progress)
            return [run.finish(bag_path, reference, warm_up) for run in runs][-1]


def _play(bag: BagReader, runs: list[NodeRun], progress: Callable[[int, int], None]) -> None:
    topics = {topic for run in runs for topic in run.player.sensors}
    topics |= {topic for run in runs for topic, kind in run.player.other_inputs.items() if bag.types.get(topic) == kind}
    total = sum(bag.counts.get(topic, 0) for topic in topics)
    for done, (topic, arrival, message) in enumerate(bag.messages(topics)):
        for run in runs:
            run.advance(arrival)
            run.player.receive(topic, message, arrival)
        if done % 256 == 0:
            progress(done, total)
    progress(total, total)


def _check_topics(bag: BagReader, nodes: Mapping[str, Settings], log: Callable[[str], None]) -> None:
    """A topic of the wrong type is a mistake. An absent one is only that if the node then has no input."""
    available = dict(bag.types)
    for node, settings in nodes.items():
        mistakes, absent = [], []
        for sensor in settings.sensors:
            topic, key = resolve(sensor.options.topic, node), f"sensors.{sensor.name}.topic"
            fitting = [name for name, kind in available.items() if kind in sensor.type.message_types]
            hint = f"; {suggest(topic, fitting)}" if fitting else "."
            if topic not in available:
                absent.append(f"{key}: {topic} is not in the bag{hint}")
            elif topic not in fitting:
                expected = " or ".join(sensor.type.message_types)
                mistakes.append(f"{key}: {topic} is {available[topic]}, but {sensor.type_name} takes {expected}{hint}")
        if mistakes or len(absent) == len(settings.sensors):
            raise InputError(*mistakes, *absent, bag.contents())
        if absent:
            log("\n".join([*absent, bag.contents()]))
        available |= {resolve(topic, node): kind for topic, kind in OUTPUT_TYPES.items()}


def _holds_a_replay(folder: Path) -> bool:
    try:
        return bool(json.loads((folder / SUMMARY).read_bytes())["format"] == FORMAT)
    except (OSError, ValueError, KeyError, TypeError):
        return False


def _folder_name(node: str) -> str:
    return "".join(letter if letter.isalnum() or letter == "_" else "-" for letter in node.lstrip("/"))
