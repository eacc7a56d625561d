"""What to publish while it is still open whether a sensor has an error at all.

Many sensors have none, which a Gaussian prior cannot say. A prior with a share of its weight on `start` itself can,
and its posterior follows from the Gaussian one, by the ratio of the two densities at `start` (Savage and Dickey).
"""

from collections.abc import Sequence
from math import exp, log

import numpy as np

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
        self._to_axes = None  # if all are vectors, their gaps need no logarithm of the whole state
        if all(isinstance(slot.group, Rn) for slot in slots):
            self._to_axes = np.zeros((group.size, group.dim))
            for slot in slots:
                self._to_axes[slot.entries, slot.axes] = np.eye(slot.group.dim)
        self._doubts = [  # for each state: its axis, its prior variance, and the log odds that it is absent
            (axis, variance, log(1 / slot.block.doubt - 1))
            for slot in slots
            for axis, variance in enumerate(slot.block.variances.tolist(), slot.axes.start)
        ]

    def __call__(self, belief: Gaussian) -> Gaussian:
        """The mean and covariance over both cases, for one state after the other."""
        if not self._doubts:
            return belief
        mean = belief.mean
        gaps = (
            self._group.minus(mean, self._start) if self._to_axes is None else (mean - self._start).dot(self._to_axes)
        )
        covariance, step = belief.covariance, None
        for axis, prior, odds in self._doubts:
            row, gap = covariance[axis], gaps.item(axis) + (0.0 if step is None else step.item(axis))
            if not (variance := row.item(axis)) > 0:
                continue
            odds += 0.5 * (log(prior / variance) - gap * gap / variance)
            if (absent := 1 / (1 + exp(min(-odds, 50.0)))) > _NEGLIGIBLE:
                step = row * (-absent * gap / variance) + (0.0 if step is None else step)
                factor = absent * ((1 - absent) * gap * gap / variance - 1) / variance
                covariance = covariance + row[:, None] * (row * factor)
        return belief if step is None else Gaussian(self._group.plus(mean, step), covariance)
