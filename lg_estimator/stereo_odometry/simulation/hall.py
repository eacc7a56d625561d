"""A textured hall with crates in it, as a moving camera sees it."""

import cv2
import numpy as np

from lg_estimator.arrays import Array

_HALL = np.array([[-9.0, -7.0, 0.0], [9.0, 7.0, 5.0]])  # opposite corners, in m
_CRATES = np.array([[[6.0, -1.0, 0.0], [7.2, 1.5, 2.2]], [[-2.0, 4.2, 0.0], [0.5, 5.2, 3.0]]])
_TEXTURE_SIZE, _PIXELS_PER_METRE = 1024, 40.0
_FACE_STRIDE = 313.0  # pixels between the textures of two faces


def wallpaper(seed: int) -> Array:
    """Blotches of several sizes with soft edges, so that a far wall does not alias."""
    random, size = np.random.default_rng(seed), (_TEXTURE_SIZE, _TEXTURE_SIZE)
    layers = [
        cv2.resize(random.normal(size=(cells, cells)).astype(np.float32), size, interpolation=cv2.INTER_CUBIC)
        for cells in (12, 40, 128)
    ]
    return 128 + 25 * layers[0] + 25 * np.tanh(2 * layers[1]) + 22 * np.tanh(2 * layers[2])


def view(rays: Array, pose: Array, texture: Array) -> tuple[Array, Array]:
    """The grey and the depth along a grid of the camera's rays (3, height, width), whose z is 1."""
    directions = np.tensordot(pose[:3, :3].astype(np.float32), rays, axes=1)
    directions[directions == 0] = 1e-9
    centre, inverse = pose[:3, 3, None, None].astype(np.float32), 1 / directions

    def crossings(box: Array) -> tuple[Array, Array]:
        """The depths at which each ray enters and leaves the slab of each axis."""
        one, other = ((corner[:, None, None] - centre) * inverse for corner in box.astype(np.float32))
        return np.minimum(one, other), np.maximum(one, other)

    by_axis = crossings(_HALL)[1]
    depth = by_axis.min(axis=0)
    for crate in _CRATES:
        entries, exits = crossings(crate)
        entry = entries.max(axis=0)
        is_hit = (entry > 0) & (entry < exits.min(axis=0)) & (entry < depth)
        by_axis, depth = np.where(is_hit, entries, by_axis), np.where(is_hit, entry, depth)

    x, y, z = (centre + directions * depth) * np.float32(_PIXELS_PER_METRE)
    faces_x, faces_z = by_axis[0] == depth, by_axis[2] == depth
    across = np.where(faces_x, y + x, x + np.where(faces_z, z, y + _FACE_STRIDE))
    return cv2.remap(texture, across, np.where(faces_z, y, z), cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT), depth
