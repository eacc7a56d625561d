"""Fits a wire's centre line to a small part of a pixel.

At each station the two edges are found apart, each against the background on its own side, as the integral of how
much of each pixel the wire covers. So neither the wire's width nor a background that differs between its sides
moves the centre. Stations where the background is busy count for less, and those that disagree for nothing.
"""

from functools import cache
from math import ceil
from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.crane.detector.frame import Frame
from lg_estimator.crane.detector.ridge import Look
from lg_estimator.crane.detector.strip import Strip

_SPACING, _MOST_STATIONS = 1.5, 320
_LEAST_CONTRAST, _PIXEL_NOISE = 7.0, 4.0  # grey levels
_FARTHEST_STRAY = 0.7  # pixels from the line, for a station to count as seeing it
_LEAST_SUPPORT = 0.5  # of the stations between its ends
_OUTLIER = 4.685  # standard deviations: Tukey's
_BLOCKS = 10  # within which the stations' errors are alike, as those of compression and background are
_LEAST_DOUBT = 0.003  # pixels^2
_SHOULDER, _MOST_BLUR = 0.04, 4  # a share of the contrast, and pixels
_SETTLED = 0.25  # pixels: a fit that moved less needs no second look
_WIDEST, _MOST_TAPER = 22.0, 3.0  # pixels


class Segment(NamedTuple):
    """A wire in one image."""

    line: Array  # l . (x, y, 1) = 0, a unit vector
    covariance: Array
    ends: Array  # two normalised points, the pivot's end first
    look: Look
    support: float  # pixels of its length along which it was seen


class _Stations(NamedTuple):
    shifts: Array  # of the centre from where it was looked for, in pixels
    widths: Array
    weights: Array  # zero where it does not stand out
    shoulders: Array  # on both sides: the cover left in the edge's last pixel, and in the background's first


def strip_for_fit(frame: Frame, line: Array) -> Strip | None:
    return Strip.along(frame, line, _SPACING, _MOST_STATIONS)


def fit_centre_line(strip: Strip, fit: tuple[float, float], look: Look, shortest: float) -> Segment | None:
    """`fit` is right to about a pixel. None unless the band is straight and unbroken for `shortest` pixels."""
    spacing = float((strip.places[1:] - strip.places[:-1]).min()) * strip.frame.camera.focal_length
    for stray in (2 * _FARTHEST_STRAY, _FARTHEST_STRAY):
        stations = _measure(strip, look, strip.offsets(fit))
        sees = (stations.weights > 0) & (np.abs(stations.shifts) < stray + 0.03 * look.width)
        first, stop = _longest_run(sees)
        seen = first + np.flatnonzero(sees[first:stop])
        if len(seen) < 8 or (stop - first) * spacing < shortest:
            return None
        places, scales, weights = strip.places[seen], strip.scales[seen], stations.weights[seen]
        change, covariance, scatter = _robust_fit(np.array([scales, scales * places]), stations.shifts[seen], weights)
        (offset, slope), ends = change.tolist(), places[[0, -1]]
        fit, look = (fit[0] + offset, fit[1] + slope), _refined(look, stations, seen)
        if max(abs(offset + slope * end) for end in ends.tolist()) * scales[0] < _SETTLED and scatter < _SETTLED:
            break
    line = strip.line(fit)
    covariance = propagate(strip.line_jacobian(line), covariance)
    return Segment(line, covariance, strip.axes.points(ends, fit[0] + fit[1] * ends), look, len(seen) * spacing)


