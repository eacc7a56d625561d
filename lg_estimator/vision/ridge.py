"""Finds a thin dark or bright band in a strip, to about a pixel."""

from typing import NamedTuple

import cv2
import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.vision.strip import Strip

_WIDTHS = (1.5, 3.0, 5.0, 7.0, 10.0, 13.0, 16.0)  # pixels
_NOISE, _HALF_SURE = 3.0, 15.0  # grey levels of contrast
_LEAST_EVIDENCE = 0.03


class Look(NamedTuple):
    width: float  # pixels
    polarity: int  # 1 if it is brighter than what is behind it, else -1
    blur: int = 0  # pixels by which its edges reach farther than sharp ones

    @property
    def flank(self) -> int:
        """Pixels from its centre to where the background is clear of it."""
        return round(self.width / 2 + 2.2) + self.blur

    def resembles(self, other: "Look", magnification: float = 1.0) -> bool:
        """`magnification` is how much larger this camera sees it than the other."""
        width = other.width * magnification
        return self.polarity == other.polarity and abs(self.width - width) < 0.8 + 0.25 * max(self.width, width)


def evidence(samples: Array, look: Look) -> Array:
    """From 0 to 1 for each sample: how clearly a band there stands out from both its sides. An edge has none."""
    signed, flank = samples * look.polarity, look.flank
    core, sides = (cv2.blur(signed, (size, 1)) for size in (int(look.width - 0.5) // 2 * 2 + 1, 3))
    contrast = np.zeros_like(signed)
    contrast[:, flank:-flank] = core[:, flank:-flank] - np.maximum(sides[:, : -2 * flank], sides[:, 2 * flank :])
    contrast = np.maximum(contrast - _NOISE, 0)
    return contrast / (contrast + _HALF_SURE)


def bands_beside(strip: Strip) -> list[tuple[Array, Look]]:
    """The best dark band and the best bright one that this line may be an edge of."""
    reach = int(max(_WIDTHS) * 1.5)
    samples, bands = strip.samples(reach), []
    for polarity in (-1, 1):
        found = []
        for look in (Look(width, polarity) for width in _WIDTHS):
            near = evidence(samples, look).mean(axis=0)[reach - look.flank : reach + look.flank + 1]
            found.append((float(near.max() - np.median(near)), look, int(near.argmax()) - look.flank))
        strength, look, offset = max(found)
        if strength > _LEAST_EVIDENCE:
            bands.append((strip.line(offset / strip.scales.mean(), 0.0), look))
    return bands


def strongest_turn(strip: Strip, look: Look, reach: int) -> Array:
    """The strip's line, turned about the pivot to where the band is. Its far end moves by `reach` pixels at most."""
    middle = reach + look.flank
    found, levers = evidence(strip.samples(middle), look), strip.levers() * strip.scales
    moves = np.arange(-reach, reach + 1)
    columns = np.rint(np.outer(moves, levers / levers.max()) + middle).astype(int)
    scores = found[np.arange(len(found)), columns].sum(axis=1) / (1 + (moves / reach) ** 2)  # of equals, the nearest
    turn, (first, last) = moves[scores.argmax()] / levers.max(), strip.levers()[[0, -1]]
    slope = (last - first) / (strip.places[-1] - strip.places[0])
    return strip.line(turn * (first - slope * strip.places[0]), turn * slope)
