"""Keeps of a search's result only what the data clearly ask for."""

from math import log

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.scoring.likelihood import Evidence
from lg_estimator.tuning import assumptions
from lg_estimator.tuning.search import Search
from lg_estimator.tuning.tunables import Kind, Tunable

_UNSURE, _SURE = 2.0, 10.0  # standard errors
_MARGIN = log(2)  # on a noise whose errors persist


class Pruning:
    """Each method changes the search's `best`."""

    def __init__(self, search: Search) -> None:
        self.search, self._objective, self._tunables = search, search.objective, search.panel.tunables
        self.is_smooth = np.zeros(len(self._tunables), bool)
        self.doubted = np.zeros(len(self._tunables))  # these two are settings that were found and not taken
        self.pruned = np.zeros(len(self._tunables))

    def hold_fixes(self, scaled: Array) -> bool:
        """Undoes a gain that came from trusting fixes more and the motion less, and says whether there was one.

        A fix's slow error fits that just as well, and the estimate would follow it. `scaled` is the setting at which
        the innovations had their stated size.
        """
        search, setting, least = self.search, self.search.best.setting, np.minimum(scaled, 0)
        is_fix = np.array([tunable.locates for tunable in self._tunables])
        tightened = search.free & is_fix & (setting < least - _MARGIN)
        loosened = ~is_fix & ~search.is_offset & (setting > np.maximum(scaled, 0) + _MARGIN)
        if not (tightened.any() and loosened.any()):
            return False
        self.doubted[tightened], search.free = setting[tightened], search.free & ~tightened
        search.best = search.score(np.where(tightened, least, np.where(search.is_offset, setting, scaled)))
        return True

    def distrust(self) -> None:
        """Where innovations are not as the likelihood assumes, a change has to mend something plainly wrong."""
        search, innovations = self.search, self._objective.innovations
        fitted, first, setting = innovations(search.best), innovations(search.start), search.best.setting.copy()
        for index in np.flatnonzero(search.best.setting).tolist():
            self.is_smooth[index] = self._is_smooth(index)
            kept = 0.0 if self.is_smooth[index] else _trusted(self._tunables[index], setting[index], first, fitted)
            if kept is None:
                self.doubted[index] = self.doubted[index] or setting[index]
                is_needed = assumptions.halves_an_error(fitted, first) and assumptions.halves_an_error(
                    fitted, innovations(search.best_with(index, 0.0))
                )
                kept = setting[index] * is_needed
            setting[index] = kept
        search.best = search.score(setting)

    def prune(self) -> None:
        """Puts back every tunable that does as well, within chance, where it was. The least certain go first."""
        search, is_better = self.search, self._objective.is_clearly_better
        self.pruned = search.best.setting
        sureness = np.abs(self.pruned) / search.errors
        together = search.score(self.pruned * (sureness > _UNSURE))  # which saves a run for each
        search.best = search.best if is_better(search.best, together) else together
        for index in np.argsort(sureness, kind="stable").tolist():
            if not is_better(search.best, search.start):
                search.best = search.start
            if search.best.setting[index] and sureness[index] < _SURE:
                without = search.best_with(index, 0.0)
                search.best = search.best if is_better(search.best, without) else without

    def hasty(self) -> Array:
        """The best setting less what is known to be chance, for when there is no time for another run."""
        search, setting = self.search, self.search.best.setting
        is_scaled = np.isinf(search.errors) & ~search.is_offset
        return setting * (is_scaled | (np.abs(setting) > _UNSURE * search.errors))

    def _is_smooth(self, index: int) -> bool:
        """Whether a fix might as well have no noise. Its error is then all slow, and only it can say how large."""
        tunable, best = self._tunables[index], self.search.best
        if not tunable.locates or tunable.is_default or best.setting[index] > -_MARGIN:
            return False
        return not self._objective.is_clearly_better(best, self.search.best_with(index, best.setting[index] - log(10)))


def _trusted(tunable: Tunable, setting: float, first: Evidence, fitted: Evidence) -> float | None:
    """As much of a setting as the innovations before and after vouch for, if any."""
    if all(assumptions.is_as_assumed(fitted[channel]) for channel in assumptions.channels_of(tunable, fitted)):
        return setting
    channels = assumptions.channels_of(tunable, first)
    before, after = ([seen[channel] for channel in channels if channel in seen] for seen in (first, fitted))
    is_direct = tunable.kind is Kind.STDDEV and all(sensor == tunable.sensor for sensor, _ in channels)
    if (
        is_direct
        and setting < -_MARGIN
        and assumptions.is_far_too_cautious(before)
        and assumptions.has_stated_size(after)
    ):
        return setting + _MARGIN
    return setting if tunable.kind is not Kind.OFFSET and setting > 0 and assumptions.is_overconfident(before) else None
