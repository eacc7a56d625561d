"""Runs trials on every bag, and remembers them."""

from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from lg_estimator.errors import InputError
from lg_estimator.replay.recording import Source
from lg_estimator.tuning.trial import Habits, Result, Trial
from lg_estimator.workers.workers import Mapper

FITTED_SHARE = 2 / 3  # of each bag; the rest is kept for the check


class Runner:
    """It starts with a run of the file as it is, and leaves out the bags on which that fails."""

    def __init__(
        self,
        sources: Sequence[Source],
        warm_up: float,
        mapped: Mapper,
        log: Callable[[str], None],
        on_run: Callable[[], None],
    ) -> None:
        self.warm_up, self._mapped, self._on_run = warm_up, mapped, on_run
        self.sources: list[Source] = []
        self.whole: list[Result] = []
        self._known: dict[str, list[Result]] = {}
        faults = []
        trials = [Trial(source, {}, 1.0, warm_up, is_first=True, learns_all=True) for source in sources]
        for source, result in zip(sources, mapped(trials), strict=True):
            if not isinstance(result, Result):
                faults.append(f"{source.bag} is left out: {result}" if len(sources) > 1 else str(result))
                continue
            self.sources.append(source)
            self.whole.append(result)
            silent = [name for name, habits in result.habits.items() if not habits.messages]
            for text in (*result.warnings, *(f"{source.bag}: has no message for sensors.{name}." for name in silent)):
                log(text)
        if not self.sources:
            raise InputError(*faults)
        for fault in faults:
            log(fault)
        on_run()

    @property
    def habits(self) -> dict[str, Habits]:
        """Over all bags."""
        found = {}
        for name in self.whole[0].habits:
            own = sorted((result.habits[name] for result in self.whole), key=lambda habits: -habits.messages)
            stated = {axis: np.concatenate([h.stated[axis] for h in own if axis in h.stated]) for axis in own[0].stated}
            found[name] = own[0]._replace(stated=stated)
        return found

    def replay(self, changes: Mapping[str, Any]) -> list[Result]:
        """The whole of each bag, with all the learning that the file asks for."""
        return self.run([changes], share=1.0, learns_all=True)[0]

    def run(
        self, candidates: Sequence[Mapping[str, Any]], share: float = FITTED_SHARE, learns_all: bool = False
    ) -> list[list[Result]]:
        """For each set of changed parameters, one result a bag."""
        keys = [repr((share, learns_all, changes)) for changes in candidates]
        new = {key: changes for key, changes in zip(keys, candidates, strict=True) if key not in self._known}
        pairs = product(new.values(), self.sources)
        results = self._mapped([Trial(s, changes, share, self.warm_up, learns_all=learns_all) for changes, s in pairs])
        for key in new:
            self._known[key] = [_checked(next(results), source) for source in self.sources]
            self._on_run()
        return [self._known[key] for key in keys]


def _checked(result: object, source: Source) -> Result:
    if not isinstance(result, Result):
        raise InputError(f"{source.bag}: {result}")
    return result
