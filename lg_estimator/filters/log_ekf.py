"""The EKF built on the differential equation of the logarithm (Sjøberg and Egeland, section 3).

The paper steps the velocity by Euler's rule, which feeds energy into a swing, and leaves the turn of the frame
out of F. Here eq. 22 is integrated by Runge-Kutta, as its section 2.5 suggests, and F is the whole exponential.
"""

from math import ceil

import numpy as np

from lg_estimator.arrays import Array, floats, propagate
from lg_estimator.filters.algebra import (
    contract,
    error_dynamics,
    sparse_structure_constants,
    structure_constants,
    turn_of,
)
from lg_estimator.filters.filter import Gaussian
from lg_estimator.filters.iekf import LeftIekf
from lg_estimator.groups import Group
from lg_estimator.kernels import fast
from lg_estimator.models import Control, Model

_WIDEST_TURN = 0.3  # rad in one step
_MOST_STEPS = 100


class LogEkf(LeftIekf):
    """Sjøberg's EKF: Runge-Kutta on the logarithm of the motion; its update is that of `iekf_left`."""

    def predict(self, belief: Gaussian, model: Model, control: Control | None, dt: float) -> Gaussian:
        velocity = model.velocity(belief.mean, control)
        steps = max(1, ceil(min(_MOST_STEPS, turn_of(model.group, velocity) * dt / _WIDEST_TURN)))
        belief = _step(belief, model, control, dt / steps, velocity)
        for _ in range(steps - 1):
            belief = _step(belief, model, control, dt / steps, model.velocity(belief.mean, control))
        return belief


def _step(belief: Gaussian, model: Model, control: Control | None, dt: float, first: Array) -> Gaussian:
    group = model.group

    def stage(logarithm: Array) -> tuple[Array, Array, Array]:
        """The state there, its velocity, and the logarithm's rate: eq. 22 with the series of eq. 69."""
        state = group.plus(belief.mean, logarithm)
        velocity = model.velocity(state, control)
        return state, velocity, _logarithm_rate(group, logarithm, velocity)

    second = stage(first * (dt / 2))[2]
    halfway, velocity, third = stage(second * (dt / 2))
    fourth = stage(third * dt)[2]
    mean = group.plus(belief.mean, (first + 2 * (second + third) + fourth) * (dt / 6))  # eq. 45 and 46

    transition = _exponential(error_dynamics(model, halfway, control, velocity), dt)
    return Gaussian(mean, propagate(transition, belief.covariance) + model.step_noise(belief.mean, control, dt))


def _logarithm_rate(group: Group, logarithm: Array, velocity: Array) -> Array:
    if group.layout is not None and fast.on and logarithm.shape == velocity.shape == (group.dim,):
        return fast.logarithm_rate(sparse_structure_constants(group), floats(logarithm), floats(velocity))
    ad = contract(logarithm, structure_constants(group))
    return velocity + ad @ (velocity / 2 + ad @ velocity / 12)


def _exponential(drift: Array, dt: float) -> Array:
    if fast.on:
        return fast.exponential_series(drift, dt)
    transition = identity = np.eye(len(drift))
    for order in (4, 3, 2, 1):  # eq. 49 is the first two terms of this series
        transition = identity + drift @ transition * (dt / order)
    return transition
