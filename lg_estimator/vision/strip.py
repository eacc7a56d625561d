"""A narrow band of an image about a line, sampled so that the lens does not bend it."""

from typing import NamedTuple

import cv2
import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.vision.camera import Camera
from lg_estimator.vision.plucker import cross, unit

_BORDER = 3  # pixels
_FEWEST_STATIONS = 8


class Frame(NamedTuple):
    stamp: int
    image: Array  # 8-bit grey
    camera: Camera
    pivot_from_camera: Array

    @property
    def pivot(self) -> Array:
        """In the camera's frame."""
        return -self.pivot_from_camera[:3, 3] @ self.pivot_from_camera[:3, :3]

    def oriented(self, line: Array) -> Array:
        """With the sign for which a ray that runs down the wire turns about it the positive way."""
        return line if line @ cross(self.pivot_from_camera[2, :3], self.pivot) > 0 else -line


class Strip:
    """Stations along a line, from the pivot's end. Each has a row of samples across it, a pixel apart."""

    def __init__(self, frame: Frame, line: Array, places: Array) -> None:
        camera = frame.camera
        self._image = frame.image
        self._foot, self._along, self._across = _axes(line)
        self._past = _past_pivot(frame, line)
        points = self._foot + np.outer(places, self._along)
        pixels = camera.pixels(np.concatenate([points, points + self._across / camera.focal_length]))
        centres, steps = pixels[: len(places)], pixels[len(places) :] - pixels[: len(places)]
        inside = ((centres > _BORDER) & (centres < np.subtract(camera.size, _BORDER + 1))).all(axis=1)
        lengths = np.hypot(*steps[inside].T)
        self.places = places[inside]  # along the line, in normalised units
        self.scales = lengths * camera.focal_length  # pixels across it for each such unit
        self._centres, self._steps = centres[inside].T, steps[inside].T / lengths

    @classmethod
    def along(cls, frame: Frame, line: Array, spacing: float, most: int, above: bool = False) -> "Strip | None":
        """Over what the camera sees of the line below the pivot, or else above it. `spacing` is in pixels."""
        line = frame.oriented(line)
        if np.hypot(line[0], line[1]) < 0.1:  # it is far out of view
            return None
        (foot, along, _), (low, high) = _axes(line), frame.camera.bounds
        along_or_nearly = np.where(np.abs(along) < 1e-9, 1e-9, along)
        limits = np.sort([(low - foot) / along_or_nearly, (high - foot) / along_or_nearly], axis=0)
        start, stop = float(limits[0].max()), float(limits[1].min())
        at_foot, slope = _past_pivot(frame, line)
        start, stop = (
            (max(start, -at_foot / slope), stop) if (slope > 0) != above else (start, min(stop, -at_foot / slope))
        )
        count = min(most, int((stop - start) * frame.camera.focal_length / spacing))
        if count < _FEWEST_STATIONS:
            return None
        strip = cls(frame, line, np.linspace(start, stop, count))
        return strip if len(strip.places) >= _FEWEST_STATIONS else None

    def samples(self, reach: int, offsets: Array | float = 0.0) -> Array:
        """From `reach` pixels on one side of each station's offset to as many on the other."""
        across = np.arange(-reach, reach + 1, dtype=np.float32)
        centres, steps = (self._centres + offsets * self._steps).astype(np.float32), self._steps.astype(np.float32)
        x, y = centres[..., None] + steps[..., None] * across
        return cv2.remap(self._image, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE).astype(np.float32)

    def levers(self) -> Array:
        """In proportion to how far each station moves when the wire swings sideways."""
        return np.abs(self._past[0] + self._past[1] * self.places)

    def points(self, places: Array, offsets: Array) -> Array:
        """Normalised points, from places along the line and offsets across it in the same units."""
        return self._foot + np.outer(places, self._along) + np.outer(offsets, self._across)

    def line(self, offset: float, slope: float) -> Array:
        """The line that is `offset + slope * place` across from this one."""
        normal = self._across - slope * self._along
        return unit(np.array([*normal, -normal @ self._foot - offset]))

    def line_jacobian(self, offset: float, slope: float) -> Array:
        line = self.line(offset, slope)
        change = np.array([[0.0, 0.0, -1.0], [*-self._along, 0.0]]).T * (line[:2] @ self._across)
        return change - np.outer(line, line @ change)


def sampled(frame: Frame, rays: Array) -> tuple[Array, Array]:
    """The grey along a grid of rays in the pivot's frame, and which of them are in view."""
    x, y, z = (rays @ frame.pivot_from_camera[:3, :3]).reshape(-1, 3).T
    points = np.column_stack([x, y]) / np.maximum(z, 1e-6)[:, None]
    pixels = frame.camera.pixels(np.clip(points, *frame.camera.bounds)).astype(np.float32).reshape((*rays.shape[:2], 2))
    inside = ((pixels > _BORDER) & (pixels < np.subtract(frame.camera.size, _BORDER + 1))).all(axis=-1)
    inside &= (np.clip(points, *frame.camera.bounds) == points).all(axis=1).reshape(inside.shape)
    grey = cv2.remap(frame.image, pixels[..., 0], pixels[..., 1], cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    return grey.astype(np.float32), inside


def _past_pivot(frame: Frame, line: Array) -> tuple[float, float]:
    """A ray r has passed the pivot p where line . (p x r) > 0. This is that at place 0, and its slope."""
    past, (foot, along, _) = cross(line, frame.pivot), _axes(line)
    return float(past[:2] @ foot + past[2]), float(past[:2] @ along) or 1e-12


def _axes(line: Array) -> tuple[Array, Array, Array]:
    """The line's point nearest the image's centre, and unit vectors along it and across it."""
    size = float(np.hypot(line[0], line[1]))
    across = line[:2] / size
    return across * (-line[2] / size), np.array([across[1], -across[0]]), across
