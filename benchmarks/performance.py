"""Every figure of docs/performance.md beside its baseline: scripts/benchmark [steps] [replays] [bursts] [live]

Replays and bursts need LG_ESTIMATOR_DATA, and the live figures ROS 2 on Linux. Leave the machine idle meanwhile.
"""

import os
import sys
from importlib import import_module

PARTS = ("steps", "replays", "bursts", "live")

if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"There is no part {' or '.join(unknown)}; choose from {', '.join(PARTS)}.")
    for part in sys.argv[1:] or PARTS:
        for what, figure, note in import_module(part).figures():
            print(f"{what:<58}{figure:8.3g}  {note}", flush=True)
