"""Which of the declared blocks become states, and where they lie in the state."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.groups import Group, Product, Rn
from lg_estimator.learning.blocks import Effect, Scale, TimeOffset
from lg_estimator.models import Feed, Model
from lg_estimator.models.axes import ACCELERATION
from lg_estimator.models.block import Block, Motion

_OF_MOTION = frozenset({"vx", "vy", "vyaw", "ax"})


@dataclass(frozen=True, eq=False)
class Slot:
    """One block of one sensor. One that is not learnt takes no room, and stays at its start."""

    sensor: str
    block: Block
    witnesses: frozenset[str] = frozenset()  # the sensors that can reveal it
    peers: frozenset[str] = frozenset()  # those of them that measure the very axes that it acts on
    entries: slice = field(default_factory=lambda: slice(0, 0))
    axes: slice = field(default_factory=lambda: slice(0, 0))

    @property
    def is_learnt(self) -> bool:
        return self.axes.stop > 0

    @cached_property
    def group(self) -> Group:
        return self.block.group

    @cached_property
    def start(self) -> Array:
        return self.group.exp(self.block.starts)

    def is_revealed(self, motion: Motion, sensor: str, heard: frozenset[str]) -> bool:
        """By a measurement of that sensor, while those that are `heard` are in use."""
        block = self.block
        if block.revealed_by and not block.revealed_by & motion:
            return False
        if isinstance(block, Scale):
            # Against the model's idea of motion, or an accelerometer's noise, any speed seems to read too high.
            return sensor in self.witnesses or not self.peers.isdisjoint(heard)
        return not self.witnesses or not self.witnesses.isdisjoint(heard)

    def value(self, state: Array) -> Array:
        """For a batch; if it is learnt, a view of the state."""
        if not self.is_learnt:
            return np.broadcast_to(self.start, state.shape[:-1] + self.start.shape)
        value = state[..., self.entries]
        return value if len(self.group.shape) == 1 else value.reshape(state.shape[:-1] + self.group.shape)

    def add_to(self, jacobian: Array, by_block: Array) -> Array:
        """In place."""
        if self.is_learnt:
            jacobian[:, self.axes] += by_block
        return jacobian


class Spread:
    """Blocks as a vector, affine in the state. An axis of `among` that no slot acts on is `neutral`."""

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


def laid_out(model: Model, feeds: Sequence[Feed]) -> tuple[Product, list[Slot]]:
    """The group of the model's state and then the blocks', and a slot for each block that has any effect."""
    fixed, learnt = [], []
    for feed in feeds:
        others = [other for other in feeds if other is not feed]
        for declared in feed.blocks:
            if not (block := declared.fitted(model, feed, others) if isinstance(declared, Effect) else declared):
                continue
            witnesses = frozenset(other.name for other in others if _can_reveal(other, feed, block, model))
            shares_the_drive = feed.name in model.drivers and len(model.drivers) > 1
            if isinstance(block, Effect) and shares_the_drive:  # their samples make one control
                continue
            if block.name in feed.learns and (witnesses or not block.witnesses):
                acted_on = block.axes if isinstance(block, Effect) else ()
                peers = witnesses.intersection(other.name for other in others if other.axes.intersection(acted_on))
                learnt.append(Slot(feed.name, block, witnesses, peers))
            elif not (isinstance(block, Effect) and block.is_neutral):
                fixed.append(Slot(feed.name, block))

    # Vectors share one factor, since each factor costs a call in every operation.
    vectors = [slot for slot in learnt if isinstance(slot.group, Rn)]
    curved = [slot for slot in learnt if slot not in vectors]
    group = Product(model.group, Rn(sum(slot.block.size for slot in vectors)), *(slot.group for slot in curved))
    slots, entry, axis = [], model.group.size, model.group.dim
    for slot in vectors + curved:
        entries, axes = slice(entry, entry + slot.group.size), slice(axis, axis + slot.group.dim)
        slots.append(replace(slot, entries=entries, axes=axes))
        entry, axis = entries.stop, axes.stop
    return group, slots + fixed


def _can_reveal(other: Feed, feed: Feed, block: Block, model: Model) -> bool:
    # A turn rate changes so fast that a delay which nobody learns would pass for a scale.
    is_mistimed = any(isinstance(own, TimeOffset) and own.name not in other.learns for own in other.blocks)
    if is_mistimed and isinstance(block, Scale) and block.revealed_by is Motion.TURN and not feed.is_learning_asked:
        return False
    # Two sensors that both learn their scale, or their clock, have nothing to learn it from.
    is_as_unsure = block.name in other.learns and any(type(own) is type(block) for own in other.blocks)
    # An accelerometer that does not drive the model only levels it.
    shown = other.shown if other.name in model.drivers else other.shown.difference(ACCELERATION)
    return (
        other.is_witness
        and not (is_as_unsure and other.shown & block.witnesses <= _OF_MOTION)
        and bool(shown & block.witnesses)
    )
