"""The part of a model that a filter predicts with."""

from abc import ABC, abstractmethod
from functools import cached_property

from lg_estimator.arrays import Array, derivative_at_zero, propagate
from lg_estimator.groups import Group
from lg_estimator.models.axes import ANGULAR_VELOCITY
from lg_estimator.models.control import Control


class Dynamics(ABC):
    """How a state moves. `velocity` and `step` take a batch of states; the rest take one."""

    group: Group
    drivers: frozenset[str] = frozenset()  # the sensors whose samples are controls, not measurements
    control_axes: tuple[str, ...] = ()
    control_brackets: Array | None = (
        None  # from `brackets_of`, if the control starts with the twist; else samples are averaged
    )
    gyro_drives: bool = False  # its control is an IMU's rate, and then perhaps its specific force

    @cached_property
    def turns(self) -> int:
        """How many of the control's axes, which come first, are angular rates."""
        return len(set(self.control_axes).intersection(ANGULAR_VELOCITY))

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
