"""One frame's corners with their depth, ready to be found in the next."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.stereo_odometry.features import corners, tracked
from lg_estimator.vision.camera import Camera


class Matches(NamedTuple):
    rows: Array  # x y z in the earlier optical frame, and u v in the later
    then: Array  # pixels
    now: Array


NO_MATCHES = Matches(np.zeros((0, 5)), np.zeros((0, 2)), np.zeros((0, 2)))


class Keyframe:
    def __init__(
        self, image: Array, camera: Camera, frame_from_camera: Array, nearness_at: Callable[[Array], Array], count: int
    ) -> None:
        """`frame_from_camera` is the rotation by which rectification has turned the image."""
        self.image, self._camera, self._to_frame = image, camera, frame_from_camera.T
        pixels = corners(image, count)
        self.corners = len(pixels)
        points = self._rays(pixels) / nearness_at(pixels)[:, None]
        has_depth = np.isfinite(points).all(axis=1)
        self.pixels, self._points = pixels[has_depth], points[has_depth]

    def matches_in(self, later: "Keyframe") -> Matches:
        if later.image.shape != self.image.shape:
            return NO_MATCHES
        found, there = tracked(self.image, later.image, self.pixels)
        rays = later._rays(there)
        rows = np.column_stack([self._points[found], rays[:, :2] / rays[:, 2:]])
        is_modelled = np.isfinite(rows).all(axis=1)
        return Matches(rows[is_modelled], self.pixels[found[is_modelled]], there[is_modelled])

    def _rays(self, pixels: Array) -> Array:
        """NaN where the lens model does not hold."""
        points, (low, high) = self._camera.normalised(pixels), self._camera.bounds
        points[~((points >= low) & (points <= high)).all(axis=1)] = np.nan
        return np.column_stack([points, np.ones(len(points))]) @ self._to_frame
