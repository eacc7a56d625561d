"""The model as a sensor with errors sees it. A measurement that reads `pose` and `twist` needs to know no more."""

from collections.abc import Callable, Mapping
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast

import numpy as np

from lg_estimator.arrays import Array, apply, composed, identity_of, propagate, transpose
from lg_estimator.groups import SE3, SO2, SO3
from lg_estimator.learning.gains import gains
from lg_estimator.learning.slots import Slot
from lg_estimator.learning.spread import spread
from lg_estimator.models import Control
from lg_estimator.models.axes import POSE, POSITION, TWIST

Function = TypeVar("Function", bound=Callable[..., Any])


def remembered(method: Function) -> Function:
    """Keeps a view's answer for the last single state. Views are stacked, and each asks the one below several times."""

    @wraps(method)
    def answer(view: "View", state: Array, *control: Any) -> Any:
        if state.ndim > 1:
            return method(view, state, *control)
        key, last = (state.tobytes(), *map(id, control)), view.answers.get(method)
        if last is None or last[0] != key:  # the control is kept too, so that its id stays its own
            last = view.answers[method] = key, method(view, state, *control), control
        return last[1]

    return cast(Function, answer)


class View:
    """Stands in for a Model, and passes on to `base` whatever it does not change."""

    def __init__(self, base: Any) -> None:
        self.base = base
        self.answers: dict[Any, tuple[Any, ...]] = {}
        self._passed_on: set[str] = set()

    def __getattr__(self, name: str) -> Any:
        found = vars(self)[name] = getattr(self.base, name)
        self._passed_on.add(name)
        return found

    def about(self, prior: Array) -> "View":
        """What an update of that state is to use."""
        base = self.base.about(prior) if isinstance(self.base, View) else self.base
        if base is self.base:
            return self
        view = object.__new__(type(self))
        vars(view).update({name: own for name, own in vars(self).items() if name not in self._passed_on})
        View.__init__(view, base)
        return view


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


class Altered(View):
    def __init__(self, base: Any, slot: Slot) -> None:
        super().__init__(base)
        self.slot = slot


class Scaled(View):
    def __init__(self, base: Any, slots: tuple[Slot, ...]) -> None:
        super().__init__(base)
        self._gains = gains(base.group, slots, TWIST)

    def twist(self, state: Array, control: Control | None) -> Array:
        if state.ndim == 1:
            return self.linearised_twist(state, control)[0]
        return self._gains.read(state, self.base.twist(state, control))

    def twist_jacobian(self, state: Array, control: Control | None) -> Array:
        return self.linearised_twist(state, control)[1]

    @remembered
    def linearised_twist(self, state: Array, control: Control | None) -> tuple[Array, Array]:
        twist, jacobian = self.base.linearised_twist(state, control)
        return self._gains.linearised(state, twist, jacobian)


class Mounted(View):
    """If `is_reversed`, the base as seen from a sensor."""

    def __init__(self, base: Any, slot: Slot, is_reversed: bool = False) -> None:
        super().__init__(base)
        self._mount, sign = spread(base.group, (slot,), POSE, 0.0), -1.0 if is_reversed else 1.0
        self._sign, self._by_step = sign, sign * self._mount.jacobian

    def offset(self, state: Array) -> Array:
        return _offset(self._step(state).tobytes()) if state.ndim == 1 else SE3.exp(self._step(state))

    def to_sensor(self, state: Array) -> Array:
        return _frames(self._step(state).tobytes())[0]

    def from_sensor(self, state: Array) -> Array:
        """Ad of the offset."""
        return _frames((-self._step(state)).tobytes())[0]

    @remembered
    def pose(self, state: Array) -> Array:
        return composed(self.base.pose(state), self.offset(state))

    def pose_jacobian(self, state: Array) -> Array:
        to_sensor, of_step = _frames(self._step(state).tobytes())
        return to_sensor.dot(self.base.pose_jacobian(state)) + of_step.dot(self._by_step)

    def twist(self, state: Array, control: Control | None) -> Array:
        if state.ndim == 1:
            return self.linearised_twist(state, control)[0]
        return self._carried(state, self.base.twist(state, control))

    def twist_jacobian(self, state: Array, control: Control | None) -> Array:
        return self.linearised_twist(state, control)[1]

    @remembered
    def linearised_twist(self, state: Array, control: Control | None) -> tuple[Array, Array]:
        (to_sensor, of_step), (twist, jacobian) = (
            _frames(self._step(state).tobytes()),
            self.base.linearised_twist(state, control),
        )
        twist = to_sensor.dot(twist)
        return twist, to_sensor.dot(jacobian) + SE3.ad(twist).dot(of_step).dot(self._by_step)

    def twist_rate(self, state: Array) -> Array:
        return self._carried(state, self.base.twist_rate(state))

    def _step(self, state: Array) -> Array:
        return self._sign * self._mount.at(state)

    def _carried(self, state: Array, twist: Array) -> Array:
        step = self._step(state)
        return apply(_frames(step.tobytes())[0] if state.ndim == 1 else SE3.adjoint(SE3.exp(-step)), twist)


