"""Sums over the points of a flow, as `measurements.projection` and `measurements.consensus` lay them out."""

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.kernels import rotations as r3
from lg_estimator.kernels.compiler import helper, kernel
from lg_estimator.kernels.matrices import cholesky, gram, solved, times

Six = tuple[float, float, float, float, float, float]


@helper
def _view(motion: Array) -> tuple[r3.Matrix, r3.Vector]:
    """The rotation back, and the travel as seen afterwards."""
    back = r3.vector_at(motion, 0, 0, 1) + r3.vector_at(motion, 1, 0, 1) + r3.vector_at(motion, 2, 0, 1)
    back = r3.transposed(back)
    return back, r3.applied(back, (motion[0, 3], motion[1, 3], motion[2, 3]))


@helper
def _place(back: r3.Matrix, travel: r3.Vector, ray: r3.Vector, nearness: float, nearest: float) -> r3.Vector:
    """u, v and the growth of the nearness."""
    x, y, z = r3.added(r3.applied(back, ray), travel, -nearness)
    growth = 1 / max(z, nearest)
    return x * growth, y * growth, growth


@helper
def _derivatives(u: float, v: float, nearness: float) -> tuple[Six, Six]:
    return (u * v, -1 - u * u, v, -nearness, 0.0, u * nearness), (1 + v * v, -u * v, -u, 0.0, -nearness, v * nearness)


@kernel("2122ff")
def flow_linear(
    rays: Array, nearness: Array, seen: Array, motion: Array, baseline: float, nearest: float
) -> tuple[Array, Array, Array]:
    """The whitened misfit and Jacobian, and the whitening."""
    count, (back, travel) = len(nearness), _view(motion)
    misfit, jacobian, whitening = np.empty((2, count)), np.empty((6, 2, count)), np.empty((2, 2, count))
    for n in range(count):
        u, v, growth = _place(back, travel, (rays[0, n], rays[1, n], rays[2, n]), nearness[n], nearest)
        x, y = (u * travel[2] - travel[0]) * growth / baseline, (v * travel[2] - travel[1]) * growth / baseline
        widest = (1 + x * x + y * y) ** 0.5
        share = 1 / (widest * (1 + widest))
        a, b, c = 1 - x * x * share, -x * y * share, 1 - y * y * share
        whitening[0, 0, n], whitening[0, 1, n], whitening[1, 0, n], whitening[1, 1, n] = a, b, b, c
        du, dv = u - seen[0, n], v - seen[1, n]
        misfit[0, n], misfit[1, n] = a * du + b * dv, b * du + c * dv
        of_u, of_v = _derivatives(u, v, nearness[n] * growth)
        for k in range(6):
            jacobian[k, 0, n], jacobian[k, 1, n] = a * of_u[k] + b * of_v[k], b * of_u[k] + c * of_v[k]
    return misfit, jacobian, whitening


@kernel("21223bf")
def flow_energy(
    rays: Array, nearness: Array, seen: Array, motion: Array, whitening: Array, gauss_newton: bool, nearest: float
) -> tuple[Array, Array]:
    """The gradient and the Hessian of half the squared whitened misfits."""
    count, (back, travel) = len(nearness), _view(motion)
    gradient, half, rows = np.zeros(6), np.zeros((6, 6)), np.empty((2 * count, 6))
    drawn = (0.0, 0.0, 0.0)
    for n in range(count):
        u, v, growth = _place(back, travel, (rays[0, n], rays[1, n], rays[2, n]), nearness[n], nearest)
        a, b, c, near = whitening[0, 0, n], whitening[0, 1, n], whitening[1, 1, n], nearness[n] * growth
        du, dv = a * (u - seen[0, n]) + b * (v - seen[1, n]), b * (u - seen[0, n]) + c * (v - seen[1, n])
        pull_u, pull_v = a * du + b * dv, b * du + c * dv
        of_u, of_v = _derivatives(u, v, near)
        for k in range(6):
            rows[2 * n, k], rows[2 * n + 1, k] = a * of_u[k] + b * of_v[k], b * of_u[k] + c * of_v[k]
            own = of_u[k] * pull_u + of_v[k] * pull_v
            gradient[k] += own
            half[0, k], half[1, k], half[5, k] = half[0, k] + own * v, half[1, k] - own * u, half[5, k] + own * near
        along, ray = (pull_u, pull_v, -pull_u * u - pull_v * v), (u, v, 1.0)
        drawn = r3.added(drawn, along, near)
        for i in range(3):
            for j in range(3):
                half[i, j] += along[i] * ray[j] / 2
    hessian, skew = gram(rows), r3.hat(drawn)
    for i in range(0 if gauss_newton else 3):
        for j in range(3):
            half[i, 3 + j] -= skew[3 * i + j] / 2
    for i in range(0 if gauss_newton else 6):
        for j in range(6):
            hessian[i, j] += half[i, j] + half[j, i]
    return gradient, hessian


