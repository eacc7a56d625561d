"""The dearest output tick over the filter's median step, while a fault is being traced."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from replays import ROUNDS, recordings

from lg_estimator.fusion.engine import Engine
from lg_estimator.pipeline.pipeline import Pipeline
from lg_estimator.replay.replay import replay
from lg_estimator.settings.parameter_file import read_parameter_file


def timed(function: Callable[..., Any], costs: list[float]) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        start = time.process_time()
        result = function(*arguments)
        costs.append(time.process_time() - start)
        return result

    return call


def burst(case: Path) -> tuple[float, str]:
    """A replay does the same work each time, so each tick's median over the rounds is free of the machine's hiccups."""
    ticks: list[list[float]] = [[] for _ in range(ROUNDS)]
    steps: list[float] = []
    for own in ticks:
        with (
            patch.object(Pipeline, "output", timed(Pipeline.output, own)),
            patch.object(Engine, "after", timed(Engine.after, steps)),
            tempfile.TemporaryDirectory() as output,
        ):
            replay(case / "bag", read_parameter_file(case / "params.yaml").settings(), Path(output), report=False)
    worst, usual = float(np.median(ticks, axis=0).max()), float(np.median(steps))
    return worst / usual, f"{worst * 1e3:.1f} over {usual * 1e3:.2f} ms"


def figures() -> Iterator[tuple[str, float, str]]:
    yield "stuck_wheels: worst tick over the median step", *burst(recordings() / "mishaps" / "stuck_wheels")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, recordings() / "fleet.py", "25", "multipath", folder], check=True)
        yield "a car in multipath: worst tick over the median step", *burst(Path(folder))
