"""All that one estimator hears of a bag, held in memory so that it can be played many times."""

import tempfile
import threading
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from math import inf
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from lg_estimator.bags.bags import read_bag
from lg_estimator.errors import InputError
from lg_estimator.files.tables import Track
from lg_estimator.fusion.reading import SECOND
from lg_estimator.pipeline.outputs import output_types
from lg_estimator.pipeline.pipeline import Pipeline
from lg_estimator.pipeline.player import Player
from lg_estimator.replay.camera_run import CameraRun
from lg_estimator.replay.node_run import NodeRun
from lg_estimator.replay.replay import replay
from lg_estimator.scoring.truth import read_truth
from lg_estimator.settings.parameter_file import Nodes, ParameterFile, resolve
from lg_estimator.settings.settings import Settings

Event = tuple[str, int, Any]  # topic, arrival and message, as a BagReader gives them


class Recording(NamedTuple):
    events: list[Event]
    truth: Track | None
    warnings: list[str]  # about what was not read


_MOST_EVENTS = 1_000_000  # kept between loads, at about a kilobyte each
_loaded: dict[tuple["Source", tuple[int, ...]], Recording] = {}  # the longest unused comes first
_loading = threading.Lock()


@dataclass(frozen=True)
class Source:
    """Names a Recording in few bytes, for a worker. It is for the last estimator of `file`."""

    bag: Path
    file: ParameterFile
    truth: str | None = None
    duration: float = inf

    def __hash__(self) -> int:
        return hash((self.bag, self.truth, self.duration))

    @property
    def node(self) -> str:
        return list(self.file.estimators)[-1]

    @property
    def parameters(self) -> dict[str, Any]:
        return self.file.estimators[self.node]

    def load(self) -> Recording:
        files = sorted(self.bag.iterdir()) if self.bag.is_dir() else [self.bag]
        files += [Path(self.truth)] if self.truth else []
        # A cluster's worker outlives a command, and the bag may be recorded anew meanwhile.
        key = self, tuple(file.stat().st_mtime_ns for file in files if file.exists())
        with _loading:
            _loaded[key] = recording = _loaded.pop(key, None) or _load(self)
            while len(_loaded) > 1 and sum(len(own.events) for own in _loaded.values()) > _MOST_EVENTS:
                del _loaded[next(iter(_loaded))]
        return recording

    def explain(self) -> NoReturn:
        """Raises what `replay` has to say about a bag that gives no estimate."""
        with tempfile.TemporaryDirectory() as scratch:
            replay(self.bag, self.file.settings(), Path(scratch), report=False)
        raise InputError(f"{self.bag}: gives no estimate in the part that was read.")


def with_parameters(file: ParameterFile, node: str, changes: Mapping[str, Any]) -> ParameterFile:
    return replace(file, estimators=file.estimators | {node: file.estimators[node] | dict(changes)})


def play(player: Player, events: Iterable[Event]) -> None:
    for topic, arrival, message in events:
        player.advance(arrival)
        player.receive(topic, message, arrival)


def _load(source: Source) -> Recording:
    """Camera nodes and earlier estimators run once, here, as they do in a replay."""
    nodes = source.file.settings()
    *earlier, (node, settings) = nodes.estimators.items()
    with read_bag(source.bag) as bag, tempfile.TemporaryDirectory() as scratch, ExitStack() as files:
        truth = read_truth(source.truth, bag, nodes) if source.truth else None
        cameras = [CameraRun(name, own, _ignore) for name, own in nodes.cameras.items()]
        cameras = [camera for camera in cameras if all(bag.types.get(i.topic) in i.types for i in camera.inputs())]
        made = {camera.output: camera.output_type for camera in cameras}
        if not _has_inputs(nodes, bag.types | made):
            source.explain()
        runs = [NodeRun(*pair, Path(scratch, str(i)), files, False, _ignore) for i, pair in enumerate(earlier)]
        ear = _Ear(node, settings)
        players = [*(run.player for run in runs), ear]
        for index, run in enumerate(runs):
            run.speak_to(players[index + 1 :])
        for camera in cameras:
            camera.listeners = players

        topics = {topic for player in players for topic in player.sensors} - set(made)
        topics |= {topic for p in players for topic, kind in p.other_inputs.items() if bag.types.get(topic) == kind}
        topics |= {entry.topic for camera in cameras for entry in camera.inputs()}
        first = None
        for topic, arrival, message in bag.messages(topics, topics.difference(*(p.topics_of_plugins for p in players))):
            first = arrival if first is None else first
            if (arrival - first) / SECOND > source.duration:
                cut = f"{source.bag}: only its first {source.duration:g} s are used; --duration changes that."
                return Recording(ear.heard, truth, [*bag.damage, cut])
            for run in runs:
                run.advance(arrival)
                run.player.receive_recorded(topic, message, arrival)
            ear.receive_recorded(topic, message, arrival)
            for camera in cameras:
                camera.receive(topic, message, arrival)
        return Recording(ear.heard, truth, bag.damage)


class _Ear(Player):
    """Stands in for an estimator, and only notes what it hears."""

    def __init__(self, node: str, settings: Settings) -> None:
        super().__init__(node, Pipeline(settings, _ignore), _ignore)
        self.heard: list[Event] = []

    def receive(self, topic: str, message: Any, arrival: int) -> None:
        is_wanted = topic in self.sensors or topic in self.other_inputs
        self.heard.append((topic, arrival, message if is_wanted else None))  # any other still tells the time


def _has_inputs(nodes: Nodes, available: dict[str, str]) -> bool:
    """Whether each estimator has some of its topics, and none of the wrong type."""
    for node, settings in nodes.estimators.items():
        found = [(available.get(resolve(s.options.topic, node)), s.type.message_types) for s in settings.sensors]
        fitting = [kind in kinds for kind, kinds in found if kind]
        if not (fitting and all(fitting)):
            return False
        available = available | {resolve(topic, node): kind for topic, kind in output_types(settings).items()}
    return True


def _ignore(anything: object) -> None:
    pass
