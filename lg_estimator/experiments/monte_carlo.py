"""Repeats a random trial in parallel."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

import numpy as np

from lg_estimator.errors import InputError
from lg_estimator.workers import Workers
from lg_estimator.workers.lost import Lost

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class MonteCarlo:
    runs: int
    workers: Workers = field(default_factory=Workers)
    seed: int = 0
    progress: Callable[[float, float], None] = lambda done, total: None

    def repeat(self, trial: Callable[[np.random.Generator], Outcome]) -> list[Outcome]:
        """One outcome a run. `trial` is a module's function, or a `partial` of one, so that it can be pickled.

        A run's generator depends on the seed and the run's number alone, so the workers change no result.
        """
        outcomes: list[Outcome] = []
        with self.workers.running(partial(_run, trial, self.seed), self.runs, isolated=True) as mapped:
            for outcome in mapped(range(self.runs)):
                if isinstance(outcome, Lost):
                    raise InputError(f"Run {len(outcomes)} failed: {outcome}")
                outcomes.append(outcome)
                self.progress(len(outcomes), self.runs)
        return outcomes


def _run(trial: Callable[[np.random.Generator], Outcome], seed: int, run: int) -> Outcome:
    return trial(np.random.default_rng([seed, run]))
