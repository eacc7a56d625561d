"""Draws the wire on the images that it was found in."""

from collections.abc import Sequence

import cv2
import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.crane.detector.frame import Frame
from lg_estimator.crane.detector.stereo_wire import Sight
from lg_estimator.vision.overlay import GREEN, ORANGE, SUBPIXEL_BITS, captioned


def wire_overlay(frames: Sequence[Frame | None], sights: Sequence[Sequence[Sight]], caption: str) -> Array:
    """Left and right side by side, in BGR: the wire in green, and the pivot as an orange ring."""
    height, width = (max(frame.image.shape[axis] for frame in frames if frame) for axis in (0, 1))
    canvas = np.zeros((height, 2 * width, 3), np.uint8)
    for side, (frame, bands) in enumerate(zip(frames, sights, strict=True)):
        if frame:
            drawn = _drawn(frame, bands)
            canvas[: len(drawn), side * width :][:, : drawn.shape[1]] = drawn
    return captioned(canvas, caption)


def _drawn(frame: Frame, bands: Sequence[Sight]) -> Array:
    image, pivot, (low, high) = cv2.cvtColor(frame.image, cv2.COLOR_GRAY2BGR), frame.pivot, frame.camera.bounds
    if pivot[2] > 0 and (low * pivot[2] < pivot[:2]).all() and (pivot[:2] < high * pivot[2]).all():
        x, y = frame.camera.pixels(pivot[None, :2] / pivot[2])[0]
        cv2.circle(image, (round(x), round(y)), 9, ORANGE, 2, cv2.LINE_AA)
    for sight in bands:
        curve = frame.camera.pixels(np.linspace(sight.segment.ends[0], sight.segment.ends[1], 16))
        points = np.rint(curve * 2**SUBPIXEL_BITS).astype(np.int32)
        cv2.polylines(image, [points], False, GREEN, 1, cv2.LINE_AA, SUBPIXEL_BITS)
    return image
