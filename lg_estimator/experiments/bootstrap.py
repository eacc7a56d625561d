"""The bootstrap particle filter, as a baseline: weigh by the likelihood, and resample."""

from dataclasses import replace

import numpy as np

from lg_estimator.filters import Innovation
from lg_estimator.filters.fpf import Fpf
from lg_estimator.filters.particles import Particles
from lg_estimator.measurements import Observation


class Bootstrap(Fpf):
    """It starts and predicts as `fpf` does, so that the two differ in the update alone."""

    def _absorb(self, belief: Particles, observation: Observation, duration: float) -> tuple[Particles, Innovation]:
        misfits, noise = observation.misfit(belief.states), observation.noise(belief.anchor) / duration
        energies = (misfits * np.linalg.solve(noise, misfits.T).T).sum(axis=1) / 2
        ladder = np.cumsum(np.exp(energies.min() - energies))
        # Systematic resampling: one draw places a comb over the summed weights.
        draws, count = belief.draws + 1, len(ladder)
        comb = (np.random.default_rng([self.options.seed, draws]).random() + np.arange(count)) / count
        states = belief.states[np.searchsorted(ladder, comb * ladder[-1])]
        innovation = Innovation(-misfits.mean(axis=0), np.atleast_2d(np.cov(misfits.T, bias=True)) + noise)
        return replace(belief, states=states, draws=draws), innovation
