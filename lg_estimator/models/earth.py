"""The Earth, as an IMU feels it in a frame that is fixed to the ground: east, north and up at one place.

An Earth is an array, so that the kernels can take it: gravity alone for a flat one, and else see `round_earth`.
"""

from math import cos, radians, sin, sqrt

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.groups import SO3

# WGS 84.
_SPIN = 7.292115e-5  # rad/s
_RADIUS, _ECCENTRICITY_SQUARED = 6378137.0, 6.69437999e-3
_AT_EQUATOR, _TOWARD_POLE = 9.7803253, 5.30244e-3  # m/s^2; and its growth with the squared sine of the latitude
_BETWEEN = 2.33e-5  # less this, times the squared sine and cosine


def flat_earth(gravity: float) -> Array:
    return np.array([gravity])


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


def gravity_at(earth: Array, position: Array) -> Array:
    """As a vector, for a batch. It points along the normal of the ellipsoid that fits at the origin."""
    if len(earth) == 1:
        return np.array([0.0, 0.0, -earth[0]])
    outward = position / earth[[1, 2, 1]] + [0.0, 0.0, 1.0]
    distance = np.linalg.norm(outward, axis=-1, keepdims=True)  # from the centre, in radii
    poleward = (outward @ earth[3:6, None] / distance) ** 2 - earth[5] ** 2
    return outward * (-earth[0] * (1 + earth[6] * poleward) / distance**3)


def felt_besides_motion(earth: Array, rotation: Array, position: Array, velocity: Array) -> Array:
    """The rate and the specific force that an IMU feels on a round Earth, and would not on a flat one."""
    spin = earth[3:6]
    force = -2 * velocity @ SO3.hat(spin)  # Coriolis
    force -= gravity_at(earth, position) + np.array([0.0, 0.0, earth[0]])
    return np.concatenate([spin @ rotation, (force[..., None, :] @ rotation)[..., 0, :]], axis=-1)
