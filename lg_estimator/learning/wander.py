"""The size of the error that lasts, from one fix to the next."""

from math import exp, log
from operator import gt
from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.learning.blocks import Wander
from lg_estimator.learning.noise import Noise, SplitNoise
from lg_estimator.learning.revisions import Rescaling
from lg_estimator.measurements import Measurement

_ANOTHER_KIND = 3.0  # a ratio of stated standard deviations, past which a fix has nothing in common with the last
_LONG_CALM = 30.0  # s
_RISE, _FALL = 1.1, 0.5
_NONE, _SLIGHT = 1e-3, 0.1  # of the stated standard deviation


class Level(NamedTuple):
    """Along each axis of a Wander."""

    stated: Array
    status: int
    stddevs: Array  # the unit of its states
    share: float  # of the stated variance, when that unit was last raised
    pace: float  # a factor on how fast it changes
    calm: float = 0.0  # s for which it has not had to be raised

    @property
    def lasts(self) -> bool:
        return any(map(gt, self.stddevs.tolist(), (_SLIGHT * self.stated).tolist()))

    def is_like(self, stated: Array, status: int) -> bool:
        return status == self.status and min(abs(log(own)) for own in (stated / self.stated).tolist()) < log(
            _ANOTHER_KIND
        )


def stated_by(measurement: Measurement, block: Wander, level: Level | None) -> Array:
    """An axis that this message lacks keeps its last value."""
    given = dict(zip(measurement.axes, np.sqrt(measurement.covariance.diagonal()).tolist(), strict=False))
    last = level.stated if level else np.full(block.size, max(given.values()))
    return np.array([given.get(axis, old) for axis, old in zip(block.axes, last, strict=True)])


def white_factors(measurement: Measurement, block: Wander, noise: Noise | SplitNoise) -> Array:
    """On the standard deviation of each row."""
    rows, white = zip(measurement.axes, measurement.covariance.diagonal().tolist(), strict=True), noise.white
    return np.sqrt([max(min(block.white**2 / own, 1.0) if axis in block.axes else 1.0, white) for axis, own in rows])


def first_level(block: Wander, stated: Array, status: int, noise: Noise | SplitNoise) -> Level:
    stddevs = np.sqrt(noise.lasting * np.maximum(stated**2 - block.white**2, 0.0))
    return Level(stated, status, np.maximum(stddevs, _NONE * stated), max(noise.lasting, _NONE**2), noise.pace)


def renewal(slot: int, size: int) -> Rescaling:
    return Rescaling(slot, np.zeros(size), np.ones(size), np.ones(size))


def leap(slot: int, size: int) -> Rescaling:
    """For a fix that has stepped by no more than it says that it may be wrong, as when a satellite sets."""
    return Rescaling(slot, np.ones(size), np.ones(size), np.ones(size))


def next_level(
    slot: int, old: Level, wanted: Level, interval: float, time_constant: float
) -> tuple[Level, Rescaling | None]:
    """A change of unit that the error did not share would seem to reveal the error, so the states change with it.

    A rise that the sensor states is a new error on top. One that was learnt had been there before, unless the
    fixes had long been calm. After a steep
    fall a part is gone; a slight one is followed only as fast as the error decays.
    """
    ratio = wanted.stddevs / old.stddevs
    if min(ratios := ratio.tolist()) >= 1 and max(ratios) <= _RISE:
        return wanted._replace(stddevs=old.stddevs, share=old.share, calm=old.calm + interval), None
    rises, falls = ratio > _RISE, ratio < _FALL
    change = np.where(rises | falls, ratio, np.clip(ratio, exp(-interval / time_constant), 1.0))
    wanted = wanted._replace(calm=old.calm + (0.0 if rises.any() else interval))
    kept = np.where(falls, change, 1 / change)
    widened = np.where(rises, np.clip((wanted.share / old.share) ** 0.5, 1.0, np.maximum(change, 1.0)), 1.0)
    widened **= 1 / (1 + (old.calm / _LONG_CALM) ** 2)
    added = np.where(rises | falls, 1 - (kept * widened) ** 2, 0.0)
    share = wanted.share if (rises | falls).any() else max(wanted.share, old.share * float(change.min()) ** 2)
    return wanted._replace(stddevs=old.stddevs * change, share=share), Rescaling(slot, kept, added, widened)
