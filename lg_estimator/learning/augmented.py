"""The model that the filter runs: the user's, with the sensors' blocks."""

from collections.abc import Mapping, Sequence
from math import inf
from typing import Any

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.groups import SE3, Product
from lg_estimator.learning.blocks import HeightOffset, Mount, OwnFrame, Scale, TimeOffset, Wander
from lg_estimator.learning.gains import Gains
from lg_estimator.learning.padded import Padded
from lg_estimator.learning.slots import Slot, laid_out
from lg_estimator.learning.tempering import Tempering
from lg_estimator.learning.views import Delayed, DelayedTwist, Mounted, Named, Scaled
from lg_estimator.models import Control, Feed, Model
from lg_estimator.models.axes import POSITION, TWIST, indices
from lg_estimator.models.block import Block
from lg_estimator.models.model import FrameToFrame

_VIEWED = TimeOffset, Scale, Mount, Wander, OwnFrame  # no measurement asks for these by name


class Augmented(Padded):
    """If a driver's mount is learnt, the model moves that sensor, and the base is found from there.

    A frame or a height of a source's own goes along when the robot is put somewhere else.
    """

    def __init__(self, model: Model, group: Product, slots: Sequence[Slot]) -> None:
        super().__init__(model, group, slots)
        self._base: Any = Padded(model, group, slots)
        self._mounts: list[Mounted] = []
        for slot in reversed([slot for slot in self.slots_of(Mount) if slot.sensor in model.drivers]):
            self._base = Mounted(self._base, slot, is_reversed=True)
            self._mounts.append(self._base)
        self._clocks = self.slots_of(TimeOffset)
        self._heights = [slot for slot in self.slots_of(HeightOffset) if slot.is_learnt]
        self.wanders = [(slot, indices(slot.block.axes, POSITION)) for slot in self.slots_of(Wander) if slot.is_learnt]  # type: ignore[attr-defined]
        framed = {slot.sensor for slot in self.slots_of(OwnFrame)}
        of_fixes = (slot for slot in self._clocks if slot.sensor not in framed and not _is_of_twist(slot))
        self.fix_clocks = {slot.sensor: slot for slot in of_fixes}
        self._timeless_views: dict[str, Any] = {}
        self.tempered = Tempering(group, slots)
        self._errors: dict[str, Any] = {}
        self._frames = self.slots_of(OwnFrame)
        axes = [axis for slot in slots if slot.block.revealed_by for axis in range(slot.axes.start, slot.axes.stop)]
        self.calibration = np.array(axes, np.int64) if axes else None  # the tangent's axes that only motion reveals
        self.is_plain = not (self._mounts or self._scales)  # the model's own pose and twist are the base's

    def slots_of(self, kind: type[Block], sensor: str | None = None) -> list[Slot]:
        return [slot for slot in self.slots if isinstance(slot.block, kind) and sensor in (None, slot.sensor)]

    def seen_by(self, sensor: str, control: Control | None, rate: Array) -> Any:
        """With its errors of time, mount and scale. `rate` is the derivative of the twist."""
        if sensor not in self._errors:
            scales = () if sensor in self.drivers else tuple(self.slots_of(Scale, sensor))
            named = {
                slot.block.name: slot for slot in self.slots_of(Block, sensor) if not isinstance(slot.block, _VIEWED)
            }
            gains = Gains(self.group, scales, TWIST) if scales else None
            self._errors[sensor] = self.slots_of(TimeOffset, sensor), gains, self.slots_of(Mount, sensor), named
        if sensor in self._timeless_views:
            return self._timeless_views[sensor]
        clocks, gains, mounts, named = self._errors[sensor]
        view: Any = self
        for slot in clocks:
            view = (DelayedTwist if _is_of_twist(slot) else Delayed)(view, slot, control, rate)
        view = Scaled(view, gains) if gains else view
        for slot in mounts:
            view = Mounted(view, slot)
        view = Named(view, named) if named else view
        if not clocks:
            self._timeless_views[sensor] = view
        return view

    def leads(self, mean: Array, covariance: Array) -> dict[str, tuple[float, float]]:
        """Each time offset that is more than the configured one: by how much, and its standard deviation."""
        return {
            slot.sensor: (lead, abs(covariance.item(slot.axes.start, slot.axes.start)) ** 0.5)
            for slot in self._clocks
            if (lead := mean.item(slot.entries.start) - slot.start.item()) > 0
        }

    def initial(self) -> tuple[Array, Array]:
        return self._at_identity(*super().initial())

    def initial_after(self, old: Array) -> tuple[Array, Array]:
        """The same for a new start, which doubts what was learnt but begins from it. What decays is forgotten."""
        old, lasting = self.moved(old, np.eye(4)), (s for s in self.slots if s.block.time_constant == inf)
        return self.initial_with({slot: (slot.value(old), None) for slot in lasting if slot.is_learnt})

    def initial_with(self, known: Mapping[Slot, tuple[Array, Array | None]]) -> tuple[Array, Array]:
        """The same from some blocks' values, and perhaps their variances."""
        state, covariance = super().initial()
        for slot, (value, variances) in known.items():
            slot.value(state)[...] = value
            if variances is not None:
                covariance[slot.axes, slot.axes] = np.diag(variances)
        return self._at_identity(state, covariance)

    def moved(self, state: Array, pose: Array) -> Array:
        after = self._put(state, pose)
        for slot in self._frames:
            slot.value(after)[...] = self.pose(after) @ (SE3.inverse(self.pose(state)) @ slot.value(state))
        for slot in self._heights:
            slot.value(after)[...] -= self.pose(after)[2, 3] - self.pose(state)[2, 3]
        return after

    def pose(self, state: Array) -> Array:
        return self._base.pose(state)

    def pose_jacobian(self, state: Array) -> Array:
        return self._base.pose_jacobian(state)

    def from_pose(self, state: Array) -> Array:
        from_pose = super().from_pose(state)
        for mount in self._mounts:
            from_pose = from_pose.dot(SE3.adjoint(mount.frames(state)[0]))
        for slot in self._frames:
            possible = self.pose_jacobian(state) @ from_pose
            from_pose[slot.axes] = SE3.adjoint(SE3.inverse(slot.value(state)) @ self.pose(state)) @ possible
        for slot in self._heights:
            from_pose[slot.axes, 3:] = -self.pose(state)[2, :3]
        return from_pose

    def twist(self, state: Array, control: Control | None) -> Array:
        return self._base.twist(state, control)

    def twist_jacobian(self, state: Array, control: Control | None) -> Array:
        return self._base.twist_jacobian(state, control)

    def linearised_twist(self, state: Array, control: Control | None) -> tuple[Array, Array]:
        return self._base.linearised_twist(state, control)

    def twist_by_control(self, state: Array) -> Array:
        jacobian = super().twist_by_control(state)
        for mount in self._mounts:
            jacobian = mount.frames(state)[1].dot(jacobian)
        return jacobian

    def _put(self, state: Array, pose: Array) -> Array:
        for mount in reversed(self._mounts):
            pose = pose @ SE3.inverse(mount.frames(state)[0])
        return super().moved(state, pose)

    def _at_identity(self, state: Array, covariance: Array) -> tuple[Array, Array]:
        """It is the base that is there exactly, so a driver is as unsure of its pose as of its mount."""
        if not self._mounts:
            return state, covariance
        state = self._put(state, np.eye(4))
        kept = np.eye(self.group.dim) - self.from_pose(state) @ self.pose_jacobian(state)
        return state, propagate(kept, covariance)


def _is_of_twist(slot: Slot) -> bool:
    return isinstance(slot.block, TimeOffset) and slot.block.axes[0] in TWIST


class _WithFrames(Augmented, FrameToFrame):
    inner: FrameToFrame

    def motion(self, state: Array, camera: str) -> Array:
        return self.inner.motion(self.own(state), camera)

    def motion_axes(self, camera: str) -> slice:
        return self.inner.motion_axes(camera)


def augmented(model: Model, feeds: Sequence[Feed]) -> Model:
    """The model itself if no sensor has a block that matters."""
    group, slots = laid_out(model, feeds)
    if not slots:
        return model
    return (_WithFrames if isinstance(model, FrameToFrame) else Augmented)(model, group, slots)
