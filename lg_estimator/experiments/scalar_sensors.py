"""Berger's eq. 1-4: a drifting number, seen through a cubic or a sine."""

from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.experiments.bootstrap import Bootstrap
from lg_estimator.experiments.equations import Dynamics, Function, held_means, observed, sample_path, sampled_means
from lg_estimator.filters import Gaussian
from lg_estimator.filters.ekf import Ekf, EkfOptions
from lg_estimator.filters.fpf import FpfOptions
from lg_estimator.filters.mef import Mef, MefOptions
from lg_estimator.filters.ukf import LeftUkf, UkfOptions
from lg_estimator.groups import Rn

_MODEL = Dynamics(Rn(1), np.array([[0.5**2]]), np.ones_like)
_TRUE_START = 2.0
_SETTLED = 1.0  # s
# The paper gives none of these.
_PERIOD = 0.1  # s
_VARIANCE = 1.0  # of one sample
TIMES = _PERIOD * np.arange(1, 201)


def _cubic(x: Array) -> Array:
    return 1e-3 * x**3


def _sine(x: Array) -> Array:
    return 10 * np.sin(x)


class Case(NamedTuple):
    sensor: Function
    guess: float


# From 5, the sine cannot tell the true start from 2 + 2 pi; the last case is without that ambiguity.
CASES = {"cubic": Case(_cubic, 5.0), "sine": Case(_sine, 5.0), "sine, true start": Case(_sine, _TRUE_START)}
FILTERS = ("EKF", "UKF", "bootstrap, 100 particles", "mef", "mef, continuous")


class Tracks(NamedTuple):
    truth: Array
    estimates: Array  # (filter, case, time)

    def mean_errors(self) -> Array:
        return np.abs(self.estimates - self.truth)[..., TIMES >= _SETTLED].mean(axis=-1)


def track(random: np.random.Generator) -> Tracks:
    truth = sample_path(_MODEL, np.array([_TRUE_START]), _PERIOD, len(TIMES), random)[1:]
    noise, mef = random.normal(size=truth.shape) * np.sqrt(_VARIANCE), Mef(MefOptions())
    bootstrap = Bootstrap(FpfOptions(particles=100, seed=int(random.integers(2**32))))
    sampled = (Ekf(EkfOptions(iterations=1)), LeftUkf(UkfOptions(alpha=1.0)), bootstrap, mef)
    estimates = []
    for sensor, guess in CASES.values():
        start, values = Gaussian(np.array([guess]), np.eye(1)), sensor(truth) + noise  # P0 of eq. 35
        samples = [observed(_MODEL, sensor, value, _VARIANCE) for value in values]
        signal = [observed(_MODEL, sensor, value, _VARIANCE * _PERIOD) for value in values]
        means = [sampled_means(filter_, start, samples, _PERIOD) for filter_ in sampled]
        estimates.append([*means, held_means(mef, start, signal, _PERIOD, steps=1)])
    return Tracks(truth[:, 0], np.array(estimates)[..., 0].swapaxes(0, 1))
