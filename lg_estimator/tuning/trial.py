"""One run of an estimator over a recording, with some parameters changed. This is what a worker does."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.errors import InputError
from lg_estimator.files.tables import Track
from lg_estimator.fusion.estimate import Estimate
from lg_estimator.fusion.reading import SECOND, nanoseconds
from lg_estimator.groups import SO3
from lg_estimator.learning.blocks import NOISE
from lg_estimator.learning.learnt import Learnt
from lg_estimator.messages.frames import stamp_of
from lg_estimator.models.axes import ORIENTATION, POSITION
from lg_estimator.pipeline.pipeline import Pipeline
from lg_estimator.pipeline.player import Player
from lg_estimator.replay.recording import Recording, Source
from lg_estimator.scoring.likelihood import Evidence, InnovationLog, Innovations
from lg_estimator.sensor_parts.sensor import Noise
from lg_estimator.settings.parameter_file import resolve
from lg_estimator.settings.settings import SensorSettings, build_settings

TRUTH = "truth"  # in the place of a sensor's name
_TRUTH_PERIOD = 0.1  # s; closer errors are all but equal
_NO_OUTPUT = {"frequency": 0.01, "publish_tf": False}  # with nothing to publish, a late message costs no rewind
_FITTED = ("time_offset", NOISE)  # by the search, from which learning them would hide their errors


class Trial(NamedTuple):
    source: Source
    changes: Mapping[str, Any]
    share: float = 1.0  # of the recording, from its start
    warm_up: float = 0.0  # s from the first estimate, in which errors do not count
    is_first: bool = False  # it also notes each sensor's habits
    learns_all: bool = False  # as a replay does; or else not what the search fits


class Habits(NamedTuple):
    """What one sensor's messages were like."""

    messages: int
    rate: float  # Hz
    delay: float  # s from stamp to arrival
    stated: dict[str, Array]  # by axis, the stddev that each was given; none if they mark it as not measured


class Result(NamedTuple):
    innovations: Evidence
    errors: Evidence  # against the truth, in the same form
    squares: dict[tuple[str, ...], Array]  # of those errors, by their axes
    path: list[Estimate]  # one a second
    outliers: dict[str, int]  # by sensor
    habits: dict[str, Habits]
    warnings: list[str]
    learnt: dict[str, dict[str, Learnt]]  # at the end


class _Searched(SensorSettings):
    """It learns less than its options say. Changing `learn` instead would count as asking for the rest by name."""

    @property
    def learns(self) -> list[str]:
        return [word for word in super().learns if word not in _FITTED]


def run_trial(trial: Trial) -> Result | InputError:
    """A bag's fault is returned, so that it costs only that bag."""
    try:
        result = _run(trial, trial.source.load())
        if trial.is_first and not result.path:
            trial.source.explain()
    except InputError as error:
        return error
    return result


def _run(trial: Trial, recording: Recording) -> Result:
    settings = build_settings(trial.source.parameters | dict(trial.changes) | _NO_OUTPUT)
    stated: dict[str, dict[str, list[float]]] = {sensor.name: {} for sensor in settings.sensors}
    if not trial.learns_all:
        searched = [_Searched(*(getattr(sensor, own.name) for own in fields(sensor))) for sensor in settings.sensors]
        settings = replace(settings, sensors=tuple(searched))
    if trial.is_first:
        settings = replace(settings, sensors=tuple(_noting(sensor, stated[sensor.name]) for sensor in settings.sensors))
    log = InnovationLog(settings)
    pipeline = Pipeline(settings, lambda text: None, log.record)
    player = Player(trial.source.node, pipeline, lambda output: None)
    truth = _thinned(recording.truth)
    due = [nanoseconds(time) for time in reversed(truth.times.tolist())]
    path: list[Estimate] = []
    at_truth: dict[int, Estimate] = {}
    next_second = 0
    for topic, arrival, message in recording.events[: round(trial.share * len(recording.events))]:
        if (now := pipeline.clock.now(arrival)) is not None:
            while due and due[-1] < now:  # as in a replay, from what had arrived by then
                if estimate := pipeline.estimator.estimate(due.pop()):
                    at_truth[len(truth.times) - 1 - len(due)] = estimate
            if now >= next_second and (estimate := pipeline.estimator.estimate(now)):
                path.append(estimate)
                next_second = now + SECOND
        player.receive(topic, message, arrival)
    learnt = pipeline.learnt()
    pipeline.estimator.reset()

    outliers = {sensor.name: pipeline.estimator.tally(sensor.name).dropped["outlier"] for sensor in settings.sensors}
    habits = {
        sensor.name: _habits(recording, sensor, resolve(sensor.options.topic, trial.source.node), stated[sensor.name])
        for sensor in settings.sensors
        if trial.is_first
    }
    scored = {row: e for row, e in at_truth.items() if path and e.stamp >= path[0].stamp + nanoseconds(trial.warm_up)}
    errors, squares = _against(truth, scored, settings.model.axes)
    return Result(log.evidence(), errors, squares, path, outliers, habits, recording.warnings, learnt)


