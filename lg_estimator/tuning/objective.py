"""Judges settings of the tunables by the same measurements, so that their costs can be compared."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.scoring.likelihood import Channel, Evidence, Innovations
from lg_estimator.tuning.trial import Result

_BLOCKS = 20  # stretches of time, whose sums are nearly independent even where single costs are not
_MOST_MISSING = 0.2
_ACCURACY = 8.0  # the weight of an error's size, which levels off for the large ones of the start
_LEAST_GAIN, _SIGNIFICANT = 3.0, 2.0  # nats, and standard errors


class Score(NamedTuple):
    setting: Array
    results: Sequence[Result]  # one a bag
    costs: Array  # NaN for a measurement that this run did not judge


class Objective:
    """The negative log likelihood of some measurements: those that `reference` judged and `chosen` keeps.

    `chosen` takes a bag's number and stamps. With `to_truth` they are errors, and their size counts as well:
    the likelihood alone would give up accuracy for a covariance that fits better.
    """

    def __init__(self, reference: Sequence[Result], to_truth: bool, chosen: Callable[[int, Array], Array]) -> None:
        self.to_truth, self._chosen, self._reference = to_truth, chosen, reference
        self.stamps: list[dict[Channel, Array]] = [
            {channel: seen.stamps[chosen(bag, seen.stamps)] for channel, seen in self.evidence(result).items()}
            for bag, result in enumerate(reference)
        ]
        order = np.concatenate([np.zeros(0, int), *(self._order(bag) for bag in range(len(reference)))])
        self.size = len(order)
        self._blocks = order * _BLOCKS // max(self.size, 1)

    def evidence(self, result: Result) -> Evidence:
        return result.errors if self.to_truth else result.innovations

    def score(self, setting: Array, results: Sequence[Result]) -> Score:
        parts = [np.zeros(0)]
        for wanted, result, reference in zip(self.stamps, results, self._reference, strict=True):
            for channel, stamps in wanted.items():
                parts.append(np.full(len(stamps), np.nan))
                if (seen := self.evidence(result).get(channel)) is not None:
                    _, here, there = np.intersect1d(stamps, seen.stamps, assume_unique=True, return_indices=True)
                    parts[-1][here] = seen.where(there).costs()
                    if self.to_truth and len(there):
                        usual = np.median(reference.squares[channel[1]]) + 1e-12
                        parts[-1][here] += _ACCURACY * np.log1p(result.squares[channel[1]][there] / (4 * usual))
        return Score(setting, results, np.concatenate(parts))

    def innovations(self, score: Score) -> Evidence:
        """Of the chosen times, with the bags one after another."""
        parts: dict[Channel, list[Innovations]] = {}
        for bag, result in enumerate(score.results):
            for channel, seen in result.innovations.items():
                parts.setdefault(channel, []).append(seen.where(self._chosen(bag, seen.stamps)))
        joined = {channel: Innovations(*map(np.concatenate, zip(*own, strict=True))) for channel, own in parts.items()}
        return {channel: seen for channel, seen in joined.items() if len(seen.stamps)}

    def gain(self, new: Score, old: Score) -> float:
        """In nats. A run cannot gain by leaving measurements unjudged."""
        if np.isnan(new.costs).mean() > np.isnan(old.costs).mean() + _MOST_MISSING:
            return -np.inf
        return float(np.nansum(old.costs - new.costs))

    def gain_error(self, new: Score, old: Score) -> float:
        return float(np.std(self.by_block(np.nan_to_num(old.costs - new.costs)), ddof=1) * _BLOCKS**0.5)

    def is_clearly_better(self, new: Score, old: Score) -> bool:
        return self.gain(new, old) > max(_LEAST_GAIN, _SIGNIFICANT * self.gain_error(new, old))

    def by_block(self, rows: Array) -> Array:
        sums = np.zeros((_BLOCKS, *rows.shape[1:]))
        np.add.at(sums, self._blocks, rows)
        return sums

    def _order(self, bag: int) -> Array:
        """The place in time of each of a bag's measurements, after those of the bags before it."""
        earlier = sum(len(stamps) for wanted in self.stamps[:bag] for stamps in wanted.values())
        stamps = np.concatenate([np.zeros(0, int), *self.stamps[bag].values()])
        return earlier + np.argsort(np.argsort(stamps, kind="stable"), kind="stable")
