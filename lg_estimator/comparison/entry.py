"""One filter on one bag. This is what a worker does."""

import time
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lg_estimator.errors import InputError
from lg_estimator.files.tables import Track
from lg_estimator.pipeline.pipeline import Pipeline
from lg_estimator.pipeline.player import Player
from lg_estimator.replay.estimate_log import EstimateLog
from lg_estimator.replay.recording import Source, play
from lg_estimator.report.plots import thinned
from lg_estimator.scoring.likelihood import Evidence, InnovationLog
from lg_estimator.scoring.scores import Errors, errors_against, scores
from lg_estimator.settings.settings import build_settings

_REHEARSAL = 2000  # messages, which load and compile what the filter needs before it is timed


class Task(NamedTuple):
    source: Source
    filter: str
    warm_up: float


@dataclass
class Entry:
    failure: str = ""
    scores: dict[str, float] = field(default_factory=dict)
    innovations: Evidence = field(default_factory=dict)
    normalised_innovation: float | None = None
    outliers: int = 0
    warnings: list[str] = field(default_factory=list)
    cost: float = 0.0  # s of processor time for each sensor message
    track: Track | None = None  # these three are thinned, for the page
    truth: Track | None = None
    errors: Errors | None = None


def run_entry(task: Task) -> Entry:
    try:
        return _run(task)
    except InputError as error:
        return Entry(str(error))
    except Exception as error:  # a plugin's fault, which must not cost the other rows
        return Entry(f"{type(error).__name__}: {error}")


def _run(task: Task) -> Entry:
    recording, node = task.source.load(), task.source.node
    settings = build_settings(task.source.parameters | {"filter": task.filter})
    rehearsal = recording.events[: min(_REHEARSAL, len(recording.events) // 20)]
    play(Player(node, Pipeline(settings, lambda text: None), lambda output: None), rehearsal)

    settings = build_settings(task.source.parameters | {"filter": task.filter})  # a particle filter draws anew
    innovations, estimates = InnovationLog(settings), EstimateLog()
    pipeline = Pipeline(settings, lambda text: None, innovations.record)
    start = time.thread_time()  # a Dask worker runs other tasks in other threads
    play(Player(node, pipeline, estimates.record), recording.events)
    pipeline.estimator.reset()
    spent = time.thread_time() - start
    if not len(estimates):
        task.source.explain()

    found, tallies = estimates.estimates(), [pipeline.estimator.tally(sensor.name) for sensor in settings.sensors]
    judged = sum(tally.innovations for tally in tallies)
    silent = [
        f"{task.source.bag}: has no message for sensors.{sensor.name}."
        for sensor, tally in zip(settings.sensors, tallies, strict=True)
        if not tally.received
    ]
    entry = Entry(
        innovations=innovations.evidence(),
        normalised_innovation=sum(tally.innovation_sum for tally in tallies) / judged if judged else None,
        outliers=sum(tally.dropped["outlier"] for tally in tallies),
        warnings=[*recording.warnings, *silent],
        cost=spent / max(1, sum(tally.received for tally in tallies)),
        track=_thinned(found.track),
    )
    if recording.truth is not None:
        errors = errors_against(recording.truth, found.track, found.covariances)
        scored = errors.after(errors.times[0] + task.warm_up) if errors else None
        if not (scored and len(scored.times)):
            raise InputError("The truth's stamps do not overlap the estimates' after the warm-up.")
        entry.scores, entry.truth = scores(scored, settings.model.axes), _thinned(recording.truth)
        entry.errors = scored.where(thinned(np.arange(len(scored.times))))
    return entry


def _thinned(track: Track) -> Track:
    return track.at(thinned(np.arange(len(track.times))))
