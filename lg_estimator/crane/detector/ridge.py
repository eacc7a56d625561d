"""Finds a thin dark or bright band in a strip, to about a pixel."""

from typing import NamedTuple

import cv2
import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.crane.detector.strip import Strip

_WIDTHS = (1.5, 3.0, 5.0, 7.0, 10.0, 13.0, 16.0)  # pixels
_NOISE, _HALF_SURE = 3.0, 15.0  # grey levels of contrast
_LEAST_EVIDENCE = 0.03
_NEARBY, _CLEAR_GAP = 40, 5.0  # pixels


class Look(NamedTuple):
    width: float  # pixels
    polarity: int  # 1 if it is brighter than what is behind it, else -1
    blur: int = 0  # pixels by which its edges reach farther than sharp ones
    spread: float = 0.0  # pixels between the outer two of several ropes, too close to be measured apart
    ropes: int = 1  # that can be told apart in it

    @property
    def flank(self) -> int:
        """Pixels from its centre to where the background is clear of it."""
        return round((self.width + self.spread) / 2 + 2.2) + self.blur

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
    core, half = samples if size == 1 else sides if size == 3 else cv2.blur(samples, (1, size)), round(look.spread / 2)
    left = core[flank - half : -flank - half] - sides[: -2 * flank]
    right = core[flank + half : half - flank] - sides[2 * flank :]
    contrast = np.minimum(left, right) if look.polarity > 0 else -np.maximum(left, right)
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


def bands_around(strip: Strip, look: Look) -> list[tuple[Array, Look]]:
    """The band on this line and those like it nearby. Ropes that leave no background between them make one."""
    profile = np.median(strip.samples(_NEARBY), axis=1) * look.polarity
    profile -= np.quantile(profile, 0.3)
    if (height := profile[_NEARBY - look.flank : _NEARBY + look.flank + 1].max(initial=0.0)) < _HALF_SURE:
        return []
    above = np.concatenate([[-1.0], profile[1:-1] / height - 0.5, [-1.0]])
    rows = np.flatnonzero(np.diff(above > 0))
    ropes = (rows + above[rows] / (above[rows] - above[rows + 1]) - _NEARBY).reshape(-1, 2)  # their two edges
    bands = []
    for group in np.split(ropes, np.flatnonzero(ropes[1:, 0] - ropes[:-1, 1] > _CLEAR_GAP) + 1):
        if len(group) and max(-group[0, 0], group[-1, 1]) < _NEARBY - 2:
            (first, last), width = (group[0, 0], group[-1, 1]), max(float(np.ptp(group, axis=1).min()), 1.0)
            own = Look(width, look.polarity, 0, float(last - first - width) * (len(group) > 1), len(group))
            bands.append((strip.line(((first + last) / 2 / strip.scales.mean(), 0.0)), own))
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