@kernel("M2T")
def flow_squares(misfit: Array, steps: Array, jacobian: Array) -> Array:
    squares = np.empty((len(steps), misfit.shape[1]))
    for row in range(len(steps)):
        step = r3.vector_at(steps, row, 0, 1) + r3.vector_at(steps, row, 3, 1)
        for n in range(misfit.shape[1]):
            du, dv = misfit[0, n], misfit[1, n]
            for k in range(6):
                du, dv = du + step[k] * jacobian[k, 0, n], dv + step[k] * jacobian[k, 1, n]
            squares[row, n] = du * du + dv * dv
    return squares


@helper
def _least_squares(normal: Array, pull: Array, steps: Array, row: int) -> None:
    """With the damping of the identity."""
    for k in range(6):
        normal[k, k] += 1.0
    solved(cholesky(normal)[0], pull)
    for k in range(6):
        steps[row, k] = -pull[k, 0]


@kernel("M2T")
def flow_best_steps(misfit: Array, weights: Array, jacobian: Array) -> Array:
    count, steps = misfit.shape[1], np.empty((len(weights), 6))
    columns, weighted = np.empty((2 * count, 7)), np.empty((6, 2 * count))
    for side in range(2):
        for n in range(count):
            columns[side * count + n, 6] = misfit[side, n]
            for k in range(6):
                columns[side * count + n, k] = jacobian[k, side, n]
    normal, pull = np.empty((6, 6)), np.empty((6, 1))
    for row in range(len(weights)):
        for k in range(6):
            for side in range(2):
                for n in range(count):
                    weighted[k, side * count + n] = jacobian[k, side, n] * weights[row, n]
        sums = times(weighted, columns)
        for i in range(6):
            pull[i, 0] = sums[i, 6]
            for j in range(6):
                normal[i, j] = sums[i, j]
        _least_squares(normal, pull, steps, row)
    return steps


@kernel("MTL21f")
def flow_proposals(
    misfit: Array, jacobian: Array, chosen: Array, information: Array, offset: Array, stddev: float
) -> Array:
    """Every other sample heeds the prediction."""
    steps, normal, pull = np.empty((len(chosen), 6)), np.empty((6, 6)), np.empty((6, 1))
    for row in range(len(chosen)):
        for i in range(6):
            pull[i, 0] = 0.0
            for j in range(6):
                normal[i, j] = information[i, j] * (row % 2)
                pull[i, 0] += normal[i, j] * offset[j]
        for n in chosen[row]:
            for i in range(6):
                du, dv = jacobian[i, 0, n] / stddev**2, jacobian[i, 1, n] / stddev**2
                pull[i, 0] += du * misfit[0, n] + dv * misfit[1, n]
                for j in range(i + 1):
                    normal[i, j] += du * jacobian[j, 0, n] + dv * jacobian[j, 1, n]
        _least_squares(normal, pull, steps, row)
    return steps
