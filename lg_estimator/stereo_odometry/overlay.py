"""Draws the tracked points on the image that they were found in."""

import cv2
import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.stereo_odometry.keyframe import Matches
from lg_estimator.vision.overlay import GREEN, ORANGE, SUBPIXEL_BITS, captioned


def flow_overlay(image: Array, matches: Matches, caption: str) -> Array:
    """Each point with a tail to where it was: orange if it is among the nearer half, else green."""
    canvas, depths = cv2.cvtColor(image, cv2.COLOR_GRAY2BGR), matches.rows[:, 2]
    tails = np.rint(np.stack([matches.then, matches.now], axis=1) * 2**SUBPIXEL_BITS).astype(np.int32)
    for rank, index in enumerate(np.argsort(depths)):
        (then, now), colour = map(tuple, tails[index].tolist()), ORANGE if 2 * rank < len(depths) else GREEN
        cv2.line(canvas, then, now, colour, 1, cv2.LINE_AA, SUBPIXEL_BITS)
        cv2.circle(canvas, now, 2 * 2**SUBPIXEL_BITS, colour, -1, cv2.LINE_AA, SUBPIXEL_BITS)
    return captioned(canvas, caption)
