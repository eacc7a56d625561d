"""A planar robot's odometry and true poses: from a bag, from a text file of ukfm, or simulated."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.errors import InputError
from lg_estimator.groups import SE2, SO2, SO3
from lg_estimator.simulation.motion import figure_eight, truth_at

ODOMETRY_STDDEV = np.array([0.15, 0.15, 0.05])  # of one sample: rad/s, then m/s forward and sideways
_HEADER = "t gyro vx vy theta px py"
_SHORTEST = 2.0  # s
_LONGEST_GAP = 1.0  # s


class Recording(NamedTuple):
    name: str
    times: Array  # s from the first sample
    twists: Array  # in SE(2)'s tangent; each holds until the next sample
    poses: Array  # in SE(2), seen from the first, so that the paper's landmarks lie about the start


def planar_poses(coordinates: Array) -> Array:
    """From heading, x and y."""
    # Old NumPy rounds the sine of a strided array by where it lies in memory, and alpha 0.001 magnifies that.
    return SE2.from_parts(SO2.exp(coordinates[..., :1].copy()), coordinates[..., 1:])


def planar_coordinates(poses: Array) -> Array:
    return np.concatenate([SO2.log(poses), poses[..., :2, 2]], axis=-1)


def simulated_recording(random: np.random.Generator) -> Recording:
    """80 s on a figure of eight 3 m long, with odometry at 50 Hz that is as noisy as the filters assume."""
    times, motion = np.arange(4001) / 50, figure_eight(radius=1.5, speed=0.3)
    truth = truth_at(motion, times, np.eye(4)).pose
    coordinates = np.column_stack([SO3.heading(truth), truth[:, :2, 3]])
    poses = planar_poses(coordinates)
    twists = SE2.minus(np.roll(poses, -1, axis=0), poses) / times[1]  # the last is never used
    return _recording("simulated", times, twists + random.normal(size=twists.shape) * ODOMETRY_STDDEV, coordinates)


def read_recording(path: Path) -> Recording:
    try:
        if not path.exists():
            raise InputError(f"{path}: no such recording.")
        if path.is_file():
            return _read_text(path)
        folder = path if (path / "bag").is_dir() else path.resolve().parent
        if not (folder / "truth.tum").is_file():
            raise InputError(f"{path}: not a recording: expected bag/ and truth.tum in it, or truth.tum beside a bag.")
        return _read_bag(path / "bag" if folder == path else path, folder / "truth.tum")
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot be read: {error.strerror}.") from None


def _read_text(path: Path) -> Recording:
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        if file.readline(200).split() != _HEADER.split():
            raise InputError(f"{path}: expected the header `{_HEADER}`; for a bag, give its folder.")
        rows = []
        for number, line in enumerate(file, 2):
            if line.strip():
                try:
                    rows.append(np.array(line.split(), float).reshape(7))
                except ValueError:
                    raise InputError(f"{path}, line {number}: expected 7 numbers, got {line.strip()[:80]!r}.") from None
    table = np.reshape(rows, (-1, 7))
    return _recording(str(path), table[:, 0], table[:, 1:4], table[:, 4:])


def _read_bag(path: Path, truth_path: Path) -> Recording:
    # Only a bag needs rosbags.
    from lg_estimator.bags.bags import read_bag
    from lg_estimator.fusion.reading import SECOND
    from lg_estimator.messages.frames import stamp_of
    from lg_estimator.messages.types import ODOMETRY
    from lg_estimator.scoring.truth import read_truth

    with read_bag(path) as bag:
        topics = [topic for topic, kind in bag.types.items() if kind == ODOMETRY]
        if len(topics) != 1 and "/odom" not in topics:
            raise InputError(f"{path}: expected one Odometry topic, or one named /odom. {bag.contents()}")
        messages = [m for _, _, m in bag.messages(topics if len(topics) == 1 else ["/odom"]) if m is not None]
        truth = read_truth(str(truth_path), bag)

    times, order = np.unique([stamp_of(message.header) / SECOND for message in messages], return_index=True)
    twists = np.array([[t.angular.z, t.linear.x, t.linear.y] for t in (messages[i].twist.twist for i in order)])
    covered = (times > truth.times[0] - 1e-5) & (times < truth.times[-1] + 1e-5)  # a TUM file rounds its stamps
    if not covered.any():
        raise InputError(f"{truth_path}: its times do not overlap those of the odometry in {path}.")
    headings = np.unwrap(SO3.heading(SO3.from_quaternion(truth.quaternions)))
    columns = [np.interp(times[covered], truth.times, column) for column in (headings, *truth.positions[:, :2].T)]
    return _recording(str(path), times[covered], twists[covered], np.column_stack(columns))


def _recording(name: str, times: Array, twists: Array, coordinates: Array) -> Recording:
    if not all(np.isfinite(values).all() for values in (times, twists, coordinates)):
        raise InputError(f"{name}: holds a number that is not finite.")
    steps = np.diff(times)
    if (wrong := np.flatnonzero((steps <= 0) | (steps > _LONGEST_GAP))).size:
        raise InputError(
            f"{name}: times must rise by at most {_LONGEST_GAP:g} s a sample; "
            f"sample {wrong[0] + 2} comes {steps[wrong[0]]:g} s after the one before."
        )
    if steps.sum() < _SHORTEST:
        raise InputError(f"{name}: lasts {steps.sum():g} s; expected at least {_SHORTEST:g} s.")
    poses = planar_poses(coordinates)
    return Recording(name, times - times[0], twists, SE2.inverse(poses[0]) @ poses)
