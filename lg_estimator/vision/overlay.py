"""What the overlays of the camera nodes share."""

import cv2

from lg_estimator.arrays import Array

GREEN, ORANGE, _WHITE = (60, 220, 60), (0, 160, 255), (255, 255, 255)
SUBPIXEL_BITS = 4


def captioned(canvas: Array, caption: str) -> Array:
    canvas[-32:, : 20 + 13 * len(caption)] //= 4
    cv2.putText(canvas, caption, (10, len(canvas) - 10), cv2.FONT_HERSHEY_SIMPLEX, 0.7, _WHITE, 1, cv2.LINE_AA)
    return canvas
