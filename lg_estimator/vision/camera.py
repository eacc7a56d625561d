"""A calibrated camera. Normalised points are (x / z, y / z) in its optical frame."""

from functools import cached_property
from typing import Any

import cv2
import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.errors import DropError
from lg_estimator.groups import SE3

_COEFFICIENTS = {"plumb_bob": 5, "rational_polynomial": 8, "equidistant": 4, "fisheye": 4}
_WIDEST_VIEW = 3.7  # the tangent of 75 degrees; a fisheye's rim has no place on a flat image
LARGEST_SIDE = 16_384  # pixels
_NO_MOTION = np.zeros(3)


class Camera:
    def __init__(self, size: tuple[int, int], matrix: Array, distortion: Array, is_fisheye: bool = False) -> None:
        self.size = size  # width and height
        self.matrix, self.distortion, self.is_fisheye = matrix, distortion, is_fisheye
        self.focal_length = float(matrix[0, 0] + matrix[1, 1]) / 2

    def pixels(self, points: Array) -> Array:
        if self.is_fisheye:
            return cv2.fisheye.distortPoints(points[None], self.matrix, self.distortion)[0]
        if not self.distortion.any():
            return points * self.matrix.diagonal()[:2] + self.matrix[:2, 2]
        rays = np.column_stack([points, np.ones(len(points))])
        return cv2.projectPoints(rays, _NO_MOTION, _NO_MOTION, self.matrix, self.distortion)[0].reshape(-1, 2)

    def normalised(self, pixels: Array) -> Array:
        if not (len(pixels) and (self.is_fisheye or self.distortion.any())):
            return (pixels - self.matrix[:2, 2]) / self.matrix.diagonal()[:2]
        undistort = cv2.fisheye.undistortPoints if self.is_fisheye else cv2.undistortPoints
        aim = pixels = np.asarray(pixels, float)
        for _ in range(3):  # OpenCV stops short of convergence for a strong lens, so aim off by what it missed
            points = undistort(np.ascontiguousarray(aim[:, None]), self.matrix, self.distortion).reshape(-1, 2)
            aim = aim + pixels - self.pixels(points)
        return points

    def clipped(self, ends: Array) -> Array:
        """The part of a segment that is in the image, outside which the lens model does not hold."""
        span = ends[1] - ends[0]
        limits = np.sort((np.array([[0, 0], self.size]) - 0.5 - ends[0]) / np.where(span == 0, 1e-9, span), axis=0)
        start, stop = max(limits[0].max(), 0.0), min(limits[1].min(), 1.0)
        if not (stop - start) * np.linalg.norm(span) > 1:
            raise DropError("bad_line", f"its line from {ends[0].tolist()} to {ends[1].tolist()} is not in the image.")
        return ends[0] + np.outer([start, stop], span)

    @cached_property
    def bounds(self) -> Array:
        """The least and the greatest normalised point of the image."""
        grid = np.stack(np.meshgrid(*(np.linspace(0, side - 1, 9) for side in self.size)), axis=-1).reshape(-1, 2)
        points = self.normalised(grid)
        points = points[np.abs(self.pixels(points) - grid).max(axis=1) < 2]  # some lens models fold in the corners
        if len(points) < 9:
            raise DropError("uncalibrated", "the distortion in its CameraInfo cannot be undone; calibrate it again.")
        return np.clip([points.min(axis=0), points.max(axis=0)], -_WIDEST_VIEW, _WIDEST_VIEW)

    def straightened(self, image: Array) -> tuple[Array, Array]:
        """The image without its distortion, and the matrix from normalised points to its pixels."""
        if not (self.distortion.any() or self.is_fisheye):
            return image, self.matrix
        matrix, (map_x, map_y) = self._straightening
        return cv2.remap(image, map_x, map_y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE), matrix

    @cached_property
    def _straightening(self) -> tuple[Array, Any]:
        low, high = self.bounds
        scale = min(self.focal_length, 1.5 * max(self.size) / (high - low).max())
        matrix = np.array([[scale, 0, -scale * low[0]], [0, scale, -scale * low[1]], [0, 0, 1]])
        width, height = (int(side * scale) + 1 for side in high - low)
        build: Any = cv2.fisheye.initUndistortRectifyMap if self.is_fisheye else cv2.initUndistortRectifyMap
        return matrix, build(self.matrix, self.distortion, np.eye(3), matrix, (width, height), cv2.CV_16SC2)


