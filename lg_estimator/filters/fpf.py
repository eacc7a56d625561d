"""The feedback particle filter on Lie groups (Zhang, Taghvaei and Mehta, 2016).

    dX = X V0 dt + X V1 o dB + X K o (dZ - (h(X) + mean(h)) / 2 dt)     eq. 14

There are no weights and no resampling. A discrete measurement is an observation dZ = y dt that lasts one unit of
pseudo-time, in which the model stands still.
"""

from dataclasses import dataclass, replace

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.filters.filter import Filter, Gaussian, Innovation
from lg_estimator.filters.galerkin import fed_back
from lg_estimator.filters.particles import Particles, centred, coloured, spread, standard_normal, standardised
from lg_estimator.measurements import Observation
from lg_estimator.models import Control, Model
from lg_estimator.plugins import Options, parameter

_WIDEST_TURN = 0.5  # rad, of any particle in one step
_LEAST_GROWTH = 0.25  # of the pseudo-time so far: scatter in h that the basis cannot remove must not stall it
_MOST_STEPS = 100


@dataclass(frozen=True)
class FpfOptions(Options):
    particles: int = parameter(500, "How many particles.", low=100, high=100_000)
    fourier_modes: int = parameter(1, "Of the gain on a planar rotation.", low=1, high=32)
    seed: int = parameter(0, "Of the particles' noise.", low=0, high=2**32 - 1)


class Fpf(Filter):
    """Zhang's feedback particle filter, with the Galerkin gain."""

    options_type = FpfOptions

    def belief_from(self, gaussian: Gaussian, model: Model) -> Particles:
        standard = standard_normal(self.options.particles, model.group.dim, self.options.seed, draw=0)
        states = model.group.plus(gaussian.mean, coloured(standard, gaussian.covariance))
        return Particles(model.group, states, gaussian.mean)

    def revised(self, belief: Particles, gaussian: Gaussian, model: Model) -> Particles:
        """The same cloud, stretched. With triangular roots, states that come before those revised stay as they are."""
        group = model.group
        try:
            standard = standardised(group.minus(belief.states, belief.gaussian().mean))
        except np.linalg.LinAlgError:
            return replace(self.belief_from(gaussian, model), draws=belief.draws)
        states = group.plus(gaussian.mean, coloured(standard, gaussian.covariance))
        return Particles(group, states, gaussian.mean, belief.draws)

    def predict(self, belief: Particles, model: Model, control: Control | None, dt: float) -> Particles:
        group, draws = model.group, belief.draws + 1
        standard = standard_normal(len(belief.states), group.dim, self.options.seed, draws)
        noise = coloured(standard, model.step_noise(belief.anchor, control, dt))
        states = group.plus(model.step(belief.states, control, dt), noise)
        return Particles(group, states, model.step(belief.anchor, control, dt), draws)

    def update(self, belief: Particles, observation: Observation) -> tuple[Particles, Innovation]:
        return self._absorb(belief, observation, 1.0)

    def observe(self, belief: Particles, observation: Observation, dt: float) -> Particles:
        """A step of the continuous filter: the observation's value is dZ / dt, and its covariance a density."""
        return self._absorb(self.predict(belief, observation.model, observation.control, dt), observation, dt)[0]

    def _absorb(self, belief: Particles, observation: Observation, duration: float) -> tuple[Particles, Innovation]:
        group, mean = belief.group, belief.gaussian().mean
        noise, misfits = observation.noise(mean), observation.misfit(belief.states)
        expected, deviations = centred(misfits)
        innovation = Innovation(-expected, spread(deviations) + noise / duration)
        whiten = np.linalg.inv(np.linalg.cholesky(noise)).T

        elapsed = 0.0
        for remaining in reversed(range(_MOST_STEPS)):
            offsets = group.compose(group.inverse(mean), belief.states)
            feedback = _Feedback(misfits @ whiten)
            step = max(1 / max(feedback.fastest_rate, 1e-300), _LEAST_GROWTH * elapsed) if remaining else duration
            step = min(step, duration - elapsed)
            moved, turn = fed_back(group, offsets, feedback.sources, feedback.errors(step), self.options.fourier_modes)
            if turn > _WIDEST_TURN and remaining:
                step *= _WIDEST_TURN / turn / 2
                moved, _ = fed_back(group, offsets, feedback.sources, feedback.errors(step), self.options.fourier_modes)
            belief = replace(belief, states=group.compose(mean, moved), anchor=mean)
            mean = belief.gaussian().mean
            if step >= duration - elapsed:
                break
            elapsed, misfits = elapsed + step, observation.misfit(belief.states)
        return belief.anchored(), innovation


class _Feedback:
    """What multiplies the gain, from each particle's h - y in units of the noise."""

    def __init__(self, misfits: Array) -> None:
        self._mean, self.sources = centred(misfits)
        rates, self._directions = np.linalg.eigh(spread(self.sources))
        self._rates = np.maximum(rates, 0.0)
        self.fastest_rate = float(self._rates[-1])

    def errors(self, step: float) -> Array:
        """(y - (h + mean(h)) / 2) step, damped as the gain itself fades during the step.

        The damping vanishes with the step, and makes a step of any length exact in the linear Gaussian case.
        """
        growth = 1 + self._rates * step
        shared = self._mean @ self._directions / growth
        own = self.sources @ self._directions / (growth + np.sqrt(growth))
        return -step * (shared + own) @ self._directions.T
