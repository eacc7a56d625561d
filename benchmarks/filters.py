"""Every filter's error and cost on the same data: python benchmarks/filters.py [CASE]...

A CASE is a folder with bag/, params.yaml and truth.tum; without one, `wheeled` and `drone` are simulated. The cost is
the processor time of a whole replay without its report, as a multiple of the default filter's in the same run.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

from lg_estimator.filters import Filter
from lg_estimator.plugins.registry import plugin_names
from lg_estimator.replay.replay import replay
from lg_estimator.scenarios.catalogue import SCENARIOS
from lg_estimator.scenarios.writing import write_simulation
from lg_estimator.settings.parameter_file import read_parameter_file

DEFAULT = "ekf"
WARM_UP = 8.0  # s, unless the case's score.json has another as `from`


def measure(case: Path, name: str, output: Path) -> tuple[dict[str, float], float]:
    rule, nodes = case / "score.json", read_parameter_file(case / "params.yaml").settings({"filter": name})
    warm_up, start = json.loads(rule.read_text())["from"] if rule.exists() else WARM_UP, time.process_time()
    summary = replay(case / "bag", nodes, output, truth=str(case / "truth.tum"), warm_up=warm_up, report=False)
    return summary["scores"], time.process_time() - start


def compare(case: Path, output: Path) -> None:
    print(case.name)
    baseline = 0.0
    measure(case, DEFAULT, output)  # so that the baseline does not pay for loading
    for name in sorted(plugin_names(Filter), key=lambda name: name != DEFAULT):
        scores, cost = measure(case, name, output)
        baseline = baseline or cost
        errors = ", ".join(f"{key} {value:.3g}" for key, value in scores.items() if not key.startswith(("tr", "wa")))
        print(f"  {name:10}  cost {cost / baseline:4.1f}  {errors}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        cases = [Path(argument) for argument in sys.argv[1:]]
        for scenario in () if cases else ("wheeled", "drone"):
            cases.append(Path(scratch, scenario))
            write_simulation(SCENARIOS[scenario], cases[-1], duration=30)
        for case in cases:
            compare(case, Path(scratch, "out"))
