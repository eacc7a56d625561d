"""All that one estimator hears of a bag, held in memory so that it can be played many times."""

import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from math import inf
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from lg_estimator.errors import InputError
from lg_estimator.fusion.reading import SECOND
from lg_estimator.offline.bags import BagReader, bag_messages, read_bag
from lg_estimator.offline.camera_run import CameraRun
from lg_estimator.offline.player import Player
from lg_estimator.offline.replay import replay
from lg_estimator.offline.tables import Track
from lg_estimator.offline.truth import read_truth
from lg_estimator.pipeline.messages import output_types
from lg_estimator.pipeline.pipeline import Output, Pipeline
from lg_estimator.settings.parameter_file import Nodes, ParameterFile, resolve

Event = tuple[str, int, Any]  # topic, arrival and message, as a BagReader gives them


class Recording(NamedTuple):
    events: list[Event]
    truth: Track | None
    is_cut: bool  # the bag goes on past the duration that was asked for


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
        return _load(self, tuple(file.stat().st_mtime_ns for file in files if file.exists()))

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


@lru_cache(maxsize=4)
def _load(source: Source, versions: tuple[int, ...]) -> Recording:
    nodes = source.file.settings()
    with read_bag(source.bag) as bag:
        truth = read_truth(source.truth, bag) if source.truth else None
        wiring = _Wiring(nodes, bag)
        if not wiring.fits:
            source.explain()
        messages, first = bag.messages(wiring.topics), None
        for topic, arrival, message in messages:
            first = arrival if first is None else first
            if (arrival - first) / SECOND > source.duration:
                return Recording(wiring.heard, truth, is_cut=True)
            wiring.hand_over(topic, message, arrival)
    return Recording(wiring.heard, truth, is_cut=False)


class _Wiring:
    """Runs the camera nodes and the earlier estimators as a replay does, and notes what the last would hear."""

    def __init__(self, nodes: Nodes, bag: BagReader) -> None:
        self.heard: list[Event] = []
        self._arrival = 0
        cameras = [CameraRun(node, settings, _ignore) for node, settings in nodes.cameras.items()]
        self._cameras = [
            camera for camera in cameras if all(bag.types.get(i.topic) in i.types for i in camera.inputs())
        ]
        self._players = [
            Player(node, Pipeline(settings, _ignore), partial(self._publish, index, node))
            for index, (node, settings) in enumerate(nodes.estimators.items())
        ]
        self._last = self._players.pop()
        listeners: list[Any] = [*self._players, self]
        self._listeners = listeners
        for camera in self._cameras:
            camera.listeners = listeners

        made = {camera.output: camera.output_type for camera in self._cameras}
        available, self.fits = bag.types | made, True
        for node, settings in nodes.estimators.items():
            found = [(available.get(resolve(s.options.topic, node)), s.type.message_types) for s in settings.sensors]
            present = [kind in kinds for kind, kinds in found if kind]
            self.fits &= bool(present) and all(present)
            available |= {resolve(topic, node): kind for topic, kind in output_types(settings).items()}
        players = [*self._players, self._last]
        self.topics = {topic for player in players for topic in player.sensors} - set(made)
        self.topics |= {
            topic for p in players for topic, kind in p.other_inputs.items() if bag.types.get(topic) == kind
        }
        self.topics |= {entry.topic for camera in self._cameras for entry in camera.inputs()}

    def hand_over(self, topic: str, message: Any, arrival: int) -> None:
        self._arrival = arrival
        for player in self._players:
            play(player, [(topic, arrival, message)])
        self.receive(topic, message, arrival)
        for camera in self._cameras:
            camera.receive(topic, message, arrival)

    def receive(self, topic: str, message: Any, arrival: int) -> None:
        if topic in self._last.sensors or topic in self._last.other_inputs:
            self.heard.append((topic, arrival, message))
        elif topic in self.topics:
            self.heard.append((topic, arrival, None))  # it only tells the time

    def _publish(self, index: int, node: str, output: Output) -> None:
        for name, message in bag_messages().outputs(*output, self._players[index].pipeline.settings).items():
            for listener in self._listeners[index + 1 :]:
                listener.receive(resolve(name, node), message, self._arrival)


def _ignore(text: str) -> None:
    pass
