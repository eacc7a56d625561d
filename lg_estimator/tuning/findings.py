"""What became of each knob, and why."""

from collections.abc import Sequence
from typing import NamedTuple

from lg_estimator.arrays import Array
from lg_estimator.models.axes import POSITION
from lg_estimator.tuning.knobs import Kind, Knob, Panel
from lg_estimator.tuning.search import Search
from lg_estimator.tuning.sieve import Sieve

IS_THE_CLOCK = "its clock is the one to go by"
ARE_LATE = "the others show that its stamps are late"
WANDERS = "its errors may last, so only a truth can lower it"
_MUCH_LESS = -1.0  # of a noise's logarithm


class Finding(NamedTuple):
    knob: Knob
    before: Sequence[float]  # these two are empty where the messages' own noise holds
    after: Sequence[float]
    remark: str


def finding(panel: Panel, index: int, setting: Array, remark: str) -> Finding:
    knob = panel.knobs[index]
    is_stated = knob.kind is Kind.STDDEV and not panel.is_steady(knob.sensor)
    is_replaced = setting[[k.kind is Kind.STDDEV and k.sensor == knob.sensor for k in panel.knobs]].any()
    after = () if is_stated and not is_replaced else knob.values(float(setting[index]))
    return Finding(knob, () if is_stated else knob.start, after, remark)


def how_fitted(search: Search, knob: Knob, index: int, to_truth: bool) -> str:
    if not search.best.setting[index]:
        return f"fitted: {ARE_LATE}"
    is_tightened = set(knob.axes) & set(POSITION) and search.best.setting[index] < _MUCH_LESS
    caution = "; an error that drifts slowly would not show" if is_tightened and not to_truth else ""
    return (f"fitted, +- {_error(search, knob, index)}" if search.is_determined[index] else "fitted roughly") + caution


def why_left(sieve: Sieve, knob: Knob, index: int) -> str:
    search = sieve.search
    if search.best.setting[index]:
        return IS_THE_CLOCK
    if search.is_outdone[index]:
        return "the messages' own covariances predict better"
    if sieve.is_smooth[index]:
        return "it shows next to no noise, so it is smoothed, and its slow errors are hidden"
    if abs(doubted := float(sieve.doubted[index])) > 2 * search.errors[index]:
        return f"the fit says {knob.values(doubted)[0]:g}, but errors that persist may have misled it"
    if knob.only_rises and not sieve.pruned[index]:
        return WANDERS
    if not search.is_determined[index]:
        return "the data do not determine it"
    if abs(pruned := float(sieve.pruned[index])) > 2 * search.errors[index]:
        return f"the fit says {knob.values(pruned)[0]:g}, which is not clearly better"
    return f"the data agree, to {_error(search, knob, index)}"


def _error(search: Search, knob: Knob, index: int) -> str:
    error = search.errors[index]
    return f"{error:.2g} s" if knob.kind is Kind.OFFSET else f"{100 * error:.0f}%"
