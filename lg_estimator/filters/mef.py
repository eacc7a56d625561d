"""The second-order minimum-energy filter (Berger et al., 2017, Theorem 1).

    dX/dt = X (f - P G)                          eq. 34
    dP/dt = a P + S^-1 + C P + P C^T - P H P     eq. 35, with C = df - ad(f) + Gamma*(P G)

S^-1 is the model's noise density. A measurement of covariance R has the weight R^-1 for one unit of pseudo-time,
so the energy is the negative log-likelihood, and P, its inverse Hessian at the minimum, is Laplace's approximation
of the covariance. Between measurements only the motion's terms act, and at a measurement only G and H.

Both are stepped by the implicit Lie midpoint rule (eq. 72, 73), solved by Newton's method since fixed-point
iteration diverges when stiff. The Riccati step is implicit too, but through its linear system rather than eq. 75:
that is of second order, and makes an update exact for a linear measurement at any step size.
"""

from dataclasses import dataclass
from math import ceil, exp

import numpy as np

from lg_estimator.arrays import Array, cholesky, identity_of, propagate, solved, square_root, symmetric
from lg_estimator.filters.algebra import christoffel_symbols, contract, structure_constants, turn_of
from lg_estimator.filters.energy import Energy, Slope
from lg_estimator.filters.filter import Filter, Gaussian, Innovation
from lg_estimator.filters.kalman import Linearised
from lg_estimator.measurements import Observation
from lg_estimator.models import Control, Model
from lg_estimator.plugins import Options, parameter

_WIDEST_TURN, _WIDEST_PHASE = 0.1, 0.05  # rad in one step of the motion
_MOST_STEPS = 200
_NEWTON_ITERATIONS = 8
_CONVERGED = 1e-3  # Newton's last correction; what is left is far smaller
_MOST_TRIALS = 40  # steps tried in one update
_BEND = 0.1  # how much the Hessian may change over half a step, relative to all the information
_LEAST_INFORMATION = 0.25  # of the prior's: with less, negative curvature is about to flatten the minimum


@dataclass(frozen=True)
class MefOptions(Options):
    decay_rate: float = parameter(
        0.0,
        "How fast old measurements are forgotten. A negative rate, the paper's sign, discounts new ones instead.",
        unit="1/s",
        low=-100,
        high=100,
    )


class Mef(Filter):
    """Berger's second-order minimum-energy filter, with the measurement's true Hessian."""

    options_type = MefOptions

    def predict(self, belief: Gaussian, model: Model, control: Control | None, dt: float) -> Gaussian:
        velocity = model.velocity(belief.mean, control)
        jacobian = model.velocity_jacobian(belief.mean, control)
        frequency = abs(float(np.vdot(jacobian, jacobian.T))) ** 0.5  # of an oscillation: from the eigenvalues' squares
        pace = max(turn_of(model.group, velocity) / _WIDEST_TURN, frequency / _WIDEST_PHASE)
        steps = max(1, ceil(min(_MOST_STEPS, pace * dt)))
        guess = velocity + jacobian.dot(velocity) * (dt / steps / 2)
        for _ in range(steps):
            belief, guess = self._move(belief, model, control, dt / steps, guess)
        return belief

    def update(self, belief: Gaussian, observation: Observation) -> tuple[Gaussian, Innovation]:
        linear = Linearised.at(belief.mean, observation)
        return _absorb(belief, Energy(observation, linear.noise), 1.0), linear.innovation(belief.covariance)

    def observe(self, belief: Gaussian, observation: Observation, dt: float, steps: int = 1) -> Gaussian:
        """Algorithm 1: the observation holds throughout `dt`, and its covariance is a density, Q^-1."""
        model, control, step = observation.model, observation.control, dt / steps
        for _ in range(steps):
            belief = self.predict(belief, model, control, step / 2)
            belief = _absorb(belief, Energy(observation, observation.noise(belief.mean)), step)
            belief = self.predict(belief, model, control, step / 2)
        return belief

    def _move(
        self, belief: Gaussian, model: Model, control: Control | None, dt: float, guess: Array
    ) -> tuple[Gaussian, Array]:
        """One step of the motion's terms, and the velocity at its middle."""
        group, velocity, identity = model.group, guess, identity_of(model.group.dim)
        for _ in range(_NEWTON_ITERATIONS):
            halfway = group.plus(belief.mean, velocity * (dt / 2))
            backward = identity - model.velocity_jacobian(halfway, control) * (dt / 2)
            correction = solved(backward, model.velocity(halfway, control) - velocity)
            velocity = velocity + correction
            if np.abs(correction).max() * dt < _CONVERGED:
                break
        backward += contract(velocity * (dt / 2), structure_constants(group))  # I - C dt / 2
        transition = solved(backward, 2 * identity - backward)
        # S^-1 taken at the middle alone would tie a position's noise to its velocity's, and the velocity would ring.
        noise, decay = model.step_noise(halfway, control, dt), exp(self.options.decay_rate * dt)
        covariance = decay * propagate(transition, belief.covariance) + noise * decay**0.5
        return Gaussian(group.plus(belief.mean, velocity * dt), covariance), velocity


