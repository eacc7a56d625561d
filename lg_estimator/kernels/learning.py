"""The steps that sensors' own states add to every prediction, update and output."""

import math

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.kernels.compiler import kernel
from lg_estimator.kernels.matrices import add_to, applied, cholesky, flipped, packed, sandwich, solved, symmetrised


@kernel("222")
def padded_covariance(covariance: Array, rows: Array, noise: Array) -> Array | None:
    if noise.shape != (len(rows), len(rows)) or not len(rows) <= rows.shape[1] <= len(covariance):
        return None
    transition = np.eye(len(covariance))
    for i in range(rows.shape[0]):
        for j in range(rows.shape[1]):
            transition[i, j] = rows[i, j]
    after = sandwich(transition, packed(covariance))
    for i in range(len(noise)):
        for j in range(len(noise)):
            after[i, j] += noise[i, j]
    return after


@kernel("221I")
def kept(prior: Array, posterior: Array, gap: Array, axes: Array) -> tuple[Array, Array] | None:
    count = len(axes)
    rows, own, lost = np.empty((count, len(prior))), np.empty((count, count)), np.empty((count, count))
    moved = np.empty(count)
    for i in range(count):
        moved[i] = gap[axes[i]]
        for j in range(len(prior)):
            rows[i, j] = posterior[axes[i], j]
        for j in range(count):
            own[i, j] = posterior[axes[i], axes[j]]
            lost[i, j] = prior[axes[i], axes[j]] - own[i, j]
    lower, is_positive = cholesky(own)
    if not is_positive:
        return None
    gain = flipped(solved(lower, rows))
    return applied(gain, moved), symmetrised(add_to(sandwich(gain, lost), posterior, 1.0))


@kernel("21I11f")
def tempered(
    given: Array, gaps: Array, axes: Array, variances: Array, prior_odds: Array, negligible: float
) -> tuple[Array, Array]:
    covariance, step, row = packed(given), np.zeros(len(given)), np.empty(len(given))
    for index in range(len(axes)):
        axis = axes[index]
        gap, variance = gaps[axis] + step[axis], covariance[axis, axis]
        if not variance > 0:
            continue
        odds = prior_odds[index] + 0.5 * (math.log(variances[index] / variance) - gap * gap / variance)
        absent = 1 / (1 + math.exp(min(-odds, 50.0)))
        if absent > negligible:
            factor = absent * ((1 - absent) * gap * gap / variance - 1) / variance
            for i in range(len(row)):
                row[i] = covariance[axis, i]
                step[i] -= row[i] * absent * gap / variance
            for i in range(len(row)):
                for j in range(len(row)):
                    covariance[i, j] += factor * row[i] * row[j]
    return step, covariance
