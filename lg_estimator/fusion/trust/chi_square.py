"""Gates in standard deviations, for any number of axes. scipy.special would cost a node 5 MB for these two."""

from functools import cache
from math import erfc, exp, inf, lgamma, log, sqrt
from statistics import NormalDist

_LEAST_TAIL = 1e-300


@cache
def chi_square_limit(sigmas: float, dimension: int) -> float:
    """The squared distance that is as improbable in `dimension` axes as `sigmas` is in one."""
    if sigmas == 0:
        return inf
    if not (tail := _tail(sigmas**2, 1)) > _LEAST_TAIL:
        return sigmas**2
    low, high = 0.0, (sigmas + 2 * sqrt(dimension)) ** 2
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if _tail(middle, dimension) > tail else (low, middle)
    return high


def sigmas_of(distance: float, dimension: int) -> float:
    """The inverse: the gate that admits this Mahalanobis distance."""
    tail = _tail(distance**2, dimension)
    return -NormalDist().inv_cdf(tail / 2) if tail > _LEAST_TAIL else distance


def _tail(squared: float, dimension: int) -> float:
    """The chance of a larger one: Abramowitz and Stegun 26.4.4 and 26.4.5."""
    if not 0 < (half := squared / 2) < inf:
        return float(half <= 0)
    powers = (dimension / 2 - count for count in range(1, dimension // 2 + 1))
    return dimension % 2 * erfc(sqrt(half)) + sum(exp(k * log(half) - half - lgamma(k + 1)) for k in powers)
