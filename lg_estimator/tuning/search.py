"""Finds the most likely setting of the knobs in a few dozen runs, and keeps only what the data clearly ask for."""

from collections.abc import Callable, Sequence
from math import log

import numpy as np
from scipy.optimize import lsq_linear

from lg_estimator.arrays import Array
from lg_estimator.tuning import doubts
from lg_estimator.tuning.knobs import Kind, Panel
from lg_estimator.tuning.objective import Objective, Score

_NUDGE = 1e-6  # enough to have `stddev` written
_RESCALINGS, _NEAR = 4, log(1.5)
_SWAMPED = 0.75  # of a misfit, that is left after a step that should have removed it
_SCAN_STEP, _FINEST_STEP = 0.04, 0.004  # s
_SCAN_STEPS = 7
_UNSURE, _SURE = 2.0, 10.0  # standard errors
_MARGIN = log(2)  # on a noise whose errors persist
_MOST_RUNS = 40  # after which no round of Newton's method begins
_SETTLED = 1.0  # nats
_DIFFERENCE, _LONGEST_STEP, _PRIOR = 0.2, 1.0, 1.5  # of a noise's logarithm
_VAGUE_NOISE, _VAGUE_OFFSET = 0.5, 0.03  # standard errors, of that logarithm and in s


class Search:
    """`best` is the best so far at every moment. `free` marks the knobs that may still move."""

    def __init__(
        self, panel: Panel, objective: Objective, evaluate: Callable[[Sequence[Array]], list[Score]], free: Array
    ) -> None:
        self._panel, self._objective, self._run, self.free = panel, objective, evaluate, free
        self._tried: set[bytes] = set()
        knobs = panel.knobs
        self.is_offset = np.array([knob.kind is Kind.OFFSET for knob in knobs])
        self._low, self._high = np.array([(knob.low, knob.high) for knob in knobs]).T
        self.errors = np.full(len(knobs), np.inf)  # standard errors
        self._is_swamped = np.zeros(len(knobs), bool)
        self.is_idle = np.zeros(len(knobs), bool)  # no cost depends on it
        self.is_outdone = np.zeros(len(knobs), bool)  # by the covariances in the messages
        self.doubted = np.zeros(len(knobs))  # these two are settings that were found and not taken
        self.pruned = np.zeros(len(knobs))
        self.best = self.start = evaluate([np.zeros(len(knobs))])[0]

    @property
    def is_determined(self) -> Array:
        return self.errors <= np.where(self.is_offset, _VAGUE_OFFSET, _VAGUE_NOISE)

    def is_clearly_better_than(self, earlier: Score) -> bool:
        return self._objective.is_clearly_better(self.best, earlier)

    def rescale(self) -> None:
        """Brings each sensor's innovations to their stated size, from however far off."""
        for _ in range(_RESCALINGS):
            misfits = self._misfits(self.best) * (self.free & ~self._is_swamped)
            step = misfits * (np.abs(misfits) > _NEAR)
            if not step.any():
                return
            # Small innovations may come from too much process noise, and then a smaller `stddev` changes little.
            left = self._misfits(self._score(self.best.setting + step))
            self._is_swamped |= (step < 0) & (left < _SWAMPED * step)
            if not self._try(self.best.setting + step * ~self._is_swamped):
                return

    def try_constant_noise(self) -> None:
        """`stddev` replaces covariances that change from message to message only if it predicts better."""
        for sensor in (sensor.name for sensor in self._panel.sensors if not self._panel.is_steady(sensor.name)):
            own = self.free & [knob.kind is Kind.STDDEV and knob.sensor == sensor for knob in self._panel.knobs]
            if own.any() and not self.best.setting[own].any():
                constant = self._score(self.best.setting + _NUDGE * own)
                if self._objective.is_clearly_better(self.best, constant):
                    constant = self._score(constant.setting + own * self._misfits(constant))
                if self._objective.is_clearly_better(self.best, constant):
                    self.free, self.is_outdone = self.free & ~own, self.is_outdone | own
                else:
                    self.best = constant

    def scan_offsets(self) -> None:
        """Those of the fixes. Rates wait for their noise, or parting their stamps would pass for a cure of it."""
        knobs = self._panel.knobs
        for index in np.flatnonzero(self.free & self.is_offset).tolist():
            if any(knob.locates and knob.sensor == knobs[index].sensor for knob in knobs):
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
            if self._try(origin.setting + step):
                for factor in (2, 4):
                    if self._objective.gain(self.best, origin) < _SETTLED or not self._try(
                        origin.setting + factor * step
                    ):
                        break
            else:
                self._try(origin.setting + step / 3)
            if self._objective.gain(self.best, origin) < max(_SETTLED, self._objective.gain_error(self.best, origin)):
                return

    def hold_fixes(self, scaled: Array) -> bool:
        """Undoes a gain that came from trusting fixes more and the motion less, and says whether there was one.

        A fix's slow error fits that just as well, and the estimate would follow it. `scaled` is the setting at which
        the innovations had their stated size.
        """
        knobs, setting, least = self._panel.knobs, self.best.setting, np.minimum(scaled, 0)
        is_fix = np.array([knob.locates for knob in knobs])
        tightened = self.free & is_fix & (setting < least - _MARGIN)
        if not (tightened.any() and (~is_fix & ~self.is_offset & (setting > np.maximum(scaled, 0) + _MARGIN)).any()):
            return False
        self.doubted[tightened], self.free = setting[tightened], self.free & ~tightened
        self.best = self._score(np.where(tightened, least, np.where(self.is_offset, setting, scaled)))
        return True

    def prune(self) -> None:
        """Puts back every knob that does as well, within chance, where it was. The least certain go first."""
        self.pruned, is_better = self.best.setting, self._objective.is_clearly_better
        sureness = np.abs(self.pruned) / self.errors
        together = self._score(self.pruned * (sureness > _UNSURE))  # which saves a run for each
        self.best = self.best if is_better(self.best, together) else together
        for index in np.argsort(sureness, kind="stable").tolist():
            if not is_better(self.best, self.start):
                self.best = self.start
            if self.best.setting[index] and sureness[index] < _SURE:
                without = self._with(index, 0.0)
                self.best = self.best if is_better(self.best, without) else without

    def distrust(self) -> None:
        """Where innovations are not as the likelihood assumes, a change has to mend something plainly wrong."""
        fitted, first = map(self._objective.innovations, (self.best, self.start))
        setting, unproven = self.best.setting.copy(), []
        for index in np.flatnonzero(setting).tolist():
            knob = self._panel.knobs[index]
            if all(doubts.is_as_assumed(fitted[channel]) for channel in doubts.channels_of(knob, fitted)):
                continue
            channels = doubts.channels_of(knob, first)
            before, is_noise = [first[channel] for channel in channels], knob.kind is not Kind.OFFSET
            is_direct = knob.kind is Kind.STDDEV and all(sensor == knob.sensor for sensor, _ in channels)
            is_mended = is_direct and doubts.has_stated_size([fitted[c] for c in channels if c in fitted])
            if is_mended and setting[index] < -_MARGIN and doubts.is_far_too_cautious(before):
                setting[index] += _MARGIN
            elif not (is_noise and setting[index] > 0 and doubts.is_overconfident(before)):
                unproven.append(index)
        self.doubted[unproven] = np.where(self.doubted[unproven], self.doubted[unproven], setting[unproven])
        if doubts.halves_an_error(fitted, first):
            unproven = [
                i
                for i in unproven
                if not doubts.halves_an_error(fitted, self._objective.innovations(self._with(i, 0.0)))
            ]
        setting[unproven] = 0.0
        self.best = self._score(setting)

    def restrict(self, free: Array) -> None:
        self.free = self.free & free
        self.best = self._score(self.best.setting * free)

    def _descend(self, index: int, step: float) -> None:
        """Walks downhill in growing steps, as the slope may not lead far, and ends at the vertex of a parabola."""
        middle = self.best
        behind, ahead = self._evaluate([self._shifted(middle, index, shift) for shift in (step, -step)])
        if self._objective.gain(behind, ahead) > 0:
            behind, ahead, step = ahead, behind, -step
        for _ in range(_SCAN_STEPS):
            if self._objective.gain(ahead, middle) <= 0:
                break
            step *= 1.5
            behind, middle, ahead = middle, ahead, self._score(self._shifted(ahead, index, -step))
        self.best, bracket = middle, (behind, middle, ahead)
        places = np.array([score.setting[index] - middle.setting[index] for score in bracket])
        if len(set(places)) < 3:  # at the end of its range
            return
        rises = np.array([np.nan_to_num(score.costs - middle.costs) for score in bracket])
        curvatures, slopes, _ = np.polyfit(places, self._objective.by_block(rises.T).T, 2)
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
        covariance, blocks = np.linalg.inv(root @ root.T), self._objective.by_block(slopes)
        spread = (blocks - blocks.mean(axis=0)) @ covariance
        self.errors[free] = np.sqrt(np.maximum(covariance.diagonal(), np.square(spread).sum(axis=0)))
        # What the data say next to nothing about is not worth another run.
        is_hopeless = free & (self.errors > 0.6 * _PRIOR)
        is_hopeless[free] &= np.abs(gradient) < _SETTLED
        self.free = self.free & ~is_hopeless
        return step * ~is_hopeless

    def _misfits(self, score: Score) -> Array:
        """For each `stddev` that has innovations, the logarithm of the factor by which they are too large."""
        found, seen = np.zeros(len(self.free)), self._objective.innovations(score)
        for index, knob in enumerate(self._panel.knobs):
            own = [seen[(name, axes)] for name, axes in seen if name == knob.sensor and set(axes) & set(knob.axes)]
            found[index] = log(np.clip(doubts.surprise(own), 1e-3, 1e3)) / 2
        return found

    def _with(self, index: int, setting: float) -> Score:
        return self._score(np.where(np.arange(len(self.free)) == index, setting, self.best.setting))

    def _try(self, setting: Array) -> bool:
        score = self._score(setting)
        if is_better := self._objective.gain(score, self.best) > 0:
            self.best = score
        return is_better

    def _evaluate(self, settings: Sequence[Array]) -> list[Score]:
        self._tried |= {setting.tobytes() for setting in settings}
        return self._run(settings)

    def _score(self, setting: Array) -> Score:
        return self._evaluate([np.clip(setting, self._low, self._high)])[0]
