"""The true Earth. It goes through geodetic coordinates, so it shares no approximation with the models."""

import numpy as np
import pymap3d

from lg_estimator.arrays import Array, apply, transpose
from lg_estimator.groups import SE3

Datum = tuple[float, float, float]

_SPIN = 7.292115e-5  # rad/s


def local_axes(positions: Array, datum: Datum) -> Array:
    """The columns are east, north and up at each of the positions."""
    latitude, longitude, _ = pymap3d.enu2geodetic(*np.moveaxis(positions, -1, 0), *datum)
    return _axes(*datum[:2]).T @ _axes(latitude, longitude)


def draped(poses: Array, datum: Datum) -> Array:
    """Poses over a flat Earth, let down onto the round one. Each stays level if it was, and z becomes its altitude."""
    latitude, longitude, _ = pymap3d.enu2geodetic(poses[..., 0, 3], poses[..., 1, 3], 0 * poses[..., 2, 3], *datum)
    positions = np.stack(pymap3d.geodetic2enu(latitude, longitude, datum[2] + poses[..., 2, 3], *datum), axis=-1)
    up = (_axes(*datum[:2]).T @ _axes(latitude, longitude))[..., 2]
    forward = poses[..., :3, 0] - up * (poses[..., :3, 0] * up).sum(axis=-1, keepdims=True)
    forward = forward / np.linalg.norm(forward, axis=-1, keepdims=True)
    return SE3.from_parts(np.stack([forward, np.cross(up, forward), up], axis=-1), positions)


def felt_on_earth(poses: Array, velocities: Array, datum: Datum) -> tuple[Array, Array]:
    """The Earth's rate; and gravity with the Coriolis force, as a specific force. All are along the body's axes."""
    positions, to_body = poses[..., :3, 3], transpose(poses[..., :3, :3])
    latitude, longitude, altitude = pymap3d.enu2geodetic(*np.moveaxis(positions, -1, 0), *datum)
    squared = np.sin(np.radians(latitude)) ** 2
    gravity = 9.7803253359 * (1 + 0.00193185265 * squared) / np.sqrt(1 - 0.00669438 * squared)  # Somigliana
    up = (_axes(*datum[:2]).T @ _axes(latitude, longitude))[..., 2]
    rate = apply(to_body, _SPIN * _axes(*datum[:2])[2])
    return rate, apply(to_body, up * np.asarray(gravity - 3.086e-6 * altitude)[..., None]) + 2 * np.cross(
        rate, velocities
    )


def _axes(latitude: Array | float, longitude: Array | float) -> Array:
    columns = [
        np.stack(np.broadcast_arrays(*pymap3d.enu2uvw(*axis, latitude, longitude)), axis=-1) for axis in np.eye(3)
    ]
    return np.stack(columns, axis=-1)
