"""How many replays' time `tune` takes: python benchmarks/tune.py [CASE]...

A CASE is a folder with bag/ and params.yaml. Without one, `drone` is simulated, and tuned as it is and with its fixes'
`stddev` ten times too small and too large. Both times are processor time in this process, so `tune` has one job; the
replay writes no report.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from lg_estimator.replay.recording import with_parameters
from lg_estimator.replay.replay import replay
from lg_estimator.scenarios.catalogue import SCENARIOS
from lg_estimator.scenarios.writing import write_simulation
from lg_estimator.settings.parameter_file import read_parameter_file
from lg_estimator.tuning.whole_file import tune
from lg_estimator.workers import Workers


def timed(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def measure(case: Path, changes: dict[str, Any], output: Path) -> None:
    file, runs = read_parameter_file(case / "params.yaml"), []
    file = with_parameters(file, list(file.estimators)[-1], changes)
    # The faster of two, since the first also loads and compiles.
    once = min(timed(lambda: replay(case / "bag", file.settings(), output, report=False)) for _ in range(2))
    tuning = timed(lambda: tune([(case / "bag", None)], file, Workers(1), progress=lambda done, _: runs.append(done)))
    print(f"{case.name} {changes or 'as it is'}: {tuning / once:.1f} replays' time, in {len(runs)} runs", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for argument in sys.argv[1:]:
            measure(Path(argument), {}, Path(scratch, "out"))
        if not sys.argv[1:]:
            write_simulation(SCENARIOS["drone"], Path(scratch, "drone"), duration=20)
            for changes in ({}, {"sensors.fix.stddev": 0.002}, {"sensors.fix.stddev": 0.2}):
                measure(Path(scratch, "drone"), changes, Path(scratch, "out"))
