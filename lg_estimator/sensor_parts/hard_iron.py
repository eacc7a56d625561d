"""Finds the field that the robot itself adds to a magnetometer's.

Without it, the field's strength and its vertical part are the same whichever way the robot faces. Neither depends on
the heading, so the fit cannot confirm an error that the compass has made, and both are linear in the offset.
"""

from math import hypot, sqrt

import numpy as np

from lg_estimator.arrays import Array

_APART = 2 * np.cos(0.15) + 1  # the trace of a turn between two samples
_MOVED = 0.05  # of the field, which does as well
_FEWEST, _MOST, _EVERY = 24, 400, 4  # samples
_SPREAD = 10.0  # times the misfit: the samples reveal the offset along a direction in which they spread so far
_FITS, _BETTER = 0.04, 1.5  # the misfit as a share of the field; and how many times larger it is with the old offset
_SLIGHT = 0.002  # of the field: no misfit counts as less
_NEW_FIELD = 0.03  # of the field


class HardIron:
    """In the unit of the message, and along its axes."""

    def __init__(self, offset: Array) -> None:
        self.offset = offset
        self.stddevs: Array | None = None  # once the motion has revealed it
        self._samples: tuple[Array, ...] = ()
        self._rotation, self._count = np.zeros((3, 3)), 0

    def has_leapt(self, field: Array, up: Array, rotation: Array) -> bool:
        """Takes a sample. True if the offset changes by so much that the heading has to start again."""
        # The estimate alone will not do to tell that it has turned, since a large offset holds its heading still.
        has_moved = not self._samples or hypot(*(field - self._samples[-1][:3])) > _MOVED * hypot(*field)
        if not has_moved and np.vdot(rotation, self._rotation) > _APART:
            return False
        self._samples = (*self._samples[1 - _MOST :], np.concatenate([field, up]))
        self._rotation, self._count = rotation, self._count + 1
        if self._count < _FEWEST or self._count % _EVERY:
            return False
        fields, ups = np.hsplit(np.array(self._samples), 2)
        step, stddevs, before, after = _fit(fields - self.offset, ups)
        strength = float(np.linalg.norm(fields - self.offset - step, axis=1).mean())
        if stddevs is None or after > _FITS * strength:
            return False
        self.stddevs = stddevs
        if before < _BETTER * after:
            return False
        self.offset = self.offset + step
        return bool(np.linalg.norm(step) > _NEW_FIELD * strength)


def _fit(fields: Array, ups: Array) -> tuple[Array, Array | None, float, float]:
    """The offset; its standard deviations, if two directions are revealed; and the misfit without it and with it."""
    step, stddevs = np.zeros(3), None
    for _ in range(2):  # the first finds the strength, which weighs the two kinds of row
        strength = sqrt(np.square(fields - step).sum(axis=1).mean()) or 1.0
        parts = (fields / strength, np.square(fields).sum(axis=1) / (2 * strength)), (ups, (fields * ups).sum(axis=1))
        rows, values = (np.concatenate([own - own.mean(axis=0) for own in side]) for side in zip(*parts, strict=True))
        left, spreads, directions = np.linalg.svd(rows / sqrt(len(rows)), full_matrices=False)
        shares = left.T @ values / sqrt(len(rows))
        least = max(sqrt(max(np.square(values).mean() - shares @ shares, 0.0)), _SLIGHT * strength)
        seen = spreads * strength > _SPREAD * least
        step = (shares[seen] / spreads[seen]) @ directions[seen]
    after = max(sqrt(np.square(values - rows @ step).mean()), least)
    if seen.sum() >= 2:
        along = np.where(seen, after / np.maximum(spreads, 1e-12) / sqrt(_FEWEST), strength)  # neighbours share errors
        stddevs = np.sqrt(np.square(along) @ np.square(directions))
    return step, stddevs, sqrt(np.square(values).mean()), after
