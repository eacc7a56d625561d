"""A motion, the sensors that ride along, and parameters that suit them."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, takewhile
from typing import Any, NamedTuple

import numpy as np
import yaml

from lg_estimator.arrays import Array
from lg_estimator.errors import InputError, suggest
from lg_estimator.fusion.reading import nanoseconds
from lg_estimator.pipeline.messages import TF, Messages
from lg_estimator.pipeline.transform import Transform
from lg_estimator.simulation.devices import BASE, Device, Emitter, Gnss, GroundTruth, Imu, Localiser, Odometry
from lg_estimator.simulation.motion import Motion, Truth, figure_eight, flight, pose_from, truth_at

TRUTH_TOPIC = "/truth"
_BLOCK = 256  # samples whose truth is computed in one call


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

    @property
    def topics(self) -> dict[str, str]:
        return {"/tf_static": TF} | {topic: kind for d in self.devices for topic, kind in d.topics.items()}

    def parameter_file(self) -> str:
        return yaml.safe_dump({"/**": {"ros__parameters": self.parameters}}, sort_keys=False, default_flow_style=None)

    def poses(self, times: Array) -> Array:
        return self.origin @ self.motion(times)

    def emissions(self, messages: Messages, start: int, duration: float, seed: int) -> Iterator[Emission]:
        """In the order of their arrival. `duration` may be infinite."""
        mounts = {device.frame: device.mount for device in self.devices if device.frame != BASE}
        static = [Transform(start, BASE, frame, mount) for frame, mount in mounts.items()]
        yield Emission(start, "/tf_static", messages.transforms(static))
        streams = [
            self._stream(device, device.switch_on(messages, np.random.default_rng([seed, index])), start, duration)
            for index, device in enumerate(self.devices)
        ]
        yield from heapq.merge(*streams, key=lambda emission: emission.arrival)

    def _stream(self, device: Device, emit: Emitter, start: int, duration: float) -> Iterator[Emission]:
        for time, truth in takewhile(lambda sample: sample[0] <= duration, self._samples(device)):
            if not any(begin <= time < end for begin, end in device.outages):
                stamp = start + nanoseconds(time)
                for topic, message in emit(stamp, truth):
                    yield Emission(stamp + nanoseconds(device.delay), topic, message)

    def _samples(self, device: Device) -> Iterator[tuple[float, Truth]]:
        for first in count(0, _BLOCK):
            times = np.arange(first, first + _BLOCK) / device.rate
            # Differentiated before it is moved to the origin, whose coordinates may swamp the differences.
            poses, twists, forces = truth_at(self.motion, times, device.mount)
            yield from zip(times.tolist(), map(Truth, self.origin @ poses, twists, forces), strict=True)


_TRUTH = GroundTruth(topic=TRUTH_TOPIC, rate=20)
_DATUM = (63.4184, 10.4028, 85.0)
_IMU = {"type": "imu", "topic": "/imu"}

SCENARIOS = {
    "wheeled": Scenario(
        figure_eight(radius=4, speed=0.8),
        pose_from((12, -5, 0), (0, 0, 2.0)),
        (
            Odometry(topic="/odom", rate=50),
            Imu(topic="/imu", rate=50, frame="imu_link", mount=pose_from((0.1, 0, 0.2), (np.pi, 0, 0))),
            Localiser(topic="/fix", rate=2, stddev=(0.1, 0.1, 0, 0, 0, 0), delay=0.05),
            _TRUTH,
        ),
        {
            "filter": "ekf",
            "model": "planar",
            "world_frame": "map",
            "sensors": {
                "wheels": {"type": "odometry", "topic": "/odom", "fuse": "vx vy vyaw"},
                "imu": _IMU | {"fuse": "vyaw"},
                "fix": {"type": "pose", "topic": "/fix", "fuse": "x y"},
            },
        },
    ),
    "drone": Scenario(
        flight(),
        pose_from((2, 1, 2), (0, 0, -1.0)),
        (
            Imu(topic="/imu", rate=200, frame="imu_link", mount=pose_from((0.02, 0, -0.03), (0, -np.pi / 2, 0))),
            Localiser(topic="/fix", rate=10, stddev=(0.02,) * 6, delay=0.1, outlier_share=0.02, outages=((30, 32),)),
            _TRUTH,
        ),
        {
            "filter": "ekf",
            "model": "inertial",
            "world_frame": "map",
            "sensors": {"imu": _IMU, "fix": {"type": "pose", "topic": "/fix"}},
        },
    ),
    "car": Scenario(
        figure_eight(radius=120, speed=8, hills=2),
        pose_from((30, 40, 0), (0, 0, 2.8)),
        (
            Imu(topic="/imu", rate=100, frame="imu_link", mount=pose_from((1.0, 0, 0.4))),
            Gnss(
                topic="/fix", rate=5, frame="gps", mount=pose_from((0.5, 0.2, 1.5)), datum=_DATUM, outages=((35, 45),)
            ),
            _TRUTH,
        ),
        {
            "filter": "ekf",
            "model": "inertial",
            "world_frame": "map",
            "nonholonomic": True,
            "datum": list(_DATUM),
            "sensors": {"imu": _IMU, "gnss": {"type": "gnss", "topic": "/fix"}},
        },
    ),
}


def find_scenario(name: str) -> Scenario:
    if name.lower() not in SCENARIOS:
        raise InputError(f"There is no scenario '{name}'; {suggest(name, SCENARIOS)}")
    return SCENARIOS[name.lower()]
