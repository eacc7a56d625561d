"""The Earth, as an IMU feels it in a frame that is fixed to the ground: east, north and up at one place.

An Earth is an array; see `round_earth`.
"""

from collections.abc import Iterable
from math import cos, inf, radians, sin, sqrt
from typing import Any

import numpy as np

from lg_estimator.arrays import Array

# WGS 84.
_SPIN = 7.292115e-5  # rad/s
_RADIUS, _ECCENTRICITY_SQUARED = 6378137.0, 6.69437999e-3
_AT_EQUATOR, _TOWARD_POLE = 9.7803253, 5.30244e-3  # m/s^2; and its growth with the squared sine of the latitude
_BETWEEN = 2.33e-5  # less this, times the squared sine and cosine


def flat_earth(gravity: float) -> Array:
    return np.array([gravity, inf, inf, 0.0, 0.0, 0.0, 0.0])


def round_earth(latitude: float, altitude: float, heading: float, gravity: float | None = None) -> Array:
    """Gravity at the origin, the two radii of curvature, the Earth's rate (3), and gravity's growth with latitude.

    `heading` is the angle from east to the x axis. Without `gravity` it is the normal gravity there, which
    includes the centrifugal force.
    """
    sine, cosine = sin(radians(latitude)), cos(radians(latitude))
    squeeze = 1 - _ECCENTRICITY_SQUARED * sine**2
    eastward = _RADIUS / sqrt(squeeze)
    northward = eastward * (1 - _ECCENTRICITY_SQUARED) / squeeze
    if gravity is None:
        gravity = _AT_EQUATOR * (1 + sine**2 * (_TOWARD_POLE - _BETWEEN * cosine**2)) / (1 + altitude / _RADIUS) ** 2
    north = sin(heading), cos(heading)
    radii = [1 / (share**2 / northward + (1 - share**2) / eastward) + altitude for share in north]  # Euler's theorem
    spin = _SPIN * np.array([cosine * north[0], cosine * north[1], sine])
    return np.array([gravity, *radii, *spin, _TOWARD_POLE / _SPIN**2])


def pull_of(earth: Array, position: Iterable[Any], velocity: Iterable[Any]) -> tuple[Any, Any, Any]:
    """Gravity and Coriolis's acceleration. Each of x, y and z may be a number or an array.

    Gravity points along the normal of the ellipsoid that fits at the origin.
    """
    (gravity, of_x, of_y, p, q, r, growth), (x, y, z), (u, v, w) = earth.tolist(), position, velocity
    x, y, z = x / of_x, y / of_y, z / of_x + 1  # from the centre, in radii
    squared, poleward = x * x + y * y + z * z + 1e-300, x * p + y * q + z * r
    scale = -gravity * (1 + growth * (poleward * poleward / squared - r * r)) / squared / squared**0.5
    return scale * x - 2 * (q * w - r * v), scale * y - 2 * (r * u - p * w), scale * z - 2 * (p * v - q * u)
