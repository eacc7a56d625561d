"""trajectory.tum and estimates.csv."""

import csv
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.fusion.estimate import Estimate
from lg_estimator.fusion.reading import SECOND
from lg_estimator.groups import SO3

TRAJECTORY, ESTIMATES = "trajectory.tum", "estimates.csv"
COLUMNS = ["t", "x", "y", "z", "qx", "qy", "qz", "qw", "vx", "vy", "vz", "wx", "wy", "wz"]
COLUMNS += [f"cov_{row}{column}" for row in range(6) for column in range(6)]
_POSE_FORMAT = "%d.%09d" + " %.7f" * 3 + " %.10f" * 4


def tum_line(stamp: int, pose: Array) -> str:
    return _POSE_FORMAT % (*divmod(stamp, SECOND), *pose[:3, 3].tolist(), *SO3.to_quaternion(pose[:3, :3]).tolist())


def as_text(name: str) -> str:
    """For a CSV file: a spreadsheet would run a name that starts like a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


class TableWriter:
    def __init__(self, trajectory: TextIO, estimates: TextIO, other_states: list[str]) -> None:
        self._trajectory, self._estimates = trajectory, estimates
        csv.writer(estimates, lineterminator="\n").writerow(COLUMNS + [as_text(name) for name in other_states])
        # Twelve digits keep a covariance positive definite when its axes differ by orders of magnitude.
        self._format = ",%.9g" * 6 + ",%.12g" * 36 + ",%.9g" * len(other_states) + "\n"
        self.rows = 0
        self.rows_left_out = 0  # after the clock jumped back, since stamps must rise
        self._last = -1

    def write(self, estimate: Estimate) -> None:
        if estimate.stamp <= self._last:
            self.rows_left_out += 1
            return
        self._last, self.rows = estimate.stamp, self.rows + 1
        line = tum_line(estimate.stamp, estimate.pose)
        self._trajectory.write(line + "\n")
        rest = (*estimate.twist.tolist(), *estimate.pose_covariance.ravel().tolist(), *estimate.other_states.values())
        self._estimates.write(line.replace(" ", ",") + self._format % rest)


@contextmanager
def write_tables(folder: Path, other_states: list[str]) -> Iterator[TableWriter]:
    with (
        (folder / TRAJECTORY).open("w", encoding="utf-8") as trajectory,
        (folder / ESTIMATES).open("w", encoding="utf-8") as estimates,
    ):
        yield TableWriter(trajectory, estimates, other_states)


class Track(NamedTuple):
    """Poses over time, as the columns of a TUM file."""

    times: Array
    positions: Array
    quaternions: Array

    @classmethod
    def from_rows(cls, rows: Array) -> "Track":
        return cls(rows[:, 0], rows[:, 1:4], rows[:, 4:8])


class Estimates(NamedTuple):
    track: Track
    twists: Array
    covariances: Array
    other_states: dict[str, Array]


def read_estimates(folder: Path, every: int = 1) -> Estimates:
    with (folder / ESTIMATES).open(encoding="utf-8") as file:
        names = next(csv.reader(file))
        rows = np.loadtxt(islice(file, 0, None, every), delimiter=",", ndmin=2)
    others = dict(zip(names[len(COLUMNS) :], rows[:, len(COLUMNS) :].T, strict=True))
    return Estimates(Track.from_rows(rows), rows[:, 8:14], rows[:, 14:50].reshape(-1, 6, 6), others)
