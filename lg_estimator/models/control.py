"""What drives a model: one sample of a sensor, or a run of them that acts as one."""

from itertools import accumulate
from math import hypot
from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array

# Of one merged step. What the expansion leaves out grows fast with both.
_WIDEST_TURN = 0.2  # rad
_SHORTEST, _LONGEST = 0.01, 0.15  # s


class Control(NamedTuple):
    """A sample of the sensor that drives a model, along the model's `control_axes`."""

    value: Array
    covariance: Array  # of this one sample
    is_mean: bool = False  # over the interval since the last sample, as from encoders; else of one instant
    spans_gaps: bool = False  # that mean holds however long the interval, as a step between two poses does
    # The Estimator fills these in.
    period: float = 0.02  # s between samples
    scatter: Array | float = 0.0  # the variance that recent samples show from one to the next
    age: float = 0.0  # s past its stamp, while it stands in for a sample that has not come
    earth: Array | None = None  # on which it was felt, once the world's place is known
    drift: Array | None = None  # what a run does besides, which no steady sample can: for an IMU, a velocity
    run: "Run | None" = None  # the samples that it stands for
    felt: Array | None = None  # by an IMU at its own place: carrying that to the base adds noise that does not add up

    @property
    def density(self) -> Array:
        return self.covariance * self.period


Leg = tuple[Control | None, float]  # one prediction: its control and its duration


class Run(NamedTuple):
    """Samples that hold one after the other. `brackets` and `turns` are the model's."""

    values: Array
    durations: list[float]
    brackets: Array | None
    turns: int = 3

    def merged(self, like: Control) -> list[Leg]:
        """The steady control that moves any state as the samples do, with the noise of `like`.

        By Magnus's expansion, exp(a1) exp(a2) ... = exp(sum of a + 1/2 sum over i < j of [ai, aj]). For an IMU the
        brackets are its coning and sculling. They need no state, so one control serves every sigma point.
        """
        values, durations, brackets, turns = self
        count, size = values.shape
        steps = np.empty((count, size + 1))
        steps[:, size] = durations
        steps[:, :size] = values * steps[:, size:]
        sums = np.add.accumulate(steps)
        *total, duration = sums[-1].tolist()
        if duration > _LONGEST or (duration > _SHORTEST and hypot(*total[:turns]) > _WIDEST_TURN):
            return self.between(0, duration / 2).merged(like) + self.between(duration / 2, duration).merged(like)
        rates = np.zeros(size) if brackets is None else brackets.dot(sums.T.dot(steps).ravel())
        rates[:size] += sums[-1, :size]
        rates /= duration
        return [(Control(rates[:size], *like[1:8], rates[size:], self), duration)]

    def between(self, start: float, stop: float) -> "Run":
        edges = [min(max(edge, start), stop) for edge in accumulate(self.durations, initial=0.0)]
        rows = [row for row in range(len(self.durations)) if edges[row + 1] > edges[row]]
        return Run(self.values.take(rows, axis=0), [edges[row + 1] - edges[row] for row in rows], *self[2:])


def brackets_of(generators: Array, size: int) -> Array:
    """For a motion X exp(t sum of u[k] generators[k]). The last generator is time's, whose u is 1.

    The first `size` are the control's axes, and any between are its drift's. All must be orthogonal. The
    result turns the flattened outer product of two (control, time) vectors into half their bracket.
    """
    given = generators[[*range(size), -1]]
    products = given[:, None] @ given[None, :]
    duals = generators[:-1] / np.square(generators[:-1]).sum(axis=(1, 2), keepdims=True)
    return np.einsum("ijab,kab->kij", products - products.swapaxes(0, 1), duals).reshape(len(duals), -1) / 2


def velocity_brackets(generators: Array) -> Array:
    """The same for a control that is the state's velocity."""
    return brackets_of(np.concatenate([generators, 0 * generators[:1]]), len(generators))
