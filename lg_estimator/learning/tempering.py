"""What to publish while it is still open whether a sensor has an error at all.

Many sensors have none, which a Gaussian prior cannot say. A prior with a share of its weight on `start` itself can,
and its posterior follows from the Gaussian one, by the ratio of the two densities at `start` (Savage and Dickey).
"""

from collections.abc import Sequence
from math import exp, log

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.filters import Gaussian
from lg_estimator.groups import Group, Rn
from lg_estimator.learning.slots import Slot

_NEGLIGIBLE = 0.01


class Tempering:
    def __init__(self, group: Group, slots: Sequence[Slot]) -> None:
        slots = [slot for slot in slots if slot.is_learnt and slot.block.doubt < 1]
        self._group, self._start = group, group.identity()
        for slot in slots:
            slot.value(self._start)[...] = slot.start
        self._axes = np.array([axis for slot in slots for axis in range(slot.axes.start, slot.axes.stop)], np.int64)
        self._to_axes = None  # if all are vectors, their gaps need no logarithm of the whole state
        if all(isinstance(slot.group, Rn) for slot in slots):
            self._to_axes = np.zeros((group.size, group.dim))
            for slot in slots:
                self._to_axes[slot.entries, slot.axes] = np.eye(slot.group.dim)
        self._variances = np.array([variance for slot in slots for variance in slot.block.variances])
        self._odds = np.array([log(1 / slot.block.doubt - 1) for slot in slots for _ in slot.block.names])

    def __call__(self, belief: Gaussian) -> Gaussian:
        """The mean and covariance over both cases, for one state after the other."""
        if not len(self._axes):
            return belief
        mean = belief.mean
        gaps = (
            self._group.minus(mean, self._start) if self._to_axes is None else (mean - self._start).dot(self._to_axes)
        )
        step, covariance = _tempered(belief.covariance, gaps, self._axes, self._variances, self._odds, _NEGLIGIBLE)
        return Gaussian(self._group.plus(mean, step), covariance)


def _tempered(
    covariance: Array, gaps: Array, axes: Array, variances: Array, prior_odds: Array, negligible: float
) -> tuple[Array, Array]:
    step = np.zeros(len(covariance))
    for axis, prior, odds in zip(axes.tolist(), variances.tolist(), prior_odds.tolist(), strict=True):
        row, gap = covariance[axis], float(gaps[axis] + step[axis])
        if not (variance := float(row[axis])) > 0:
            continue
        odds += 0.5 * (log(prior / variance) - gap * gap / variance)
        if (absent := 1 / (1 + exp(min(-odds, 50.0)))) > negligible:
            step -= row * (absent * gap / variance)
            factor = absent * ((1 - absent) * gap * gap / variance - 1) / variance
            covariance = covariance + row[:, None] * (row * factor)
    return step, covariance
