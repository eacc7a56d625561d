"""A model with the sensors' blocks added to its state.

The blocks stand still while a filter predicts. They age between its steps, in `revisions`, so that they do so exactly
however the filter integrates.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lg_estimator.arrays import Array, derivative_at_zero, identity_of
from lg_estimator.groups import Product
from lg_estimator.learning.blocks import Scale
from lg_estimator.learning.gains import Gains
from lg_estimator.learning.slots import Slot
from lg_estimator.models import Control, Model

_TRAITS = (
    "axes holds_other_axes drivers control_axes control_brackets essential_axes hangs needs_level can_rest gyro_drives "
    "gravity gyro_noise constraints"
)


class Padded(Model):
    """The model's tangent comes first. A driver's scale acts on the control."""

    group: Product
    _moving: tuple[Any, ...] = None, None, None

    def __init__(self, model: Model, group: Product, slots: Sequence[Slot]) -> None:
        super().__init__(model.options, ())
        self.inner, self.group, self.slots = model, group, slots
        for name in _TRAITS.split():
            setattr(self, name, getattr(model, name))
        self._size, self._dim, self._is_flat = model.group.size, model.group.dim, len(model.group.shape) == 1
        scales = tuple(slot for slot in slots if isinstance(slot.block, Scale) and slot.sensor in model.drivers)
        self._scales = Gains(group, scales, model.control_axes) if scales else None
        if scales:  # such a control is a twist, in which the model's velocity and twist are linear
            state, size = model.initial()[0], len(model.control_axes)

            def by_control(function: Any) -> Array:
                return derivative_at_zero(
                    lambda values: np.array([function(state, Control(value, np.eye(size))) for value in values]), size
                )

            self._velocity_by_control, self._twist_by_control = by_control(model.velocity), by_control(model.twist)

    def own(self, state: Array) -> Array:
        """The model's part of a batch of states."""
        return state[..., : self._size] if self._is_flat else self.group.part(state, 0)

    def padded(self, jacobian: Array) -> Array:
        """From a derivative by the model's tangent to one by the whole."""
        whole = np.zeros((len(jacobian), self.group.dim))
        whole[:, : self._dim] = jacobian
        return whole

    def initial(self) -> tuple[Array, Array]:
        own, of_own = self.inner.initial()
        state, covariance = self._with(self.group.identity(), own), self._squared(of_own)
        for slot in (slot for slot in self.slots if slot.is_learnt):
            slot.value(state)[...] = slot.start
            covariance[slot.axes, slot.axes] = np.diag(slot.block.variances)
        return state, covariance

    def moved(self, state: Array, pose: Array) -> Array:
        return self._with(state, self.inner.moved(self.own(state), pose))

    def velocity(self, state: Array, control: Control | None) -> Array:
        velocity = np.zeros((*state.shape[:-1], self.group.dim))
        velocity[..., : self._dim] = self.inner.velocity(*self._inside(state, control))
        return velocity

    def velocity_jacobian(self, state: Array, control: Control | None) -> Array:
        jacobian = self._squared(self.inner.velocity_jacobian(*self._inside(state, control)))
        if control and self._scales:
            jacobian[: self._dim] += self._velocity_by_control @ self._control_jacobian(state, control)
        return jacobian

    def noise_density(self, state: Array, control: Control | None) -> Array:
        return self._squared(self.inner.noise_density(*self._inside(state, control)))

    def step(self, state: Array, control: Control | None, dt: float) -> Array:
        return self._with(state, self.inner.step(*self._inside(state, control), dt))

    def linearised_step(self, state: Array, control: Control | None, dt: float) -> tuple[Array, Array]:
        after, rows = self._linearised(state, control, dt, *self._inside(state, control))
        transition = identity_of(self.group.dim).copy()
        transition[: self._dim, : rows.shape[1]] = rows
        return after, transition

    def step_noise(self, state: Array, control: Control | None, dt: float) -> Array:
        return self._squared(self.inner.step_noise(*self._inside(state, control), dt))

    def predicted(self, mean: Array, covariance: Array, control: Control | None, dt: float) -> tuple[Array, Array]:
        own, corrected = self._inside(mean, control)
        after, rows = self._linearised(mean, control, dt, own, corrected)
        (dim, width), covariance = rows.shape, covariance.copy()  # F is the identity but for those rows
        moved = rows.dot(covariance[:width])
        moved[:, :dim] = moved[:, :width].dot(rows.T) + self.inner.step_noise(own, corrected, dt)
        covariance[:dim], covariance[dim:, :dim] = moved, moved[:, dim:].T
        return after, covariance

    def pose(self, state: Array) -> Array:
        return self.inner.pose(self.own(state))

    def pose_jacobian(self, state: Array) -> Array:
        return self.padded(self.inner.pose_jacobian(self.own(state)))

    def from_pose(self, state: Array) -> Array:
        return self.padded(self.inner.from_pose(self.own(state)).T).T

    def twist(self, state: Array, control: Control | None) -> Array:
        return self.inner.twist(*self._inside(state, control))

    def twist_jacobian(self, state: Array, control: Control | None) -> Array:
        return self.linearised_twist(state, control)[1]

    def linearised_twist(self, state: Array, control: Control | None) -> tuple[Array, Array]:
        if self._moving[0] is state and self._moving[1] is control:  # an update asks several times
            return self._moving[2]
        twist, own = self.inner.linearised_twist(*self._inside(state, control))
        jacobian = self.padded(own)
        if control and self._scales:
            jacobian += self._twist_by_control @ self._control_jacobian(state, control)
        self._moving = state, control, (twist, jacobian)
        return twist, jacobian

    def twist_by_control(self, state: Array) -> Array:
        jacobian = self.inner.twist_by_control(self.own(state))
        return jacobian.dot(self._scales.true(state, identity_of(jacobian.shape[1])).T) if self._scales else jacobian

    def acceleration(self, state: Array, control: Control) -> Array | None:
        return self.inner.acceleration(self.own(state), control)

    def twist_noise(self, control: Control | None) -> Array:
        return self.inner.twist_noise(control)

    def twist_rate(self, state: Array) -> Array:
        return self.inner.twist_rate(self.own(state))

    def wire_length(self, state: Array) -> Array:
        return self.inner.wire_length(self.own(state))

    def gyro_bias(self, state: Array, sensor: str) -> Array:
        return self.inner.gyro_bias(self.own(state), sensor)

    def gyro_bias_jacobian(self, state: Array, sensor: str) -> Array:
        return self.padded(self.inner.gyro_bias_jacobian(self.own(state), sensor))

    def other_states(self, state: Array) -> dict[str, float]:
        return self.inner.other_states(self.own(state))

    def _with(self, state: Array, own: Array) -> Array:
        if self._is_flat:
            return np.concatenate([own, state[..., self._size :]], axis=-1)
        state = state.copy()
        self.own(state)[...] = own
        return state

    def _squared(self, matrix: Array) -> Array:
        whole = np.zeros((self.group.dim, self.group.dim))
        whole[: self._dim, : self._dim] = matrix
        return whole

    def _inside(self, state: Array, control: Control | None) -> tuple[Array, Control | None]:
        """The state and the control, as the model is to see them."""
        if control and self._scales:
            control = Control(self._scales.true(state, control.value), *control[1:])
        return self.own(state), control

    def _control_jacobian(self, state: Array, control: Control) -> Array:
        assert self._scales
        return self._scales.true_jacobian(state, control.value)

    def _linearised(
        self, state: Array, control: Control | None, dt: float, own: Array, corrected: Control | None
    ) -> tuple[Array, Array]:
        """The next state, and the model's rows of F, up to their last column that is not zero."""
        after, rows = self.inner.linearised_step(own, corrected, dt)
        if control and corrected and self._scales:
            by_velocity = self.inner.group.right_jacobian(self._velocity_by_control @ corrected.value * dt) * dt
            rows = self.padded(rows) + by_velocity @ self._velocity_by_control @ self._control_jacobian(state, control)
        return self._with(state, after), rows
