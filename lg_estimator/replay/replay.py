"""Runs the estimators of a parameter file on a bag, without ROS."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from lg_estimator.bags.bags import BagReader, read_bag, write_bag
from lg_estimator.errors import InputError, suggest
from lg_estimator.files.folder import staged, written_in
from lg_estimator.files.tables import ESTIMATES, TRAJECTORY
from lg_estimator.messages.types import TF
from lg_estimator.pipeline.outputs import output_types
from lg_estimator.pipeline.player import Input
from lg_estimator.replay.camera_run import CameraRun, camera_summaries
from lg_estimator.replay.navsat import nodes_for
from lg_estimator.replay.node_run import BAG, FORMAT, REPORT, SUMMARY, NodeRun, write_summary
from lg_estimator.scoring.truth import read_truth
from lg_estimator.settings.parameter_file import Nodes, resolve
from lg_estimator.settings.settings import Settings

_OTHER_NODES = "nodes"


def replay(
    bag_path: Path,
    nodes: Nodes,
    folder: Path,
    *,
    truth: str | None = None,
    warm_up: float = 0.0,
    report: bool = True,
    smooth: bool = False,
    other_inputs: Iterable[Path] = (),
    log: Callable[[str], None] = lambda text: None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> dict[str, Any]:
    """Writes the last estimator's results in `folder`, and returns its summary. The others' go in folder/nodes."""
    names = (TRAJECTORY, ESTIMATES, SUMMARY, REPORT, BAG, _OTHER_NODES)
    inputs = [bag_path, *([Path(truth)] if truth else []), *other_inputs]
    with read_bag(bag_path) as bag:
        nodes = nodes_for(bag, nodes)
        cameras = [CameraRun(node, settings, log) for node, settings in nodes.cameras.items()]
        cameras = [camera for camera in cameras if _has_its_cameras(bag, camera, bool(nodes.estimators), log)]
        _check_topics(bag, nodes.estimators, cameras, log)
        reference = read_truth(truth, bag, nodes) if truth else None
        with staged(folder, names, written_in(SUMMARY, FORMAT), inputs) as scratch:
            with ExitStack() as files:
                folders = {node: scratch / _OTHER_NODES / _folder_name(node) for node in nodes.estimators}
                folders |= dict.fromkeys(list(folders)[-1:], scratch)
                runs = [
                    NodeRun(node, own, folders[node], files, report, log, smooth)
                    for node, own in nodes.estimators.items()
                ]
                for index, run in enumerate(runs):
                    run.speak_to([later.player for later in runs[index + 1 :]])
                output = runs[-1].bag if runs else files.enter_context(write_bag(scratch / BAG)) if report else None
                for camera in cameras:
                    camera.listeners, camera.bag = [run.player for run in runs], output
                _play(bag, runs, cameras, progress)
                for run in runs:
                    run.close()
            for text in bag.damage:
                (runs[-1].player.pipeline.notify if runs else log)(text)
            if runs:
                return [run.finish(bag_path, reference, warm_up, cameras) for run in runs][-1]
            summary = {"format": FORMAT, **camera_summaries(cameras)}
            write_summary(scratch, summary)
            return summary


def _play(bag: BagReader, runs: list[NodeRun], cameras: list[CameraRun], progress: Callable[[int, int], None]) -> None:
    topics = {topic for run in runs for topic in run.player.sensors} - {camera.output for camera in cameras}
    topics |= {topic for run in runs for topic, kind in run.player.other_inputs.items() if bag.types.get(topic) == kind}
    topics |= {entry.topic for camera in cameras for entry in camera.inputs()}
    topics |= {topic for topic in ("/tf", "/tf_static") if bag.types.get(topic) == TF}
    quick = topics.difference(*(run.player.topics_of_plugins for run in runs))
    total = sum(bag.counts.get(topic, 0) for topic in topics)
    for done, (topic, arrival, message) in enumerate(bag.messages(topics, quick)):
        for run in runs:
            run.advance(arrival)
            run.player.receive_recorded(topic, message, arrival)
        for camera in cameras:
            camera.receive(topic, message, arrival)
        if done % (16 if cameras else 256) == 0:
            progress(done, total)
    progress(total, total)


def _has_its_cameras(bag: BagReader, camera: CameraRun, has_estimator: bool, log: Callable[[str], None]) -> bool:
    """A bag that has the node's output rather than its images is replayed from those."""
    if _unfit(camera.inputs(), bag.types)[1] and has_estimator and camera.output in bag.types:
        log(f"{camera.node} is not run, since the bag lacks its cameras; the recorded {camera.output} is used.")
        return False
    check_inputs(bag, camera)
    return True


def check_inputs(bag: BagReader, camera: CameraRun) -> None:
    mistakes, absent = _unfit(camera.inputs(), bag.types)
    if mistakes or absent:
        raise InputError(*mistakes, *absent, bag.contents())


def _check_topics(
    bag: BagReader, estimators: Mapping[str, Settings], cameras: list[CameraRun], log: Callable[[str], None]
) -> None:
    """A topic of the wrong type is a mistake. An absent one is only that if the node then has no input."""
    available = bag.types | {camera.output: camera.output_type for camera in cameras}
    for node, settings in estimators.items():
        inputs = [
            Input(f"sensors.{s.name}.topic", resolve(s.options.topic, node), s.type.message_types, s.type_name)
            for s in settings.sensors
        ]
        mistakes, absent = _unfit(inputs, available)
        if mistakes or len(absent) == len(settings.sensors):
            raise InputError(*mistakes, *absent, bag.contents())
        if absent:
            log("\n".join([*absent, bag.contents()]))
        available |= {resolve(topic, node): kind for topic, kind in output_types(settings).items()}


def _unfit(inputs: Iterable[Input], available: Mapping[str, str]) -> tuple[list[str], list[str]]:
    """The mistakes of those that have the wrong type, and of those that are absent."""
    mistakes, absent = [], []
    for key, topic, kinds, reader in inputs:
        fitting = [name for name, kind in available.items() if kind in kinds]
        hint = f"; {suggest(topic, fitting)}" if fitting else "."
        if topic not in available:
            absent.append(f"{key}: {topic} is not in the bag{hint}")
        elif topic not in fitting:
            mistakes.append(f"{key}: {topic} is {available[topic]}, but {reader} takes {' or '.join(kinds)}{hint}")
    return mistakes, absent


def _folder_name(node: str) -> str:
    return "".join(letter if letter.isalnum() or letter == "_" else "-" for letter in node.lstrip("/"))
