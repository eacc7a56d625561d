"""Many samples of one sensor as one measurement."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.fusion.reading import SECOND
from lg_estimator.measurements import Measurement

_STANDS_OUT = 4.0  # times what the other samples differ by
_FEWEST = 5  # samples, to show a scatter or a curve
_CLEAR_BEND = 2.0  # standard deviations
_CLIP = 10.0  # times the median square


def durations(start: int, stop: int, stamps: Sequence[int], are_means: bool) -> list[float]:
    """For how long each sample holds. A mean holds for the interval before it, another for half of each."""
    changes = list(stamps[:-1]) if are_means else [(earlier + later) // 2 for earlier, later in pairwise(stamps)]
    if changes:  # only the first and the last sample may lie outside
        changes[0] = max(changes[0], start)
        changes[-1] = min(changes[-1], stop)
    return [(later - earlier) / SECOND for earlier, later in pairwise([start, *changes, stop])]


def scatter_of(values: Array) -> Array | None:
    """The variances of white noise, from second differences. Clipping keeps a step or a spike from counting much."""
    if len(values) < _FEWEST:
        return None
    bends = np.square(values[2:] - 2 * values[1:-1] + values[:-2])
    bends.sort(axis=0)
    return np.add.reduce(np.minimum(bends, _CLIP * bends[len(bends) // 2])) / (6 * len(bends))


def leaps(values: Array, variances: Array, gate: float) -> Array | None:
    """The change to each sample from the last, where it stands out of the noise and of the other changes; else 0."""
    rises = values[1:] - values[:-1]
    if len(rises) < _FEWEST or not (rises * rises > 2 * gate**2 * variances).any():
        return None
    sizes = np.abs(rises)
    return rises * (sizes > gate * np.sqrt(2 * variances) + _STANDS_OUT * np.sort(sizes, axis=0)[-3])


def mean_covariance(samples: Sequence[Measurement]) -> Array:
    first = samples[0].covariance
    if [own for own in samples if own.covariance is not first]:
        return np.add.reduce([own.covariance for own in samples]) / len(samples)
    return first


def at_centroid(stamps: Sequence[int], samples: Sequence[Measurement], gate: float) -> tuple[int, Array, Array | None]:
    """The mean stamp, the weights that give the value then, and the scatter. An outlier has no weight."""
    middle, count = samples[len(samples) // 2], len(samples)
    offsets = middle.offsets(samples)
    times, variances = (np.array(stamps) - stamps[0]) / SECOND, mean_covariance(samples).diagonal()
    kept = np.arange(count)
    if gate and count > 2 and (np.ptp(offsets, axis=0) ** 2 > gate**2 * variances).any():
        half = (count + 1) // 2  # Theil's line, through the medians
        slope = np.median((offsets[half:] - offsets[:-half]) / (times[half:] - times[:-half])[:, None], axis=0)
        misses = offsets - np.outer(times, slope)
        misses = np.abs(misses - np.median(misses, axis=0))
        is_near = (misses <= gate * np.sqrt(variances) + _STANDS_OUT * np.median(misses, axis=0)).all(axis=1)
        kept = kept[is_near] if is_near.any() else kept
    centre, weights = times[kept].mean(), np.zeros(count)
    weights[kept] = 1 / len(kept)
    if len(kept) >= _FEWEST:  # the mean of a curve lies off it
        parabola = np.linalg.pinv(np.vander((times[kept] - centre) / times[-1], 3))
        if (parabola[0].dot(offsets[kept]) ** 2 > _CLEAR_BEND**2 * parabola[0].dot(parabola[0]) * variances).any():
            weights[kept] = parabola[2]
    return stamps[0] + round(centre * SECOND), weights, scatter_of(offsets[kept])
