"""The functions of an angle from which the exponentials and Jacobians of rotations are made."""

from math import factorial

import numpy as np

from lg_estimator.arrays import Array

_POWERS = np.arange(9.0)  # below 1 rad the first term left out is under 1e-17
_TAYLOR = np.array([[(-1) ** n / factorial(2 * n + k) for k in range(6)] for n in range(len(_POWERS))])
_LAST_TWO = _TAYLOR[-2::-1, 4:].tolist()  # for Horner's rule


def trigonometric_series(angle_squared: Array) -> Array:
    """c[..., k] = sum over n of (-t^2)^n / (2n + k)!, for k = 0..5 and the angle t.

    c0 = cos t, c1 = sin t / t, and c(k+2) = (1/k! - ck) / t^2. Those closed forms cancel
    catastrophically for small t, where the sum itself is used.
    """
    squared = angle_squared[..., None]
    if squared.max(initial=0.0) < 1.0:
        return squared**_POWERS @ _TAYLOR
    large = np.maximum(squared, 1.0)
    angle = np.sqrt(large)
    closed = [np.cos(angle), np.sin(angle) / angle]
    for k in range(4):
        closed.append((1 / factorial(k) - closed[k]) / large)
    small = np.minimum(squared, 1.0) ** _POWERS @ _TAYLOR
    return np.where(squared < 1.0, small, np.concatenate(closed, axis=-1))


def series_of_one(angle_squared: float) -> list[float]:
    """For one angle, without the cost of a batch."""
    if not angle_squared < 1.0:
        return list(trigonometric_series(np.array(angle_squared)).tolist())
    c4 = c5 = 0.0
    for of_c4, of_c5 in _LAST_TWO[-4:] if angle_squared < 1e-3 else _LAST_TWO:
        c4, c5 = c4 * angle_squared + of_c4, c5 * angle_squared + of_c5
    c2, c3 = 1 / 2 - angle_squared * c4, 1 / 6 - angle_squared * c5
    return [1 - angle_squared * c2, 1 - angle_squared * c3, c2, c3, c4, c5]