# A mount changes only in an update, and is asked for many times between two. These take its step's bytes.
@lru_cache(maxsize=64)
def _offset(step: bytes) -> Array:
    return SE3.exp(np.frombuffer(step))


@lru_cache(maxsize=64)
def _frames(step: bytes) -> tuple[Array, Array]:
    return _stepped_frames(np.frombuffer(step))


def _stepped_frames(step: Array) -> tuple[Array, Array]:
    """Ad(exp(-step)) and the right Jacobian, which carry a twist, and a change of the step, to the frame at its end."""
    of_step = SE3.right_jacobian(step)
    return identity_of(6) - SE3.ad(step).dot(of_step), of_step


class Delayed(Altered):
    """The pose a little later. `rate` is the twist's derivative, which is taken as known.

    The product of lead and twist is linearised about the prior. A filter that iterates would otherwise lengthen the
    lead, to explain the noise of a fix by a twist.
    """

    def __init__(self, base: Any, slot: Slot, control: Control | None, rate: Array, prior: Array | None = None) -> None:
        super().__init__(base, slot)
        self._control, self._rate = control, rate
        self._prior = None if prior is None else self._lead_and_twist(prior)

    def about(self, prior: Array) -> View:
        return type(self)(self.base, self.slot, self._control, self._rate, prior)

    @remembered
    def pose(self, state: Array) -> Array:
        return SE3.plus(self.base.pose(state), self._step(*self._lead_and_twist(state)))

    def pose_jacobian(self, state: Array) -> Array:
        lead, (twist, of_twist) = self._lead(state), self.base.linearised_twist(state, self._control)
        step, (prior_lead, prior_twist) = self._step(lead, twist), self._prior or (lead, twist)
        of_step = self.slot.add_to(prior_lead * of_twist, (prior_twist + self._rate * lead)[:, None])
        to_later, by_step = _stepped_frames(step)
        return to_later.dot(self.base.pose_jacobian(state)) + by_step.dot(of_step)

    def _step(self, lead: Array, twist: Array) -> Array:
        prior_lead, prior_twist = self._prior or (lead, twist)
        return (prior_twist + self._rate * lead / 2) * lead + (twist - prior_twist) * prior_lead

    def _lead_and_twist(self, state: Array) -> tuple[Array, Array]:
        return self._lead(state), self.base.twist(state, self._control)

    def _lead(self, state: Array) -> Array:
        return self.slot.value(state) - self.slot.start


class DelayedTwist(Delayed):
    """The twist a little later too."""

    def twist(self, state: Array, control: Control | None) -> Array:
        return self.base.twist(state, control) + self._rate * self._lead(state)

    def twist_jacobian(self, state: Array, control: Control | None) -> Array:
        return self.slot.add_to(self.base.twist_jacobian(state, control).copy(), self._rate[:, None])

    def linearised_twist(self, state: Array, control: Control | None) -> tuple[Array, Array]:
        return self.twist(state, control), self.twist_jacobian(state, control)


class Wandering(View):
    """`stddevs` are of the error that lasts, along the slot's axes of the world."""

    def __init__(self, base: Any, slot: Slot, stddevs: Array) -> None:
        super().__init__(base)
        self._units = spread(base.group, (slot,), POSITION, 0.0)
        self._stddevs = self._units.jacobian[:, slot.axes] @ stddevs

    def pose(self, state: Array) -> Array:
        pose = self.base.pose(state).copy()
        pose[..., :3, 3] += self._units.at(state) * self._stddevs
        return pose

    def pose_jacobian(self, state: Array) -> Array:
        jacobian = self.base.pose_jacobian(state).copy()
        jacobian[3:] += (self.base.pose(state)[:3, :3].T * self._stddevs) @ self._units.jacobian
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
