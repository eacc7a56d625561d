"""Searches a whole image for what might be the wire: Canny, then Hough, as in Sjøberg's section 6.3."""

import cv2
import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.vision.centre_line import Segment, fit_centre_line, strip_for_fit
from lg_estimator.vision.frame import Frame
from lg_estimator.vision.plucker import unit
from lg_estimator.vision.ridge import Look, bands_beside
from lg_estimator.vision.strip import Strip

_CANNY = 18, 40
_ALIGNED = 0.25  # the sine of the angle between an edge and the direction to the pivot
_HOUGH_STEP = np.radians(0.5)
_MOST_LINES = 8
_DISTINCT = 6.0  # pixels
_HALF_WIDEST = 10.0  # pixels: Hough finds an edge, not the centre


def candidates(frame: Frame, tolerance: float, shortest: float) -> list[Segment]:
    """Bands whose planes pass within about `tolerance` metres of the pivot."""
    found: list[Segment] = []
    for line in _straight_edges(frame, tolerance, shortest):
        if (strip := Strip.along(frame, line, 4, 96)) is None:
            continue
        for centre, look in bands_beside(strip):
            segment = _fitted(frame, centre, look, shortest)
            segment = segment and _fitted(frame, segment.line, segment.look, shortest)  # now that its width is known
            if segment and not any(_is_same(segment, other, frame) for other in found):
                found.append(segment)
    return found


def _fitted(frame: Frame, line: Array, look: Look, shortest: float) -> Segment | None:
    strip = strip_for_fit(frame, line)
    return strip and fit_centre_line(strip, (0.0, 0.0), look, shortest)


def _straight_edges(frame: Frame, tolerance: float, shortest: float) -> list[Array]:
    image, matrix = frame.camera.straightened(frame.image)
    blurred = cv2.GaussianBlur(image, (3, 3), 0)
    by_x, by_y = cv2.Sobel(blurred, cv2.CV_16S, 1, 0), cv2.Sobel(blurred, cv2.CV_16S, 0, 1)
    edges = cv2.Canny(by_x, by_y, *_CANNY, L2gradient=True)

    # Most edges do not point at the pivot; without them a faint wire still wins the vote.
    pivot, (rows, columns) = matrix @ frame.pivot, np.nonzero(edges)
    away = np.stack([columns * pivot[2] - pivot[0], rows * pivot[2] - pivot[1]])
    gradient, distance = np.stack([by_x[rows, columns], by_y[rows, columns]]).astype(float), np.hypot(*away)
    slack = _ALIGNED * distance + tolerance * matrix[0, 0]
    askew = np.abs((away * gradient).sum(axis=0)) > slack * np.hypot(*gradient)
    edges[rows[askew], columns[askew]] = 0
    if (votes := cv2.HoughLines(edges, 1, _HOUGH_STEP, max(10, int(shortest / 3)))) is None:
        return []

    distances, angles = votes.reshape(-1, votes.shape[-1])[:, :2].astype(float).T
    lines = np.column_stack([np.cos(angles), np.sin(angles), -distances]) @ matrix  # eq. 124 and 125
    lines /= np.linalg.norm(lines, axis=1, keepdims=True)
    pixel = 1 / frame.camera.focal_length
    lines = lines[np.abs(lines @ frame.pivot) < tolerance + _HALF_WIDEST * pixel * frame.distance]
    chosen: list[Array] = []
    while len(lines) and len(chosen) < _MOST_LINES:  # the most votes come first
        chosen.append(unit(lines[0]))
        lines = lines[1 - (lines @ lines[0]) ** 2 > (2 * _DISTINCT * pixel) ** 2]
    return chosen


def _is_same(one: Segment, other: Segment, frame: Frame) -> bool:
    misses = np.abs(one.ends @ other.line[:2] + other.line[2]) * frame.camera.focal_length
    return one.look.polarity == other.look.polarity and bool(misses.max() < 1.5)
