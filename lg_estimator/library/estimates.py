"""Arrays or a bag in, arrays out."""

import heapq
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.errors import InputError
from lg_estimator.fusion.reading import SECOND
from lg_estimator.learning.learnt import Learnt
from lg_estimator.library.messages import Event, Samples, mounts_message
from lg_estimator.pipeline.pipeline import Pipeline
from lg_estimator.pipeline.player import Player
from lg_estimator.replay.estimate_log import EstimateLog
from lg_estimator.settings.parameter_file import DEFAULT_NODE, flatten, read_parameter_file
from lg_estimator.settings.settings import Settings, build_settings

_FIRST_STAMP = 1_000_000  # s: a message's stamp must be positive, which a user's times need not be


@dataclass(frozen=True)
class Estimates:
    """One row an estimate, as in a replay's estimates.csv."""

    times: Array = field(repr=False)  # s, on the clock of the input
    positions: Array = field(repr=False)  # x y z of the base, in the world frame
    quaternions: Array = field(repr=False)  # x y z w
    twists: Array = field(repr=False)  # vx vy vz wx wy wz, in the base frame
    covariances: Array = field(repr=False)  # 6x6: x y z, then rotation about the world's axes
    other_states: dict[str, Array] = field(repr=False)
    used: dict[str, int]  # by sensor
    dropped: dict[str, dict[str, int]]  # by sensor and reason
    warnings: list[str]
    learnt: dict[str, dict[str, Learnt]] = field(default_factory=dict)  # by sensor and state, at the end
    faults: dict[str, list[dict[str, Any]]] = field(default_factory=dict)  # by sensor: `kind`, `start` and `end`


def estimate(sensors: Mapping[str, Mapping[str, Any]], **parameters: Any) -> Estimates:
    """Runs the estimator on arrays. All is as in a parameter file, but a sensor has `data` in place of `topic`.

    `data` has a row a sample: its time in seconds, then a value for each name in `fuse`. A sensor may have a `mount`,
    the 4x4 base_from_sensor. Raises InputError, which names every mistake.
    """
    if not isinstance(sensors, Mapping) or not all(isinstance(own, Mapping) for own in sensors.values()):
        raise InputError("sensors: expected a dictionary of dictionaries, as {'fix': {'type': 'point', 'data': rows}}.")
    described = {
        name: {key: value for key, value in own.items() if key not in ("data", "mount")} | {"topic": f"/sensor_{index}"}
        for index, (name, own) in enumerate(sensors.items())
    }
    for name, own in described.items():
        own["child_frame"] = own["topic"][1:]
        if "." in str(name):
            raise InputError(f"sensors.{name}: a sensor's name cannot hold a dot.")
    settings = build_settings(flatten(_plain(parameters | {"sensors": described})))
    samples = [Samples(sensor, own) for sensor, own in zip(settings.sensors, sensors.values(), strict=True)]
    # Whole seconds, so that estimates fall on round times.
    epoch = (_FIRST_STAMP - int(np.floor(min(own.start for own in samples)))) * SECOND
    events = heapq.merge(*(own.events(epoch) for own in samples), key=lambda event: event[1])
    return _run(DEFAULT_NODE, settings, [mounts_message(samples, settings.options.base_frame), *events], epoch)


def estimate_bag(bag: str | PathLike[str], parameter_file: str | PathLike[str], **overrides: Any) -> Estimates:
    """What `lg-estimator replay` writes, as arrays. `overrides` are nested as in the file."""
    from lg_estimator.replay.navsat import file_for  # arrays need no rosbags
    from lg_estimator.replay.recording import Source, with_parameters

    file = read_parameter_file(Path(parameter_file))
    if not file.estimators:
        raise InputError(f"{parameter_file}: has no estimator; add a section with `sensors`.")
    node = list(file.estimators)[-1]
    file = file_for(Path(bag), with_parameters(file, node, flatten(_plain(overrides)) if overrides else {}))
    settings, recording = file.settings().estimators[node], Source(Path(bag).resolve(), file).load()
    found = _run(node, settings, recording.events, 0)
    return replace(found, warnings=[*file.warnings, *recording.warnings, *found.warnings])


def _plain(given: Any) -> Any:
    """With lists and floats for NumPy's arrays and numbers."""
    if isinstance(given, Mapping):
        return {key: _plain(value) for key, value in given.items()}
    return given.tolist() if isinstance(given, np.ndarray | np.generic) else given


def _run(node: str, settings: Settings, events: Iterable[Event], epoch: int) -> Estimates:
    log, pipeline = EstimateLog(), Pipeline(settings, lambda text: None)
    player = Player(node, pipeline, log.record)
    for topic, arrival, message in events:
        player.advance(arrival)
        player.receive(topic, message, arrival)
    waiting_for, learnt = pipeline.estimator.waiting_for(), pipeline.learnt()
    pipeline.estimator.reset()
    warnings = [*settings.warnings, *pipeline.notices]
    if not len(log):
        cause = f"it was still waiting for {waiting_for}" if waiting_for else "the data are too short"
        raise InputError(f"There is no estimate: {cause}.", *warnings)
    found = log.estimates(epoch)
    tallies = {sensor.name: pipeline.estimator.tally(sensor.name) for sensor in settings.sensors}
    used, dropped = (
        {name: t.used for name, t in tallies.items()},
        {name: dict(t.dropped) for name, t in tallies.items()},
    )
    learnt = {name: learnt.get(name, {}) for name in tallies}
    faults = {name: [fault.as_dict(epoch) for fault in pipeline.faults.of(name)] for name in tallies}
    states = *found.track[:3], found.twists, found.covariances, found.other_states
    return Estimates(*states, used, dropped, warnings, learnt, faults)
