"""Searches a whole image for what might be the wire: Canny, then Hough, as in Sjøberg's section 6.3."""

import cv2
import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.crane.detector.centre_line import Segment, fit_centre_line, strip_for_fit
from lg_estimator.crane.detector.frame import Frame
from lg_estimator.crane.detector.plucker import unit
from lg_estimator.crane.detector.ridge import Look, bands_around, bands_beside
from lg_estimator.crane.detector.strip import Strip

_CANNY = 18, 40
_ALIGNED = 0.25  # the sine of the angle between an edge and the direction to the pivot
_HOUGH_STEP = np.radians(0.5)
_MOST_LINES, _LINES_A_FALL = 8, 6
_DISTINCT = 6.0  # pixels
_HALF_WIDEST = 10.0  # pixels: Hough finds an edge, not the centre


def candidates(frame: Frame, tolerance: float, shortest: float, falls: int = 1) -> list[Segment]:
    """Bands whose planes pass within about `tolerance` metres of the pivot."""
    found: list[Segment] = []
    for line in _straight_edges(frame, tolerance, shortest, _MOST_LINES + _LINES_A_FALL * (min(falls, 8) - 1)):
        if (strip := Strip.along(frame, line, 4, 96)) is None:
            continue
        for centre, look in bands_beside(strip):
            segment = _fitted(frame, centre, look, shortest)
            if falls > 1 and segment and any(_is_within(segment, other, frame) for other in found):
                continue
            for rough in _ropes(frame, segment, centre, look, shortest) if falls > 1 else [segment]:
                fine = rough and _fitted(frame, rough.line, rough.look, shortest)  # now that its width is known
                if fine and not any(_is_within(fine, other, frame) for other in found):
                    found.append(fine)
    return _apart(found, frame) if falls > 1 else found


def _apart(found: list[Segment], frame: Frame) -> list[Segment]:
    """Of those that overlap: two narrow ones rather than one that is as wide as both, and else the best seen."""

    def overlap(one: Segment, other: Segment) -> bool:
        return _distance(one, other, frame) < (_breadth(one) + _breadth(other)) / 2

    kept: list[Segment] = []
    for own in sorted(found, key=lambda own: -own.support):
        narrow = [other for other in found if _breadth(other) < _breadth(own) / 2 and overlap(other, own)]
        if len(narrow) < 2 and not any(overlap(own, other) for other in kept):
            kept.append(own)
    return kept


def _breadth(segment: Segment) -> float:
    return segment.look.width + segment.look.spread


def _ropes(frame: Frame, segment: Segment | None, line: Array, look: Look, shortest: float) -> list[Segment | None]:
    """A band's neighbours may have spoilt its fit, or be what it was made of. So all are looked at together."""
    if (strip := Strip.along(frame, segment.line if segment else line, 4, 96)) is None:
        return []
    first, last = (
        sorted(segment.ends @ [strip.axes.y, -strip.axes.x]) if segment else np.quantile(strip.places, [0, 0.6])
    )
    if (seen := (strip.places >= first) & (strip.places <= last)).sum() < 4:
        return [segment]
    strip = strip._replace(places=strip.places[seen], scales=strip.scales[seen], geometry=strip.geometry[:, seen])
    return [
        *(_fitted(frame, *band, shortest) for band in bands_around(strip, segment.look if segment else look)),
        segment,
    ]


def _fitted(frame: Frame, line: Array, look: Look, shortest: float) -> Segment | None:
    strip = strip_for_fit(frame, line)
    return strip and fit_centre_line(strip, (0.0, 0.0), look, shortest)


def _straight_edges(frame: Frame, tolerance: float, shortest: float, most: int) -> list[Array]:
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
    while len(lines) and len(chosen) < most:  # the most votes come first
        chosen.append(unit(lines[0]))
        lines = lines[1 - (lines @ lines[0]) ** 2 > (2 * _DISTINCT * pixel) ** 2]
    return chosen


def _is_within(one: Segment, other: Segment, frame: Frame) -> bool:
    return _distance(one, other, frame) < 1.5 + other.look.spread / 2


def _distance(one: Segment, other: Segment, frame: Frame) -> float:
    """In pixels; a dark band is never near a bright one."""
    misses = np.abs(one.ends @ other.line[:2] + other.line[2]) * frame.camera.focal_length
    return float(misses.max()) if one.look.polarity == other.look.polarity else np.inf
