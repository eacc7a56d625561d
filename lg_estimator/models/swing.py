"""The geometry of a wire's direction, a unit vector from the load toward the pivot."""

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.groups import SO3

_TO_QUATERNION = np.array([[0.0, 1, 0, 0], [-1, 0, 0, 0], [0, 0, 0, 1]])  # (z x direction, z . direction)


def untwisted(direction: Array) -> Array:
    """The least rotation that takes z to the direction: Rodrigues' formula, Sjøberg's eq. 63."""
    return SO3.from_quaternion(direction @ _TO_QUATERNION + [0.0, 0.0, 0.0, 1.0])


def swing_angles(direction: Array) -> Array:
    """Roll and pitch, where direction = Ry(pitch) Rx(roll) z. Unlike eq. 131 and 132 they ignore any twist."""
    x, y, z = np.moveaxis(direction, -1, 0)
    return np.stack([np.arctan2(-y, np.hypot(x, z)), np.arctan2(x, z)], axis=-1)


def swing_rates(direction: Array, change: Array) -> Array:
    """The derivatives of `swing_angles`, from that of the direction."""
    (x, _, z), (dx, dy, dz) = direction, change
    level = max(x * x + z * z, 1e-12)
    return np.array([-dy / np.sqrt(level), (z * dx - x * dz) / level])
