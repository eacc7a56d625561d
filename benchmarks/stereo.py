"""What stereo odometry costs: python benchmarks/stereo.py [CASE]

CASE is a folder with a bag/ of images and params.yaml; without it the stereo scenario is rendered. Each frame's 500
points go in turn through the whole estimator and through OpenCV's solvePnPRansac, on one thread.
"""

import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from lg_estimator.bags.bags import bag_messages, read_bag
from lg_estimator.messages.cloud import cloud_columns
from lg_estimator.pipeline.pipeline import Pipeline
from lg_estimator.replay.replay import replay
from lg_estimator.scenarios.catalogue import SCENARIOS
from lg_estimator.scenarios.writing import write_simulation
from lg_estimator.sensors.flow import FIELDS
from lg_estimator.settings.parameter_file import read_parameter_file
from lg_estimator.vision.images import use_one_thread

POINTS, REPEATS, WRONG_SHARE = 500, 5, 0.3
THRESHOLDS = (0.5, 1.0, 2.0)  # pixels, which decide how many samples RANSAC draws


def replay_speed(case: Path, output: Path) -> float:
    with read_bag(case / "bag") as bag:
        arrivals = [arrival for _, arrival, _ in bag.messages(bag.types)]
    nodes, start = read_parameter_file(case / "params.yaml").settings(), time.perf_counter()
    replay(case / "bag", nodes, output, report=False)
    return (arrivals[-1] - arrivals[0]) / 1e9 / (time.perf_counter() - start)


def clouds_of(case: Path, output: Path) -> list[tuple[int, str, Any]]:
    nodes = read_parameter_file(case / "params.yaml").settings({"features": 4 * POINTS})
    replay(case / "bag", nodes._replace(estimators={}), output)
    random = np.random.default_rng(0)
    with read_bag(output / "bag") as bag:
        return [
            (stamp, message.header.frame_id, random.permutation(cloud_columns(message, FIELDS))[:POINTS])
            for _, stamp, message in bag.messages(["/flow"])
        ]


def compare(case: Path, output: Path) -> None:
    print(f"replay: {replay_speed(case, output):.1f} times as fast as it was recorded")
    clouds = clouds_of(case, output)
    print("mef over solvePnPRansac, as tracked:", ratios(case, clouds))
    random = np.random.default_rng(0)
    for _, _, rows in clouds:
        wrong = rows[: round(WRONG_SHARE * len(rows)), 3:]
        wrong += random.normal(0, 0.05, wrong.shape)
    print(f"with {WRONG_SHARE:.0%} wrong matches:", ratios(case, clouds))


def ratios(case: Path, clouds: list[tuple[int, str, Any]]) -> str:
    found = defaultdict(list)
    with read_bag(case / "bag") as bag:
        focal_length = next(bag.messages(["/left/camera_info"]))[2].k[0]
    matrix, file = np.diag([focal_length, focal_length, 1.0]), read_parameter_file(case / "params.yaml")
    (settings,) = file.settings({"filter": "mef", "base_frame": clouds[0][1]}).estimators.values()
    for _ in range(REPEATS):
        pipeline = Pipeline(settings, print)
        for stamp, frame, rows in clouds:
            message, start = bag_messages().cloud(stamp, frame, rows, FIELDS), time.process_time()
            pipeline.receive(settings.sensors[0].name, message, stamp)
            pipeline.estimator.estimate(stamp)
            ours, points, pixels = time.process_time() - start, rows[:, :3].copy(), rows[:, 3:] * focal_length
            for threshold in THRESHOLDS if len(rows) == POINTS else ():
                start = time.process_time()
                cv2.solvePnPRansac(points, pixels, matrix, None, reprojectionError=threshold)
                found[threshold].append(ours / (time.process_time() - start))
    return ", ".join(f"{np.median(values):.2f} at {threshold:g} px" for threshold, values in found.items())


if __name__ == "__main__":
    use_one_thread()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(sys.argv[1] if sys.argv[1:] else scratch)
        if not sys.argv[1:]:
            write_simulation(SCENARIOS["stereo"], folder, duration=8)
        compare(folder, Path(scratch, "out"))
