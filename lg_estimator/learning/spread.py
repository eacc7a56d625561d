"""Blocks as vectors along the axes that they act on."""

from functools import lru_cache
from typing import Any

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.groups import Group
from lg_estimator.learning.slots import Slot


class Spread:
    """Affine in the state. An axis of `among` that none of the slots acts on has the value `neutral`."""

    def __init__(self, group: Group, slots: tuple[Slot, ...], among: tuple[str, ...], neutral: float) -> None:
        self._constant, self._by_state = np.full(len(among), neutral), np.zeros((group.size, len(among)))
        self.jacobian = np.zeros((len(among), group.dim))
        for slot in slots:
            block: Any = slot.block
            for index, axis in enumerate(block.axes):
                if axis in among:
                    row, index = among.index(axis), min(index, block.size - 1)
                    self._constant[row] = 0.0 if slot.is_learnt else slot.start[index]
                    if slot.is_learnt:
                        self._by_state[slot.entries.start + index, row] = 1.0
                        self.jacobian[row, slot.axes.start + index] = 1.0

    def at(self, state: Array) -> Array:
        """For a batch."""
        return state.dot(self._by_state) + self._constant


spread = lru_cache(maxsize=64)(Spread)
