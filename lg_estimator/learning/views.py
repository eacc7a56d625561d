"""The model as a sensor with errors sees it. A measurement that reads `pose` and `twist` needs to know no more."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lg_estimator.arrays import Array, apply, propagate, transpose
from lg_estimator.groups import SE3, SO2, SO3
from lg_estimator.learning.slots import Slot
from lg_estimator.models import Control
from lg_estimator.models.axes import POSE, POSITION, TWIST, indices


class View:
    """Stands in for a Model, and passes on to `base` whatever it does not change."""

    def __init__(self, base: Any) -> None:
        self.base = base

    def __getattr__(self, name: str) -> Any:
        return getattr(self.base, name)


class Named(View):
    """Lets a plugin's measurement ask for its sensor's blocks."""

    def __init__(self, base: Any, slots: Mapping[str, Slot]) -> None:
        super().__init__(base)
        self._slots = slots

    def learnt(self, state: Array, name: str) -> Array:
        return self._slots[name].value(state)


class Altered(View):
    def __init__(self, base: Any, slot: Slot, among: tuple[str, ...] = POSE) -> None:
        super().__init__(base)
        self.slot = slot
        block: Any = slot.block
        self._to_axes = np.eye(len(among))[:, indices(block.axes, among)]


class Scaled(Altered):
    def __init__(self, base: Any, slot: Slot) -> None:
        super().__init__(base, slot, TWIST)
        self._mask = self._to_axes.sum(axis=1)

    def twist(self, state: Array, control: Control | None) -> Array:
        return self.base.twist(state, control) * self._factors(state)

    def twist_jacobian(self, state: Array, control: Control | None) -> Array:
        jacobian = self._factors(state)[:, None] * self.base.twist_jacobian(state, control)
        return self.slot.add_to(jacobian, (self.base.twist(state, control) * self._mask)[:, None])

    def _factors(self, state: Array) -> Array:
        return 1 + (self.slot.value(state) - 1) * self._mask


class Mounted(Altered):
    """With a `sign` of -1, the base as seen from a sensor."""

    def __init__(self, base: Any, slot: Slot, sign: float = 1.0) -> None:
        super().__init__(base, slot)
        self._to_axes = sign * self._to_axes

    def offset(self, state: Array) -> Array:
        return SE3.exp(self._step(state))

    def pose(self, state: Array) -> Array:
        return SE3.plus(self.base.pose(state), self._step(state))

    def pose_jacobian(self, state: Array) -> Array:
        step = self._step(state)
        jacobian = SE3.adjoint(SE3.exp(-step)) @ self.base.pose_jacobian(state)
        return self.slot.add_to(jacobian, SE3.right_jacobian(step) @ self._to_axes)

    def twist(self, state: Array, control: Control | None) -> Array:
        return self._carried(state, self.base.twist(state, control))

    def twist_jacobian(self, state: Array, control: Control | None) -> Array:
        step = self._step(state)
        to_sensor = SE3.adjoint(SE3.exp(-step))
        by_step = SE3.ad(to_sensor @ self.base.twist(state, control)) @ SE3.right_jacobian(step) @ self._to_axes
        return self.slot.add_to(to_sensor @ self.base.twist_jacobian(state, control), by_step)

    def twist_rate(self, state: Array) -> Array:
        return self._carried(state, self.base.twist_rate(state))

    def _step(self, state: Array) -> Array:
        return self.slot.value(state) @ self._to_axes.T

    def _carried(self, state: Array, twist: Array) -> Array:
        return apply(SE3.adjoint(SE3.exp(-self._step(state))), twist)


class Delayed(Altered):
    """The pose a little later. `rate` is the twist's derivative, which is taken as known."""

    def __init__(self, base: Any, slot: Slot, control: Control | None, rate: Array) -> None:
        super().__init__(base, slot)
        self._control, self._rate = control, rate

    def pose(self, state: Array) -> Array:
        lead = self._lead(state)
        return SE3.plus(self.base.pose(state), (self.base.twist(state, self._control) + self._rate * lead / 2) * lead)

    def pose_jacobian(self, state: Array) -> Array:
        lead, twist = self._lead(state), self.base.twist(state, self._control)
        step = (twist + self._rate * lead / 2) * lead
        of_step = self.slot.add_to(
            lead * self.base.twist_jacobian(state, self._control), (twist + self._rate * lead)[:, None]
        )
        return SE3.adjoint(SE3.exp(-step)) @ self.base.pose_jacobian(state) + SE3.right_jacobian(step) @ of_step

    def _lead(self, state: Array) -> Array:
        return self.slot.value(state) - self.slot.start


class Wandering(Altered):
    """`stddevs` are of the error that lasts, along the world's axes."""

    def __init__(self, base: Any, slot: Slot, stddevs: Array) -> None:
        super().__init__(base, slot, POSITION)
        self._to_axes = self._to_axes * stddevs

    def pose(self, state: Array) -> Array:
        pose = self.base.pose(state).copy()
        pose[..., :3, 3] += self.slot.value(state) @ self._to_axes.T
        return pose

    def pose_jacobian(self, state: Array) -> Array:
        jacobian = self.base.pose_jacobian(state).copy()
        self.slot.add_to(jacobian[3:], self.base.pose(state)[:3, :3].T @ self._to_axes)
        return jacobian


class Turned(Altered):
    """About the vertical, on the spot."""

    def pose(self, state: Array) -> Array:
        pose = self.base.pose(state).copy()
        pose[..., :2, :3] = self.slot.value(state) @ pose[..., :2, :3]
        return pose

    def pose_jacobian(self, state: Array) -> Array:
        rotation, jacobian = self.base.pose(state)[:3, :3], self.base.pose_jacobian(state).copy()
        jacobian[3:] = propagate(rotation.T, SO3.about_z(-SO2.log(self.slot.value(state))[0])) @ jacobian[3:]
        self.slot.add_to(jacobian[:3], transpose(rotation[2:]))
        return jacobian


class Framed(Altered):
    """In a source's own frame. `anchor` is the pose in that frame whose place in the world the block holds."""

    def __init__(self, base: Any, slot: Slot, anchor: Array) -> None:
        super().__init__(base, slot)
        self._anchor = anchor

    def pose(self, state: Array) -> Array:
        return self._anchor @ self._from_anchor(state)

    def pose_jacobian(self, state: Array) -> Array:
        by_anchor = -SE3.adjoint(SE3.inverse(self._from_anchor(state)))
        return self.slot.add_to(self.base.pose_jacobian(state).copy(), by_anchor)

    def _from_anchor(self, state: Array) -> Array:
        return SE3.inverse(self.slot.value(state)) @ self.base.pose(state)
