"""The learnt values that show a sensor's starting values to be wrong."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lg_estimator.learning.blocks import outlasts_a_run
from lg_estimator.learning.learnt import Learnt
from lg_estimator.models.block import Block
from lg_estimator.settings.settings import SensorSettings

_DETERMINED = 0.5  # of the standard deviation that it started with
_CLEAR = 3.0  # standard deviations


class Calibration(NamedTuple):
    """One state of a block that describes the sensor, and not only one run."""

    block: Block
    state: str
    start: float
    prior: float  # the standard deviation of `start`


def calibrations(sensor: SensorSettings) -> Iterator[Calibration]:
    for block in filter(outlasts_a_run, sensor.feed.blocks):
        for own in zip(block.names, block.starts.tolist(), np.sqrt(block.variances).tolist(), strict=True):
            yield Calibration(block, *own)


def corrections(sensor: SensorSettings, runs: Sequence[Mapping[str, Learnt]]) -> list[tuple[Calibration, Learnt]]:
    """Those that are well determined and clearly differ from their start. `runs` hold that sensor's states."""
    found = []
    for calibration in calibrations(sensor):
        seen = [run[calibration.state] for run in runs if calibration.state in run]
        if telling := [learnt for learnt in seen if 0 < learnt.stddev < _DETERMINED * calibration.prior]:
            learnt = _combined(telling)
            if abs(learnt.value - calibration.start) > _CLEAR * learnt.stddev:
                found.append((calibration, learnt))
    return found


def _combined(runs: Sequence[Learnt]) -> Learnt:
    """Weighted by precision. Runs that disagree by more than they should widen it, by Birge's ratio."""
    values, weights = np.array([(learnt.value, learnt.stddev**-2) for learnt in runs]).T
    mean = np.average(values, weights=weights)
    scatter = weights @ np.square(values - mean) / max(len(runs) - 1, 1)
    return Learnt(float(mean), float(np.sqrt(max(scatter, 1.0) / weights.sum())), runs[0].unit)
