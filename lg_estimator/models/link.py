"""A point mass on a taut wire (Sjøberg and Egeland, eq. 129), seen from a frame at its pivot.

    dR/dt = R hat(w) - hat(W) R
    dw/dt = (wy wz, -wx wz) + z x R^T f / L - 2 (damping + dL/dt / L) w       across the wire

W and f are the pivot frame's turn rate and specific force: zero and gravity while it stands still. The paper has
R for R^T, which inverts the pendulum, and the other sign on the first term, which lets a spin move the wire.

Nothing observes the twist about the wire, and it has no effect on the swing. A damped torsion spring holds it near
zero, so that its variance cannot grow without end; the pose leaves it out.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import ceil, sqrt

import numpy as np

from lg_estimator.arrays import Array, apply, transpose
from lg_estimator.errors import InputError
from lg_estimator.groups import SE3, SO3, Product, Rn
from lg_estimator.models.axes import ACCELERATION, ANGULAR_VELOCITY, TWIST
from lg_estimator.models.chain import chain_noise, on_each_axis
from lg_estimator.models.control import Control
from lg_estimator.models.feed import Feed
from lg_estimator.models.model import Model
from lg_estimator.models.swing import swing_angles, untwisted
from lg_estimator.plugins import Options, parameter

HOIST, PIVOT = "length", "pivot"  # the axes that those sensors feed
_TURN, _RATE, _SWING, _SPIN, _LOG_LENGTH, _HOIST_RATE = slice(0, 3), slice(3, 6), slice(3, 5), 5, 6, 7
_ACROSS = np.array([[0.0, -1.0, 0.0], [1.0, 0.0, 0.0]])  # z x, without its last row
_TORSION, _TWIST_STDDEV = 2.0, 0.01  # rad/s and rad
_WIDEST_PHASE = 0.1  # rad of the swing's cycle in one step of the integrator
_SHORT_WIRE = 1.0  # m, for which those steps are sized when a winch may change the length
_FIRST_SWING = 0.5  # rad, which bounds the rate at the start
_GUESSED_LENGTH, _UNKNOWN_LENGTH = 0.3, 3.0  # standard deviations of its logarithm
_FIRST_OFFSET, _OFFSET_WALK = 0.2, 2e-3  # m/s^2 and m/s^2/sqrt(s): the pivot sensor's bias and tilt
_UNKNOWN_PIVOT_DENSITY = 0.3**2  # m^2/s^3, while that sensor is silent


@dataclass(frozen=True)
class PendulumOptions(Options):
    length: float = parameter(
        0.0,
        "From the pivot to the load's centre of mass. Required without a `hoist` sensor.",
        unit="m",
        low=0,
        high=1e4,
    )
    estimate_length: bool = parameter(False, "Takes `length` as a guess, and learns it from the swing's period.")
    damping: float = parameter(0.0, "The swing's damping ratio.", low=0, high=1)
    swing_noise: float = parameter(
        0.1, "The load's sideways acceleration from gusts and all else unmodelled.", unit="m/s^2/sqrt(Hz)", low=1e-9
    )
    hoist_noise: float = parameter(
        0.3, "With a `hoist` sensor: how fast the hoisting speed may change.", unit="m/s^2/sqrt(Hz)", low=1e-9
    )
    length_walk: float = parameter(
        1e-3, "With `estimate_length`: how fast the length drifts, as a share of it.", unit="1/sqrt(s)", low=1e-9
    )
    gravity: float = parameter(9.80665, "The local acceleration of gravity.", unit="m/s^2", low=0.1)
    load_length: float = parameter(
        0.0,
        "From the hook to the centre of mass of a long load that swings under it. `length` then ends at the hook.",
        unit="m",
        low=0,
        high=1e4,
    )
    load_gyration: float = parameter(
        -1.0, "That load's radius of gyration; by default that of a rod hung by its end.", unit="m", low=-1, high=1e4
    )
    hook_share: float = parameter(0.1, "The hook's share of the whole mass.", low=0.01, high=0.99)

    def __post_init__(self) -> None:
        if 0 < self.load_length < 0.01:
            raise InputError("load_length: expected 0, or 0.01 m or more.")


class Link(Model):
    """A mass that hangs from a point, on SO(3) x R^3."""

    options_type = PendulumOptions
    group: Product
    axes = ("roll", "pitch")
    essential_axes = frozenset(axes)
    hangs = True

    def __init__(self, options: PendulumOptions, feeds: Sequence[Feed]) -> None:
        super().__init__(options, feeds)
        self.gravity = options.gravity
        self.drivers = frozenset(feed.name for feed in feeds if PIVOT in feed.axes)
        self.control_axes = ANGULAR_VELOCITY + ACCELERATION if self.drivers else ()
        self._is_hoisted = any(HOIST in feed.axes for feed in feeds)
        if not (options.length >= 0.01 or self._is_hoisted):
            raise InputError("length: missing; give the wire's length, 0.01 m or more, or add a sensor of type hoist.")
        if moving := [feed.name for feed in feeds if feed.axes & {*TWIST, *ACCELERATION}]:
            raise InputError(f"sensors.{moving[0]}.type: for a pendulum's trolley or boom, use `type: pivot`.")
        self.first_length = max(options.length, 0.01) if options.length else 1.0
        # The vector: the body rate; then the length's logarithm and its rate; then two offsets of the pivot's force.
        self._length_states = 2 if self._is_hoisted else int(options.estimate_length)
        self._offsets = slice(6 + self._length_states, None)
        self.group = Product(SO3, Rn(3 + self._length_states + 2 * bool(self.drivers)))

    def initial(self) -> tuple[Array, Array]:
        rate = _FIRST_SWING * sqrt(self.gravity / self.first_length)
        lengths = [_UNKNOWN_LENGTH, 0.3] if self._is_hoisted else [_GUESSED_LENGTH] * self._length_states
        stddev = [0, 0, _TWIST_STDDEV, rate, rate, _TWIST_STDDEV, *lengths, _FIRST_OFFSET, _FIRST_OFFSET]
        return self.group.identity(), np.diag(stddev[: self.group.dim]) ** 2

    def length(self, state: Array) -> Array:
        vector = self.group.part(state, 1)
        return self.first_length * np.exp(vector[..., 3] if self._length_states else 0 * vector[..., 0])

    def moved(self, state: Array, pose: Array) -> Array:
        rotation = self.group.part(state, 0)
        twist = untwisted(rotation[:, 2]).T @ rotation
        return self.group.join(untwisted(pose[:3, 2]) @ twist, self.group.part(state, 1))

    def velocity(self, state: Array, control: Control | None) -> Array:
        return self.pulled(state, control, self.force(state, control))

    def pulled(self, state: Array, control: Control | None, force: Array) -> Array:
        """The velocity under that specific force, which is along the link's own axes."""
        rotation, vector, length = self.group.part(state, 0), self.group.part(state, 1), self.length(state)[..., None]
        swing, spin = vector[..., :2], vector[..., 2:3]
        velocity = np.zeros((*state.shape[:-1], self.group.dim))
        velocity[..., _TURN] = self.turn_rate(state, control)
        pull = force @ _ACROSS.T / length
        velocity[..., _SWING] = pull + spin * (swing @ _ACROSS[:, :2]) - 2 * self._decay(state)[..., None] * swing
        twist = (rotation[..., 1, 0] - rotation[..., 0, 1]) / 2
        velocity[..., _SPIN] = -_TORSION * (_TORSION * twist + 2 * vector[..., 2])
        if self._is_hoisted:
            velocity[..., _LOG_LENGTH] = vector[..., 4]
        return velocity

    def turn_rate(self, state: Array, control: Control | None) -> Array:
        """Against the pivot's frame, along the link's own axes."""
        rates = self.group.part(state, 1)[..., :3]
        return rates if control is None else rates - control.value[:3] @ self.group.part(state, 0)

    def velocity_jacobian(self, state: Array, control: Control | None) -> Array:
        rotation, length, force = self.group.part(state, 0), self.length(state), self.force(state, control)
        swing, spin = self.group.part(state, 1)[:2], self.group.part(state, 1)[2]
        jacobian, turned = np.zeros((self.group.dim,) * 2), rotation @ SO3.generators
        jacobian[_TURN, _RATE] = np.eye(3)
        jacobian[_SWING, _TURN] = _ACROSS @ SO3.hat(force) / length  # eq. 130 has a spring of g / L on every axis
        jacobian[_SWING, _SWING] = spin * _ACROSS[:, :2].T - 2 * self._decay(state) * np.eye(2)
        jacobian[_SWING, _SPIN] = swing @ _ACROSS[:, :2]
        jacobian[_SPIN, _TURN] = -(_TORSION**2) * (turned[:, 1, 0] - turned[:, 0, 1]) / 2
        jacobian[_SPIN, _SPIN] = -2 * _TORSION
        if self._length_states:
            damping = self.options.damping * np.sqrt(self.gravity / length)
            jacobian[_SWING, _LOG_LENGTH] = damping * swing - _ACROSS @ force / length
        if self._is_hoisted:
            jacobian[_SWING, _HOIST_RATE], jacobian[_LOG_LENGTH, _HOIST_RATE] = -2 * swing, 1.0
        if control is not None:
            jacobian[_TURN, _TURN] = -SO3.hat(control.value[:3] @ rotation)
            jacobian[_SWING, self._offsets] = -_ACROSS @ rotation[:2].T / length
        return jacobian

    def noise_density(self, state: Array, control: Control | None) -> Array:
        o, length, to_body = self.options, float(self.length(state)), self.group.part(state, 0).T
        lengths = [0, o.hoist_noise / length] if self._is_hoisted else [o.length_walk] * self._length_states
        swing, spin = o.swing_noise / length, _TWIST_STDDEV * sqrt(4 * _TORSION**3)
        stddev = [0, 0, 0, swing, swing, spin, *lengths, _OFFSET_WALK, _OFFSET_WALK]
        density = np.diag(stddev[: self.group.dim]) ** 2
        if self.drivers:
            of_force = _UNKNOWN_PIVOT_DENSITY * np.eye(3) if control is None else control.density[3:, 3:]
            density[_SWING, _SWING] += _ACROSS @ to_body @ of_force @ to_body.T @ _ACROSS.T / length**2
        if control is not None:
            density[_TURN, _TURN] = to_body @ control.density[:3, :3] @ to_body.T
        return density

    def step_noise(self, state: Array, control: Control | None, dt: float) -> Array:
        density = self.noise_density(state, control)
        noise = density * dt
        noise[:6, :6] = on_each_axis(chain_noise(2, dt), density[_RATE, _RATE])
        noise[_TURN, _TURN] += density[_TURN, _TURN] * dt
        if self._is_hoisted:
            noise[6:8, 6:8] = chain_noise(2, dt) * density[_HOIST_RATE, _HOIST_RATE]
        return noise

    @property
    def frequency(self) -> float:
        """The fastest in its motion, in rad/s."""
        shortest = min(self.first_length, _SHORT_WIRE) if self._is_hoisted else self.first_length
        return max(_TORSION, sqrt(self.gravity / shortest))

    def step(self, state: Array, control: Control | None, dt: float) -> Array:
        return runge_kutta(self, state, control, dt, self.frequency)

    def pose(self, state: Array) -> Array:
        direction = self.group.part(state, 0)[..., 2]
        return SE3.from_parts(untwisted(direction), -self.length(state)[..., None] * direction)

    def from_pose(self, state: Array) -> Array:
        from_pose = np.zeros((self.group.dim, 6))
        from_pose[:2, :2] = (self.group.part(state, 0).T @ self.pose(state)[:3, :3])[:2, :2]
        return from_pose

    def twist(self, state: Array, control: Control | None) -> Array:
        rotation, velocity, length = self.group.part(state, 0), self.velocity(state, control), self.length(state)
        across = apply(rotation[..., :2], velocity[..., :2])  # the turn rate in the world, less the spin
        x, y, _ = np.moveaxis(apply(transpose(untwisted(rotation[..., 2])), across), -1, 0)
        spin = -across[..., 2] / (1 + rotation[..., 2, 2])  # what keeps the pose untwisted
        hoisting = velocity[..., _LOG_LENGTH] if self._is_hoisted else 0 * length
        return np.stack([x, y, spin, -length * y, length * x, -length * hoisting], axis=-1)

    def twist_rate(self, state: Array) -> Array:
        return change_along(self, lambda near: self.twist(near, None), state, None)

    def other_states(self, state: Array) -> dict[str, float]:
        roll, pitch = swing_angles(self.group.part(state, 0)[:, 2]).tolist()
        return {"swing_roll": roll, "swing_pitch": pitch, "length": float(self.length(state))}

    def force(self, state: Array, control: Control | None) -> Array:
        """R^T f."""
        rotation = self.group.part(state, 0)
        if control is None:
            return self.gravity * rotation[..., 2, :]
        return control.value[3:] @ rotation - apply(transpose(rotation[..., :2, :]), state[..., -2:])

    def _decay(self, state: Array) -> Array:
        damping = self.options.damping * np.sqrt(self.gravity / self.length(state))
        return damping + self.group.part(state, 1)[..., 4] if self._is_hoisted else damping


def runge_kutta(model: Model, state: Array, control: Control | None, dt: float, frequency: float) -> Array:
    """Munthe-Kaas's, of fourth order. The paper's Euler step (eq. 77, 78) feeds the swing energy."""
    steps = max(1, ceil(min(100, frequency * dt / _WIDEST_PHASE)))
    group, h = model.group, dt / steps
    turns = [slice(axis, axis + 3) for axis in group.rotation_axes[::3]]
    for _ in range(steps):
        rates = [model.velocity(state, control)]
        for share in (0.5, 0.5, 1.0):
            logarithm = rates[-1] * (share * h)
            rate = model.velocity(group.plus(state, logarithm), control)
            for turn in turns:
                rate[..., turn] = apply(SO3.right_jacobian_inverse(logarithm[..., turn]), rate[..., turn])
            rates.append(rate)
        state = group.plus(state, (rates[0] + 2 * rates[1] + 2 * rates[2] + rates[3]) * (h / 6))
    return state


def change_along(model: Model, view: Callable[[Array], Array], state: Array, control: Control | None) -> Array:
    """The time derivative of a view of the state."""
    step = model.velocity(state, control) * 1e-5
    return (view(model.group.plus(state, step)) - view(model.group.plus(state, -step))) / 2e-5
