"""Models and measurements that are no more than a paper's equations, and how to run them."""

from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import NoReturn

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.filters import Filter, Gaussian
from lg_estimator.filters.mef import Mef
from lg_estimator.groups import Group
from lg_estimator.measurements import Measurement, Observation
from lg_estimator.models import Control, Model

Function = Callable[[Array], Array]  # of a batch of states


class Dynamics(Model):
    """dX/dt = X (velocity(X) + noise); without a `velocity`, only the noise moves it."""

    def __init__(self, group: Group, density: Array, velocity: Function | None = None) -> None:
        super().__init__(None, [])
        self.group, self._density, self._velocity = group, density, velocity

    def velocity(self, state: Array, control: Control | None) -> Array:
        still = np.zeros((*state.shape[: -len(self.group.shape)], self.group.dim))
        return still if self._velocity is None else still + self._velocity(state)

    def noise_density(self, state: Array, control: Control | None) -> Array:
        return self._density

    def _not_a_robot(self, *arguments: object, **named: object) -> NoReturn:
        raise TypeError("this model is for a filter alone: it has no pose for an Estimator to start or publish")

    initial = moved = pose = twist = _not_a_robot


class _Sensed(Measurement):
    def __init__(self, function: Function, value: Array, variance: float) -> None:
        super().__init__(value, variance * np.eye(len(value)), ())
        self._function = function

    def predict(self, model: Model, state: Array, control: Control | None) -> Array:
        return self._function(state)


def observed(model: Model, function: Function, value: Array, variance: float) -> Observation:
    """value = function(X) + noise, independent from one entry to the next."""
    return Observation(_Sensed(function, value, variance), model)


def sample_path(model: Model, start: Array, step: float, count: int, random: np.random.Generator) -> Array:
    """`start` and `count` states after it (Bourmaud eq. 112), for a model whose density is constant and diagonal."""
    stddev = np.sqrt(model.noise_density(start, None).diagonal() * step)
    states = [start]
    for noise in random.normal(size=(count, model.group.dim)) * stddev:
        states.append(model.group.plus(states[-1], model.velocity(states[-1], None) * step + noise))
    return np.array(states)


def sampled_means(filter_: Filter, start: Gaussian, observations: Sequence[Observation], period: float) -> Array:
    """The estimate after each observation; the first comes one period after the start."""
    belief, means = filter_.belief_from(start, observations[0].model), []
    for observation in observations:
        belief, _ = filter_.update(filter_.predict(belief, observation.model, None, period), observation)
        means.append(belief.gaussian().mean)
    return np.array(means)


def held_means(filter_: Mef, start: Gaussian, observations: Sequence[Observation], period: float, steps: int) -> Array:
    """The same for Berger's Algorithm 1: each observation holds through the period that it ends."""
    beliefs = accumulate(observations, lambda belief, seen: filter_.observe(belief, seen, period, steps), initial=start)
    return np.array([belief.mean for belief in beliefs][1:])
