"""For the filters that integrate in continuous time: above all `cd_ekf`, through the covariance's logarithm.

`brackets` lists the structure constants that are not zero, each as a row of a, i, j and its sign for ad(e_a)[i, j].
"""

import math

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.kernels.compiler import helper, kernel
from lg_estimator.kernels.matrices import add_to, applied, flipped, gram, packed, sandwich, symmetrised, times

_TAYLOR = np.array([1 / math.factorial(power) for power in range(15)])


@helper
def _squared(brackets: Array, covariance: Array) -> Array:
    """E[ad(e) ad(e)]."""
    result = np.zeros(covariance.shape)
    for first in range(len(brackets)):
        for second in range(len(brackets)):
            if brackets[first, 2] == brackets[second, 1]:
                weight = brackets[first, 3] * brackets[second, 3] * covariance[brackets[first, 0], brackets[second, 0]]
                result[brackets[first, 1], brackets[second, 2]] += weight
    return result


@helper
def _rate(brackets: Array, layout: Array, drift: Array, noise: Array, covariance: Array, widest: float) -> Array:
    turning = 0.0
    for factor in range(len(layout)):
        for axis in range(layout[factor, 3], layout[factor, 3] + layout[factor, 0] * (layout[factor, 0] - 1) // 2):
            turning += covariance[axis, axis]
    share, change = widest / max(turning, widest), times(drift, covariance)
    rate = sandwich(add_to(np.eye(len(noise)), _squared(brackets, covariance), share / 12), noise)
    for first in range(len(brackets)):
        for second in range(len(brackets)):
            weight = brackets[first, 3] * brackets[second, 3] * covariance[brackets[first, 0], brackets[second, 0]]
            spread = weight * noise[brackets[first, 2], brackets[second, 2]]
            rate[brackets[first, 1], brackets[second, 1]] += spread * share / 4
    return add_to(add_to(rate, change, 1.0), flipped(change), 1.0)


@helper
def _from_spectrum(values: Array, vectors: Array, is_exponential: bool) -> Array:
    weighted = packed(vectors)
    for j in range(len(values)):
        value = math.exp(values[j]) if is_exponential else values[j]
        for i in range(len(values)):
            weighted[i, j] *= value
    return times(weighted, flipped(vectors))


@helper
def _rescaled(matrix: Array, stddevs: Array, is_undone: bool) -> Array:
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            matrix[i, j] *= 1 / (stddevs[i] * stddevs[j]) if is_undone else stddevs[i] * stddevs[j]
    return matrix


@helper
def _spectrum(matrix: Array) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(matrix)
    return values, packed(vectors)


@helper
def _exponential(matrix: Array) -> Array:
    """Of a symmetric matrix, by scaling and squaring, which is quicker than finding its spectrum."""
    size, norm = len(matrix), 0.0
    for entry in matrix.ravel():
        norm += entry * entry
    halvings = max(math.frexp(math.sqrt(norm))[1] + 1, 0)  # to a norm under 1/2, where 15 terms are exact
    first = add_to(np.zeros(matrix.shape), matrix, 0.5**halvings)
    second = times(first, first)
    third, result = times(second, first), np.zeros((size, size))
    for power in range(12, -1, -3):  # Horner's rule in the third power
        result = times(third, result) if power < 12 else result
        add_to(add_to(result, first, _TAYLOR[power + 1]), second, _TAYLOR[power + 2])
        for i in range(size):
            result[i, i] += _TAYLOR[power]
    for _ in range(halvings):
        result = gram(result)
    return result


@helper
def _slope(rate: Array, logs: Array, vectors: Array) -> Array:
    change = sandwich(flipped(vectors), rate)
    for i in range(len(logs)):
        for j in range(i + 1):
            gap = max(abs(logs[i] - logs[j]), 1e-300)
            factor = gap / -math.expm1(-gap) * math.exp(-max(logs[i], logs[j]))
            change[i, j] = change[j, i] = 0.5 * (change[i, j] + change[j, i]) * factor
    return sandwich(vectors, change)


@kernel("LL222ff1")
def continuous_covariance(
    brackets: Array,
    layout: Array,
    drift: Array,
    noise: Array,
    covariance: Array,
    dt: float,
    widest: float,
    limits: Array,
) -> Array | None:
    """`limits` are those of `filters.log_euclidean`."""
    largest_change, most_steps, least_variance, least_eigenvalue = limits[0], limits[1], limits[2], limits[3]
    noise, stddevs = packed(noise), np.empty(len(covariance))
    drift = add_to(packed(drift), _squared(brackets, noise), 1 / 12)
    for i in range(len(stddevs)):
        stddevs[i] = math.sqrt(max(covariance[i, i], least_variance))
    covariance = packed(covariance)
    logs, vectors = _spectrum(_rescaled(packed(covariance), stddevs, True))
    for i in range(len(logs)):
        logs[i] = math.log(max(logs[i], least_eigenvalue))
    for _ in range(int(most_steps)):
        logarithm, step = _from_spectrum(logs, vectors, False), dt
        for is_first in (True, False):
            covariance = _rescaled(_from_spectrum(logs, vectors, True), stddevs, False)
            rate = _rescaled(_rate(brackets, layout, drift, noise, covariance, widest), stddevs, True)
            slope = _slope(rate, logs, vectors)
            if is_first:
                for entry in slope.ravel():
                    step = min(step, largest_change / max(abs(entry), 1e-300))
            moved = add_to(packed(logarithm), slope, step / 2 if is_first else step)
            if not is_first and step >= dt:
                return symmetrised(_rescaled(_exponential(moved), stddevs, False))
            logs, vectors = _spectrum(moved)
        dt -= step
    return None


@kernel("L11")
def logarithm_rate(brackets: Array, logarithm: Array, velocity: Array) -> Array:
    once, rate = np.zeros(len(velocity)), np.empty(len(velocity))
    for row in range(len(brackets)):
        once[brackets[row, 1]] += brackets[row, 3] * logarithm[brackets[row, 0]] * velocity[brackets[row, 2]]
    for i in range(len(velocity)):
        rate[i] = velocity[i] + once[i] / 2
    for row in range(len(brackets)):
        rate[brackets[row, 1]] += brackets[row, 3] * logarithm[brackets[row, 0]] * once[brackets[row, 2]] / 12
    return rate


@kernel("L21")
def error_dynamics(brackets: Array, jacobian: Array, velocity: Array) -> Array:
    result = packed(jacobian)
    for row in range(len(brackets)):
        result[brackets[row, 1], brackets[row, 2]] -= brackets[row, 3] * velocity[brackets[row, 0]]
    return result


@kernel("2f")
def exponential_series(drift: Array, dt: float) -> Array:
    drift, transition = packed(drift), np.eye(len(drift))
    for order in range(4, 0, -1):
        transition = add_to(np.eye(len(drift)), times(drift, transition), dt / order)
    return transition


@helper
def _backward_step(drift: Array, dt: float) -> Array:
    """(I - drift dt)^-1, by Gauss-Jordan elimination that skips the many zeros."""
    size = len(drift)
    left, inverse = add_to(np.eye(size), packed(drift), -dt), np.eye(size)
    for column in range(size):
        pivot = column
        for row in range(column + 1, size):
            pivot = row if abs(left[row, column]) > abs(left[pivot, column]) else pivot
        scale = 1 / left[pivot, column]
        for j in range(size):
            own, other = left[pivot, j] * scale, inverse[pivot, j] * scale
            left[pivot, j], inverse[pivot, j] = left[column, j], inverse[column, j]
            left[column, j], inverse[column, j] = own, other
        for row in range(size):
            factor = left[row, column]
            for j in range(size if factor != 0 and row != column else 0):
                left[row, j] -= factor * left[column, j]
                inverse[row, j] -= factor * inverse[column, j]
    return inverse


@kernel("211f")
def newton_step(drift: Array, guess: Array, found: Array, dt: float) -> tuple[Array, Array, float] | None:
    if drift.shape != (len(guess), len(found)) or len(guess) != len(found):
        return None
    backward = _backward_step(drift, dt)
    correction = applied(backward, found - guess)
    return backward, guess + correction, np.abs(correction).max()


@kernel("222f")
def midpoint_covariance(backward: Array, covariance: Array, noise: Array, decay: float) -> Array | None:
    if not backward.shape == covariance.shape == noise.shape:
        return None
    negated = add_to(np.eye(len(backward)), packed(backward), -2.0)  # the transition's sign cancels
    spread = add_to(np.zeros(noise.shape), sandwich(negated, packed(covariance)), decay)
    return add_to(spread, packed(noise), math.sqrt(decay))
