"""The energy of a measurement, half its squared weighted misfit, and its derivatives on the group."""

from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array, identity_of, propagate, second_derivatives_at_zero, solved, symmetric
from lg_estimator.filters.algebra import christoffel_symbols, contract
from lg_estimator.measurements import Observation


class Slope(NamedTuple):
    gradient: Array  # G of Berger's eq. 36
    hessian: Array  # H of eq. 41


class Energy:
    def __init__(self, observation: Observation, noise: Array) -> None:
        self.observation = observation
        self.group = observation.model.group
        self._weight = solved(noise, identity_of(len(noise)))

    def slope(self, state: Array, gauss_newton: bool = False) -> Slope:
        """The Hessian is the Riemannian one: the second derivative along geodesics."""
        measurement, model, _ = self.observation
        gradient, hessian = measurement.energy_derivatives(model, state, gauss_newton) or self._numerical(
            state, gauss_newton
        )
        if not gauss_newton:
            # The curves X exp(t e) are not geodesics; the connection takes out their bend.
            hessian = hessian - symmetric(gradient @ christoffel_symbols(self.group))
        return Slope(gradient, hessian)

    def _numerical(self, state: Array, gauss_newton: bool) -> tuple[Array, Array]:
        misfit, jacobian, curvatures = second_derivatives_at_zero(
            lambda step: self.observation.misfit(self.group.plus(state, step)), self.group.dim, np.abs(state).max()
        )
        pull, hessian = self._weight.dot(misfit), propagate(jacobian.T, self._weight)
        return pull.dot(jacobian), hessian if gauss_newton else hessian + contract(pull, curvatures)
