"""What two topics say about each other."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from lg_estimator.arrays import Array
from lg_estimator.messages.fields import LIMITS
from lg_estimator.survey.streams import Stream

Series = tuple[Array, Array]  # rising stamps, and a value or a row at each

_FEWEST = 8  # samples
_COPY = 0.1  # of the samples' own roughness; independent noise gives over 0.5
_BIN = 0.5  # s over which two sensors are averaged, so that noise and small lags do not count
_TURNING = 0.03  # rad/s, RMS
_SAME_HEADING = 0.003  # rad
_DRIVING, _CORNERING = 2.0, 0.15  # m/s and m/s^2


def repeats(one: Stream, other: Stream) -> bool:
    """Whether they share their very noise, as a topic and its relay do."""
    parts = ("position",) if "gnss" in (one.kind, other.kind) else ("position", "linear", "angular", "force", "field")
    return any(_is_copy(one.series(part), other.series(part), part == "position") for part in parts)


def shares_heading(odometry: Stream, imu: Stream) -> bool:
    """Whether the odometry takes its yaw from the IMU."""
    (stamps, own), (imu_stamps, other) = _headings(odometry), _headings(imu)
    if min(len(own), len(other)) < _FEWEST or np.ptp(own) < 0.3:
        return False
    gap = own - np.interp(stamps, imu_stamps, other)
    return bool(np.percentile(np.abs(gap - np.median(gap)), 75) < _SAME_HEADING)


def turn_ratio(odometry: Stream, imu: Stream, mount: Array) -> float | None:
    """The gyro's yaw rate over the wheels', if the robot turned enough to tell."""
    stamps, headings = _headings(odometry)
    if odometry.varies("angular"):
        stamps, rates = odometry.series("angular")
        wheels = stamps[np.abs(rates[:, 2]) < LIMITS["vyaw"]], rates[np.abs(rates[:, 2]) < LIMITS["vyaw"], 2]
    else:
        wheels = stamps[1:], np.diff(headings) / np.diff(stamps)
    stamps, rates = imu.series("angular")
    own, gyro = _binned(wheels, (stamps, rates @ mount[2, :3]))
    is_turning = np.abs(own) > 3 * _TURNING
    return float(np.median(gyro[is_turning] / own[is_turning])) if is_turning.sum() >= 4 else None


def is_in_degrees(imu: Stream, others: Sequence[Stream]) -> bool:
    """By the size of its rates: beside its own orientation's, or another sensor's, or any robot's."""
    stamps, rates = imu.series("angular")
    sizes = np.linalg.norm(rates, axis=1)
    if np.percentile(sizes, 90) > LIMITS["vyaw"] / 2:
        return True
    for other in (imu, *others):
        times, quaternions = other.series("orientation")
        if len(times) >= _FEWEST:
            turns = Rotation.from_quat(quaternions)
            speeds = (turns[:-1].inv() * turns[1:]).magnitude() / np.diff(times)
            own, true = _binned((stamps, sizes), (times[1:], speeds))
            if (is_turning := true > 3 * _TURNING).sum() >= 4:
                return bool(np.median(own[is_turning] / true[is_turning]) > 15)
    return False


def velocities_of(fixes: Stream) -> Series:
    """Along x and y."""
    stamps, positions = fixes.series("position")
    stride = max(1, round(fixes.rate))  # a second, over which the fixes' noise adds little speed
    steps, spans = (values[stride:] - values[:-stride] for values in (positions, stamps))
    return (stamps[stride:] - spans / 2)[spans < 3], (steps[:, :2] / spans[:, None])[spans < 3]


def corners_like_a_car(fixes: Stream, imu: Stream, mount: Array) -> bool:
    """A vehicle that goes where its x axis points, and does not bank, feels speed times yaw rate sideways."""
    times, velocities = velocities_of(fixes)
    speeds = times, np.hypot(*velocities.T)
    (rate_stamps, rates), (force_stamps, forces) = imu.series("angular"), imu.series("force")
    speed, rate, felt = _binned(speeds, (rate_stamps, rates @ mount[2, :3]), (force_stamps, forces @ mount[1, :3]))
    expected, felt = (speed * rate)[speed > _DRIVING], felt[speed > _DRIVING]
    if len(felt) < 2 * _FEWEST or min(expected.std(), felt.std()) < _CORNERING:
        return False
    return bool(np.corrcoef(expected, felt)[0, 1] > 0.8 and 0.7 < felt.std() / expected.std() < 1.5)


def is_flat(stream: Stream) -> bool:
    """Whether it never leaves a plane: wheel odometry and 2D localisers hold height and tilt exactly."""
    still = [stream.values("position")[:, 2:], stream.values("linear")[:, 2:], stream.values("angular")[:, :2]]
    return all(np.ptp(values, axis=0).max() < 1e-3 for values in still if len(values))


def _is_copy(one: Series, other: Series, has_origin: bool) -> bool:
    (stamps, values), (other_stamps, other_values) = sorted((one, other), key=lambda series: len(series[0]))
    if len(stamps) < _FEWEST:
        return False
    nearest = np.rint(np.interp(stamps, other_stamps, np.arange(len(other_stamps)))).astype(int)
    gaps = values - other_values[nearest]
    gaps = gaps - np.median(gaps, axis=0) if has_origin else gaps
    roughness = np.percentile(np.linalg.norm(np.diff(values, 2, axis=0), axis=1), 75)
    return bool(np.percentile(np.linalg.norm(gaps, axis=1), 75) < _COPY * roughness)


def _headings(stream: Stream) -> Series:
    stamps, quaternions = stream.series("orientation")
    if not len(stamps):
        return stamps, stamps
    forward = Rotation.from_quat(quaternions).apply([1, 0, 0])
    return stamps, np.unwrap(np.arctan2(forward[:, 1], forward[:, 0]))


def _binned(*series: Series) -> list[Array]:
    """Each one's means over the stretches of time in which all have samples."""
    bins = [np.floor(stamps / _BIN) for stamps, _ in series]
    shared = np.unique(bins[0])
    for own in bins[1:]:
        shared = np.intersect1d(shared, own)
    means = []
    for own, (_, values) in zip(bins, series, strict=True):
        index = np.searchsorted(shared, own[kept := np.isin(own, shared)])
        means.append(np.bincount(index, values[kept], len(shared)) / np.bincount(index, minlength=len(shared)))
    return means
