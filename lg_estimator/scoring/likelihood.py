"""How well an estimator predicted its measurements, in a way that outliers do not sway."""

from collections import defaultdict
from collections.abc import Sequence
from math import log, pi
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, gammaln

from lg_estimator.arrays import Array
from lg_estimator.fusion.reading import Outcome, nanoseconds
from lg_estimator.settings.settings import Settings

_OUTLIER_SHARE, _OUTLIER_DEGREES, _OUTLIER_WIDTH = 0.02, 2.0, 2.0  # of Student's t; the width is in stddevs

Channel = tuple[str, tuple[str, ...]]  # a sensor, and the axes of one kind of its measurements


class Innovations(NamedTuple):
    """One channel's, in the order of their messages' own stamps, which name them whatever `time_offset` is."""

    stamps: Array
    distances: Array  # squared Mahalanobis
    dimensions: Array
    log_determinants: Array

    def costs(self) -> Array:
        """The negative log density of each: a Gaussian, mixed with a little of a heavy tail for outliers."""
        n, nu, scale = self.dimensions, _OUTLIER_DEGREES, _OUTLIER_DEGREES * _OUTLIER_WIDTH**2
        usual = log(1 - _OUTLIER_SHARE) - n / 2 * log(2 * pi) - self.distances / 2
        outlier = log(_OUTLIER_SHARE) + gammaln((nu + n) / 2) - gammaln(nu / 2) - n / 2 * log(scale * pi)
        outlier -= (nu + n) / 2 * np.log1p(self.distances / scale)
        return self.log_determinants / 2 - np.logaddexp(usual, outlier)

    def surprises(self) -> Array:
        """Each distance over the median that it should have, so their median is 1 when the noise is stated rightly."""
        sizes, index = np.unique(self.dimensions, return_inverse=True)
        return self.distances / chdtri(sizes, 0.5)[index]

    def where(self, kept: Array) -> "Innovations":
        return Innovations(*(column[kept] for column in self))


Evidence = dict[Channel, Innovations]


class InnovationLog:
    """Give `record` to a Pipeline as its `on_outcome`."""

    def __init__(self, settings: Settings) -> None:
        self._offsets = {sensor.name: nanoseconds(sensor.options.time_offset) for sensor in settings.sensors}
        self._rows: dict[Channel, dict[int, tuple[float, int, float]]] = defaultdict(dict)

    def record(self, sensor: str, stamp: int, outcome: Outcome) -> None:
        for verdict in outcome.verdicts:
            row = verdict.normalised_innovation * verdict.dimension, verdict.dimension, verdict.log_determinant
            self._rows[sensor, verdict.axes][stamp - self._offsets.get(sensor, 0)] = row

    def evidence(self) -> Evidence:
        found = {}
        for channel, rows in sorted(self._rows.items()):
            stamps = sorted(rows)
            table = np.array([rows[stamp] for stamp in stamps])
            found[channel] = Innovations(np.array(stamps), *table.T).where(np.isfinite(table).all(axis=1))
        return found


def shared_costs(runs: Sequence[Evidence]) -> list[Array]:
    """Each run's costs of the measurements that all of them judged, since only those can be compared."""
    costs: list[list[Array]] = [[np.zeros(0)] for _ in runs]
    for channel in (channel for channel in runs[0] if all(channel in run for run in runs)):
        stamps = runs[0][channel].stamps
        for run in runs[1:]:
            stamps = np.intersect1d(stamps, run[channel].stamps)
        for own, run in zip(costs, runs, strict=True):
            own.append(run[channel].where(np.isin(run[channel].stamps, stamps)).costs())
    return [np.concatenate(own) for own in costs]
