"""A motion, the sensors that ride along, and parameters that suit them."""

import heapq
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import count, takewhile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from lg_estimator.arrays import Array
from lg_estimator.fusion.reading import nanoseconds
from lg_estimator.messages.builder import Messages
from lg_estimator.messages.frames import Transform
from lg_estimator.messages.types import TF
from lg_estimator.settings.parameter_file import DEFAULT_NODE, CameraSection, Nodes, ParameterFile, flatten
from lg_estimator.simulation.devices import Device, Emitter
from lg_estimator.simulation.motion import Motion, Truth, truth_at

TRUTH_TOPIC = "/truth"
_BLOCK = 64  # samples whose truth is computed in one call


class Emission(NamedTuple):
    arrival: int
    topic: str
    message: Any


@dataclass(frozen=True)
class Scenario:
    motion: Motion
    origin: Array  # where the motion is set down in the map; it must be level
    devices: tuple[Device, ...]
    parameters: dict[str, Any]
    camera_node: CameraSection | None = None  # if it needs one

    @property
    def topics(self) -> dict[str, str]:
        return {"/tf_static": TF} | {topic: kind for d in self.devices for topic, kind in d.topics.items()}

    def parameter_file(self) -> str:
        nodes = {"/**": self.parameters}
        if camera := self.camera_node:
            nodes = {camera.kind.executable: camera.parameters, DEFAULT_NODE[1:]: self.parameters}
        sections = {node: {"ros__parameters": parameters} for node, parameters in nodes.items()}
        return yaml.safe_dump(sections, sort_keys=False, default_flow_style=None)

    def settings(self, overrides: Mapping[str, Any] | None = None) -> Nodes:
        camera = self.camera_node
        cameras = (
            {f"/{camera.kind.executable}": camera._replace(parameters=flatten(camera.parameters))} if camera else {}
        )
        file = ParameterFile(Path("scenario"), {DEFAULT_NODE: flatten(self.parameters)}, cameras, ())
        return file.settings(overrides)

    def poses(self, times: Array) -> Array:
        return self.origin @ self.motion(times)

    def emissions(
        self, messages: Messages, start: int | Callable[[], int], duration: float, seed: int
    ) -> Iterator[Emission]:
        """In the order of their arrival. `duration` may be infinite.

        A clock as `start` is read once the devices are on, which takes a camera a second.
        """
        emitters = [
            device.switch_on(messages, np.random.default_rng([seed, i])) for i, device in enumerate(self.devices)
        ]
        start = start() if callable(start) else start
        mounts = {frames: mount for device in self.devices for frames, mount in device.mounts.items()}
        static = [Transform(start, *frames, mount) for frames, mount in mounts.items()]
        yield Emission(start, "/tf_static", messages.transforms(static))
        streams = [self._stream(*pair, start, duration) for pair in zip(self.devices, emitters, strict=True)]
        yield from heapq.merge(*streams, key=lambda emission: emission.arrival)

    def _stream(self, device: Device, emit: Emitter, start: int, duration: float) -> Iterator[Emission]:
        for time, truth in takewhile(lambda sample: sample[0] <= duration, self._samples(device)):
            if not any(begin <= time < end for begin, end in device.outages):
                stamp = start + nanoseconds(time + device.late)
                for topic, message in emit(stamp, truth):
                    yield Emission(stamp + nanoseconds(device.delay), topic, message)

    def _samples(self, device: Device) -> Iterator[tuple[float, Truth]]:
        for first in count(0, _BLOCK):
            times = np.arange(first, first + _BLOCK) / device.rate
            # Differentiated before it is moved to the origin, whose coordinates may swamp the differences.
            truth = truth_at(self.motion, times, device.mount @ device.askew)
            poses, twists, forces, _ = device.felt(truth._replace(pose=self.origin @ truth.pose))
            yield from zip(times.tolist(), map(Truth, poses, twists, forces, times.tolist()), strict=True)
