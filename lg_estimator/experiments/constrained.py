"""Bourmaud's baselines (sections 5.2.4 and 5.2.5): filters on the 18 numbers of a camera's state, kept on the group
by projection.

A state is that of `Camera`, read as a vector: the rotation's nine entries, then rate, position and velocity.
A belief's covariance is of those numbers, and has rank 12.
"""

from abc import ABC, abstractmethod

import numpy as np

from lg_estimator.arrays import Array, propagate, square_root, symmetric, transpose
from lg_estimator.experiments.pnp import POSES
from lg_estimator.filters import Gaussian
from lg_estimator.groups import SO3
from lg_estimator.models.camera import Camera

_GROUP = Camera.group
_MEASURED = np.r_[0:9, 12:15]
_LONGEST_STEP = 0.1  # s
_WIDEST_TURN = 0.3  # rad in one step
_RANK_TOLERANCE = 1e-10  # of the pseudo-inverse; smaller eigenvalues are rounding


class Constrained(ABC):
    def __init__(self, density: Array) -> None:
        self._density = density

    def belief_from(self, gaussian: Gaussian) -> Gaussian:
        return Gaussian(gaussian.mean, propagate(_tangents(gaussian.mean), gaussian.covariance))

    def predict(self, belief: Gaussian, duration: float) -> Gaussian:
        """The classical Runge-Kutta rule, with a projection after every step."""
        while duration > 1e-12:
            step = min(duration, _LONGEST_STEP, _WIDEST_TURN / max(self._turn_rate(belief), 1e-9))
            start = slope = np.vstack(belief)
            total = np.zeros_like(start)
            for lead, weight in ((0.0, 1), (0.5, 2), (0.5, 2), (1.0, 1)):
                trial = start + lead * step * slope
                change, half = self._drift(Gaussian(trial[0], trial[1:]))
                slope = np.vstack([change, half + half.T + propagate(_tangents(trial[0]), self._density)])
                total += weight * slope
            end = start + total * (step / 6)
            belief, duration = _projected(Gaussian(end[0], end[1:])), duration - step
        return belief

    def update(self, belief: Gaussian, pose: Array, noise: Array) -> Gaussian:
        """Eq. 128-131."""
        expected, spread, cross = self._measurement_moments(belief, noise)
        gain = cross @ np.linalg.pinv(spread, _RANK_TOLERANCE, hermitian=True)
        return _projected(Gaussian(belief.mean + gain @ (pose - expected), belief.covariance - gain @ cross.T))

    def _turn_rate(self, belief: Gaussian) -> float:
        return float(np.linalg.norm(belief.mean[9:12]))

    @abstractmethod
    def _drift(self, belief: Gaussian) -> tuple[Array, Array]:
        """The mean of f(x), and its covariance with x."""

    @abstractmethod
    def _measurement_moments(self, belief: Gaussian, noise: Array) -> tuple[Array, Array, Array]:
        """The mean and covariance of eq. 127, and the state's covariance with it."""


class ConstrainedEkf(Constrained):
    """The paper's CD-Constr-NLF."""

    def _drift(self, belief: Gaussian) -> tuple[Array, Array]:
        # f is quadratic, so differences over whole units are its exact derivative (eq. 123). The projection inside
        # eq. 119 changes nothing for a mean on the group and a covariance along it.
        values = _velocity(belief.mean + np.concatenate([np.zeros((1, 18)), np.eye(18)]))
        return values[0], (values[1:] - values[0]).T @ belief.covariance

    def _measurement_moments(self, belief: Gaussian, noise: Array) -> tuple[Array, Array, Array]:
        by_noise, cross = _tangents(belief.mean)[np.ix_(_MEASURED, np.r_[0:3, 6:9])], belief.covariance[:, _MEASURED]
        return belief.mean[_MEASURED], cross[_MEASURED] + propagate(by_noise, noise), cross


class ConstrainedUkf(Constrained):
    """The paper's CD-Constr-UKF, with Julier's symmetric sigma points of equal weight."""

    def _turn_rate(self, belief: Gaussian) -> float:
        return super()._turn_rate(belief) + float(np.sqrt(belief.covariance.diagonal()[9:12].sum()))

    def _drift(self, belief: Gaussian) -> tuple[Array, Array]:
        offsets = _unit_sigma_points(12) @ _root(belief.covariance).T
        values = _velocity(_nearest_on_group(belief.mean + offsets))
        return values.mean(axis=0), values.T @ offsets / len(offsets)

    def _measurement_moments(self, belief: Gaussian, noise: Array) -> tuple[Array, Array, Array]:
        units = _unit_sigma_points(12 + 6)
        offsets, errors = units[:, :12] @ _root(belief.covariance).T, units[:, 12:] @ square_root(noise).T
        values = POSES.plus((belief.mean + offsets)[:, _MEASURED], errors)
        centred = values - values.mean(axis=0)
        return values.mean(axis=0), centred.T @ centred / len(units), offsets.T @ centred / len(units)


def _velocity(states: Array) -> Array:
    """Eq. 119."""
    rates = np.zeros_like(states)
    rates[:, :9] = (_GROUP.part(states, 0) @ SO3.hat(states[:, 9:12])).reshape(-1, 9)
    rates[:, 12:15] = states[:, 15:]
    return rates


def _tangents(state: Array) -> Array:
    """g of eq. 120: how the 18 numbers move with a step in the algebra."""
    tangents = np.eye(18, 12, k=-6)
    tangents[:9, :3] = (_GROUP.part(state, 0) @ SO3.generators).reshape(3, 9).T
    return tangents


def _nearest_on_group(states: Array) -> Array:
    left, _, right = np.linalg.svd(_GROUP.part(states, 0))
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    return _GROUP.join(left @ right, states[..., 9:])


def _projected(belief: Gaussian) -> Gaussian:
    """Eq. 124-126. For M = R S with S symmetric, R turns by (trace(S) I - S)^-1 vee(R^T dM - dM^T R)."""
    mean = _nearest_on_group(belief.mean)
    stretch, tangents = transpose(_GROUP.part(mean, 0)) @ _GROUP.part(belief.mean, 0), _tangents(mean)
    to_algebra = tangents.T.copy()
    to_algebra[:3] = np.linalg.solve(np.trace(stretch) * np.eye(3) - stretch, to_algebra[:3])
    root = tangents @ square_root(symmetric(propagate(to_algebra, belief.covariance)))  # drops negative eigenvalues
    return Gaussian(mean, root @ root.T)


def _root(covariance: Array) -> Array:
    """Along the 12 largest eigenvalues."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors[:, -12:] * np.sqrt(np.maximum(values[-12:], 0.0))


def _unit_sigma_points(size: int) -> Array:
    return np.sqrt(size) * np.concatenate([np.eye(size), -np.eye(size)])
