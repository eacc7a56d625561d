"""The contract of a motion model."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from lg_estimator.arrays import Array, derivative_at_zero, propagate
from lg_estimator.groups import SE3, Group
from lg_estimator.models.axes import POSE, rates_of
from lg_estimator.models.block import Block
from lg_estimator.models.control import Control as Control
from lg_estimator.plugins import Plugin

_EXACT = 1e-12  # a variance; zero would have no inverse and no logarithm


@dataclass(frozen=True)
class Feed:
    """What one configured sensor offers. A model chooses its states and its drivers from these."""

    name: str
    axes: frozenset[str]
    gyro: bool = False  # its angular rates carry a bias
    world_velocity: bool = False  # its linear velocity is along the world's axes, so it reveals heading
    # The rest is for the Estimator, and no model needs it.
    own_axes: frozenset[str] = frozenset()  # of a pose in a frame of its own, which shows only how the robot moves
    is_witness: bool = True  # it may be used to calibrate another
    blocks: tuple[Block, ...] = ()
    learns: frozenset[str] = frozenset()  # the names of those that are to be learnt, and perhaps "noise"
    is_learning_asked: bool = False  # by name, and not by default

    @classmethod
    def of_height(cls, name: str, is_relative: bool) -> "Feed":
        """A height says too little to calibrate another sensor, or to take sides between two."""
        nothing, height = frozenset[str](), frozenset("z")
        return (
            cls(name, nothing, own_axes=height, is_witness=False)
            if is_relative
            else cls(name, height, is_witness=False)
        )

    @property
    def shown(self) -> frozenset[str]:
        return self.axes.union(rates_of(self.own_axes))


class Model(Plugin, ABC):
    """States are elements of `group`. Errors and noise are steps in the state's own frame: X exp(e).

    `velocity`, `step`, `pose`, `twist`, `twist_rate` and `gyro_bias` take a batch of states; the rest take one.
    `control` is None when the model has no driver, or its driver is silent.
    """

    kind: ClassVar[str] = "model"
    wants_kernels: ClassVar[bool] = False  # as for a filter

    group: Group
    axes: tuple[str, ...] = POSE  # the pose axes that can change
    holds_other_axes: bool = True  # at zero, as a floor does; else it knows nothing about them
    drivers: frozenset[str] = frozenset()  # the sensors whose samples are controls, not measurements
    control_axes: tuple[str, ...] = ()
    control_brackets: Array | None = None  # from `brackets_of`, if a run of samples can act as one control
    essential_axes: frozenset[str] = frozenset("xy")  # it waits for a first value of these, if a sensor has them
    hangs: bool = False  # from the world frame's origin, on a wire along the base's z axis
    needs_level: bool = False  # cannot start before it knows which way is up
    can_rest: bool = False  # standing still means that `velocity` is zero
    gyro_drives: bool = False  # its control is an IMU's rate, and then perhaps its specific force
    gravity: float = 9.80665
    gyro_noise: float = 0.0  # the least noise density that a gyro is believed to have
    constraints: tuple[tuple[str, float], ...] = ()  # twist axes that stay near zero, each with a stddev

    def __init__(self, options: Any, feeds: Sequence[Feed]) -> None:
        self.options = options

    @classmethod
    def build(cls, options: Any, feeds: Sequence[Feed]) -> "Model":
        """For a model whose options choose among classes."""
        return cls(options, feeds)

    @abstractmethod
    def initial(self) -> tuple[Array, Array]:
        """A state at the identity pose, and the covariance of all but its pose."""

    @abstractmethod
    def moved(self, state: Array, pose: Array) -> Array:
        """The state put at another pose, with the same motion as seen from the body."""

    @abstractmethod
    def velocity(self, state: Array, control: Control | None) -> Array:
        """The continuous motion: dX/dt = X hat(velocity + noise)."""

    def velocity_jacobian(self, state: Array, control: Control | None) -> Array:
        return derivative_at_zero(lambda e: self.velocity(self.group.plus(state, e), control), self.group.dim)

    @abstractmethod
    def noise_density(self, state: Array, control: Control | None) -> Array:
        """The spectral density of that noise."""

    def step(self, state: Array, control: Control | None, dt: float) -> Array:
        """The discrete motion. The default is the midpoint rule."""
        halfway = self.group.plus(state, self.velocity(state, control) * (dt / 2))
        return self.group.plus(state, self.velocity(halfway, control) * dt)

    def linearised_step(self, state: Array, control: Control | None, dt: float) -> tuple[Array, Array]:
        """The next state and F, where step(X exp(e)) = step(X) exp(F e) for small e."""
        group, after = self.group, self.step(state, control, dt)
        return after, derivative_at_zero(
            lambda error: group.minus(self.step(group.plus(state, error), control, dt), after), group.dim
        )

    def step_noise(self, state: Array, control: Control | None, dt: float) -> Array:
        """The covariance that a step adds."""
        return self.noise_density(state, control) * dt

    def predicted(self, mean: Array, covariance: Array, control: Control | None, dt: float) -> tuple[Array, Array]:
        """The linearised step of a Gaussian. Override it only to do the same faster."""
        after, transition = self.linearised_step(mean, control, dt)
        return after, propagate(transition, covariance) + self.step_noise(mean, control, dt)

    @abstractmethod
    def pose(self, state: Array) -> Array:
        """world_from_base, in SE3."""

    def pose_jacobian(self, state: Array) -> Array:
        pose = self.pose(state)
        return derivative_at_zero(
            lambda error: SE3.minus(self.pose(self.group.plus(state, error)), pose), self.group.dim
        )

    def from_pose(self, state: Array) -> Array:
        """The step of the state that makes a given step of the pose, as far as one can."""
        return np.linalg.pinv(self.pose_jacobian(state))

    @abstractmethod
    def twist(self, state: Array, control: Control | None) -> Array:
        """The base's angular, then linear, velocity in its own frame."""

    def twist_jacobian(self, state: Array, control: Control | None) -> Array:
        return derivative_at_zero(lambda e: self.twist(self.group.plus(state, e), control), self.group.dim)

    def linearised_twist(self, state: Array, control: Control | None) -> tuple[Array, Array]:
        """Both at once. Override it only to do the same faster."""
        return self.twist(state, control), self.twist_jacobian(state, control)

    def twist_noise(self, control: Control | None) -> Array:
        """The part of the twist's covariance that comes from the control and not from the state."""
        return np.zeros((6, 6))

    def place_origin(self, latitude: float, altitude: float, heading: float) -> bool:
        """Told where the world is, and how far x lies from east. Returns whether up now turns with the Earth."""
        return False

    def twist_rate(self, state: Array) -> Array:
        """The derivative of the twist's six numbers, as far as the state knows it."""
        return np.zeros((*state.shape[: -len(self.group.shape)], 6))

    def wire_length(self, state: Array) -> Array:
        """Of a model that hangs, for a batch."""
        return np.linalg.norm(self.pose(state)[..., :3, 3], axis=-1)

    def gyro_bias(self, state: Array, sensor: str) -> Array:
        """The named gyro's bias where the model has one for it, along the base's axes."""
        return np.zeros((*state.shape[: -len(self.group.shape)], 3))

    def gyro_bias_jacobian(self, state: Array, sensor: str) -> Array:
        return derivative_at_zero(lambda e: self.gyro_bias(self.group.plus(state, e), sensor), self.group.dim)

    def learnt(self, state: Array, name: str) -> Array:
        """For a measurement: the named block of its own sensor, for a batch of states."""
        raise KeyError(f"the sensor declares no block called '{name}'")

    def learnt_jacobian(self, name: str) -> Array:
        """Of such a block, if it is a vector."""
        raise KeyError(f"the sensor declares no block called '{name}'")

    def other_states(self, state: Array) -> dict[str, float]:
        """States besides pose and twist, by their column names in estimates.csv."""
        return {}


class FrameToFrame(Model):
    """A model whose state holds the base's motion since each camera's last frame."""

    cameras: tuple[str, ...]  # the sensors' names

    @abstractmethod
    def motion(self, state: Array, camera: str) -> Array:
        """then_from_now, in SE3, for a batch; a view of the state."""

    @abstractmethod
    def motion_axes(self, camera: str) -> slice:
        """Where that lies in the tangent."""

    def at_frame(self, state: Array, covariance: Array, camera: str) -> tuple[Array, Array]:
        """The mean and covariance once the camera has taken a frame, from which its motion starts again."""
        state, covariance, axes = state.copy(), covariance.copy(), self.motion_axes(camera)
        self.motion(state, camera)[...] = np.eye(4)
        covariance[axes], covariance[:, axes] = 0.0, 0.0
        covariance[axes, axes] = _EXACT * np.eye(6)
        return state, covariance
