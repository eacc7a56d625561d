"""Errors of the estimates against a truth. Nothing is aligned."""

from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.files.tables import Track
from lg_estimator.models.axes import POSITION

_WIDEST_GAP = 5  # usual periods between two estimates that may be interpolated
_Z = [0.0, 0.0, 1.0]


class Errors(NamedTuple):
    """Estimate minus truth at the truth's stamps, in the order and frame of the published covariance."""

    times: Array
    values: Array
    covariances: Array
    has_orientation: bool  # a truth of positions alone repeats one quaternion
    coverage: float
    tilts: Array  # the turn from the true z axis to the estimated one

    def after(self, time: float) -> "Errors":
        return self.where(self.times >= time)

    def where(self, kept: Array) -> "Errors":
        return self._replace(
            **{name: getattr(self, name)[kept] for name in ("times", "values", "covariances", "tilts")}
        )


def errors_against(truth: Track, track: Track, covariances: Array) -> Errors | None:
    """None if the two do not overlap in time."""
    from scipy.spatial.transform import Rotation, Slerp  # a replay without a truth starts sooner

    times, distinct = np.unique(track.times, return_index=True)  # stamps nanoseconds apart are one float
    if len(times) < 2:
        return None
    later = np.clip(np.searchsorted(times, truth.times), 1, len(times) - 1)
    covered = (truth.times >= times[0]) & (truth.times <= times[-1])
    covered &= times[later] - times[later - 1] < max(0.25, _WIDEST_GAP * np.median(np.diff(times)))
    if not covered.any():
        return None
    t = truth.times[covered]
    positions = np.column_stack([np.interp(t, times, axis) for axis in track.positions[distinct].T])
    rotations = Slerp(times, Rotation.from_quat(track.quaternions[distinct]))(t)
    true_rotations = Rotation.from_quat(truth.quaternions[covered])
    turns, tilts = (
        (rotations * true_rotations.inv()).as_rotvec(),
        np.cross(true_rotations.apply(_Z), rotations.apply(_Z)),
    )
    has_orientation = bool((truth.quaternions != [0, 0, 0, 1]).any())
    values = np.hstack([positions + rotations.apply(truth.lever) - truth.positions[covered], turns])
    return Errors(t, values, covariances[distinct[later[covered]]], has_orientation, float(covered.mean()), tilts)


def scores(errors: Errors, model_axes: tuple[str, ...]) -> dict[str, float]:
    """RMS errors, and `nees`: the mean squared Mahalanobis position error per axis, 1 when honest."""
    found = {"truth_covered": errors.coverage}
    if rows := [row for row, axis in enumerate(POSITION) if axis in model_axes]:
        error, covariance = errors.values[:, rows], errors.covariances[:, rows][:, :, rows]
        found["position_m"] = _rms(error)
        found["nees"] = float(np.mean(error * np.linalg.solve(covariance, error[..., None])[..., 0]))
    if model_axes == ("roll", "pitch"):  # a wire's twist is neither estimated nor scored
        found["wire_rad"] = _rms(errors.tilts)
    elif errors.has_orientation:
        found["attitude_deg"] = float(np.degrees(_rms(errors.values[:, 3:])))
    return found


def _rms(vectors: Array) -> float:
    return float(np.sqrt(np.square(vectors).sum(axis=1).mean()))
