"""What became of each tunable, and why."""

from collections.abc import Sequence
from typing import NamedTuple

from lg_estimator.arrays import Array
from lg_estimator.models.axes import POSITION
from lg_estimator.tuning.pruning import Pruning
from lg_estimator.tuning.search import Search
from lg_estimator.tuning.tunables import Kind, Panel, Tunable

IS_THE_CLOCK = "its clock is the one to go by"
ARE_LATE = "the others show that its stamps are late"
WANDERS = "its errors may last, so only a truth can lower it"
_MUCH_LESS = -1.0  # of a noise's logarithm


class Finding(NamedTuple):
    tunable: Tunable
    before: Sequence[float]  # these two are empty where the messages' own noise holds
    after: Sequence[float]
    remark: str


def finding(panel: Panel, index: int, setting: Array, remark: str) -> Finding:
    tunable = panel.tunables[index]
    is_stated = tunable.kind is Kind.STDDEV and not panel.is_steady(tunable.sensor)
    is_replaced = setting[[k.kind is Kind.STDDEV and k.sensor == tunable.sensor for k in panel.tunables]].any()
    after = () if is_stated and not is_replaced else tunable.values(float(setting[index]))
    return Finding(tunable, () if is_stated else tunable.start, after, remark)


def how_fitted(search: Search, tunable: Tunable, index: int, to_truth: bool) -> str:
    if not search.best.setting[index]:
        return f"fitted: {ARE_LATE}"
    is_tightened = set(tunable.axes) & set(POSITION) and search.best.setting[index] < _MUCH_LESS
    caution = "; an error that drifts slowly would not show" if is_tightened and not to_truth else ""
    return (
        f"fitted, +- {_error(search, tunable, index)}" if search.is_determined[index] else "fitted roughly"
    ) + caution


def why_left(pruning: Pruning, tunable: Tunable, index: int) -> str:
    search = pruning.search
    if search.best.setting[index]:
        return IS_THE_CLOCK
    if search.is_outdone[index]:
        return "the messages' own covariances predict better"
    if pruning.is_smooth[index]:
        return "it shows next to no noise, so it is smoothed, and its slow errors are hidden"
    if abs(doubted := float(pruning.doubted[index])) > 2 * search.errors[index]:
        return f"the fit says {tunable.values(doubted)[0]:g}, but errors that persist may have misled it"
    if tunable.only_rises and not pruning.pruned[index]:
        return WANDERS
    if not search.is_determined[index]:
        return "the data do not determine it"
    if abs(pruned := float(pruning.pruned[index])) > 2 * search.errors[index]:
        return f"the fit says {tunable.values(pruned)[0]:g}, which is not clearly better"
    return f"the data agree, to {_error(search, tunable, index)}"


def _error(search: Search, tunable: Tunable, index: int) -> str:
    error = search.errors[index]
    return f"{error:.2g} s" if tunable.kind is Kind.OFFSET else f"{100 * error:.0f}%"
