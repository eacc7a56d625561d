"""Draws what a camera node found on the images that it found it in."""

from collections.abc import Sequence

import cv2
import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.vision.frame import Frame
from lg_estimator.vision.keyframe import Matches
from lg_estimator.vision.stereo_wire import Sight

_GREEN, _ORANGE, _WHITE = (60, 220, 60), (0, 160, 255), (255, 255, 255)
_SUBPIXEL_BITS = 4


def wire_overlay(frames: Sequence[Frame | None], sights: Sequence[Sequence[Sight]], caption: str) -> Array:
    """Left and right side by side, in BGR: the wire in green, and the pivot as an orange ring."""
    height, width = (max(frame.image.shape[axis] for frame in frames if frame) for axis in (0, 1))
    canvas = np.zeros((height, 2 * width, 3), np.uint8)
    for side, (frame, bands) in enumerate(zip(frames, sights, strict=True)):
        if frame:
            drawn = _drawn(frame, bands)
            canvas[: len(drawn), side * width :][:, : drawn.shape[1]] = drawn
    return _captioned(canvas, caption)


def flow_overlay(image: Array, matches: Matches, caption: str) -> Array:
    """Each point with a tail to where it was: orange if it is among the nearer half, else green."""
    canvas, depths = cv2.cvtColor(image, cv2.COLOR_GRAY2BGR), matches.rows[:, 2]
    tails = np.rint(np.stack([matches.then, matches.now], axis=1) * 2**_SUBPIXEL_BITS).astype(np.int32)
    for rank, index in enumerate(np.argsort(depths)):
        (then, now), colour = map(tuple, tails[index].tolist()), _ORANGE if 2 * rank < len(depths) else _GREEN
        cv2.line(canvas, then, now, colour, 1, cv2.LINE_AA, _SUBPIXEL_BITS)
        cv2.circle(canvas, now, 2 * 2**_SUBPIXEL_BITS, colour, -1, cv2.LINE_AA, _SUBPIXEL_BITS)
    return _captioned(canvas, caption)


def _captioned(canvas: Array, caption: str) -> Array:
    canvas[-32:, : 20 + 13 * len(caption)] //= 4
    cv2.putText(canvas, caption, (10, len(canvas) - 10), cv2.FONT_HERSHEY_SIMPLEX, 0.7, _WHITE, 1, cv2.LINE_AA)
    return canvas


def _drawn(frame: Frame, bands: Sequence[Sight]) -> Array:
    image, pivot, (low, high) = cv2.cvtColor(frame.image, cv2.COLOR_GRAY2BGR), frame.pivot, frame.camera.bounds
    if pivot[2] > 0 and (low * pivot[2] < pivot[:2]).all() and (pivot[:2] < high * pivot[2]).all():
        x, y = frame.camera.pixels(pivot[None, :2] / pivot[2])[0]
        cv2.circle(image, (round(x), round(y)), 9, _ORANGE, 2, cv2.LINE_AA)
    for sight in bands:
        curve = frame.camera.pixels(np.linspace(sight.segment.ends[0], sight.segment.ends[1], 16))
        points = np.rint(curve * 2**_SUBPIXEL_BITS).astype(np.int32)
        cv2.polylines(image, [points], False, _GREEN, 1, cv2.LINE_AA, _SUBPIXEL_BITS)
    return image
