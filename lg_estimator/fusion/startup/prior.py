"""What is known before the start, from an earlier run."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.fusion.reading import SECOND
from lg_estimator.learning.learnt import Learnt
from lg_estimator.measurements import Measurement
from lg_estimator.measurements.pose import pose_measurement
from lg_estimator.models.axes import POSE, indices, swap_order

_RUN_ON = 1.0, 10.0  # s for which a robot may have kept its speed unseen, at least and at most
_MOVED = 5.0  # standard deviations
_LOST = 1e10  # a variance that says nothing, and is yet far from breaking a filter
_SHOVE = 0.2  # m that a robot may be pushed without its heading changing


class LastSeen(NamedTuple):
    """These fields of an Estimate."""

    stamp: int
    pose: Array
    pose_covariance: Array
    twist: Array

    def covariance_at(self, stamp: int) -> Array:
        """In the order of POSE."""
        seconds = float(np.clip(abs(stamp - self.stamp) / SECOND, *_RUN_ON))
        speed, turn_rate = np.linalg.norm(self.twist.reshape(2, 3), axis=1) * seconds
        covariance = swap_order(self.pose_covariance)
        if covariance.max() > _LOST:
            covariance = np.diag(np.minimum(covariance.diagonal(), _LOST))
        return covariance + np.diag([0, 0, min(turn_rate, np.pi), speed, speed, 0]) ** 2

    def measurement(self, stamp: int, axes: Collection[str]) -> Measurement:
        ordered = tuple(axis for axis in POSE if axis in axes)
        rows = indices(ordered, POSE)
        return pose_measurement(self.pose, self.covariance_at(stamp)[rows][:, rows], ordered, np.eye(4), np.eye(4))

    def is_contradicted(self, stamp: int, position: Array, covariance: Array) -> bool:
        gap = position - self.pose[:3, 3]
        both = covariance + self.covariance_at(stamp)[3:, 3:] + _SHOVE**2 * np.eye(3)
        return bool(gap @ np.linalg.solve(both, gap) > _MOVED**2)


class Prior(NamedTuple):
    last_seen: LastSeen | None = None
    learnt: Mapping[str, Mapping[str, Learnt]] = {}  # by sensor and state
    cause: str = ""  # why that run ended, if it was not meant to
