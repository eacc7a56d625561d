"""Finds the most likely setting of the tunables in a few dozen runs."""

from collections.abc import Callable, Sequence
from math import log

import numpy as np
from scipy.optimize import lsq_linear

from lg_estimator.arrays import Array
from lg_estimator.tuning import assumptions
from lg_estimator.tuning.objective import Objective, Score
from lg_estimator.tuning.tunables import Kind, Panel

_NUDGE = 1e-6  # enough to have `stddev` written
_RESCALINGS, _NEAR = 4, log(1.5)
_SWAMPED = 0.75  # of a misfit, that is left after a step that should have removed it
_SCAN_STEP, _FINEST_STEP = 0.04, 0.004  # s
_SCAN_STEPS = 7
_MOST_RUNS = 40  # after which no round of Newton's method begins
_SETTLED, _LONG = 1.0, 2.0  # nats, and standard errors
_DIFFERENCE, _LONGEST_STEP, _PRIOR = 0.2, 1.0, 1.5  # of a noise's logarithm
_VAGUE_NOISE, _VAGUE_OFFSET = 0.5, 0.03  # standard errors, of that logarithm and in s


class Search:
    """`best` is the best so far at every moment. `free` marks the tunables that may still move."""

    def __init__(
        self, panel: Panel, objective: Objective, evaluate: Callable[[Sequence[Array]], list[Score]], free: Array
    ) -> None:
        self.panel, self.objective, self._run, self.free = panel, objective, evaluate, free
        self._tried: set[bytes] = set()
        tunables = panel.tunables
        self.is_offset = np.array([tunable.kind is Kind.OFFSET for tunable in tunables])
        self._low, self._high = np.array([(tunable.low, tunable.high) for tunable in tunables]).T
        self.errors = np.full(len(tunables), np.inf)  # standard errors
        self._is_swamped = np.zeros(len(tunables), bool)
        self.is_idle = np.zeros(len(tunables), bool)  # no cost depends on it
        self.is_outdone = np.zeros(len(tunables), bool)  # by the covariances in the messages
        self.best = self.start = evaluate([np.zeros(len(tunables))])[0]

    @property
    def is_determined(self) -> Array:
        return self.errors <= np.where(self.is_offset, _VAGUE_OFFSET, _VAGUE_NOISE)

    def rescale(self) -> None:
        """Brings each sensor's innovations to their stated size, from however far off."""
        for _ in range(_RESCALINGS):
            misfits = self._misfits(self.best) * (self.free & ~self._is_swamped)
            step = misfits * (np.abs(misfits) > _NEAR)
            if not step.any():
                return
            # Small innovations may come from too much process noise, and then a smaller `stddev` changes little.
            left = self._misfits(self.score(self.best.setting + step))
            self._is_swamped |= (step < 0) & (left < _SWAMPED * step)
            if not self._try(self.best.setting + step * ~self._is_swamped):
                return

    def try_constant_noise(self) -> None:
        """`stddev` replaces covariances that change from message to message only if it predicts better."""
        for sensor in (sensor.name for sensor in self.panel.sensors if not self.panel.is_steady(sensor.name)):
            own = self.free & [
                tunable.kind is Kind.STDDEV and tunable.sensor == sensor for tunable in self.panel.tunables
            ]
            if own.any() and not self.best.setting[own].any():
                constant = self.score(self.best.setting + _NUDGE * own)
                if self.objective.is_clearly_better(self.best, constant):
                    constant = self.score(constant.setting + own * self._misfits(constant))
                if self.objective.is_clearly_better(self.best, constant):
                    self.free, self.is_outdone = self.free & ~own, self.is_outdone | own
                else:
                    self.best = constant

    def scan_offsets(self) -> None:
        """Those of the fixes. Rates wait for their noise, or parting their stamps would pass for a cure of it."""
        tunables = self.panel.tunables
        for index in np.flatnonzero(self.free & self.is_offset).tolist():
            if any(tunable.locates and tunable.sensor == tunables[index].sensor for tunable in tunables):
                self._descend(index, _SCAN_STEP)

    def polish_offsets(self) -> None:
        """All of them, in steps to suit their valleys, which have narrowed with the noise."""
        for index in np.flatnonzero(self.free & self.is_offset).tolist():
            self._descend(index, float(np.clip(3 * self.errors[index], _FINEST_STEP, _SCAN_STEP)))

    def refine(self) -> None:
        """Newton's method on the noises, with the outer product of the measurements' slopes for the Hessian (BHHH)."""
        while len(self._tried) < _MOST_RUNS:
            origin = self.best
            if (step := self._newton_step()) is None:
                return
            if not self._try(origin.setting + step):
                self._try(origin.setting + step / 3)
            elif self.objective.gain(self.best, origin) > _SETTLED:
                # No further: a noise that overshoots to next to nothing has no slope to come back by.
                self._try(origin.setting + 2 * step)
            # A long step that gains little may have crossed the valley, so only a short one shows its floor.
            is_long = (np.abs(self.best.setting - origin.setting) > _LONG * self.errors).any()
            chance = 0.0 if is_long else self.objective.gain_error(self.best, origin)
            if self.objective.gain(self.best, origin) < max(_SETTLED, chance):
                return

    def restrict(self, free: Array) -> None:
        self.free = self.free & free
        self.best = self.score(self.best.setting * free)

    def score(self, setting: Array) -> Score:
        return self._evaluate([np.clip(setting, self._low, self._high)])[0]

    def best_with(self, index: int, setting: float) -> Score:
        return self.score(np.where(np.arange(len(self.free)) == index, setting, self.best.setting))

    def _descend(self, index: int, step: float) -> None:
        """Walks downhill in growing steps, as the slope may not lead far, and ends at the vertex of a parabola."""
        middle = self.best
        behind, ahead = self._evaluate([self._shifted(middle, index, shift) for shift in (step, -step)])
        if self.objective.gain(behind, ahead) > 0:
            behind, ahead, step = ahead, behind, -step
        for _ in range(_SCAN_STEPS):
            if self.objective.gain(ahead, middle) <= 0:
                break
            step *= 1.5
            behind, middle, ahead = middle, ahead, self.score(self._shifted(ahead, index, -step))
        self.best, bracket = middle, (behind, middle, ahead)
        places = np.array([score.setting[index] - middle.setting[index] for score in bracket])
        if len(set(places)) < 3:  # at the end of its range
            return
        rises = np.array([np.nan_to_num(score.costs - middle.costs) for score in bracket])
        curvatures, slopes, _ = np.polyfit(places, self.objective.by_block(rises.T).T, 2)
        if (curvature := 2 * curvatures.sum()) > 0:
            self.errors[index] = max(curvature**-0.5, np.std(slopes) * len(slopes) ** 0.5 / curvature)
            self._try(self._shifted(middle, index, np.clip(-slopes.sum() / curvature, places.min(), places.max())))

    def _shifted(self, score: Score, index: int, shift: float) -> Array:
        return np.clip(score.setting + shift * (np.arange(len(self.free)) == index), self._low, self._high)

    def _newton_step(self) -> Array | None:
        origin, indices = self.best, np.flatnonzero(self.free & ~self.is_offset)
        differences = np.where(origin.setting + _DIFFERENCE > self._high, -_DIFFERENCE, _DIFFERENCE)
        moved = self._evaluate([origin.setting + row for row in np.diag(differences)[indices]])
        slopes = np.zeros((len(origin.costs), len(self.free)))
        for index, score in zip(indices, moved, strict=True):
            slopes[:, index] = np.nan_to_num(score.costs - origin.costs) / differences[index]
        self.is_idle[indices] = np.abs(slopes[:, indices]).max(axis=0) < 1e-9
        self.free = self.free & ~self.is_idle
        if not (free := self.free & ~self.is_offset).any():
            return None

        slopes = slopes[:, free]
        information = slopes.T @ slopes
        # A forward difference is the slope half a step on.
        gradient = slopes.sum(axis=0) - information.diagonal() * differences[free] / 2
        root = np.linalg.cholesky(information + np.eye(len(gradient)) / _PRIOR**2)
        target = -np.linalg.solve(root, gradient + origin.setting[free] / _PRIOR**2)
        low, high = (np.clip(end - origin.setting, -_LONGEST_STEP, _LONGEST_STEP) for end in (self._low, self._high))
        step = np.zeros(len(free))
        step[free] = lsq_linear(root.T, target, (low[free], high[free] + 1e-12), method="bvls").x

        # Costs that are correlated in time know less than they seem to: the sandwich estimate sees that.
        covariance, blocks = np.linalg.inv(root @ root.T), self.objective.by_block(slopes)
        spread = (blocks - blocks.mean(axis=0)) @ covariance
        self.errors[free] = np.sqrt(np.maximum(covariance.diagonal(), np.square(spread).sum(axis=0)))
        # What the data say next to nothing about is not worth another run, unless the prior has to fetch it back.
        is_hopeless = free & (self.errors > 0.6 * _PRIOR) & (np.abs(origin.setting) < _NEAR)
        is_hopeless[free] &= np.abs(gradient) < _SETTLED
        self.free = self.free & ~is_hopeless
        return step * ~is_hopeless

    def _misfits(self, score: Score) -> Array:
        """For each `stddev` that has innovations, the logarithm of the factor by which they are too large."""
        found, seen = np.zeros(len(self.free)), self.objective.innovations(score)
        for index, tunable in enumerate(self.panel.tunables):
            own = [
                seen[(name, axes)] for name, axes in seen if name == tunable.sensor and set(axes) & set(tunable.axes)
            ]
            found[index] = log(np.clip(assumptions.surprise(own), 1e-3, 1e3)) / 2
        return found

    def _try(self, setting: Array) -> bool:
        score = self.score(setting)
        if is_better := self.objective.gain(score, self.best) > 0:
            self.best = score
        return is_better

    def _evaluate(self, settings: Sequence[Array]) -> list[Score]:
        self._tried |= {setting.tobytes() for setting in settings}
        return self._run(settings)