class Calibration:
    """What one CameraInfo says. `rectified` tells which of its two cameras took the images."""

    def __init__(self, info: Any, rectified: bool) -> None:
        raw, turn, projection = (_field(info, name).reshape(3, -1) for name in "krp")
        rectified = rectified or not raw.any()
        matrix = (projection[:, :3] if rectified else raw).copy()
        distortion = np.zeros(0) if rectified else _field(info, "d")
        if not (np.isfinite([*matrix.flat, *distortion, *turn.flat]).all() and matrix.diagonal()[:2].min() > 1):
            raise DropError("uncalibrated", "its CameraInfo has no focal length; calibrate the camera.")
        model = info.distortion_model.lower()
        if distortion.any() and (model not in _COEFFICIENTS or distortion[_COEFFICIENTS[model] :].any()):
            raise DropError(
                "uncalibrated",
                f"its distortion is '{model}' with {len(distortion)} numbers; expected "
                f"{', '.join(f'{name} with {count}' for name, count in _COEFFICIENTS.items())}.",
            )
        is_fisheye = not rectified and _COEFFICIENTS.get(model) == 4
        size = _cropped_and_binned(info, matrix)
        self.camera = Camera(size, matrix, np.r_[distortion, np.zeros(8)][: 4 if is_fisheye else 8], is_fisheye)

        rectified_from_raw = SE3.from_parts(
            turn if np.allclose(turn @ turn.T, np.eye(3), atol=1e-3) else np.eye(3), _NO_MOTION
        )
        self.frame_from_camera = rectified_from_raw.T if rectified else np.eye(4)
        # P = K [I | t] places the second camera of a rectified pair against the first.
        shift = -projection[:2, 3] / projection.diagonal()[:2] if projection.diagonal()[:2].min() > 1 else np.zeros(2)
        self.has_baseline = bool(np.isfinite(shift).all() and shift.any())
        self.pair_from_frame = SE3.from_parts(rectified_from_raw[:3, :3], np.r_[shift, 0.0])


def calibration_key(info: Any) -> tuple[Any, ...]:
    """Equal for two messages that say the same, as a camera's usually all do."""
    roi = info.roi
    numbers = tuple(_field(info, name).tobytes() for name in "dkrp")
    window = roi.x_offset, roi.y_offset, roi.width, roi.height, info.binning_x, info.binning_y
    return info.width, info.height, info.distortion_model, numbers, window


def _field(info: Any, name: str) -> Array:
    return np.asarray(getattr(info, name if hasattr(info, name) else name.upper()), float)  # ROS 1 has capitals


def _cropped_and_binned(info: Any, matrix: Array) -> tuple[int, int]:
    """Changes the matrix to that of the images that are sent, and gives their size."""
    roi, binning = info.roi, np.maximum([info.binning_x, info.binning_y], 1)
    matrix[:2, 2] += 0.5 - np.array([roi.x_offset, roi.y_offset], float)
    matrix[:2] /= binning[:, None]
    matrix[:2, 2] -= 0.5
    width, height = (np.array([roi.width or info.width, roi.height or info.height]) // binning).tolist()
    if not 16 <= min(width, height) <= max(width, height) <= LARGEST_SIDE:
        raise DropError("uncalibrated", f"its CameraInfo is for images of {width}x{height}; calibrate the camera.")
    return width, height
