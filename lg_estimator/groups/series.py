"""The functions of an angle from which the exponentials and Jacobians of rotations are made."""

from math import cos, factorial, inf, nan, sin, sqrt

import numpy as np

from lg_estimator.arrays import Array

_TERMS = 9  # below 1 rad the first term left out is under 1e-17
_TAYLOR = np.array([[(-1) ** n / factorial(2 * n + k) for n in range(_TERMS)] for k in range(6)])
_LAST_TWO = _TAYLOR.T[-2::-1, 4:].tolist()  # for Horner's rule


def trigonometric_series(angles_squared: Array) -> Array:
    """c[k] = sum over n of (-t^2)^n / (2n + k)!, for k = 0..5 and a row of angles t.

    c0 = cos t, c1 = sin t / t, and c(k+2) = (1/k! - ck) / t^2. Those closed forms cancel
    catastrophically for small t, where the sum itself is used.
    """
    if np.maximum.reduce(angles_squared, initial=0.0) < 1.0:
        return _summed(angles_squared)
    large = np.maximum(angles_squared, 1.0)
    angle = np.sqrt(large)
    closed = [np.cos(angle), np.sin(angle) / angle]
    for k in range(4):
        closed.append((1 / factorial(k) - closed[k]) / large)
    return np.where(angles_squared < 1.0, _summed(np.minimum(angles_squared, 1.0)), closed)


def _summed(squared: Array) -> Array:
    powers = np.empty((_TERMS, len(squared)))
    powers[0], powers[1] = 1.0, squared
    np.multiply(squared, squared, powers[2])
    np.multiply(powers[1:3], powers[2], powers[3:5])
    np.multiply(powers[1:5], powers[4], powers[5:])
    return _TAYLOR.dot(powers)


def series_of_one(squared: float) -> tuple[float, float, float, float, float, float]:
    """For one angle, without the cost of a batch."""
    if squared < 1e-3:
        c4 = 1 / 24 - squared * (1 / 720 - squared * (1 / 40320 - squared / 3628800))
        c5 = 1 / 120 - squared * (1 / 5040 - squared * (1 / 362880 - squared / 39916800))
    elif squared < 1.0:
        c4 = c5 = 0.0
        for of_c4, of_c5 in _LAST_TWO:
            c4, c5 = c4 * squared + of_c4, c5 * squared + of_c5
    else:
        angle = sqrt(squared) if squared < inf else nan  # the sine of infinity would raise
        c0, c1 = cos(angle), sin(angle) / angle
        c2, c3 = (1 - c0) / squared, (1 - c1) / squared
        return c0, c1, c2, c3, (1 / 2 - c2) / squared, (1 / 6 - c3) / squared
    c2, c3 = 1 / 2 - squared * c4, 1 / 6 - squared * c5
    return 1 - squared * c2, 1 - squared * c3, c2, c3, c4, c5
