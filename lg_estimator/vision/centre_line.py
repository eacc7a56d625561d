"""Fits a wire's centre line to a small part of a pixel.

At each station the two edges are found apart, each against the background on its own side, as the integral of how
much of each pixel the wire covers. So neither the wire's width nor a background that differs between its sides
moves the centre. Stations where the background is busy count for less, and those that disagree for nothing.
"""

from math import ceil
from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.vision.ridge import Look
from lg_estimator.vision.strip import Frame, Strip

_SPACING, _MOST_STATIONS = 1.5, 320
_LEAST_CONTRAST, _PIXEL_NOISE = 7.0, 4.0  # grey levels
_FARTHEST_STRAY = 0.7  # pixels from the line, for a station to count as seeing it
_LEAST_SUPPORT = 0.5  # of the stations between its ends
_OUTLIER = 4.685  # standard deviations: Tukey's
_BLOCKS = 10  # within which the stations' errors are alike, as those of compression and background are
_LEAST_DOUBT = 0.003  # pixels^2
_SHOULDER, _MOST_BLUR = 0.04, 4  # a share of the contrast, and pixels
_WIDEST = 22.0  # pixels


class Segment(NamedTuple):
    """A wire in one image."""

    line: Array  # l . (x, y, 1) = 0, a unit vector
    covariance: Array
    ends: Array  # two normalised points, the pivot's end first
    look: Look
    support: float  # pixels of its length along which it was seen


class _Stations(NamedTuple):
    offsets: Array  # of the centre, in pixels
    widths: Array
    weights: Array  # zero where it does not stand out
    shoulders: Array  # the cover that is left in the edge's last pixel, and in the background's first, on both sides


def fit_centre_line(frame: Frame, line: Array, look: Look, shortest: float) -> Segment | None:
    """`line` is right to about a pixel. None unless the band is straight and unbroken for `shortest` pixels."""
    if (strip := Strip.along(frame, line, _SPACING, _MOST_STATIONS)) is None:
        return None
    design = np.column_stack([np.ones(len(strip.places)), strip.places]) * strip.scales[:, None]
    spacing, fit = (strip.places[1:] - strip.places[:-1]).min() * frame.camera.focal_length, np.zeros(2)
    for stray in (2.5 * _FARTHEST_STRAY, _FARTHEST_STRAY):
        stations = _measure(strip, look, design @ fit)
        sees = (stations.weights > 0) & (np.abs(stations.offsets - design @ fit) < stray + 0.03 * look.width)
        span = _longest_run(sees)
        sees[: span.start] = sees[span.stop :] = False
        if sees.sum() < 8 or (span.stop - span.start) * spacing < shortest:
            return None
        weights = stations.weights[sees]
        fit, covariance = _robust_fit(design[sees], stations.offsets[sees], weights)
        width = float(np.clip(weights @ stations.widths[sees] / weights.sum(), 1.0, _WIDEST))
        inner, outer = np.sort(stations.shoulders[sees], axis=0)[len(weights) // 2].tolist()
        blur = look.blur + (outer > _SHOULDER) - (inner < _SHOULDER / 2)
        look = Look(width, look.polarity, min(max(blur, 0), _MOST_BLUR))
    places = strip.places[[span.start, span.stop - 1]]
    ends = strip.points(places, fit[0] + fit[1] * places)
    covariance = propagate(strip.line_jacobian(*fit), covariance)
    return Segment(strip.line(*fit), covariance, ends, look, float(sees.sum() * spacing))


def _measure(strip: Strip, look: Look, offsets: Array) -> _Stations:
    # The background is read as near to the edge as it can be: farther out it may be something else.
    zone, core = ceil(look.width / 2 - 0.1) + look.blur, max(0, int(look.width / 2 - 1.5) - look.blur)
    middle = zone + 2
    samples = strip.samples(middle, offsets) * look.polarity
    wire = samples[:, middle - core : middle + core + 1].mean(axis=1)
    sides = np.stack([samples[:, middle::-1], samples[:, middle:]])  # each from the centre outward
    background = (sides[..., -1] + sides[..., -2]) / 2
    contrast = np.maximum(wire - background, 1e-3)
    cover = np.clip((sides[..., core + 1 : zone + 1] - background[..., None]) / contrast[..., None], -0.3, 1.3)
    shoulders = ((sides[..., -3:-1] - sides[..., -1:]) / contrast[..., None]).min(axis=0)
    left, right = core + 0.5 + cover.sum(axis=-1)
    doubt = ((_PIXEL_NOISE**2 + 4 * (sides[..., -1] - sides[..., -2]) ** 2) / contrast**2).sum(axis=0)
    stands_out = (contrast.min(axis=0) > _LEAST_CONTRAST) & (np.abs(left + right - look.width) < 1.5 + 0.3 * look.width)
    # Background that passes for wire on one side moves the centre by half of what it adds to the width.
    doubt += (left + right - look.width) ** 2
    return _Stations(offsets + (right - left) / 2, left + right, stands_out / (doubt + _LEAST_DOUBT), shoulders)


def _longest_run(sees: Array) -> slice:
    """The span whose support exceeds the least by the most."""
    gained = np.concatenate([[0.0], np.cumsum(sees - _LEAST_SUPPORT)])
    stop = int((gained - np.minimum.accumulate(gained)).argmax())
    return slice(int(gained[: stop + 1].argmin()), stop)


def _robust_fit(design: Array, offsets: Array, weights: Array) -> tuple[Array, Array]:
    """Reweighted least squares, with a covariance from how the residuals add up over blocks of stations."""
    roots, kept = np.sqrt(weights), weights
    for _ in range(3):
        weighted = design.T * kept
        inverse = np.linalg.inv(weighted @ design)
        fit = inverse @ (weighted @ offsets)
        residuals = offsets - design @ fit
        sizes = np.abs(residuals) * roots
        scale = 1.48 * np.partition(sizes, len(sizes) // 2)[len(sizes) // 2] + 1e-6
        kept = weights * np.maximum(1 - (sizes / (_OUTLIER * scale)) ** 2, 1e-3) ** 2
    pulls = np.add.reduceat(weighted * residuals, np.unique(np.arange(_BLOCKS) * len(offsets) // _BLOCKS), axis=1)
    return fit, propagate(inverse, pulls @ pulls.T) + scale**2 * inverse
