"""A narrow band of an image about a line, sampled so that the lens does not bend it."""

from functools import lru_cache
from math import hypot
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from lg_estimator.arrays import Array
from lg_estimator.crane.detector.frame import Frame
from lg_estimator.crane.detector.plucker import cross, unit

_FEWEST_STATIONS = 8
_KNOTS = chebyshev.chebpts2(14)  # a lens bends a line so smoothly that these give it to a thousandth of a pixel


class _Axes(NamedTuple):
    """A line's normal (x, y), its distance from the image's centre, and how its places relate to the pivot.

    The point at a place and an offset is (distance + offset) (x, y) + place (y, -x).
    A ray r has passed the pivot p where line . (p x r) > 0; that is `past + rate * place`.
    """

    x: float
    y: float
    distance: float
    past: float
    rate: float

    @classmethod
    def of(cls, frame: Frame, line: Array) -> "_Axes | None":
        line = frame.oriented(line)
        (x, y, z), (a, b, c) = line.tolist(), cross(line, frame.pivot).tolist()
        if (size := hypot(x, y)) < 0.1:  # far out of view
            return None
        x, y, distance = x / size, y / size, -z / size
        return cls(x, y, distance, (a * x + b * y) * distance + c, (a * y - b * x) or 1e-12)

    def span(self, bounds: Array, above: bool) -> tuple[float, float]:
        """The places that are within the bounds, on one side of the pivot."""
        (left, top), (right, bottom) = bounds.tolist()
        by_x = sorted((edge - self.distance * self.x) / (self.y or 1e-12) for edge in (left, right))
        by_y = sorted((self.distance * self.y - edge) / (self.x or 1e-12) for edge in (top, bottom))
        start, stop, pivot = max(by_x[0], by_y[0]), min(by_x[1], by_y[1]), -self.past / self.rate
        return (max(start, pivot), stop) if (self.rate > 0) != above else (start, min(stop, pivot))

    def points(self, places: Array, offsets: Array | float) -> Array:
        across = self.distance + offsets
        return np.array([across * self.x + places * self.y, across * self.y - places * self.x]).T


class Strip(NamedTuple):
    """Stations along a line, from the pivot's end. Each has samples across it, a pixel apart.

    A line near it is a `fit`: the offset across this one is fit[0] + fit[1] * place, in normalised units.
    """

    frame: Frame
    axes: _Axes
    places: Array
    scales: Array  # pixels across the line for each normalised unit
    geometry: Array  # rows: each station's pixel x and y, and the x and y of a step across

    @classmethod
    def along(cls, frame: Frame, line: Array, spacing: float, most: int, above: bool = False) -> "Strip | None":
        """Over what the camera sees of the line below the pivot, or else above it. `spacing` is in pixels."""
        if (axes := _Axes.of(frame, line)) is None:
            return None
        camera, (start, stop) = frame.camera, axes.span(frame.camera.bounds, above)
        if (count := min(most, int((stop - start) * camera.focal_length / spacing))) < _FEWEST_STATIONS:
            return None
        knots, pixel = (start + stop) / 2 + _KNOTS * ((stop - start) / 2), 1 / camera.focal_length
        pixels = camera.pixels(np.concatenate([axes.points(knots, 0.0), axes.points(knots, pixel)])).T
        on_line = pixels[:, : len(knots)]
        steps = pixels[:, len(knots) :] - on_line
        lengths = np.hypot(steps[0], steps[1])
        rows = np.vstack([knots, lengths / pixel, on_line, steps / lengths]) @ _stretching(count)
        rows = rows.compress(frame.contains(rows[2], rows[3]), axis=1)
        return (
            cls(frame, axes, rows[0], rows[1], rows[2:].astype(np.float32))
            if rows.shape[1] >= _FEWEST_STATIONS
            else None
        )

    def thinned(self, stride: int) -> "Strip":
        return Strip(self.frame, self.axes, self.places[::stride], self.scales[::stride], self.geometry[:, ::stride])

    def offsets(self, fit: tuple[float, float]) -> Array:
        """In pixels."""
        return (fit[0] + fit[1] * self.places) * self.scales

    def samples(self, reach: int, offsets: Array | None = None) -> Array:
        """A column for each station, from `reach` pixels on one side of its offset to as many on the other."""
        across = np.arange(-reach, reach + 1, dtype=np.float32)[:, None]
        if offsets is not None:
            across = across + offsets.astype(np.float32)
        x, y, step_x, step_y = self.geometry
        return self.frame.grey_at(across * step_x + x, across * step_y + y)

    def line(self, fit: tuple[float, float]) -> Array:
        (x, y, distance, *_), (offset, slope) = self.axes, fit
        return unit(np.array([x - slope * y, y + slope * x, -distance - offset]))

    def line_jacobian(self, line: Array) -> Array:
        """By the fit that gave it."""
        x, y, *_ = self.axes
        change = np.array([[0.0, -y], [0.0, x], [-1.0, 0.0]]) * (line[0] * x + line[1] * y)
        return change - line[:, None] * (line @ change)


@lru_cache(maxsize=512)
def _stretching(count: int) -> Array:
    """Interpolates from the knots to evenly spaced stations."""
    at_knots, at_stations = (chebyshev.chebvander(x, len(_KNOTS) - 1) for x in (_KNOTS, np.linspace(-1, 1, count)))
    return np.linalg.solve(at_knots.T, at_stations.T)
