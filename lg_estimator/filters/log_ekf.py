"""The EKF built on the differential equation of the logarithm (Sjøberg and Egeland, section 3).

Its Algorithm 1 steps the velocity by Euler's rule, which feeds energy into a swing, and leaves the turn of the frame
out of F. By default eq. 22 is integrated by Runge-Kutta, as its section 2.5 suggests, and F is the whole exponential.
"""

from dataclasses import dataclass
from functools import cache
from math import ceil, inf

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.filters.algebra import contract, error_dynamics, exponential_terms, structure_constants, turn_of
from lg_estimator.filters.filter import Gaussian
from lg_estimator.filters.iekf import LeftIekf
from lg_estimator.groups import Group
from lg_estimator.models import Control, Model
from lg_estimator.plugins import Options, parameter
from lg_estimator.plugins.parameters import check_choice

_WIDEST_TURN = 0.3  # rad in one step
_MOST_STEPS = 100


@dataclass(frozen=True)
class LogEkfOptions(Options):
    integration: str = parameter("runge_kutta", "`runge_kutta`, or `paper` for the steps of its Algorithm 1.")
    longest_step: float = parameter(0.0, "Divides a longer interval; 0 leaves it whole.", unit="s", low=0, high=1)
    step_variance: float = parameter(
        0.0, "The paper's Rn: added to every axis in each step, in place of the model's noise.", low=0, high=1e6
    )

    def __post_init__(self) -> None:
        check_choice(self, "integration", ("runge_kutta", "paper"))


class LogEkf(LeftIekf):
    """Sjøberg's EKF: Runge-Kutta on the logarithm of the motion; its update is that of `iekf_left`."""

    options_type = LogEkfOptions

    def predict(self, belief: Gaussian, model: Model, control: Control | None, dt: float) -> Gaussian:
        options, velocity = self.options, model.velocity(belief.mean, control)
        step = _as_published if options.integration == "paper" else _runge_kutta
        by_turn = turn_of(model.group, velocity) * dt / _WIDEST_TURN if step is _runge_kutta else 0.0
        steps = max(1, ceil(min(_MOST_STEPS, max(by_turn, dt / (options.longest_step or inf))) - 1e-6))
        for index in range(steps):
            velocity = model.velocity(belief.mean, control) if index else velocity
            mean, transition = step(belief.mean, model, control, dt / steps, velocity)
            if options.step_variance:
                noise = options.step_variance * np.eye(model.group.dim)
            else:
                noise = model.step_noise(belief.mean, control, dt / steps)
            belief = Gaussian(mean, propagate(transition, belief.covariance) + noise)
        return belief


def _as_published(
    mean: Array, model: Model, control: Control | None, dt: float, velocity: Array
) -> tuple[Array, Array]:
    """The next mean and F. The group's part is stepped to second order, and the vector's to first."""
    jacobian = model.velocity_jacobian(mean, control)
    second_order = _is_curved(model.group)[:, None] * jacobian * (dt**2 / 2)
    after = model.group.plus(mean, velocity * dt + second_order @ velocity)  # eq. 45 and 46
    return after, np.eye(len(jacobian)) + jacobian * dt + second_order @ jacobian  # eq. 48


@cache
def _is_curved(group: Group) -> Array:
    """For each axis, whether it is of the paper's X rather than of its v."""
    return structure_constants(group).any(axis=(1, 2)) | np.isin(np.arange(group.dim), group.rotation_axes)


def _runge_kutta(start: Array, model: Model, control: Control | None, dt: float, first: Array) -> tuple[Array, Array]:
    group = model.group

    def stage(logarithm: Array) -> tuple[Array, Array, Array]:
        """The state there, its velocity, and the logarithm's rate: eq. 22 with the series of eq. 69."""
        state = group.plus(start, logarithm)
        velocity = model.velocity(state, control)
        ad = contract(logarithm, structure_constants(group))
        return state, velocity, velocity + ad.dot(velocity / 2 + ad.dot(velocity) / 12)

    second = stage(first * (dt / 2))[2]
    halfway, velocity, third = stage(second * (dt / 2))
    fourth = stage(third * dt)[2]
    mean = group.plus(start, (first + 2 * (second + third) + fourth) * (dt / 6))
    terms = exponential_terms(error_dynamics(model, halfway, control, velocity) * dt)
    return mean, np.add.reduce(terms)  # eq. 49 is the first two
