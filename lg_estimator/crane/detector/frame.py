"""One image, with the camera that took it and where that was."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.crane.detector.plucker import cross
from lg_estimator.vision.camera import Camera

_BORDER = 3  # pixels


@dataclass(frozen=True, eq=False)
class Frame:
    stamp: int
    image: Array  # 8-bit grey
    camera: Camera
    pivot_from_camera: Array

    @cached_property
    def pivot(self) -> Array:
        """In the camera's frame."""
        return -self.pivot_from_camera[:3, 3] @ self.pivot_from_camera[:3, :3]

    @cached_property
    def distance(self) -> float:
        return float(self.pivot @ self.pivot) ** 0.5

    @cached_property
    def _plumb_line(self) -> Array:
        return cross(self.pivot_from_camera[2, :3], self.pivot)

    def oriented(self, line: Array) -> Array:
        """With the sign for which a ray that runs down the wire turns about it the positive way."""
        return line if line @ self._plumb_line > 0 else -line

    def rays(self, points: Array) -> Array:
        """From normalised points to directions in the pivot's frame."""
        return points @ self.pivot_from_camera[:3, :2].T + self.pivot_from_camera[:3, 2]

    def contains(self, x: Array, y: Array) -> Array:
        half_width, half_height = ((side - 1) / 2 for side in self.camera.size)
        return (np.abs(x - half_width) < half_width - _BORDER) & (np.abs(y - half_height) < half_height - _BORDER)

    def grey_at(self, x: Array, y: Array) -> Array:
        """From two float32 grids of pixel coordinates."""
        return cv2.remap(self.image, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE).astype(np.float32)

    def grey_along(self, rays: Array) -> tuple[Array, Array]:
        """From a grid of rays in the pivot's frame. Also gives which of them are in view."""
        rays_in_camera = (rays @ self.pivot_from_camera[:3, :3]).reshape(-1, 3)
        points = rays_in_camera[:, :2] / np.maximum(rays_in_camera[:, 2:], 1e-6)
        modelled = np.clip(points, *self.camera.bounds)
        x, y = self.camera.pixels(modelled).T.astype(np.float32, order="C").reshape((2, *rays.shape[:2]))
        return self.grey_at(x, y), self.contains(x, y) & (modelled == points).all(axis=1).reshape(x.shape)
