"""The model as a sensor with errors sees it. A measurement that reads `pose` and `twist` needs to know no more."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lg_estimator.arrays import Array, apply, composed, identity_of, propagate
from lg_estimator.groups import SE3, SO2, SO3
from lg_estimator.learning.gains import Gains
from lg_estimator.learning.slots import Slot, spread
from lg_estimator.models import Control
from lg_estimator.models.axes import POSE, POSITION


class View:
    """Stands in for a Model, and passes on to `base` whatever it does not change.

    An update asks several times about one state, so each view works out all that it changes once, and keeps that.
    """

    _seen: tuple[Any, ...] = None, None
    _moving: tuple[Any, ...] = None, None, None

    def __init__(self, base: Any, slot: Any = None) -> None:
        self.base, self.slot, self.group = base, slot, base.group

    def __getattr__(self, name: str) -> Any:
        return getattr(self.base, name)

    def about(self, prior: Array) -> "View":
        """What an update of that state is to use."""
        base = self.base.about(prior) if isinstance(self.base, View) else self.base
        if base is self.base:
            return self
        view = object.__new__(type(self))
        view.__dict__ = self.__dict__ | {"base": base, "_seen": View._seen, "_moving": View._moving}
        return view


class PoseView(View):
    """A subclass gives `_poses` for a batch, and `_linearised` for one state, from the pose and Jacobian below."""

    def pose(self, state: Array) -> Array:
        return self.linearised_pose(state)[0] if state.ndim == 1 else self._poses(state, self.base.pose(state))

    def pose_jacobian(self, state: Array) -> Array:
        return self.linearised_pose(state)[1]

    def linearised_pose(self, state: Array) -> tuple[Array, Array]:
        if self._seen[0] is not state:
            self._seen = state, self._linearised(state, self.base.pose(state), self.base.pose_jacobian(state))
        return self._seen[1]


class TwistView(View):
    """The same with `_twists` and `_linearised_twist`."""

    def twist(self, state: Array, control: Control | None) -> Array:
        if state.ndim == 1:
            return self.linearised_twist(state, control)[0]
        return self._twists(state, self.base.twist(state, control))

    def twist_jacobian(self, state: Array, control: Control | None) -> Array:
        return self.linearised_twist(state, control)[1]

    def linearised_twist(self, state: Array, control: Control | None) -> tuple[Array, Array]:
        if self._moving[0] is not state or self._moving[1] is not control:
            self._moving = state, control, self._linearised_twist(state, *self.base.linearised_twist(state, control))
        return self._moving[2]


class Named(View):
    """Lets a plugin's measurement ask for its sensor's blocks."""

    def __init__(self, base: Any, slots: Mapping[str, Slot]) -> None:
        super().__init__(base)
        self._slots = slots

    def learnt(self, state: Array, name: str) -> Array:
        return self._slots[name].value(state)

    def learnt_jacobian(self, name: str) -> Array:
        size = self._slots[name].block.size
        return self._slots[name].add_to(np.zeros((size, self.group.dim)), identity_of(size))


class Scaled(TwistView):
    def __init__(self, base: Any, gains: Gains) -> None:
        super().__init__(base)
        self._twists, self._linearised_twist = gains.read, gains.linearised


class Mounted(PoseView, TwistView):
    """If `is_reversed`, the base as seen from a sensor."""

    def __init__(self, base: Any, slot: Slot, is_reversed: bool = False) -> None:
        super().__init__(base, slot)
        self._mount, self._sign = spread(base.group, (slot,), POSE, 0.0), -1.0 if is_reversed else 1.0
        self._by_step, self._last = self._sign * self._mount.jacobian, (b"", ())

    def frames(self, state: Array) -> Any:
        """The offset, Ad of its inverse, and its Jacobian. A mount changes only in an update."""
        if (key := state[self.slot.entries].tobytes()) != self._last[0] or not self._last[1]:
            offset, to_sensor, of_step = _stepped_frames(self._sign * self._mount.at(state))
            self._last = key, (offset, to_sensor, of_step.dot(self._by_step))  # type: ignore[assignment]
        return self._last[1]

    def twist_rate(self, state: Array) -> Array:
        return self._twists(state, self.base.twist_rate(state))

    def _poses(self, state: Array, poses: Array) -> Array:
        return composed(poses, SE3.exp(self._sign * self._mount.at(state)))

    def _linearised(self, state: Array, pose: Array, jacobian: Array) -> tuple[Array, Array]:
        offset, to_sensor, by_mount = self.frames(state)
        return pose.dot(offset), to_sensor.dot(jacobian) + by_mount

    def _twists(self, state: Array, twists: Array) -> Array:
        return apply(SE3.adjoint(SE3.exp(-self._sign * self._mount.at(state))), twists)

    def _linearised_twist(self, state: Array, twist: Array, jacobian: Array) -> tuple[Array, Array]:
        _, to_sensor, by_mount = self.frames(state)
        twist = to_sensor.dot(twist)
        return twist, to_sensor.dot(jacobian) + SE3.ad(twist).dot(by_mount)


def _stepped_frames(step: Array) -> tuple[Array, Array, Array]:
    """exp(step); and Ad of its inverse and the right Jacobian, which carry a twist, and a change of the step, there."""
    of_step = SE3.right_jacobian(step)
    return SE3.exp(step), identity_of(6) - SE3.ad(step).dot(of_step), of_step


class Delayed(PoseView):
    """The pose a little later. `rate` is the twist's derivative, which is taken as known.

    The product of lead and twist is linearised about the prior. A filter that iterates would otherwise lengthen the
    lead, to explain the noise of a fix by a twist.
    """

    def __init__(self, base: Any, slot: Slot, control: Control | None, rate: Array, prior: Array | None = None) -> None:
        super().__init__(base, slot)
        self._control, self._rate = control, rate
        self._prior = None if prior is None else (self._lead(prior), base.twist(prior, control))

    def about(self, prior: Array) -> View:
        return type(self)(self.base, self.slot, self._control, self._rate, prior)

    def _poses(self, state: Array, poses: Array) -> Array:
        return SE3.plus(poses, self._step(self._lead(state), self.base.twist(state, self._control)))

    def _linearised(self, state: Array, pose: Array, jacobian: Array) -> tuple[Array, Array]:
        lead, (twist, of_twist) = self._lead(state), self.base.linearised_twist(state, self._control)
        prior_lead, prior_twist = self._prior or (lead, twist)
        of_step = self.slot.add_to(prior_lead * of_twist, (prior_twist + self._rate * lead)[:, None])
        later, to_later, by_step = _stepped_frames(self._step(lead, twist))
        return pose.dot(later), to_later.dot(jacobian) + by_step.dot(of_step)

    def _step(self, lead: Any, twist: Array) -> Array:
        prior_lead, prior_twist = self._prior or (lead, twist)
        return prior_twist * (lead - prior_lead) + twist * prior_lead + self._rate * (lead * lead / 2)

    def _lead(self, state: Array) -> Any:
        lead = self.slot.value(state) - self.slot.start
        return lead.item() if state.ndim == 1 else lead


class DelayedTwist(Delayed, TwistView):
    """The twist a little later too."""

    def _twists(self, state: Array, twists: Array) -> Array:
        return twists + self._rate * self._lead(state)

    def _linearised_twist(self, state: Array, twist: Array, jacobian: Array) -> tuple[Array, Array]:
        return self._twists(state, twist), self.slot.add_to(jacobian.copy(), self._rate[:, None])


class Wandering(PoseView):
    """`stddevs` are of the error that lasts, along the slot's axes of the world."""

    def __init__(self, base: Any, slot: Slot, stddevs: Array) -> None:
        super().__init__(base, slot)
        self._by_units = spread(base.group, (slot,), POSITION, 0.0).jacobian[:, slot.axes] * stddevs

    def _poses(self, state: Array, poses: Array) -> Array:
        poses = poses.copy()
        poses[..., :3, 3] += state[..., self.slot.entries].dot(self._by_units.T)
        return poses

    def _linearised(self, state: Array, pose: Array, jacobian: Array) -> tuple[Array, Array]:
        jacobian = jacobian.copy()
        jacobian[3:, self.slot.axes] += pose[:3, :3].T.dot(self._by_units)
        return self._poses(state, pose), jacobian


