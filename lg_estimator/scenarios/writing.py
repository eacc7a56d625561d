"""Writes a scenario to disk."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from lg_estimator.bags.bags import bag_messages, write_bag
from lg_estimator.files.folder import staged
from lg_estimator.files.tables import tum_line
from lg_estimator.fusion.reading import SECOND, nanoseconds
from lg_estimator.scenarios.catalogue import SCENARIOS
from lg_estimator.simulation.scenario import Scenario

START = 1_700_000_000 * SECOND
_TRUTH_PERIOD = 0.05  # s


def write_simulation(
    scenario: Scenario,
    folder: Path,
    duration: float,
    seed: int = 0,
    progress: Callable[[float, float], None] = lambda done, total: None,
) -> None:
    with staged(folder, ("bag", "params.yaml", "truth.tum"), _holds_a_simulation) as scratch:
        with write_bag(scratch / "bag") as bag:
            for arrival, topic, message in scenario.emissions(bag_messages(), START, duration, seed):
                bag.write(topic, arrival, message)
                progress((arrival - START) / SECOND, duration)
        times = np.arange(int(duration / _TRUTH_PERIOD) + 1) * _TRUTH_PERIOD
        lines = [tum_line(START + nanoseconds(t), pose) for t, pose in zip(times, scenario.poses(times), strict=True)]
        (scratch / "truth.tum").write_text("\n".join(lines) + "\n")
        (scratch / "params.yaml").write_text(scenario.parameter_file())


def _holds_a_simulation(folder: Path) -> bool:
    """An edited parameter file is the user's work, and is not overwritten."""
    path = folder / "params.yaml"
    return path.is_file() and path.read_bytes() in [s.parameter_file().encode() for s in SCENARIOS.values()]
