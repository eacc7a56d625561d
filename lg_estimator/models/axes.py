"""The names that `fuse` uses, in tangent order."""

from collections.abc import Iterable

import numpy as np

from lg_estimator.arrays import Array

ORIENTATION = ("roll", "pitch", "yaw")
POSITION = ("x", "y", "z")
ANGULAR_VELOCITY = ("vroll", "vpitch", "vyaw")
LINEAR_VELOCITY = ("vx", "vy", "vz")
ACCELERATION = ("ax", "ay", "az")
POSE = ORIENTATION + POSITION
TWIST = ANGULAR_VELOCITY + LINEAR_VELOCITY

SWAPPED_HALVES = np.array([3, 4, 5, 0, 1, 2])
_SWAPPED_ENTRIES = 6 * SWAPPED_HALVES[:, None] + SWAPPED_HALVES


def indices(axes: Iterable[str], among: tuple[str, ...]) -> list[int]:
    return [among.index(axis) for axis in axes]


def rates_of(axes: Iterable[str]) -> tuple[str, ...]:
    """vx for x, and so on; other names stay."""
    return tuple(f"v{axis}" if axis in POSE else axis for axis in axes)


def swap_order(covariance: Array) -> Array:
    """A 6x6 matrix from ROS's order (translation first) to tangent order (rotation first), or back."""
    return covariance.take(_SWAPPED_ENTRIES)
