"""A long simulated flight with faults throughout: python scripts/soak.py [MINUTES] [FILTER] [--rates IMU FIXES OUT]

Checks that memory stays flat and the rotation orthonormal, and then that a bag ten times as long takes at most
eleven times as long to replay, in the same memory. It is too slow for CI, and needs Linux.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test" / "helpers"))

from faults import damaged
from lg_estimator.bags.bags import bag_messages, write_bag
from lg_estimator.fusion.reading import SECOND
from lg_estimator.pipeline.diagnostics import Diagnostics
from lg_estimator.pipeline.pipeline import Output, Pipeline
from lg_estimator.pipeline.player import Player
from lg_estimator.scenarios.catalogue import SCENARIOS
from lg_estimator.scenarios.writing import START
from lg_estimator.simulation.devices import Imu, Localiser
from lg_estimator.simulation.scenario import Emission, Scenario

DAMAGED_SHARE = 0.01
MOST_GROWTH = 1.03
LONGEST_BAG = 60.0  # minutes
SILENCES = {"/imu": (20, 20.3), "/fix": (40, 43)}  # s into each minute


def scenario_of(name: str, imu_rate: float, fix_rate: float, frequency: float) -> Scenario:
    fixes = Localiser(topic="/fix", rate=fix_rate, stddev=(0.02,) * 6, delay=0.1, outlier_share=0.02)
    drone = SCENARIOS["drone"]
    parameters = drone.parameters | {"filter": name, "frequency": frequency}
    return replace(drone, devices=(Imu(topic="/imu", rate=imu_rate), fixes), parameters=parameters)


def is_sent(emission: Emission) -> bool:
    start, stop = SILENCES.get(emission.topic, (0, 0))
    return not start <= (emission.arrival - START) / SECOND % 60 < stop


def faulty(scenario: Scenario, minutes: float) -> Iterator[Emission]:
    emissions = scenario.emissions(bag_messages(), START, 60 * minutes, seed=0)
    return damaged(filter(is_sent, emissions), DAMAGED_SHARE, seed=0)


def soak(scenario: Scenario, minutes: float) -> Iterator[tuple[str, bool]]:
    (settings,) = scenario.settings().estimators.values()
    pipeline, newest = Pipeline(settings, lambda _: None), list[Output]()
    player = Player("/estimator_node", pipeline, lambda output: newest.__setitem__(slice(None), [output]))
    diagnostics, second = Diagnostics(pipeline), 0
    looks = np.full((3, int(60 * minutes) + 1), np.nan)  # filled, so that it does not grow
    for arrival, topic, message in faulty(scenario, minutes):
        player.advance(arrival)
        player.receive(topic, message, arrival)
        if arrival > START + (second + 1) * SECOND and newest:
            stamp, pose, *_ = newest[0].estimate
            diagnostics.report(arrival)
            looks[:, second] = (
                int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6,
                np.abs(pose[:3, :3] @ pose[:3, :3].T - np.eye(3)).max(),
                np.linalg.norm(pose[:3, 3] - scenario.poses(np.array([(stamp - START) / SECOND]))[0, :3, 3]),
            )
            second += 1
    (memory, skews, errors), tenth = looks[:, :second], second // 10
    first, last = np.median(errors[:tenth]), np.median(errors[-tenth:])
    print("dropped:", {sensor.name: dict(pipeline.estimator.tally(sensor.name).dropped) for sensor in settings.sensors})
    yield (
        f"memory: {memory[tenth]:.1f} MB after a tenth of it, {memory[-1]:.1f} MB at the end",
        memory[-1] <= MOST_GROWTH * memory[tenth],
    )
    yield f"rotation: R R^T is at most {max(skews):.1e} from the identity", max(skews) < 1e-9
    yield f"median error: {first:.3f} m in the first tenth, {last:.3f} m in the last", last < 1.5 * first


def replay_cost(scenario: Scenario, minutes: float, folder: Path) -> tuple[float, float]:
    """Seconds of processor time, and peak memory in MB."""
    folder.mkdir()
    with write_bag(folder / "bag") as bag:
        for arrival, topic, message in faulty(scenario, minutes):
            bag.write(topic, arrival, message)
    (folder / "params.yaml").write_text(scenario.parameter_file())
    arguments = ["replay", "bag", "-c", "params.yaml", "-o", "out", "--no-report"]
    code = f"import os; from lg_estimator.cli.main import main; assert main({arguments}) == 0;"
    code += "print(sum(os.times()[:2]), open('/proc/self/status').read().partition('VmHWM:')[2].split()[0])"
    printed = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, capture_output=True, text=True, check=True
    ).stdout
    seconds, kilobytes = map(float, printed.split()[-2:])
    return seconds, kilobytes * 1024 / 1e6


def scaling(scenario: Scenario, minutes: float) -> Iterator[tuple[str, bool]]:
    with tempfile.TemporaryDirectory() as scratch:
        short, long = (replay_cost(scenario, minutes / part, Path(scratch, str(part))) for part in (10, 1))
    yield f"ten times the bag: {long[0] / short[0]:.1f} times the processor time", long[0] <= 11 * short[0]
    yield f"peak memory of those replays: {short[1]:.0f} and {long[1]:.0f} MB", long[1] <= MOST_GROWTH * short[1]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("minutes", type=float, nargs="?", default=60.0)
    parser.add_argument("filter", nargs="?", default="ekf")
    parser.add_argument(
        "--rates", type=float, nargs=3, default=(400, 10, 50), help="of the IMU, the fixes and the output"
    )
    given = parser.parse_args()
    flight, has_passed = scenario_of(given.filter, *given.rates), True
    for check, length in ((soak, given.minutes), (scaling, min(given.minutes, LONGEST_BAG))):
        for text, is_good in check(flight, length):
            print("ok    " if is_good else "FAILED", text, flush=True)
            has_passed &= is_good
    sys.exit(not has_passed)
