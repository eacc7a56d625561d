"""Predictions, with a covariance that follows how the earlier ones turned out.

A filter hardly feels whether its process noise is right, but a prediction's covariance is little else.
"""

from collections import deque
from math import exp

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.fusion.estimate import Estimate
from lg_estimator.fusion.reading import SECOND
from lg_estimator.groups import SO3

_MEMORY = 20.0  # horizons, and at least as many seconds
_FEW = 1.0  # horizons: the mean of few misses is too small more often than not
_KNOWN = 0.5  # of a prediction's variance: an estimate that is less sure cannot judge it
_UNKNOWN_VARIANCE = 1e5


class LookAhead:
    def __init__(self, horizon: int) -> None:
        self.horizon = horizon
        self._pending: deque[Estimate] = deque()
        self._ratios = np.zeros(4)  # of squared misses to variances, summed: position, orientation and their rates
        self._weights = np.zeros(4)  # in horizons
        self._judged_at = 0

    def calibrated(self, now: Estimate, ahead: Estimate) -> Estimate:
        due = None
        while self._pending and self._pending[0].stamp <= now.stamp:
            due = self._pending.popleft()
        if due:
            self._judge(due, now)
        self._pending.append(ahead)
        # Until a horizon's worth has been judged, the model's own covariance fills in.
        weights = np.maximum(self._weights, 1.0)
        factors = (self._ratios + weights - self._weights) / weights * np.where(self._weights, 1 + _FEW / weights, 1.0)
        scales = np.repeat(np.sqrt(factors), 3).reshape(2, 6)
        return ahead._replace(
            pose_covariance=_scaled(ahead.pose_covariance, now.pose_covariance, scales[0]),
            twist_covariance=_scaled(ahead.twist_covariance, now.twist_covariance, scales[1]),
        )

    def _judge(self, predicted: Estimate, now: Estimate) -> None:
        predicted = predicted.later((now.stamp - predicted.stamp) / SECOND)
        turn = SO3.log(predicted.pose[:3, :3] @ now.pose[:3, :3].T)
        misses = np.concatenate([predicted.pose[:3, 3] - now.pose[:3, 3], turn, predicted.twist - now.twist])
        expected, doubt = _variances(predicted), _variances(now)
        elapsed, self._judged_at = min(now.stamp - self._judged_at, self.horizon, SECOND // 10), now.stamp
        shares = elapsed / self.horizon * (doubt < _KNOWN * expected)
        kept = np.where(shares, exp(-elapsed / (_MEMORY * max(self.horizon, SECOND))), 1.0)
        ratios = np.square(misses).reshape(4, 3).sum(axis=1) / np.maximum(expected, 1e-30)
        self._ratios, self._weights = kept * self._ratios + shares * ratios, kept * self._weights + shares


def _variances(estimate: Estimate) -> Array:
    """Without those of the axes that the model knows nothing of."""
    each = np.concatenate([estimate.pose_covariance.diagonal(), estimate.twist_covariance.diagonal()])
    return np.where(each < _UNKNOWN_VARIANCE, each, 0.0).reshape(4, 3).sum(axis=1)


def _scaled(predicted: Array, present: Array, scales: Array) -> Array:
    """What is scaled down gives way to the present covariance, since misses are only seen to within that."""
    floors = np.sqrt(np.maximum(1 - scales**2, 0.0))
    return predicted * np.outer(scales, scales) + present * np.outer(floors, floors)
