"""Draws what a camera sees of a wire before a made-up street."""

from typing import NamedTuple

import cv2
import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.simulation.cameras import pixel_rays
from lg_estimator.vision.camera import Camera

_BACKDROP_DISTANCE = 40.0  # m along x
_BACKDROP_SIZE = 1024  # pixels, which span 120 degrees


class Rod(NamedTuple):
    """A wire or a pole, in the pivot's frame."""

    top: Array
    bottom: Array
    diameter: float
    grey: float


def street(seed: int, brightness: float = 150.0) -> Array:
    """Sky, buildings with windows, and foliage: many straight edges, and much texture."""
    random, size = np.random.default_rng(seed), _BACKDROP_SIZE
    image = np.repeat(np.linspace(1.35, 0.7, size, dtype=np.float32)[:, None], size, axis=1) * brightness
    for _ in range(30):
        left, top, width = (int(value) for value in random.uniform([0, 330, 20], [size, 520, 110]))
        wall = brightness * random.uniform(0.55, 1.45)
        image[top : 600 + width // 3, left : left + width] = wall
        for row in range(top + 6, 590, 17):
            for column in range(left + 5, left + width - 8, int(random.integers(11, 16))):
                image[row : row + 8, column : column + 6] = wall * random.uniform(0.55, 0.9)

    def clouds(cells: int) -> Array:
        return cv2.resize(
            random.normal(size=(cells, cells)).astype(np.float32), (size, size), interpolation=cv2.INTER_CUBIC
        )

    return image * (1 + 0.03 * clouds(100) + 0.16 * clouds(500) * (clouds(14) > 0.5))


def poles(seed: int, count: int) -> tuple[Rod, ...]:
    """Dark and bright, thin and thick, nearly upright, from 2 to 20 m behind the pivot."""
    random, rods = np.random.default_rng(seed), []
    for _ in range(count):
        depth = random.uniform(2, 20)
        foot = np.array([depth, random.uniform(-0.35, 0.35) * (depth + 2), -0.6 * (depth + 3)])
        rise = np.array([0, random.normal(0, 0.02), 1]) * random.uniform(0.7, 1.3) * (depth + 3)
        rods.append(Rod(foot + rise, foot, random.uniform(0.003, 0.015) * (depth + 2), random.choice([35, 60, 235])))
    return tuple(rods)


class Renderer:
    def __init__(self, camera: Camera, pivot_from_camera: Array) -> None:
        """The camera should look more or less along x."""
        self._rays = (pixel_rays(camera) @ pivot_from_camera[:3, :3].T).astype(np.float32)
        self._centre, self._camera, self._to_camera = pivot_from_camera[:3, 3], camera, pivot_from_camera[:3, :3].T

    def backdrop(self, picture: Array) -> Array:
        hits = self._centre + self._rays * (_BACKDROP_DISTANCE / np.maximum(self._rays[:, :1], 0.05))
        places = (len(picture) * (0.5 - hits[:, 1:] / (3.5 * _BACKDROP_DISTANCE))).astype(np.float32)
        x, y = places.T.reshape((2, *self._camera.size[::-1]))
        return cv2.remap(picture, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)

    def draw(self, image: Array, rod: Rod) -> None:
        """In place. Each pixel takes the rod's grey by the share of it that the rod covers."""
        top, bottom = rod.top - self._centre, rod.bottom - self._centre
        normal = np.cross(top, bottom) / np.linalg.norm(np.cross(top, bottom))
        scale = self._camera.focal_length / np.hypot(*(self._to_camera @ normal)[:2])
        offsets = self._rays @ (normal * scale).astype(np.float32)  # pixels from the axis
        nearest = max(min((self._to_camera @ top)[2], (self._to_camera @ bottom)[2]), 0.05)
        near = np.flatnonzero(np.abs(offsets) < rod.diameter * scale / nearest / 2 + 1)
        # A ray in the rod's plane is a top + b bottom, and meets it if both are positive.
        a, b = np.linalg.pinv(np.column_stack([top, bottom])) @ self._rays[near].T
        half_width = np.where((a > 0) & (b > 0), rod.diameter * scale * (a + b) / 2, 0.0)
        cover = np.maximum(
            np.minimum(offsets[near] + 0.5, half_width) - np.maximum(offsets[near] - 0.5, -half_width), 0
        )
        image.flat[near] += cover * (rod.grey - image.flat[near])
