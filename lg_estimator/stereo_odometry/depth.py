"""The inverse depth of pixels of the left image, from a second camera or a depth image. NaN where it is unknown."""

from functools import lru_cache

import cv2
import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.stereo_odometry.features import tracked
from lg_estimator.vision.camera import Camera

_GRID = 8  # pixels between the points at which the lenses are evaluated
_OFF_EPIPOLAR = 1.5  # pixels
_LEAST_DISPARITY = 0.1  # pixels; a farther point is kept at that, since it still shows the rotation
_DEPTH_EDGE = 0.1  # of the depth, across five pixels


class StereoPair:
    """Rectifies by redrawing the right image as the left camera would see it from the right one's place.

    The left image stays as it was taken, and the baseline may have any direction.
    """

    def __init__(self, left: Camera, right: Camera, left_from_right: Array) -> None:
        self._left, self._baseline, self._maps = left, left_from_right[:3, 3], None
        grid = np.stack(np.meshgrid(*(np.arange(0.0, side + _GRID, _GRID) for side in left.size)), axis=-1)
        points = np.clip(left.normalised(grid.reshape(-1, 2)), *(1.1 * left.bounds))
        rays = np.column_stack([points, np.ones(len(points))]) @ left_from_right[:3, :3]
        points = np.clip(rays[:, :2] / np.maximum(rays[:, 2:], 1e-3), *(1.1 * right.bounds))
        sources = right.pixels(points).reshape(grid.shape)
        if left.size != right.size or np.abs(sources - grid)[:-1, :-1].max() > 0.01:
            x, y = np.meshgrid(*(np.arange(side, dtype=np.float32) / _GRID for side in left.size))
            dense = cv2.remap(sources.astype(np.float32), x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
            self._maps = dense[..., 0].copy(), dense[..., 1].copy()

    def nearness(self, left: Array, right: Array, pixels: Array) -> Array:
        if self._maps:
            right = cv2.remap(right, *self._maps, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        nearness, (found, there) = np.full(len(pixels), np.nan), tracked(left, right, pixels)
        seen = self._left.normalised(there)
        # From the right centre t the point lies along ray - t / z, so it moves along this for each unit of 1 / z.
        along, moved = self._baseline[:2] - seen * self._baseline[2], self._left.normalised(pixels[found]) - seen
        lengths = np.maximum(np.hypot(*along.T), 1e-9)
        scale = self._left.focal_length / lengths
        disparity = (along * moved).sum(axis=1) * scale
        off = (along[:, 0] * moved[:, 1] - along[:, 1] * moved[:, 0]) * scale
        is_sound = (np.abs(off) < _OFF_EPIPOLAR) & (disparity > -_OFF_EPIPOLAR)
        nearness[found[is_sound]] = (np.maximum(disparity, _LEAST_DISPARITY) / (scale * lengths**2))[is_sound]
        return nearness


def stereo_pair(left: Camera, right: Camera, left_from_right: Array) -> StereoPair:
    """The same object for as long as the calibration stays."""
    return _cached_pair(left, right, tuple(left_from_right.round(7).ravel().tolist()))


@lru_cache(maxsize=4)
def _cached_pair(left: Camera, right: Camera, left_from_right: tuple[float, ...]) -> StereoPair:
    return StereoPair(left, right, np.reshape(left_from_right, (4, 4)))


def nearness_in_depth_image(depths: Array, pixels: Array) -> Array:
    """A corner on an object's outline belongs to neither depth, and is left out."""
    x, y = pixels.astype(int).T
    around = depths[y[:, None] + [0, -2, -2, 2, 2], x[:, None] + [0, -2, 2, -2, 2]].astype(float)
    around[~(np.isfinite(around) & (around > 0))] = np.nan
    is_smooth = np.ptp(around, axis=1) < _DEPTH_EDGE * around[:, 0]
    return np.where(is_smooth, 1 / around[:, 0], np.nan)
