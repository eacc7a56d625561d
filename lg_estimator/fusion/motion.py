"""The prediction of one step, and how the means of motion over that step are held against the state at its end."""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.filters import Filter, Gaussian
from lg_estimator.fusion.history.controls import course
from lg_estimator.fusion.history.events import Event
from lg_estimator.fusion.hypotheses import Hypothesis
from lg_estimator.fusion.reading import SECOND, Reading, new
from lg_estimator.fusion.track import Sweep, Track, Way
from lg_estimator.measurements.motion import Rate
from lg_estimator.models import Control, Feed, Model
from lg_estimator.models.axes import TWIST
from lg_estimator.models.steady import Steady


class Mover:
    """Where a gyro drives the model, a mean is carried to the step's end. Otherwise the twist is `Steady`."""

    def __init__(self, filter_: Filter, model: Model, feeds: Sequence[Feed]) -> None:
        self._filter, self._model = filter_, model
        self._steady = cache(partial(Steady, model))
        self._has_rates = any(feed.name not in model.drivers and not feed.shown.isdisjoint(TWIST) for feed in feeds)

    def predict(
        self, track: Track, stamp: int, samples: Sequence[Reading], means: Sequence[Event], moves: bool
    ) -> None:
        model, start = self._model, min(track.stamp, stamp) if track.hypotheses and moves else stamp
        if track.filter is not self._filter:
            adopted = partial(self._filter.belief_from, model=model)
            track.hypotheses = tuple(Hypothesis(adopted(own.gaussian()), weight) for own, weight in track.hypotheses)
            track.filter = self._filter
        legs, track.held = course(start, stamp, track.held, samples, model, track.site.earth)
        track.stamp, track.way = stamp, Way(legs)
        if not legs:
            return
        mover: Any = model
        if means and not model.gyro_drives and (jump := self._jump(track, means, (stamp - start) / SECOND)).any():
            track.way, mover = Way(legs, jump), self._steady(tuple(np.flatnonzero(jump).tolist()))
            track.revise(model, lambda own: Gaussian(own.mean, own.covariance + np.diag(jump)))
        before, predict, moved = track.leader.mean, self._filter.predict, []
        for belief, weight in track.hypotheses:
            for control, dt in legs:
                belief = predict(belief, mover, control, dt)
            moved.append(new(Hypothesis, (belief, weight)))
        track.hypotheses = tuple(moved)
        if self._has_rates:
            self._sweep(track, before, (stamp - start) / SECOND)

    def at_the_end(self, track: Track, mean: Rate) -> Rate:
        """Midway through its time the twist was that mean, and the model says how it has changed since."""
        change = track.sweep.change
        if isinstance(change, float):
            return mean
        return mean.with_(mean.value + mean.from_base.dot(change) / 2, mean.covariance)

    def mean_control(self, track: Track) -> Control | None:
        control, (_, duration, integral, *_) = track.control, track.sweep
        if control is None or isinstance(integral, float):
            return control
        duration = max(duration, 1e-9)
        share = min(control.period / duration, 1.0)
        return control._replace(
            value=integral / duration, covariance=control.covariance * share, period=control.period / share
        )

    def _jump(self, track: Track, means: Sequence[Event], duration: float) -> Array:
        """The variances of the change from the last step's mean twist, and of the travel between two samples."""
        model, mean, control = self._model, track.leader.mean, track.control
        by_state, rates = model.twist_jacobian(mean, control), np.zeros(model.group.dim)
        for event in means:
            is_seen = event.reading.measurements[0].raw.from_base.dot(by_state).any(axis=0)
            rates = np.maximum(rates, is_seen * (event.weight / duration))
        densities = model.noise_density(mean, control).diagonal() * (rates > 0)
        unseen = np.square(model.velocity_jacobian(mean, control)).dot(densities / np.maximum(rates * rates, 1e-9))
        return densities * ((duration + (track.sweep.duration or duration)) / 2) + unseen * (duration / 12)

    def _sweep(self, track: Track, before: Array, duration: float) -> None:
        model, sweep = self._model, track.sweep
        change = model.twist(track.leader.mean, None) - model.twist(before, None)
        if not model.gyro_drives:
            track.sweep = Sweep(sweep.closed_at, duration, 0.0, change, sweep.means)
        elif driven := [(control.value * dt, dt) for control, dt in track.way.legs if control]:
            integral, duration = (sum(own) for own in zip(*driven, strict=True))
            track.sweep = Sweep(
                sweep.closed_at, sweep.duration + duration, sweep.controls + integral, sweep.change + change
            )
