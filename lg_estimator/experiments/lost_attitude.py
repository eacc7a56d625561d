"""An attitude that is badly known at the start, and two directions seen from the body."""

from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.experiments.bootstrap import Bootstrap
from lg_estimator.experiments.equations import Dynamics, observed, sample_path, sampled_means
from lg_estimator.filters import Gaussian
from lg_estimator.filters.ekf import Ekf, EkfOptions
from lg_estimator.filters.fpf import Fpf, FpfOptions
from lg_estimator.groups import SO3

_MODEL = Dynamics(SO3, 0.1**2 * np.eye(3), lambda state: np.array([0.3, -0.5, 1.0]))  # a gyro reads this rate
_DIRECTIONS = np.array([[0.0, 0.0, 1.0], [np.sqrt(0.5), 0.0, -np.sqrt(0.5)]])  # up, and a magnetic field
_STDDEV = 0.3  # of each of their entries
_PERIOD = 0.05  # s
TIMES = _PERIOD * np.arange(1, 41)

ROWS = ("EKF", "ekf", "fpf", "bootstrap")


class Start(NamedTuple):
    error: float  # deg, about a random axis
    stddev: float  # deg, that the filter is told for each axis


STARTS = {"30° off": Start(30, 30), "90° off": Start(90, 60), "170° off": Start(170, 60)}


def _seen(rotations: Array) -> Array:
    return (_DIRECTIONS @ rotations).reshape((*rotations.shape[:-2], 6))


def errors(random: np.random.Generator) -> Array:
    """In degrees: (row, start, time)."""
    origin, axis = SO3.from_quaternion(random.normal(size=4)), random.normal(size=3)
    truth = sample_path(_MODEL, origin, _PERIOD, len(TIMES), random)[1:]
    values = _seen(truth) + _STDDEV * random.normal(size=(len(TIMES), 6))
    observations = [observed(_MODEL, _seen, value, _STDDEV**2) for value in values]
    options = FpfOptions(seed=int(random.integers(2**32)))
    priors = [
        Gaussian(SO3.plus(origin, axis / np.linalg.norm(axis) * error), stddev**2 * np.eye(3))
        for error, stddev in np.radians(list(STARTS.values()))
    ]
    filters = (Ekf(EkfOptions(iterations=1)), Ekf(EkfOptions()), Fpf(options), Bootstrap(options))
    means = np.array([[sampled_means(each, prior, observations, _PERIOD) for prior in priors] for each in filters])
    return np.degrees(np.linalg.norm(SO3.minus(means, truth), axis=-1))
