"""The steps that sensors' own states add to every prediction, update and output."""

import math

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.kernels import rotations as r3
from lg_estimator.kernels.compiler import kernel
from lg_estimator.kernels.groups import adjoint, plus, right_jacobian
from lg_estimator.kernels.matrices import (
    add_to,
    applied,
    cholesky,
    flipped,
    packed,
    sandwich,
    solved,
    symmetrised,
    times,
)


@kernel("222")
def padded_covariance(covariance: Array, rows: Array, noise: Array) -> Array:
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
def kept(prior: Array, posterior: Array, gap: Array, axes: Array) -> tuple[Array, Array, bool]:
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
    gain = flipped(solved(lower, rows))
    return applied(gain, moved), symmetrised(add_to(sandwich(gain, lost), posterior, 1.0)), is_positive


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


@kernel("L1212")
def remounted(layout: Array, step: Array, by_step: Array, twist: Array, jacobian: Array) -> tuple[Array, Array]:
    """A twist and its Jacobian, or with an empty `twist` a pose's Jacobian, for the frame that is `step` away."""
    forth, back = np.empty((1, 6)), np.empty((1, 6))
    for i in range(6):
        forth[0, i], back[0, i] = step[i], -step[i]
    to_sensor = adjoint(layout, plus(layout, np.eye(4).reshape(1, 16), back), 6)
    of_step, carried = right_jacobian(layout, forth), np.zeros(6)
    if len(twist):
        carried, ad = applied(to_sensor, twist), np.zeros((6, 6))
        turn = r3.hat((carried[0], carried[1], carried[2]))
        r3.put_block(ad, 0, 0, turn, 1.0)
        r3.put_block(ad, 3, 3, turn, 1.0)
        r3.put_block(ad, 3, 0, r3.hat((carried[3], carried[4], carried[5])), 1.0)
        of_step = times(ad, of_step)
    return carried, add_to(times(to_sensor, packed(jacobian)), times(of_step, packed(by_step)), 1.0)
