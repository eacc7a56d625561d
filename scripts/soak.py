"""A simulated hour at 400 Hz with faults throughout: python scripts/soak.py [MINUTES] [FILTER]

Checks that memory stays flat and the rotation orthonormal, and then that a bag ten times as long takes at most
eleven times as long to replay, in the same memory. It is too slow for CI, and needs Linux.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))

from faults import damaged
from lg_estimator.fusion.reading import SECOND
from lg_estimator.offline.bags import bag_messages, write_bag
from lg_estimator.offline.player import Player
from lg_estimator.offline.simulated import START
from lg_estimator.pipeline.diagnostics import Diagnostics
from lg_estimator.pipeline.pipeline import Output, Pipeline
from lg_estimator.simulation.devices import Imu, Localiser
from lg_estimator.simulation.scenario import Emission, Scenario
from lg_estimator.simulation.scenarios import SCENARIOS

DAMAGED_SHARE = 0.01
MOST_GROWTH = 1.03


def scenario_of(minutes: float, name: str) -> Scenario:
    """Each minute has a gap in the IMU and an outage of the fixes."""
    gaps, outages = (
        tuple((60 * m + at, 60 * m + at + span) for m in range(int(minutes))) for at, span in ((20, 0.3), (40, 3))
    )
    fixes = Localiser(topic="/fix", rate=10, stddev=(0.02,) * 6, delay=0.1, outlier_share=0.02, outages=outages)
    drone = SCENARIOS["drone"]
    return replace(
        drone,
        devices=(Imu(topic="/imu", rate=400, outages=gaps), fixes),
        parameters=drone.parameters | {"filter": name},
    )


def faulty(scenario: Scenario, minutes: float) -> Iterator[Emission]:
    return damaged(scenario.emissions(bag_messages(), START, 60 * minutes, seed=0), DAMAGED_SHARE, seed=0)


def soak(scenario: Scenario, minutes: float) -> Iterator[tuple[str, bool]]:
    (settings,) = scenario.settings().estimators.values()
    pipeline, newest = Pipeline(settings, lambda _: None), list[Output]()
    player = Player("/estimator_node", pipeline, lambda output: newest.__setitem__(slice(None), [output]))
    diagnostics, second, memory, skews, errors = Diagnostics(pipeline), 1, [], [], []
    for arrival, topic, message in faulty(scenario, minutes):
        player.advance(arrival)
        player.receive(topic, message, arrival)
        if arrival > START + second * SECOND and newest:
            second, (stamp, pose, *_) = second + 1, newest[0].estimate
            diagnostics.report(arrival)
            memory.append(int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6)
            skews.append(np.abs(pose[:3, :3] @ pose[:3, :3].T - np.eye(3)).max())
            errors.append(np.linalg.norm(pose[:3, 3] - scenario.poses(np.array([(stamp - START) / SECOND]))[0, :3, 3]))
    early, tenth = memory[len(memory) // 10], len(errors) // 10
    first, last = np.median(errors[:tenth]), np.median(errors[-tenth:])
    print("dropped:", {sensor.name: dict(pipeline.estimator.tally(sensor.name).dropped) for sensor in settings.sensors})
    yield (
        f"memory: {early:.1f} MB after a tenth of it, {memory[-1]:.1f} MB at the end",
        memory[-1] <= MOST_GROWTH * early,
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
    length = float(sys.argv[1]) if sys.argv[1:] else 60.0
    flight, has_passed = scenario_of(length, sys.argv[2] if sys.argv[2:] else "ekf"), True
    for check in (soak, scaling):
        for text, is_good in check(flight, length):
            print("ok    " if is_good else "FAILED", text, flush=True)
            has_passed &= is_good
    sys.exit(not has_passed)
