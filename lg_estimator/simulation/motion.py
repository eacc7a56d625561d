"""True motions, as functions from times to poses, and what ideal sensors would feel along them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lg_estimator.arrays import Array, apply, transpose
from lg_estimator.groups import SE3, SO3

Motion = Callable[[Array], Array]  # seconds to world_from_base

GRAVITY = 9.80665
_STEP = 2e-3  # s, for derivatives


class Truth(NamedTuple):
    """Of one frame, at one time or at many."""

    pose: Array
    twist: Array  # angular, then linear, in the frame itself
    specific_force: Array
    time: Any  # s from the start


def truth_at(motion: Motion, times: Array, mount: Array) -> Truth:
    before, pose, after = (motion(times + offset) @ mount for offset in (-_STEP, 0.0, _STEP))
    acceleration = (after[:, :3, 3] - 2 * pose[:, :3, 3] + before[:, :3, 3]) / _STEP**2
    force = apply(transpose(pose[:, :3, :3]), acceleration + np.array([0.0, 0.0, GRAVITY]))
    return Truth(pose, SE3.minus(after, before) / (2 * _STEP), force, times)


def pose_from(position: tuple[float, float, float], rotation_vector: tuple[float, float, float] = (0, 0, 0)) -> Array:
    return SE3.from_parts(SO3.exp(np.array(rotation_vector, float)), np.array(position, float))


def figure_eight(radius: float, speed: float, hills: float = 0.0) -> Motion:
    """A vehicle that sets off from rest and always faces the way it goes."""

    def motion(times: Array) -> Array:
        phase = _from_rest(times) * speed / radius
        position = np.stack([radius * np.sin(phase), radius / 2 * np.sin(2 * phase), hills * np.sin(3 * phase)], -1)
        east, north, up = radius * np.cos(phase), radius * np.cos(2 * phase), 3 * hills * np.cos(3 * phase)
        pitch = np.multiply.outer(-np.arctan2(up, np.hypot(east, north)), [0.0, 1.0, 0.0])
        return SE3.from_parts(SO3.about_z(np.arctan2(north, east)) @ SO3.exp(pitch), position)

    return motion


def flight(tilt: float = 0.3) -> Motion:
    """Loops through a room while turning, and rocking by up to `tilt` radians."""

    def motion(times: Array) -> Array:
        elapsed = _from_rest(times)
        position = np.sin(np.multiply.outer(elapsed, [0.5, 0.8, 0.35])) * [4.0, 2.5, 1.0]
        rocking = np.sin(np.multiply.outer(elapsed, [0.9, 0.7, 0.0])) * tilt
        return SE3.from_parts(SO3.about_z(0.4 * elapsed) @ SO3.exp(rocking), position)

    return motion


def _from_rest(times: Array) -> Array:
    """Time that stands nearly still for a second, then smoothly comes up to speed."""
    return 0.5 * np.logaddexp(0.0, (times - 2.5) / 0.5)
