"""The contract of an experiment."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from lg_estimator.experiments.monte_carlo import MonteCarlo
from lg_estimator.experiments.table import Table


class Findings(NamedTuple):
    setting: str  # a few sentences that say what the tables measure
    tables: Sequence[Table]
    draw: Callable[[Any], None]  # fills an empty matplotlib Figure


@dataclass(frozen=True)
class Experiment:
    """`conduct` takes a MonteCarlo; and, if the user gave a recording, what `read_recording` made of it."""

    title: str
    conduct: Callable[..., Findings]
    default_runs: int
    read_recording: Callable[[Path], Any] | None = None

    def run(self, monte_carlo: MonteCarlo, recording: Any = None) -> Findings:
        return self.conduct(monte_carlo) if recording is None else self.conduct(monte_carlo, recording)
