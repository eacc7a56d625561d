"""Berger's section 6.3.1: a pose under white noise in its twist and its acceleration, with its matrix observed."""

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.experiments.equations import Dynamics, Function, held_means, observed, sample_path, sampled_means
from lg_estimator.filters import Gaussian
from lg_estimator.filters.cd_ekf import CdEkf
from lg_estimator.filters.ekf import Ekf, EkfOptions
from lg_estimator.filters.mef import Mef, MefOptions
from lg_estimator.groups import SE3, Product, Rn
from lg_estimator.measurements import Observation

_GROUP = Product(SE3, Rn(6))
_UNIT = np.diag(np.tile(np.repeat([0.5, 1.0], 3), 2))  # the paper's identity: its rotation axes are scaled by sqrt(2)
_MODEL = Dynamics(_GROUP, _UNIT, lambda state: _GROUP.part(state, 1) @ np.eye(6, 12))  # eq. 21
_PERIOD = 0.1
_SUBSTEPS = 10  # of the truth
_VARIANCE = 1e-8
_PAPERS_WEIGHT = 100.0  # Q of the minimum-energy filter
TIMES = _PERIOD * np.arange(1, 101)

ROWS = (
    "cd_ekf, summed",
    "EKF, summed",
    "cd_ekf, stacked",
    "EKF, stacked",
    "EKF, stacked, wrong start",
    "ekf, stacked, wrong start",
    "mef, continuous, Q = 100, wrong start",
    "mef, wrong start",
)
QUANTITIES = ("translation (m)", "rotation (deg)")


def _stacked(state: Array) -> Array:
    """E a_k for the four unit vectors (eq. 67, 79), without the constant last row."""
    return state[..., :12]


def _sum_of(stacked: Array) -> Array:
    return stacked.reshape((*stacked.shape[:-1], 3, 4)).sum(axis=-1)


def _summed(state: Array) -> Array:
    """Algorithm 2 adds up the residuals and their Jacobians, which leaves three numbers for six unknowns."""
    return _sum_of(_stacked(state))


def errors(random: np.random.Generator) -> Array:
    """(row, time, quantity)."""
    origin = _GROUP.exp(random.normal(size=12) * np.sqrt(_UNIT.diagonal()))
    truth = sample_path(_MODEL, origin, _PERIOD / _SUBSTEPS, len(TIMES) * _SUBSTEPS, random)[_SUBSTEPS::_SUBSTEPS]
    values = _stacked(truth) + random.normal(size=(len(TIMES), 12)) * np.sqrt(_VARIANCE)

    def series(sensor: Function, values: Array, variance: float) -> list[Observation]:
        return [observed(_MODEL, sensor, value, variance) for value in values]

    stacked, summed = series(_stacked, values, _VARIANCE), series(_summed, _sum_of(values), _VARIANCE)
    right, wrong = Gaussian(origin, _UNIT), Gaussian(_GROUP.identity(), _UNIT)
    cd_ekf, textbook, mef = CdEkf(EkfOptions(iterations=1)), Ekf(EkfOptions(iterations=1)), Mef(MefOptions())
    means = [sampled_means(each, right, seen, _PERIOD) for seen in (summed, stacked) for each in (cd_ekf, textbook)]
    means += [sampled_means(each, wrong, stacked, _PERIOD) for each in (textbook, Ekf(EkfOptions()))]
    means.append(held_means(mef, wrong, series(_stacked, values, 1 / _PAPERS_WEIGHT), _PERIOD, steps=1))
    means.append(sampled_means(mef, wrong, stacked, _PERIOD))

    offsets = SE3.inverse(_GROUP.part(truth, 0)) @ _GROUP.part(np.array(means), 0)
    turns = np.degrees(SE3.log(offsets)[..., :3])
    return np.linalg.norm(np.stack([offsets[..., :3, 3], turns], axis=-2), axis=-1)
