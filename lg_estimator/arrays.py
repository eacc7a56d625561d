"""Small helpers for arrays whose leading axes are a batch."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# Large enough that rounding at coordinates of UTM size (1e-9 m) stays below 1e-5 of a derivative.
_DIFFERENCE_STEP = 1e-4


def transpose(matrix: Array) -> Array:
    return matrix.swapaxes(-1, -2)


def apply(matrix: Array, vector: Array) -> Array:
    """Matrix times vector."""
    return (matrix @ vector[..., None])[..., 0]


def symmetric(matrix: Array) -> Array:
    return 0.5 * (matrix + transpose(matrix))


def propagate(jacobian: Array, covariance: Array) -> Array:
    """The covariance of `jacobian @ x`, given that of x."""
    return jacobian @ covariance @ transpose(jacobian)


def derivative_at_zero(function: Callable[[Array], Array], dimension: int) -> Array:
    """The Jacobian of a batched vector function, by central differences in one call."""
    steps = _DIFFERENCE_STEP * np.eye(dimension)
    values = function(np.concatenate([steps, -steps]))
    return (values[:dimension] - values[dimension:]).T / (2 * _DIFFERENCE_STEP)
