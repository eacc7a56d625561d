"""trajectory.tum and estimates.csv."""

import csv
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from operator import itemgetter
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
_TWIST_FORMAT = ",%.9g" * 6
# Twelve digits keep a covariance positive definite when its axes differ by orders of magnitude.
_COVARIANCE_FORMAT = ",".join(["%.12g"] * 36)
_TRIANGLE = [6 * row + column for row in range(6) for column in range(row, 6)]
_TRIANGLE_FORMAT = ",".join(["%.12g"] * len(_TRIANGLE))
_triangle_of = itemgetter(*_TRIANGLE)
_mirrored = itemgetter(*(_TRIANGLE.index(6 * min(i, j) + max(i, j)) for i in range(6) for j in range(6)))
_BLOCK = 256  # rows


def tum_line(stamp: int, pose: Array) -> str:
    return _POSE_FORMAT % (*divmod(stamp, SECOND), *pose[:3, 3].tolist(), *SO3.to_quaternion(pose[:3, :3]).tolist())


def as_text(name: str) -> str:
    """For a CSV file: a spreadsheet would run a name that starts like a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


class TableWriter:
    """Writes in blocks, so call `flush` at the end."""

    def __init__(self, trajectory: TextIO, estimates: TextIO, other_states: list[str]) -> None:
        self._trajectory, self._estimates = trajectory, estimates
        csv.writer(estimates, lineterminator="\n").writerow(COLUMNS + [as_text(name) for name in other_states])
        self._states_format = ",%.9g" * len(other_states)
        self.rows = 0
        self.rows_left_out = 0  # after the clock jumped back, since stamps must rise
        self._last = -1
        self._block: list[Estimate] = []

    def write(self, estimate: Estimate) -> None:
        if estimate.stamp <= self._last:
            self.rows_left_out += 1
            return
        self._last, self.rows = estimate.stamp, self.rows + 1
        self._block.append(estimate)
        if len(self._block) == _BLOCK:
            self.flush()

    def flush(self) -> None:
        block, self._block = self._block, []
        if not block:
            return
        poses, twists = np.array([own.pose for own in block]), np.array([own.twist for own in block])
        places = np.hstack([poses[:, :3, 3], SO3.to_quaternion(poses[:, :3, :3])])
        lines, rows, covariance, states, end = [], [], None, None, ""
        for estimate, place, twist in zip(block, places.tolist(), twists.tolist(), strict=True):
            # The ticks of one step share these, which are most of a row.
            if estimate.pose_covariance is not covariance or estimate.other_states is not states:
                covariance, states = estimate.pose_covariance, estimate.other_states
                end = f",{_covariance_text(covariance)}{self._states_format % tuple(states.values())}\n"
            lines.append(line := _POSE_FORMAT % (*divmod(estimate.stamp, SECOND), *place))
            rows.append(line.replace(" ", ",") + _TWIST_FORMAT % tuple(twist) + end)
        self._trajectory.write("\n".join(lines) + "\n")
        self._estimates.write("".join(rows))


def _covariance_text(covariance: Array) -> str:
    entries = covariance.ravel().tolist()
    if covariance.tobytes() != covariance.T.tobytes():
        return _COVARIANCE_FORMAT % tuple(entries)
    return ",".join(_mirrored((_TRIANGLE_FORMAT % _triangle_of(entries)).split(",")))


@contextmanager
def write_tables(folder: Path, other_states: list[str]) -> Iterator[TableWriter]:
    with (
        (folder / TRAJECTORY).open("w", encoding="utf-8") as trajectory,
        (folder / ESTIMATES).open("w", encoding="utf-8") as estimates,
    ):
        yield (writer := TableWriter(trajectory, estimates, other_states))
        writer.flush()


class Track(NamedTuple):
    """Poses over time, as the columns of a TUM file."""

    times: Array
    positions: Array
    quaternions: Array
    lever: tuple[float, ...] = (0.0, 0.0, 0.0)  # where on the base the point is whose positions these are

    def at(self, rows: Array) -> "Track":
        return Track(self.times[rows], self.positions[rows], self.quaternions[rows], self.lever)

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
