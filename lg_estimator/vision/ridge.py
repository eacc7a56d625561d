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
    """From 0 to 1: how clearly a band stands out from both its sides. An edge has none.

    The samples run across the band down each column; `flank` rows are lost at each end.
    """
    flank, size = look.flank, int(look.width - 0.5) // 2 * 2 + 1
    sides = cv2.blur(samples, (1, 3))
    core = (samples if size == 1 else sides if size == 3 else cv2.blur(samples, (1, size)))[flank:-flank]
    if look.polarity > 0:
        contrast = core - np.maximum(sides[: -2 * flank], sides[2 * flank :])
    else:
        contrast = np.minimum(sides[: -2 * flank], sides[2 * flank :]) - core
    return 1 - _HALF_SURE / np.maximum(contrast + (_HALF_SURE - _NOISE), _HALF_SURE)


def bands_beside(strip: Strip) -> list[tuple[Array, Look]]:
    """The best dark band and the best bright one that this line may be an edge of."""
    reach = 2 * Look(max(_WIDTHS), 1).flank
    samples, bands = strip.samples(reach), []
    for polarity in (-1, 1):
        found = []
        for look in (Look(width, polarity) for width in _WIDTHS):
            near = evidence(samples[reach - 2 * look.flank : reach + 2 * look.flank + 1], look).mean(axis=1)
            found.append((float(near.max() - np.median(near)), look, int(near.argmax()) - look.flank))
        strength, look, offset = max(found)
        if strength > _LEAST_EVIDENCE:
            bands.append((strip.line((offset / strip.scales.mean(), 0.0)), look))
    return bands


def strongest_turn(strip: Strip, look: Look, reach: int) -> tuple[tuple[float, float], float]:
    """The fit that turns the strip's line about the pivot onto the band, and the pixels that its far end moves."""
    found, (*_, past, rate) = evidence(strip.samples(reach + look.flank), look), strip.axes
    levers = strip.offsets((past, rate))
    longest = float(np.abs(levers).max())
    moves = np.arange(-reach, reach + 1, dtype=np.float32)
    rows = np.multiply.outer(moves, (levers / longest).astype(np.float32)) + reach
    columns = np.arange(len(levers), dtype=np.float32) + 0 * rows
    scores = cv2.remap(found, columns, rows, cv2.INTER_LINEAR).sum(axis=1)
    best = int((scores / (1 + (moves / reach) ** 2)).argmax())  # of equals, the nearest
    # Evidence saturates, so its peak is flat: take the middle of the top.
    span = slice(max(best - look.flank, 0), best + look.flank + 1)
    top = np.maximum(scores[span] - 0.6 * scores[best], 1e-9)
    move = float(top @ moves[span] / top.sum())
    return (past * move / longest, rate * move / longest), abs(move)
