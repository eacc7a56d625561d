"""The report's tables and plots of what each sensor learnt."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.learning.blocks import NOISE
from lg_estimator.learning.learnt import Learnt
from lg_estimator.pipeline.learnt_text import readable, worded
from lg_estimator.report import plots
from lg_estimator.report.corrections import calibrations, corrections
from lg_estimator.report.sensor_log import Series
from lg_estimator.settings.settings import SensorSettings

_LEAST_WANDER = 1e-3  # m
_LEAST_CHANGE = 0.05  # of a state's standard deviation


class Row(NamedTuple):
    state: str
    value: str
    degrees: str  # empty unless it is an angle
    start: str
    differs: bool


class Section(NamedTuple):
    rows: list[Row]
    plot: bytes | None


def learnt_section(
    sensor: SensorSettings, summary: Mapping[str, Any], history: Mapping[str, Series], span: tuple[float, float]
) -> Section:
    """`summary` is the sensor's own."""
    final = {state: Learnt(**figures) for state, figures in summary["learnt"].items()}
    starts = {NOISE: 1.0} | {calibration.state: calibration.start for calibration in calibrations(sensor)}
    differing = {calibration.state for calibration, _ in corrections(sensor, [final])}
    rows, curves = [], {}
    for state, learnt in final.items():
        shown = readable(learnt)
        start = f"{starts[state]:.13g} {learnt.unit}".rstrip() if state in starts else ""
        degrees = worded(shown, "±") if shown.unit != learnt.unit else ""
        rows.append(Row(state, worded(learnt, "±"), degrees, start, state in differing))
        curve = _curve(history[state], learnt.unit, span[0])
        if _says_something(state, curve):
            curves[f"{state} ({shown.unit})" if shown.unit else state] = curve
    return Section(rows, plots.learnt(curves, span[1] - span[0]) if curves else None)


def _curve(series: Series, unit: str, start: float) -> Array:
    """Rows of time, value and standard deviation. Like the tables, it leaves out times that repeat."""
    rows = np.array(
        [(time - start, *readable(Learnt(value, stddev, unit))[:2]) for time, value, stddev in series.points]
    )
    rows = rows.reshape(-1, 3)
    return rows[(rows[:, 0] == np.maximum.accumulate(rows[:, 0])) & np.isfinite(rows).all(axis=1)]


def _says_something(state: str, curve: Array) -> bool:
    _, values, stddevs = curve.T
    if len(curve) < 2 or (state.startswith("wander_") and (np.abs(values) + stddevs).max() < _LEAST_WANDER):
        return False
    return bool(np.ptp(values) > _LEAST_CHANGE * stddevs.min())
