"""The part of a model that measurements and outputs read."""

from abc import ABC, abstractmethod
from functools import cache

import numpy as np

from lg_estimator.arrays import Array, derivative_at_zero
from lg_estimator.groups import SE3, Group
from lg_estimator.models.axes import POSE, TWIST
from lg_estimator.models.control import Control


class Views(ABC):
    """What a state says of the robot. `pose`, `twist`, `twist_rate` and `gyro_bias` take a batch; the rest take one."""

    group: Group
    control_axes: tuple[str, ...]
    axes: tuple[str, ...] = POSE  # the pose axes that can change
    holds_other_axes: bool = True  # at zero, as a floor does; else it knows nothing about them
    gravity: float = 9.80665
    gyro_noise: float = 0.0  # the least noise density that a gyro is believed to have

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

    def twist_by_control(self, state: Array) -> Array:
        """Of a model with `control_brackets`."""
        return _selection(self.control_axes).copy()

    def acceleration(self, state: Array, control: Control) -> Array | None:
        """Along the driver's axes, if its control ends with a specific force."""
        return None

    def twist_noise(self, control: Control | None) -> Array:
        """The part of the twist's covariance that comes from the control and not from the state."""
        return np.zeros((6, 6))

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


@cache
def _selection(axes: tuple[str, ...]) -> Array:
    return np.array([[float(own == axis) for own in axes] for axis in TWIST])
