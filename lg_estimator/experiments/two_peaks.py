"""One measurement of an angle whose prior has two peaks, against the exact posterior on a grid."""

from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.experiments.bootstrap import Bootstrap
from lg_estimator.experiments.equations import Dynamics, Function, observed
from lg_estimator.filters.fpf import Fpf, FpfOptions
from lg_estimator.filters.particles import Particles
from lg_estimator.groups import SO2

PARTICLES = 1000
_MODES = (1, 3, 5, 8)
_CONTINUOUS_MODES = (1, 3, 5)
_INCREMENTS = 100  # of the continuous observation
_MODEL = Dynamics(SO2, np.zeros((1, 1)))
_EDGES = np.linspace(-np.pi, np.pi, 4001)
GRID = (_EDGES[1:] + _EDGES[:-1]) / 2

_NAMES = {modes: f"fpf, {modes} mode{'s' * (modes > 1)}" for modes in _MODES}
ROWS = ["resampling", *_NAMES.values(), *(f"{_NAMES[modes]}, continuous" for modes in _CONTINUOUS_MODES)]


def _sine(rotations: Array) -> Array:
    return rotations[..., 1, :1]


def _cosine(rotations: Array) -> Array:
    return rotations[..., 0, :1]


class Case(NamedTuple):
    peaks: tuple[float, ...]
    stddev: float
    sensor: Function
    value: float
    variance: float

    def prior(self) -> Array:
        """The mass of each cell of the grid."""
        offsets = (GRID[:, None] - self.peaks + np.pi) % (2 * np.pi) - np.pi
        density = np.exp(-0.5 * (offsets / self.stddev) ** 2).sum(axis=1)
        return density / density.sum()

    def posterior(self) -> Array:
        misfits = self.sensor(SO2.exp(GRID[:, None]))[:, 0] - self.value
        density = self.prior() * np.exp(-0.5 * misfits**2 / self.variance)
        return density / density.sum()


CASES = {
    "A": Case((-1.2, 1.2), 0.4, _sine, 0.3, 0.5),
    "B": Case((-1.2, 1.2), 0.4, _sine, 0.8, 0.09),
    "C": Case((-1.2, 1.2), 0.4, _cosine, 0.7, 0.01),
    "D": Case((-np.pi / 2, np.pi / 2), 0.2, _sine, 0.3, 0.5),
    "U": Case((0.3,), 0.3, _sine, 0.6, 0.01),
}


def posterior_angles(case: Case, random: np.random.Generator) -> Array:
    """(row, particle), all from one sample of the prior."""
    # One peak after the other: were they to alternate, the comb of systematic resampling would beat against them.
    angles = np.repeat(case.peaks, PARTICLES // len(case.peaks)) + case.stddev * random.normal(size=PARTICLES)
    prior = Particles(SO2, SO2.exp(angles[:, None]), SO2.identity())
    filters = {modes: Fpf(FpfOptions(fourier_modes=modes)) for modes in _MODES}
    resampling = Bootstrap(FpfOptions(seed=int(random.integers(2**32))))
    measurement = observed(_MODEL, case.sensor, np.array([case.value]), case.variance)
    beliefs = [filter_.update(prior, measurement)[0] for filter_ in (resampling, *filters.values())]

    # dZ = h dt + dW for one second, given that Z ends at the measured value: the exact posterior is the same.
    noise = random.normal(size=(_INCREMENTS, 1)) * np.sqrt(case.variance * _INCREMENTS)
    signal = [observed(_MODEL, case.sensor, rate, case.variance) for rate in case.value + noise - noise.mean()]
    for modes in _CONTINUOUS_MODES:
        belief = prior
        for observation in signal:
            belief = filters[modes].observe(belief, observation, 1 / _INCREMENTS)
        beliefs.append(belief)
    return SO2.log(np.array([belief.states for belief in beliefs]))[..., 0]


def circular_wasserstein(angles: Array, masses: Array) -> float:
    """The mean arc by which the particles must move to match the grid's masses."""
    surplus = np.cumsum(np.histogram(angles, _EDGES)[0] / len(angles) - masses)
    # On a circle any constant flow may be added; the median is the cheapest.
    return float(2 * np.pi * np.abs(surplus - np.median(surplus)).mean())
