"""Reads numbers out of messages, and refuses those that cannot be right."""

from collections.abc import Collection, Sequence
from math import isfinite, isnan
from typing import Any

import numpy as np
from transforms3d.quaternions import quat2mat

from lg_estimator.arrays import Array
from lg_estimator.errors import DropError
from lg_estimator.models.axes import ACCELERATION, ANGULAR_VELOCITY, LINEAR_VELOCITY, POSITION, swap_order

# Past the range of common sensors (2000 deg/s, 40 g) and of the vehicles that this is for.
LIMITS = {
    **dict.fromkeys(POSITION, 1e8),
    **dict.fromkeys(ANGULAR_VELOCITY, 40.0),
    **dict.fromkeys(LINEAR_VELOCITY, 350.0),
    **dict.fromkeys(ACCELERATION, 400.0),
}
_FARTHEST = 1e6  # m
_IDENTITY = np.eye(4)


def checked(value: float, axis: str, field: str) -> float:
    if not isfinite(value):
        raise DropError("not_finite", f"{field} has {value} for {axis}; mend the driver.")
    if abs(value) > LIMITS[axis]:
        raise DropError("implausible", f"{field} has {value:.3g} for {axis}, past {LIMITS[axis]:g}; check its unit.")
    return value


def vector(xyz: Any, names: tuple[str, ...], used: Collection[str], field: str) -> Array:
    """x, y and z, which go by `names`. Rubbish on an axis that is not used becomes zero."""
    return np.array(
        [
            value if abs(value) <= LIMITS[name] else checked(value, name, field) if name in used else 0.0
            for name, value in zip(names, (xyz.x, xyz.y, xyz.z), strict=True)
        ],
        float,
    )


def checked_range(message: Any) -> float:
    """Of a Range. By REP 117 an infinite one is too near or too far. Limits that are both zero are not set."""
    distance, low, high = float(message.range), message.min_range, message.max_range
    if isnan(distance):
        raise DropError("not_finite", "its range is NaN, which marks a failed measurement.")
    if not (0 < distance < _FARTHEST and (low <= distance <= high or not low < high)):
        raise DropError(
            "out_of_range", f"{distance:g} m is outside its limits of {low:g} to {high:g} m, or is no distance."
        )
    return distance


def pose_of(values: Sequence[float]) -> Array:
    """From x y z qx qy qz qw. The quaternion may have any length but zero."""
    return pose_from(_rotation_of(*values[3:]), values[:3])


def pose_from(orientation: Array | None, position: Array | Sequence[float]) -> Array:
    """One pose, at a fraction of the cost of `SE3.from_parts`, which takes batches."""
    pose = _IDENTITY.copy()
    pose[:3, 3] = position
    if orientation is not None:
        pose[:3, :3] = orientation
    return pose


def rotation(quaternion: Any, needed: bool) -> Array | None:
    """None for an all-zero quaternion, which means that there is no orientation."""
    values = quaternion.x, quaternion.y, quaternion.z, quaternion.w
    is_finite = all(map(isfinite, values))
    if needed and not is_finite:
        raise DropError("not_finite", "its orientation is not finite; mend the driver.")
    return _rotation_of(*values) if is_finite and max(map(abs, values)) > 1e-6 else None


def _rotation_of(x: float, y: float, z: float, w: float) -> Array:
    largest = max(abs(x), abs(y), abs(z), abs(w))  # so that no square overflows, or passes for zero
    return quat2mat((w / largest, x / largest, y / largest, z / largest))


def fingerprint(entries: Any) -> Any:
    """Of a message's array: equal for equal numbers, and quick to compare."""
    return entries.tobytes() if type(entries) is np.ndarray else tuple(entries)


def square(entries: Any, size: int) -> Array:
    return np.asarray(entries, float).reshape(size, size)


def split_covariance(field: Any) -> tuple[Any, Array]:
    """A Pose or Twist, with or without covariance, as the bare value and a 6x6 matrix in tangent order."""
    if not hasattr(field, "covariance"):
        return field, np.zeros((6, 6))
    return field.pose if hasattr(field, "pose") else field.twist, swap_order(square(field.covariance, 6))