class Turned(PoseView):
    """About the vertical, on the spot."""

    def _poses(self, state: Array, poses: Array) -> Array:
        poses = poses.copy()
        poses[..., :2, :3] = self.slot.value(state) @ poses[..., :2, :3]
        return poses

    def _linearised(self, state: Array, pose: Array, jacobian: Array) -> tuple[Array, Array]:
        rotation, jacobian = pose[:3, :3], jacobian.copy()
        jacobian[3:] = propagate(rotation.T, SO3.about_z(-SO2.log(self.slot.value(state))[0])) @ jacobian[3:]
        self.slot.add_to(jacobian[:3], rotation[2:].T)
        return self._poses(state, pose), jacobian


class Framed(PoseView):
    """In a source's own frame. `anchor` is the pose in that frame whose place in the world the block holds."""

    def __init__(self, base: Any, slot: Slot, anchor: Array) -> None:
        super().__init__(base, slot)
        self._anchor = anchor

    def _poses(self, state: Array, poses: Array) -> Array:
        return self._anchor @ (SE3.inverse(self.slot.value(state)) @ poses)

    def _linearised(self, state: Array, pose: Array, jacobian: Array) -> tuple[Array, Array]:
        by_anchor = -SE3.adjoint(SE3.inverse(pose) @ self.slot.value(state))
        return self._poses(state, pose), self.slot.add_to(jacobian.copy(), by_anchor)
