"""What to publish while it is still open whether a sensor has an error at all.

Many sensors have none, which a Gaussian prior cannot say. A prior with a share of its weight on `start` itself can,
and its posterior follows from the Gaussian one, by the ratio of the two densities at `start` (Savage and Dickey).
"""

from collections.abc import Sequence
from math import exp, log

import numpy as np

from lg_estimator.filters import Gaussian
from lg_estimator.groups import Group
from lg_estimator.learning.slots import Slot

_NEGLIGIBLE = 0.01


class Tempering:
    def __init__(self, group: Group, slots: Sequence[Slot]) -> None:
        self._group = group
        self._slots = [slot for slot in slots if slot.is_learnt and slot.block.doubt < 1]
        self._states = [
            (axis, variance, log(1 / slot.block.doubt - 1))
            for slot in self._slots
            for axis, variance in enumerate(slot.block.variances.tolist(), slot.axes.start)
        ]

    def __call__(self, belief: Gaussian) -> Gaussian:
        """The mean and covariance over both cases, for one state after the other."""
        if not self._slots:
            return belief
        mean, covariance = belief
        step = np.zeros(len(covariance))
        gaps = [gap for slot in self._slots for gap in slot.group.minus(slot.value(mean), slot.start).tolist()]
        for gap, (axis, prior, odds) in zip(gaps, self._states, strict=True):
            row, gap = covariance[axis], gap + float(step[axis])
            if not (variance := float(row[axis])) > 0:
                continue
            odds += 0.5 * (log(prior / variance) - gap * gap / variance)
            if (absent := 1 / (1 + exp(min(-odds, 50.0)))) > _NEGLIGIBLE:
                step -= row * (absent * gap / variance)
                covariance = covariance + row[:, None] * (
                    row * (absent * ((1 - absent) * gap * gap / variance - 1) / variance)
                )
        return Gaussian(self._group.plus(mean, step), covariance)
