"""What a locked stereo pair costs, as a multiple of decoding its two JPEGs: python benchmarks/wire_line.py [CASE]

CASE is a folder with bag/ and params.yaml; without it the crane scenario is rendered. The cost is all that the
node does for a pair but send its messages, decoding included. Both are timed in turn on each pair, on one thread.
"""

import sys
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np

from lg_estimator.bags.bags import read_bag
from lg_estimator.replay.camera_run import CameraRun
from lg_estimator.scenarios.catalogue import SCENARIOS
from lg_estimator.scenarios.writing import write_simulation
from lg_estimator.settings.parameter_file import read_parameter_file
from lg_estimator.vision.images import use_one_thread


def compare(folder: Path) -> None:
    ((node, settings),) = read_parameter_file(folder / "params.yaml").settings().cameras.items()
    run, rows, decoding, working = CameraRun(node, settings, print), [], 0.0, 0.0
    tally, tracker = run.pipeline.tally, run.pipeline.tracker
    with read_bag(folder / "bag") as bag:
        for topic, arrival, message in list(bag.messages({"/tf_static", *(entry.topic for entry in run.inputs())})):
            lines, searches, start = tally.published, tracker.searches, time.process_time()
            run.receive(topic, message, arrival)
            working += (middle := time.process_time()) - start
            if hasattr(message, "format"):
                cv2.imdecode(message.data, cv2.IMREAD_GRAYSCALE)
                decoding += time.process_time() - middle
            if tally.published > lines:
                rows.append((working / decoding, tracker.searches > searches))
                decoding = working = 0.0
    for name, searched in (("locked", False), ("searching", True)):
        ratios = [ratio for ratio, has_searched in rows if has_searched == searched]
        print(f"{name}: median {np.median(ratios):.2f} times the decoding, over {len(ratios)} pairs")


if __name__ == "__main__":
    use_one_thread()
    with tempfile.TemporaryDirectory() as scratch:
        if not sys.argv[1:]:
            write_simulation(SCENARIOS["crane"], Path(scratch), duration=12)
        compare(Path(sys.argv[1] if sys.argv[1:] else scratch))