def _noting(sensor: SensorSettings, stated: dict[str, list[float]]) -> SensorSettings:
    """The same sensor, which notes the noise that it settles on, from the message or from a default."""

    def noise(self: Any, matrix: Array, names: Sequence[str], wanted: Collection[str], field: str) -> Noise:
        axes, covariance = sensor.type.noise(self, matrix, names, wanted, field)
        for axis in wanted:
            stated.setdefault(axis, [])
        for axis, variance in zip(axes, covariance.diagonal().tolist(), strict=True):
            stated[axis].append(variance**0.5)
        return axes, covariance

    return replace(sensor, type=type(sensor.type.__name__, (sensor.type,), {"noise": noise}))


def _habits(recording: Recording, sensor: SensorSettings, topic: str, stated: Mapping[str, list[float]]) -> Habits:
    def is_stamped(message: Any) -> bool:
        return hasattr(message, "header") and not sensor.options.stamp_on_arrival

    heard = [
        (stamp_of(message.header) if is_stamped(message) else arrival, arrival)
        for name, arrival, message in recording.events
        if name == topic and message is not None
    ]
    if len(heard) < 2:
        return Habits(len(heard), 1.0, 0.0, {})
    stamps, arrivals = np.array(heard).T
    intervals = np.diff(np.sort(stamps)) / SECOND
    period = intervals[intervals <= np.percentile(intervals, 95)].mean()  # a median would believe bursts
    delay = float(np.median(arrivals - stamps)) / SECOND
    return Habits(len(heard), 1 / max(period, 1e-5), delay, {axis: np.array(seen) for axis, seen in stated.items()})


def _thinned(truth: Track | None) -> Track:
    if truth is None:
        return Track.from_rows(np.zeros((0, 8)))
    _, kept = np.unique((truth.times - truth.times[0]) // _TRUTH_PERIOD, return_index=True)
    return truth.at(kept)


def _against(
    truth: Track, estimates: Mapping[int, Estimate], model_axes: tuple[str, ...]
) -> tuple[Evidence, dict[tuple[str, ...], Array]]:
    """`estimates` are by the truth's row."""
    errors: Evidence = {}
    squares: dict[tuple[str, ...], Array] = {}
    if not estimates:
        return errors, squares
    rows, poses = list(estimates), np.array([estimate.pose for estimate in estimates.values()])
    quaternions = truth.quaternions[rows] / np.linalg.norm(truth.quaternions[rows], axis=1, keepdims=True)
    turns = SO3.log(poses[:, :3, :3] @ SO3.from_quaternion(quaternions).swapaxes(1, 2))
    values = np.hstack([poses[:, :3, 3] + poses[:, :3, :3] @ truth.lever - truth.positions[rows], turns])
    covariances = np.array([estimate.pose_covariance for estimate in estimates.values()])
    stamps = np.array([estimate.stamp for estimate in estimates.values()])
    has_orientation = (truth.quaternions != [0, 0, 0, 1]).any()
    for first, part in ((0, POSITION), (3, ORIENTATION if has_orientation else ())):
        if axes := tuple(axis for axis in part if axis in model_axes):
            columns = [first + part.index(axis) for axis in axes]
            error, covariance = values[:, columns], covariances[:, columns][:, :, columns]
            distances = (error * np.linalg.solve(covariance, error[..., None])[..., 0]).sum(axis=1)
            sizes = np.full(len(rows), float(len(axes)))
            errors[TRUTH, axes] = Innovations(stamps, distances, sizes, np.linalg.slogdet(covariance)[1])
            squares[axes] = np.square(error).sum(axis=1)
    return errors, squares
