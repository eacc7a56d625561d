"""Tunes one estimator: fits on the first part of each bag, checks on the rest, and keeps what is learnt."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.errors import InputError
from lg_estimator.fusion.reading import nanoseconds
from lg_estimator.settings.settings import SensorSettings, build_settings
from lg_estimator.tuning.findings import IS_THE_CLOCK, WANDERS, Finding, finding, how_fitted, why_left
from lg_estimator.tuning.motion import has_moved, moves_at
from lg_estimator.tuning.objective import Objective, Score
from lg_estimator.tuning.offsets import causal, offset_starts
from lg_estimator.tuning.pruning import Pruning
from lg_estimator.tuning.runner import Runner
from lg_estimator.tuning.search import Search
from lg_estimator.tuning.starts import Start, learnt_starts
from lg_estimator.tuning.trial import Result
from lg_estimator.tuning.tunables import Kind, Panel, Tunable

_FEWEST = 10  # measurements
_LEAST_MOVING = 0.1  # of them


@dataclass
class Tuned:
    changes: dict[str, Any] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    verdict: str = ""
    before: Sequence[Result] = ()  # on the whole of each bag
    after: Sequence[Result] = ()  # empty if it was not checked
    is_interrupted: bool = False
    remarks: dict[str, str] = field(default_factory=dict)  # comments for the tuned file, by dotted parameter name
    starts: list[Start] = field(default_factory=list)  # the changes that were learnt, and not fitted


class EstimatorTuning:
    def __init__(self, runner: Runner, announce: Callable[[str], None]) -> None:
        self._runner, self._announce = runner, announce
        source = runner.sources[0]
        self._settings, self._to_truth = build_settings(source.parameters), source.truth is not None
        self._panel = Panel(self._settings, runner.habits, self._to_truth)
        self._starts = [result.path[0].stamp + nanoseconds(runner.warm_up) for result in runner.whole]
        self._reasons: dict[int, str] = {}  # for leaving a tunable alone, by its index
        self._fitted = np.zeros(len(self._panel.tunables))  # the search's setting, once it is taken

    def tune(self) -> Tuned:
        """After Ctrl-C it gives the best so far, if there is any."""
        tuned = self._fit()
        if tuned.is_interrupted:
            return tuned
        try:
            return self._with_learnt(tuned)
        except KeyboardInterrupt:
            verdict = f"{tuned.verdict} It was interrupted before what is learnt could be written."
            return replace(tuned, verdict=verdict, is_interrupted=True)

    def _fit(self) -> Tuned:
        (reference,) = self._runner.run([{}])
        objective = self._objective(reference, self._starts)
        if objective.size < _FEWEST:
            return self._nothing_to_fit(objective.size)

        def evaluate(settings: Sequence[Array]) -> list[Score]:
            results = self._runner.run([self._panel.changes(setting) for setting in settings])
            return [objective.score(*pair) for pair in zip(settings, results, strict=True)]

        if not self._to_truth:
            clock = self._clock_sensor().name
            self._leave(lambda k: k.kind is Kind.OFFSET and k.sensor == clock, IS_THE_CLOCK)
        # One `stddev` in place of covariances that vary would lower some of them.
        self._leave(lambda k: k.only_rises and not self._panel.is_steady(k.sensor), WANDERS)
        pruning = Pruning(Search(self._panel, objective, evaluate, self._free()))
        try:
            self._search(pruning)
            return self._checked(pruning, reference)
        except KeyboardInterrupt:
            self._leave(lambda tunable: True, "it was interrupted")
            tuned = self._outcome(pruning, pruning.hasty())
            tuned.verdict, tuned.is_interrupted = "This is the best when it was interrupted, and is unchecked.", True
            return tuned

    def _search(self, pruning: Pruning) -> None:
        search = pruning.search
        self._announce("Scaling each sensor's noise")
        search.try_constant_noise()
        search.rescale()
        if not any(has_moved(result.path) for result in search.best.results):
            self._leave(lambda k: not k.locates, "the robot does not move")
            search.restrict(self._free())
        self._announce("Looking for time offsets")
        search.scan_offsets()
        search.rescale()
        self._announce("Fitting the noises together")
        scaled = search.best.setting
        search.refine()
        if not self._to_truth and pruning.hold_fixes(scaled):
            search.refine()
        before = search.best
        search.polish_offsets()
        if search.objective.is_clearly_better(search.best, before):
            before = search.best
            search.refine()
            if search.best is not before:
                search.polish_offsets()
        self._announce("Putting back what the data do not ask for")
        if not self._to_truth:
            pruning.distrust()
        pruning.prune()

    def _checked(self, pruning: Pruning, reference: Sequence[Result]) -> Tuned:
        fitted, setting = pruning.search.objective, pruning.search.best.setting
        tuned = self._outcome(pruning, setting)
        if not setting.any():
            tuned.verdict = "Nothing that was tried is clearly better than the file."
            return tuned
        self._announce("Checking on the last third")
        new, old = self._runner.run([tuned.changes, {}], share=1.0)
        self._fitted = setting
        ends = [max((seen.stamps[-1] for seen in fitted.evidence(r).values()), default=0) + 1 for r in reference]
        held_out = self._objective(old, np.maximum(ends, self._starts).tolist())
        if held_out.size < _FEWEST:
            tuned.verdict = "The last third has too few measurements to check this on."
            return tuned
        after, before = (held_out.score(setting, results) for results in (new, old))
        gain, error = held_out.gain(after, before) / held_out.size, held_out.gain_error(after, before) / held_out.size
        found = f"On the last third, which was not fitted, the log likelihood changes by {gain:+.3g} +- {error:.2g}"
        if gain > 0:
            tuned.verdict = f"{found} a measurement, which confirms the fit."
            return tuned
        self._leave(lambda tunable: bool(setting[self._panel.tunables.index(tunable)]), "its fit failed the check")
        self._fitted = 0 * setting
        tuned = self._outcome(pruning, self._fitted)
        tuned.verdict = f"{found} a measurement, so the fit is not taken."
        return tuned

    def _with_learnt(self, tuned: Tuned) -> Tuned:
        """Its `after` is of the file that is written, as its `before` is of the one that was given."""
        results = tuned.before
        if self._fitted.any():
            self._announce("Learning each sensor's errors")
            results = self._runner.replay(tuned.changes)
        sensors = build_settings(self._runner.sources[0].parameters | tuned.changes).sensors
        starts = [start for sensor in sensors for start in learnt_starts(sensor, results)]
        starts += offset_starts(self._panel, self._fitted, sensors, results)
        if not starts:
            return replace(tuned, after=results)
        self._announce("Starting from what was learnt")
        changes = tuned.changes | {start.parameter: start.value for start in starts}
        remarks = {start.parameter: start.remark for start in starts}
        return replace(
            tuned,
            changes=changes,
            findings=[own for own in tuned.findings if own.tunable.parameter not in remarks],
            verdict=f"{tuned.verdict} What the sensors learnt is written as their starting values.",
            after=self._runner.replay(changes),
            remarks=remarks,
            starts=starts,
        )

    def _objective(self, reference: Sequence[Result], starts: Sequence[int]) -> Objective:
        """Of the measurements after `starts` that were made on the move, or all if those are few."""
        paths = [result.path for result in self._runner.whole]
        everything = Objective(reference, self._to_truth, lambda bag, stamps: stamps >= starts[bag])
        moving = Objective(reference, self._to_truth, lambda bag, t: (t >= starts[bag]) & moves_at(paths[bag], t))
        return moving if moving.size >= max(_FEWEST, _LEAST_MOVING * everything.size) else everything

    def _nothing_to_fit(self, count: int) -> Tuned:
        if self._to_truth:
            raise InputError("--truth: too few of its stamps are in the first two thirds of the bag, after --warm-up.")
        self._leave(lambda tunable: tunable.kind is not Kind.PROCESS, "there is nothing to fit it to")
        zeros = np.zeros(len(self._panel.tunables))
        findings = [finding(self._panel, i, zeros, f"left: {why}") for i, why in self._reasons.items()]
        verdict = f"Only {count} measurements can be compared with a prediction, so nothing is fitted. "
        verdict += "Add a second sensor, record for longer, or give --truth."
        return Tuned(self._offsets(), findings, verdict, self._runner.whole)

    def _clock_sensor(self) -> SensorSettings:
        """Only differences between offsets show, so one stays: the driver's, else an IMU's, else the fastest's."""
        drivers, habits = self._settings.model.drivers, self._runner.habits
        return max(self._panel.sensors, key=lambda s: (s.name in drivers, s.feed.gyro, habits[s.name].rate))

    def _offsets(self) -> dict[str, Any]:
        return {f"sensors.{sensor.name}.time_offset": sensor.options.time_offset for sensor in self._settings.sensors}

    def _leave(self, applies: Callable[[Tunable], bool], reason: str) -> None:
        self._reasons = {
            i: reason for i, tunable in enumerate(self._panel.tunables) if applies(tunable)
        } | self._reasons

    def _free(self) -> Array:
        return np.array([index not in self._reasons for index in range(len(self._panel.tunables))])

    def _outcome(self, pruning: Pruning, setting: Array) -> Tuned:
        panel, setting = self._panel, causal(self._panel, setting)
        findings = [
            finding(panel, index, setting, self._remark(pruning, index, bool(setting[index])))
            for index, tunable in enumerate(panel.tunables)
            if not pruning.search.is_idle[index] or tunable.kind is Kind.OFFSET
        ]
        steady = frozenset(sensor.name for sensor in panel.sensors if panel.is_steady(sensor.name))
        return Tuned(self._offsets() | panel.changes(setting, steady), findings, before=self._runner.whole)

    def _remark(self, pruning: Pruning, index: int, is_moved: bool) -> str:
        tunable = self._panel.tunables[index]
        if is_moved:
            return how_fitted(pruning.search, tunable, index, self._to_truth)
        return f"left: {self._reasons.get(index) or why_left(pruning, tunable, index)}"