def _measure(strip: Strip, look: Look, offsets: Array) -> _Stations:
    # The background is read as near to the edge as it can be: farther out it may be something else.
    zone, core = ceil(look.width / 2 - 0.1) + look.blur, max(0, int(look.width / 2 - 1.5) - look.blur)
    middle = zone + 2
    if look.spread:  # each edge is that of an outer rope
        halves = [strip.samples(middle, offsets + side * look.spread / 2)[::side] for side in (-1, 1)]
        samples = np.stack(halves, axis=1)
        sides = samples[middle + core + 1 :]
    else:
        samples = strip.samples(middle, offsets)
        sides = samples.take(_outward(middle, core), axis=0)  # (pixel, side, station), from the core's edge outward
    wire = samples[middle - core : middle + core + 1].sum(axis=0) / (2 * core + 1) if core else samples[middle]
    background = (sides[-1] + sides[-2]) * 0.5
    contrast = np.maximum((wire - background) * look.polarity, 1e-3)
    cover = (sides - background) * (look.polarity / contrast)
    left, right = np.minimum(np.maximum(cover[:-2], -0.3), 1.3).sum(axis=0)
    widths = left + right + (2 * core + 1)
    # Background that passes for wire on one side moves the centre by half of what it adds to the width.
    usual = _tapered(widths, np.minimum(*contrast) > _LEAST_CONTRAST, look.width) if look.spread else look.width
    swelling, doubts = (widths - usual) ** 2, (_PIXEL_NOISE / contrast) ** 2 + 16 * cover[-1] ** 2
    stands_out = (np.minimum(*contrast) > _LEAST_CONTRAST) & (swelling < (1.5 + 0.3 * look.width) ** 2)
    weights = stands_out / (doubts[0] + doubts[1] + swelling + _LEAST_DOUBT)
    return _Stations((right - left) * 0.5, widths, weights, (cover[-3:-1] - cover[-1]).min(axis=1))


def _tapered(widths: Array, stands_out: Array, width: float) -> Array | float:
    """Parallel ropes converge in an image. This is a line through the medians of two halves."""
    if len(rows := np.flatnonzero(stands_out & (np.abs(widths - width) < _MOST_TAPER))) < 16:
        return width
    (start, near), (stop, far) = ((own.mean(), np.median(widths[own])) for own in np.array_split(rows, 2))
    return near + (far - near) * (np.arange(len(widths)) - start) / (stop - start)


@cache
def _outward(middle: int, core: int) -> Array:
    return middle + np.outer(np.arange(core + 1, middle + 1), [-1, 1])


def _refined(look: Look, stations: _Stations, seen: Array) -> Look:
    weights = stations.weights[seen]
    width, spread = float(weights @ stations.widths[seen] / weights.sum()), 0.0
    if look.spread:  # only the sum of the two is measured
        width, spread = min(look.width, width + look.spread), max(width + look.spread - look.width, 0.0)
    inner, outer = np.partition(stations.shoulders.take(seen, axis=1), len(seen) // 2)[:, len(seen) // 2].tolist()
    blur = look.blur + (outer > _SHOULDER) - (inner < _SHOULDER / 2)
    return Look(min(max(width, 1.0), _WIDEST), look.polarity, min(max(blur, 0), _MOST_BLUR), spread, look.ropes)


def _longest_run(sees: Array) -> tuple[int, int]:
    """The span whose support exceeds the least by the most."""
    gained = np.zeros(len(sees) + 1)
    (sees - _LEAST_SUPPORT).cumsum(out=gained[1:])
    stop = int((gained - np.minimum.accumulate(gained)).argmax())
    return int(gained[: stop + 1].argmin()), stop


def _robust_fit(design: Array, shifts: Array, weights: Array) -> tuple[Array, Array, float]:
    """Least squares, weighted again by Tukey's rule. Also gives the median miss in pixels.

    The covariance is from how the residuals add up over blocks of stations.
    """
    middle, weighted = len(shifts) // 2, design * weights
    residuals = shifts - _inverse(weighted @ design.T) @ (weighted @ shifts) @ design
    sizes = residuals * residuals * weights
    variance = 2.2 * float(np.partition(sizes, middle)[middle]) + 1e-12
    weighted = weighted * np.maximum(1 - sizes / (_OUTLIER**2 * variance), 1e-3) ** 2
    inverse = _inverse(weighted @ design.T)
    fit = inverse @ (weighted @ shifts)
    residuals = shifts - fit @ design
    pulls = inverse @ np.add.reduceat(weighted * residuals, range(0, len(shifts), ceil(len(shifts) / _BLOCKS)), axis=1)
    return fit, pulls @ pulls.T + variance * inverse, float(np.partition(np.abs(residuals), middle)[middle])


def _inverse(matrix: Array) -> Array:
    (a, b), (_, d) = matrix.tolist()
    return np.array([[d, -b], [-b, a]]) / max(a * d - b * b, 1e-300)
