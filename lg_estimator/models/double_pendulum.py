"""A hook on a wire, and a long load that hangs from the hook.

With u and v along the wire and the load, both upward, the hook feels the specific force g = f - (L u)". Then

    across v:  l' v" = g                   l' = l + k^2 / l, for a load of half-length l and radius of gyration k
    across u:  (L u)" = f - m l v"         m is the load's share of the mass

So each is a simple link under a force of its own.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import sqrt

import numpy as np

from lg_estimator.arrays import Array, apply, transpose
from lg_estimator.groups import Product
from lg_estimator.groups.product import block_diagonal
from lg_estimator.models.control import Control
from lg_estimator.models.feed import Feed
from lg_estimator.models.link import Link, PendulumOptions, change_along, runge_kutta
from lg_estimator.models.model import Model
from lg_estimator.models.swing import swing_angles

_FIRST_BEND = 0.2  # rad between the wire and the load


class DoublePendulum(Model):
    """Its pose has the place of the load's centre of mass, and the orientation of the wire."""

    group: Product
    axes, essential_axes, hangs = Link.axes, Link.essential_axes, True

    def __init__(self, options: PendulumOptions, feeds: Sequence[Feed]) -> None:
        super().__init__(options, feeds)
        self._reach, share = options.load_length, 1 - options.hook_share
        gyration = options.load_gyration if options.load_gyration >= 0 else self._reach / sqrt(3)
        self._wire = wire = Link(options, feeds)
        self._load = Link(replace(options, length=self._reach + gyration**2 / self._reach, estimate_length=False), [])
        self._moment, self._coupling = share * self._reach, share * self._reach / self._load.first_length
        self._frequency = sqrt((wire.frequency**2 + self._load.frequency**2) / (1 - self._coupling))
        self.group = Product(wire.group, self._load.group)
        self.gravity, self.drivers, self.control_axes = wire.gravity, wire.drivers, wire.control_axes

    def initial(self) -> tuple[Array, Array]:
        (wire, of_wire), (load, of_load) = self._wire.initial(), self._load.initial()
        return self.group.join(wire, load), block_diagonal(
            [of_wire, of_load + np.diag([_FIRST_BEND**2] * 2 + [0.0] * 4)]
        )

    def moved(self, state: Array, pose: Array) -> Array:
        wire, load = self._parts(state)
        after = self._wire.moved(wire, pose)
        turn = self._wire.pose(after)[:3, :3] @ self._wire.pose(wire)[:3, :3].T
        return self.group.join(after, self._load.moved(load, turn @ _split(self._load, load)[0]))

    def velocity(self, state: Array, control: Control | None) -> Array:
        wire, load = self._parts(state)
        (of_wire, rates), (of_load, load_rates) = _split(self._wire, wire), _split(self._load, load)
        u, v, force = of_wire[..., 2], of_load[..., 2], apply(of_wire, self._wire.force(wire, control))
        across_u, across_v = (np.eye(3) - own[..., :, None] * own[..., None, :] for own in (u, v))
        whirl_u, whirl_v = (np.square(own[..., :2]).sum(axis=-1, keepdims=True) for own in (rates, load_rates))
        along = (u * force).sum(axis=-1, keepdims=True) + self._wire.length(wire)[..., None] * whirl_u
        known = u * along - self._moment * whirl_v * apply(across_u, v)
        at_hook = np.linalg.solve(np.eye(3) - self._coupling * across_u @ across_v, known[..., None])[..., 0]
        on_wire = force - self._moment * (apply(across_v, at_hook) / self._load.first_length - v * whirl_v)
        velocities = (
            self._wire.pulled(wire, control, apply(transpose(of_wire), on_wire)),
            self._load.pulled(load, control, apply(transpose(of_load), at_hook)),
        )
        return np.concatenate(velocities, axis=-1)

    def noise_density(self, state: Array, control: Control | None) -> Array:
        wire, load = self._parts(state)
        return block_diagonal([self._wire.noise_density(wire, control), self._load.noise_density(load, None)])

    def step_noise(self, state: Array, control: Control | None, dt: float) -> Array:
        wire, load = self._parts(state)
        return block_diagonal([self._wire.step_noise(wire, control, dt), self._load.step_noise(load, None, dt)])

    def step(self, state: Array, control: Control | None, dt: float) -> Array:
        return runge_kutta(self, state, control, dt, self._frequency)

    def pose(self, state: Array) -> Array:
        wire, load = self._parts(state)
        pose = self._wire.pose(wire)
        pose[..., :3, 3] -= self._reach * _split(self._load, load)[0][..., 2]
        return pose

    def from_pose(self, state: Array) -> Array:
        """The load turns with the wire."""
        wire, load = self._parts(state)
        of_load = np.zeros((self._load.group.dim, 6))
        of_load[:2, :2] = (_split(self._load, load)[0].T @ self._wire.pose(wire)[:3, :3])[:2, :2]
        return np.vstack([self._wire.from_pose(wire), of_load])

    def twist(self, state: Array, control: Control | None) -> Array:
        wire, load = self._parts(state)
        twist, (of_load, _) = self._wire.twist(wire, control), _split(self._load, load)
        x, y = np.moveaxis(self._load.turn_rate(load, control)[..., :2], -1, 0)
        swinging = self._reach * (of_load[..., 1] * x[..., None] - of_load[..., 0] * y[..., None])
        twist[..., 3:] += apply(transpose(self._wire.pose(wire)[..., :3, :3]), swinging)
        return twist

    def twist_rate(self, state: Array) -> Array:
        return change_along(self, lambda near: self.twist(near, None), state, None)

    def wire_length(self, state: Array) -> Array:
        return self._wire.length(self._parts(state)[0])

    def other_states(self, state: Array) -> dict[str, float]:
        wire, load = self._parts(state)
        roll, pitch = swing_angles(_split(self._load, load)[0][:, 2]).tolist()
        hoisting = -float(self._wire.twist(wire, None)[5])
        return self._wire.other_states(wire) | {"length_rate": hoisting, "load_roll": roll, "load_pitch": pitch}

    def _parts(self, state: Array) -> tuple[Array, Array]:
        return self.group.part(state, 0), self.group.part(state, 1)


def _split(link: Link, state: Array) -> tuple[Array, Array]:
    """Its rotation, and the vector that starts with its rates."""
    return link.group.part(state, 0), link.group.part(state, 1)
