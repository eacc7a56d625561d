"""What has been learnt, in the user's units."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.filters import Gaussian
from lg_estimator.groups import SE3, SO3
from lg_estimator.learning.augmented import Augmented
from lg_estimator.learning.blocks import NOISE, OwnFrame, Wander, YawOffset, outlasts_a_run
from lg_estimator.learning.memory import Memory
from lg_estimator.learning.slots import Slot
from lg_estimator.measurements.pose import fixed_from_body
from lg_estimator.models import Model
from lg_estimator.models.axes import POSITION

_PAUSE = 600.0  # s of its random walk that a state is given between two runs


class Learnt(NamedTuple):
    value: float
    stddev: float
    unit: str = ""


def learnt_from(model: Model, belief: Gaussian, memory: Memory) -> dict[str, dict[str, Learnt]]:
    """By sensor and state."""
    found: dict[str, dict[str, Learnt]] = defaultdict(dict)
    for slot in (slot for slot in (model.slots if isinstance(model, Augmented) else ()) if slot.is_learnt):
        block, value, covariance = slot.block, slot.value(belief.mean), belief.covariance[slot.axes, slot.axes]
        if isinstance(block, OwnFrame):
            found[slot.sensor] |= _origin(slot, value, covariance, memory)
            continue
        level = memory.levels.get(slot.sensor)
        unit = (level.stddevs if level else 0.0) if isinstance(block, Wander) else 1.0
        values, stddevs = slot.group.log(value) * unit, np.sqrt(np.abs(covariance.diagonal())) * unit
        for name, own, stddev in zip(block.names, values.tolist(), stddevs.tolist(), strict=True):
            found[slot.sensor][name] = Learnt(own, stddev, block.unit)
    for (sensor, _), noise in memory.noises.items():
        factor = noise.total**0.5
        if factor >= found[sensor].get(NOISE, (0.0,))[0]:  # of its worst kind of measurement
            found[sensor][NOISE] = Learnt(factor, factor * noise.jitter.uncertainty)
    return dict(found)


def recalled(model: Model, learnt: Mapping[str, Mapping[str, Learnt]]) -> tuple[Array, Array]:
    """The initial state and covariance, with the errors that an earlier run found and that a restart leaves alone."""
    if not (learnt and isinstance(model, Augmented)):
        return model.initial()
    known: dict[Slot, tuple[Array, Array | None]] = {}
    for slot in (slot for slot in model.slots if slot.is_learnt and not isinstance(slot.block, YawOffset)):
        block, own = slot.block, learnt.get(slot.sensor, {})
        if outlasts_a_run(block) and own.keys() >= set(block.names):
            values, stddevs = np.array([own[name][:2] for name in block.names]).T
            known[slot] = slot.group.exp(values), np.minimum(stddevs**2 + block.walk**2 * _PAUSE, block.variances)
    return model.initial_with(known)


def _origin(slot: Slot, anchor_in_world: Array, covariance: Array, memory: Memory) -> dict[str, Learnt]:
    """Of a source's own frame, in the world."""
    if not (anchor := memory.anchors.get(slot.sensor)):
        return {}
    origin = anchor_in_world @ SE3.inverse(anchor.pose)
    stddevs = np.sqrt(propagate(fixed_from_body(origin) @ SE3.adjoint(anchor.pose), covariance).diagonal()).tolist()
    found = {f"frame_{axis}": Learnt(float(origin[row, 3]), stddevs[3 + row], "m") for row, axis in enumerate(POSITION)}
    return found | {"frame_yaw": Learnt(float(SO3.heading(origin)), stddevs[2], "rad")}
