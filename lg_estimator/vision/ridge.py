"""Finds a thin dark or bright band in a strip, to about a pixel."""

from functools import cache
from typing import NamedTuple

import cv2
import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.vision.strip import Strip

_WIDTHS = (1.5, 3.0, 5.0, 7.0, 10.0, 13.0, 16.0)  # pixels
_NOISE, _HALF_SURE = 3.0, 15.0  # grey levels of contrast


class Look(NamedTuple):
    width: float  # pixels
    polarity: int  # 1 if it is brighter than what is behind it, else -1

    @property
    def flank(self) -> int:
        """Pixels from its centre to where the background is clear of it."""
        return round(self.width / 2 + 2.2)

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


def looks_beside(strip: Strip) -> list[tuple[float, Look]]:
    """The best dark band and the best bright one that this line may be an edge of, each with its mean evidence."""
    reach = int(max(_WIDTHS) * 1.5)
    samples, best = strip.samples(reach), []
    for polarity in (-1, 1):
        found = []
        for look in (Look(width, polarity) for width in _WIDTHS):
            near = evidence(samples, look).mean(axis=0)[reach - look.flank : reach + look.flank + 1]
            found.append((float(near.max() - np.median(near)), look))
        best.append(max(found))
    return sorted(best, reverse=True)


def strongest_line(strip: Strip, look: Look, reach: int) -> Array:
    """The line within `reach` pixels with the most evidence: of those through two stations' peaks, then refitted."""
    reach += look.flank
    found = evidence(strip.samples(reach), look)
    stations = np.arange(len(found))
    found *= 1 - 0.2 * np.abs(np.linspace(-1, 1, found.shape[1], dtype=np.float32))  # of equals, the nearest
    peaks = np.where(found.any(axis=1), found.argmax(axis=1) - reach, 0) / strip.scales
    first, second = _pairs(len(found))
    slopes = (peaks[second] - peaks[first]) / (strip.places[second] - strip.places[first])
    lines = peaks[first, None] + slopes[:, None] * (strip.places - strip.places[first, None])
    columns = np.clip(np.rint(lines * strip.scales).astype(int) + reach, 0, 2 * reach)
    best = found[stations, columns].sum(axis=1).argmax()

    agrees = np.abs(peaks - lines[best]) * strip.scales < 1.5 + 0.15 * look.width
    weights = found[stations, columns[best]] * agrees + 1e-6
    design = np.column_stack([np.ones(len(found)), strip.places])
    return strip.line(
        *np.linalg.solve(design.T * weights @ design, design.T * weights @ np.where(agrees, peaks, lines[best]))
    )


@cache
def _pairs(count: int) -> tuple[Array, Array]:
    """Far apart for a long wire, and near for one that crosses little of the image."""
    pairs = [(i, i + gap) for gap in (count // 2, count // 4, count // 8) for i in range(0, count - gap, 2)]
    first, second = np.transpose(pairs)
    return first, second
