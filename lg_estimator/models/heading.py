"""A heading alone, on SO(2)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.groups import SO2, SO3
from lg_estimator.models.control import Control, velocity_brackets
from lg_estimator.models.feed import Feed
from lg_estimator.models.model import Model
from lg_estimator.models.vehicle import UNKNOWN_TURN_DENSITY, held_density
from lg_estimator.plugins import Options, parameter

_YAW = np.eye(6)[:, 2:3]


@dataclass(frozen=True)
class HeadingOptions(Options):
    turn_rate_noise: float = parameter(
        0.01,
        "The least noise assumed in the turn rate. It has to cover the gyro's bias, which is no state here.",
        unit="rad/s/sqrt(Hz)",
        low=1e-9,
    )


class Heading(Model):
    """Yaw on SO(2), driven by a gyro, or else by odometry; with neither it walks at random."""

    options_type = HeadingOptions
    group = SO2
    axes = ("yaw",)
    holds_other_axes = False
    control_brackets = velocity_brackets(SO2.generators)

    def __init__(self, options: HeadingOptions, feeds: Sequence[Feed]) -> None:
        super().__init__(options, feeds)
        rates = [feed for feed in feeds if "vyaw" in feed.axes]
        self.drivers = frozenset(feed.name for feed in [feed for feed in rates if feed.gyro] or rates)
        self.control_axes = ("vyaw",) if self.drivers else ()

    def initial(self) -> tuple[Array, Array]:
        return SO2.identity(), np.zeros((1, 1))

    def moved(self, state: Array, pose: Array) -> Array:
        return SO2.exp(SO3.heading(pose)[None])

    def velocity(self, state: Array, control: Control | None) -> Array:
        return np.zeros((*state.shape[:-2], 1)) + (0.0 if control is None else control.value)

    def velocity_jacobian(self, state: Array, control: Control | None) -> Array:
        return np.zeros((1, 1))

    def noise_density(self, state: Array, control: Control | None) -> Array:
        if control is None:
            return np.full((1, 1), UNKNOWN_TURN_DENSITY)
        return np.maximum(held_density(control), self.options.turn_rate_noise**2)

    def step(self, state: Array, control: Control | None, dt: float) -> Array:
        return SO2.plus(state, self.velocity(state, control) * dt)

    def linearised_step(self, state: Array, control: Control | None, dt: float) -> tuple[Array, Array]:
        return self.step(state, control, dt), np.eye(1)

    def pose(self, state: Array) -> Array:
        pose = np.zeros((*state.shape[:-2], 4, 4))
        pose[..., :2, :2], pose[..., 2:, 2:] = state, np.eye(2)
        return pose

    def pose_jacobian(self, state: Array) -> Array:
        return _YAW

    def twist(self, state: Array, control: Control | None) -> Array:
        return self.velocity(state, control) @ _YAW.T

    def twist_jacobian(self, state: Array, control: Control | None) -> Array:
        return 0 * _YAW

    def twist_noise(self, control: Control | None) -> Array:
        return _YAW @ (np.eye(1) if control is None else control.covariance) @ _YAW.T
