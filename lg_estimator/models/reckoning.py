"""Dead reckoning over a few samples, in plain floats. After a node's sleep, one NumPy call costs as much."""

from collections.abc import Sequence
from math import cos, sin, sqrt

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.groups.se3 import position_and_quaternion

Floats = Sequence[float]


class Affine:
    """A small matrix, by its entries that are not zero, and an offset."""

    def __init__(self, matrix: Array, offset: Array) -> None:
        rows = enumerate(matrix.tolist())
        self._entries = [(row, column, own) for row, entries in rows for column, own in enumerate(entries) if own]
        self._offset: list[float] = offset.tolist()

    def __call__(self, values: Floats) -> list[float]:
        result = self._offset.copy()
        for row, column, own in self._entries:
            result[row] += own * values[column]
        return result


def state_of(pose: Array, velocity: Array) -> Floats:
    """The position, the quaternion and the velocity, all in the world. `velocity` is along the body's axes."""
    return (*position_and_quaternion(pose), *pose[:3, :3].dot(velocity).tolist())


def moved(state: Floats, motion: Floats, dt: float, gravity: float | None = None) -> Floats:
    """By the midpoint rule. `motion` is the angular rate, and the velocity; or with `gravity`, the specific force."""
    (px, py, pz, x, y, z, w, u, v, t), (p, q, r, a, b, c) = state, motion
    rate, half = sqrt(p * p + q * q + r * r) or 1e-100, dt / 2
    a, b, c = a + half * (q * c - r * b), b + half * (r * a - p * c), c + half * (p * b - q * a)
    d, e, f = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
    a, b, c = a + w * d + y * f - z * e, b + w * e + z * d - x * f, c + w * f + x * e - y * d
    along, s = sin(rate * half) / rate, cos(rate * half)
    p, q, r = p * along, q * along, r * along
    x, y, z, w = (
        w * p + x * s + y * r - z * q,
        w * q + y * s + z * p - x * r,
        w * r + z * s + x * q - y * p,
        w * s - x * p - y * q - z * r,
    )
    if gravity is None:
        return px + a * dt, py + b * dt, pz + c * dt, x, y, z, w, u, v, t
    a, b, c = a * dt, b * dt, (c - gravity) * dt
    return px + u * dt + a * half, py + v * dt + b * half, pz + t * dt + c * half, x, y, z, w, u + a, v + b, t + c


def pose_and_velocity(state: Floats) -> tuple[Array, Floats]:
    """The inverse of `state_of`."""
    px, py, pz, x, y, z, w, u, v, t = state
    a, b, c = 1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)
    d, e, f = 2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)
    g, h, i = 2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)
    pose = np.array((a, b, c, px, d, e, f, py, g, h, i, pz, 0.0, 0.0, 0.0, 1.0)).reshape(4, 4)
    return pose, (a * u + d * v + g * t, b * u + e * v + h * t, c * u + f * v + i * t)
