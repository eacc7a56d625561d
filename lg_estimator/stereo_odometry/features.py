"""Corners spread over an image, and where they are in another."""

import cv2
import numpy as np

from lg_estimator.arrays import Array

_BORDER = 8  # pixels
_WEAKEST = 2e-4  # of OpenCV's least eigenvalue: a contrast of some grey levels
_WINDOW = (9, 9)
_WIDEST_COARSEST = 30  # pixels: the pyramid goes on until the image is this narrow
_CRITERIA = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 15, 0.02)
_ROUND_TRIP = 0.5  # pixels


def corners(image: Array, count: int) -> Array:
    """The strongest in each of about `count` square cells, so that no one object has most of them."""
    strengths = cv2.cornerMinEigenVal(image, 5)[_BORDER:-_BORDER, _BORDER:-_BORDER]
    if (side := min(max(4, int(np.ceil((strengths.size / count) ** 0.5))), *strengths.shape)) < 1:
        return np.zeros((0, 2), np.float32)
    rows, columns = (length // side for length in strengths.shape)
    top, left = (length % side // 2 for length in strengths.shape)
    grid = strengths[top : top + rows * side, left : left + columns * side].reshape(rows, side, columns, side)
    cells = grid.swapaxes(1, 2).reshape(rows * columns, -1)
    best = cells.argmax(axis=1)
    strong = np.flatnonzero(cells[np.arange(len(cells)), best] > _WEAKEST)
    (row, column), (y, x) = np.divmod(strong, columns), np.divmod(best[strong], side)
    return (np.column_stack([column * side + x + left, row * side + y + top]) + _BORDER).astype(np.float32)


def tracked(source: Array, target: Array, pixels: Array) -> tuple[Array, Array]:
    """The indices of the pixels that Lucas-Kanade follows there and back again, and their places in the target."""
    target = _exposed_like(target, source)
    there, is_found = _lucas_kanade(source, target, pixels)
    is_found &= ((there > _BORDER / 2) & (there < np.subtract(target.shape[::-1], 1 + _BORDER / 2))).all(axis=1)
    found = np.flatnonzero(is_found)
    back, returned = _lucas_kanade(target, source, there[found])
    found = found[returned & (np.square(back - pixels[found]).sum(axis=1) < _ROUND_TRIP**2)]
    return found, there[found]


def _lucas_kanade(source: Array, target: Array, pixels: Array) -> tuple[Array, Array]:
    if not len(pixels):
        return pixels, np.zeros(0, bool)
    levels = max(int(np.log2(max(source.shape) / _WIDEST_COARSEST)), 0)
    places, status, _ = cv2.calcOpticalFlowPyrLK(
        source, target, pixels, pixels.copy(), winSize=_WINDOW, maxLevel=levels, criteria=_CRITERIA
    )
    return places.reshape(-1, 2), status.ravel().astype(bool)


def _exposed_like(image: Array, model: Array) -> Array:
    """Lucas-Kanade takes a change of brightness for a shift, and two cameras or frames rarely agree on it."""
    (mean, stddev), (wanted_mean, wanted_stddev) = (
        [value.item() for value in cv2.meanStdDev(picture[::4, ::4])] for picture in (image, model)
    )
    gain = wanted_stddev / max(stddev, 1.0)
    return cv2.addWeighted(image, gain, image, 0, wanted_mean - gain * mean)
