"""Whole replays, each as a process of its own, so that starting up counts."""

import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from operator import truediv
from pathlib import Path
from statistics import median

from lg_estimator.files.tables import read_estimates
from lg_estimator.filters import Filter
from lg_estimator.plugins.registry import plugin_names

ROUNDS = 3
DECODE = """
import pathlib, sys
from rosbags.highlevel import AnyReader
with AnyReader([pathlib.Path(sys.argv[1])]) as reader:
    for connection, _, data in reader.messages():
        reader.deserialize(data, connection.msgtype)
"""


def seconds_of(*arguments: object) -> float:
    """Of processor time."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def replay(case: Path, *options: str) -> tuple[float, float]:
    """The seconds that it took, and those that it covers."""
    with tempfile.TemporaryDirectory() as output:
        arguments = "replay", case / "bag", "-c", case / "params.yaml", "-o", output, "--no-report", *options
        cost = seconds_of("-m", "lg_estimator.cli.main", *arguments)
        times = read_estimates(Path(output)).track.times
    return cost, times[-1] - times[0]


def recordings() -> Path:
    if "LG_ESTIMATOR_DATA" not in os.environ:
        sys.exit("Replays and bursts need LG_ESTIMATOR_DATA to name the folder of recordings.")
    return Path(os.environ["LG_ESTIMATOR_DATA"], "cases")


def figures() -> Iterator[tuple[str, float, str]]:
    cases = recordings()
    drive = cases / "drive_rtk"
    costs, decoding = zip(
        *[(replay(drive)[0], seconds_of("-c", DECODE, drive / "bag")) for _ in range(ROUNDS)], strict=True
    )
    note = f"{median(costs):.2f} over {median(decoding):.2f} s"
    yield "replay of drive_rtk over decoding it", median(map(truediv, costs, decoding)), note

    for case, name in [*(("flight_late", name) for name in plugin_names(Filter)), ("flow_0005", "mef")]:
        runs = [replay(cases / case, "--filter", name) for _ in range(ROUNDS)]
        yield f"{case}, {name}: times real time", median(span / cost for cost, span in runs), ""