def _absorb(belief: Gaussian, energy: Energy, duration: float) -> Gaussian:
    """The measurement's terms. Where the true Hessian leads nowhere, Gauss-Newton's takes its place."""
    return (
        _flow(belief, energy, duration, gauss_newton=False)
        or _flow(belief, energy, duration, gauss_newton=True)
        or _last_resort(belief, energy, duration)
    )


def _flow(prior: Gaussian, energy: Energy, duration: float, gauss_newton: bool) -> Gaussian | None:
    """Steps are as long as the Hessian stays nearly constant. None if that takes too many, or it is indefinite."""
    belief, step, absorbed = prior, duration, np.zeros_like(prior.covariance)
    slope, root = energy.slope(belief.mean, gauss_newton), square_root(prior.covariance)
    for _ in range(_MOST_TRIALS):
        after, hessian, bend = _step(belief, energy, slope, step, gauss_newton)
        if not bend <= _BEND:
            # A step far longer than the time constant does what a shorter one does, so go straight to that.
            stiffness = step * abs(np.sum(belief.covariance * slope.hessian))
            step *= min(0.3, 3 / max(stiffness, 1.0))
            continue
        belief, duration, absorbed = after, duration - step, absorbed + step * hessian
        if _is_flat(identity_of(len(root)) + propagate(root.T, absorbed)):
            return None
        if duration <= 0:
            return belief
        slope, step = energy.slope(belief.mean, gauss_newton), min(duration, step * (8 if bend < _BEND / 4 else 2))
    return None


def _step(
    belief: Gaussian, energy: Energy, start: Slope, dt: float, gauss_newton: bool
) -> tuple[Gaussian, Array, float]:
    """The belief after eq. 72, the Hessian that it took, and how far that was from the one at its start."""
    group, identity = energy.group, identity_of(energy.group.dim)
    symbols, root = christoffel_symbols(group), square_root(belief.covariance)
    information = identity + propagate(root.T, start.hessian) * dt
    if _is_flat(information):
        return belief, start.hessian, np.inf
    guess = -dt * root.dot(solved(information, start.gradient.dot(root)))

    # What is met halfway is carried back to the start along the connection, which is the Gamma* term of C.
    half = _transport(symbols, guess / 4, guess / 2)
    middle, back = energy.slope(group.plus(belief.mean, half), gauss_newton), _transport(symbols, half, identity)
    gradient, hessian = middle.gradient.dot(back), propagate(back.T, middle.hessian)
    information = identity + propagate(root.T, hessian) * dt
    if _is_flat(information) or (lower := cholesky(information)) is None:
        return belief, hessian, np.inf
    root = solved(lower, root.T).T  # P <- (P^-1 + dt H)^-1
    bend = dt * float(np.linalg.norm(propagate(root.T, hessian - start.hessian)))

    # Eq. 73 with P at the half step, after one iteration of Newton's method.
    move = -dt * back.dot(root.dot((gradient - hessian.dot(guess) / 2).dot(root)))
    root = _transport(symbols, move, root)
    return Gaussian(group.plus(belief.mean, move), symmetric(root.dot(root.T))), hessian, bend


def _is_flat(information: Array) -> bool:
    """Whether some direction has too little, in units of the prior's."""
    return cholesky(information - _LEAST_INFORMATION * identity_of(len(information))) is None


def _transport(symbols: Array, move: Array, vectors: Array) -> Array:
    """Solves dv/dt = -Gamma*(move) v over one step, by the implicit midpoint rule."""
    half = contract(move / 2, symbols)
    return solved(identity_of(len(move)) + half, vectors - half.dot(vectors))


def _last_resort(belief: Gaussian, energy: Energy, duration: float) -> Gaussian:
    """One linear update, for a measurement too far away to be followed; the gate then rejects it."""
    linear = Linearised.at(belief.mean, energy.observation)
    (correction, covariance), _ = linear._replace(noise=linear.noise / duration).posterior(belief.covariance)
    return Gaussian(energy.group.plus(belief.mean, correction), covariance)
