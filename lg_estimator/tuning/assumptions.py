"""Where the likelihood is not to be trusted.

It takes errors as independent. Where they persist, as a wrong map's do, it finds too little noise, and the filter
that it prefers follows the errors more closely and the truth less. Innovations that come in runs give that away.
"""

from collections.abc import Sequence

import numpy as np
from scipy.stats import rankdata

from lg_estimator.scoring.likelihood import Channel, Evidence, Innovations
from lg_estimator.tuning.tunables import Kind, Tunable

_BUNCHED, _BY_CHANCE = 0.2, 3.0  # the correlation of successive distances, and its standard errors
_FITTING = (0.5, 2.0)  # the median surprise
_FAR_TOO_CAUTIOUS = 1 / 30
_FEWEST = 10


def channels_of(tunable: Tunable, seen: Evidence) -> list[Channel]:
    """Those that the tunable acts on directly. Process noise, and a driver's, reach them all."""
    own = [(sensor, axes) for sensor, axes in seen if sensor == tunable.sensor]
    if tunable.kind is Kind.STDDEV:
        own = [(sensor, axes) for sensor, axes in own if set(axes) & set(tunable.axes)]
    return [channel for channel in own or seen if len(seen[channel].stamps) >= _FEWEST]


def surprise(innovations: Sequence[Innovations]) -> float:
    """1 when the noise is stated rightly, and more when it is understated."""
    return float(np.median(np.concatenate([own.surprises() for own in innovations]))) if innovations else 1.0


def is_as_assumed(innovations: Innovations) -> bool:
    """Independent, and of the stated size."""
    ranks = rankdata(innovations.surprises())
    ranks -= ranks.mean()
    correlation = ranks[1:] @ ranks[:-1] / max(ranks @ ranks, 1.0)
    is_bunched = correlation > max(_BUNCHED, _BY_CHANCE / len(ranks) ** 0.5)
    return not is_bunched and has_stated_size([innovations])


def has_stated_size(innovations: Sequence[Innovations]) -> bool:
    return _FITTING[0] < surprise(innovations) < _FITTING[1]


def is_overconfident(innovations: Sequence[Innovations]) -> bool:
    return any(surprise([own]) > _FITTING[1] for own in innovations)


def is_far_too_cautious(innovations: Sequence[Innovations]) -> bool:
    return surprise(innovations) < _FAR_TOO_CAUTIOUS


def halves_an_error(new: Evidence, old: Evidence) -> bool:
    """Whether some sensor's squared prediction errors, in metres or the like, are half of what they were."""
    shared = [
        channel for channel in new if channel in old and min(len(s[channel].stamps) for s in (new, old)) >= _FEWEST
    ]
    shared = [channel for channel in shared if has_stated_size([new[channel]])]  # or else the noise model is wrong
    return any(_mean_square(new[channel]) < _mean_square(old[channel]) / 2 for channel in shared)


def _mean_square(innovations: Innovations) -> float:
    """With the largest cut down, as they may be outliers."""
    squares = innovations.distances * np.exp(innovations.log_determinants / innovations.dimensions)
    return float(np.minimum(squares, np.percentile(squares, 90)).mean())
