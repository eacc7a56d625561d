"""Fits the cameras' rotations and the wire's length to a swing.

A plane through a camera holds the wire's direction, wherever the camera is. The swing's centre is the vertical, its
period gives the length, and the way that a spherical pendulum differs from two plane ones gives the swing's depth. The
swing itself is integrated out by a Kalman filter: fitted beside the rest, it would shrink to hide its own gusts.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array, apply, transpose
from lg_estimator.crane.calibration.watching import Lines
from lg_estimator.fusion.reading import SECOND
from lg_estimator.groups import SE3, SO3
from lg_estimator.models.chain import chain_noise

# The unknowns: each camera's turn about the pivot frame's axes, and the logarithms of some positive numbers.
TURNS, LENGTH, DAMPING, GUSTS, NOISES = slice(0, 6), 6, 7, slice(8, 10), slice(10, 12)
_TURN_STDDEV, _PLACE_STDDEV = 0.02, 0.015  # of what the user measured: rad, and a share of the distance
_PRIOR_STDDEVS = np.array([_TURN_STDDEV] * 6 + [1.0, 0.05, 3.0, 3.0, 1.0, 1.0])
_FIRST_GUSTS = 0.01  # m/s^2/sqrt(Hz)
_STEP, _MOST_ITERATIONS, _SETTLED = 1e-6, 30, 0.05  # the last in nats
_LONGEST_STEP = 0.1  # s
_STRAY = 4.0  # standard deviations


class Fit(NamedTuple):
    poses: list[Array]  # pivot_from_camera
    length: float
    damping: float
    covariance: Array  # of the unknowns
    swing: Array  # x and y of the wire's direction, at each line
    gusts: float  # m/s^2/sqrt(Hz)


class Problem:
    def __init__(self, lines: Sequence[Lines], poses: Sequence[Array], gravity: float) -> None:
        self._pivots, self._poses, self._gravity = np.array([own.pivot for own in lines]), np.array(poses), gravity
        sides = np.concatenate([np.full(len(own.stamps), side) for side, own in enumerate(lines)])
        stamps, normals, covariances = (np.concatenate([own[column] for own in lines]) for column in range(3))
        order = np.argsort(stamps, kind="stable")
        self._sides, self._normals = sides[order], normals[order]
        self._times = (stamps[order] - stamps.min()) / SECOND
        up = self._poses[self._sides, 2, :3]
        self._variances = np.einsum("ni,nij,nj->n", up, covariances[order], up)

    def solved(self) -> Fit:
        """By Fisher's scoring. Between its steps, lines that stray are trusted less."""
        unknowns, weights = self._start(), np.ones(len(self._times))
        centre, colour = np.where(np.arange(len(unknowns)) < LENGTH, 0.0, unknowns), 1.0
        for _ in range(_MOST_ITERATIONS):
            batch = unknowns + np.vstack([np.zeros(len(unknowns)), _STEP * np.eye(len(unknowns))])
            scores, variances, priors, swing = self._filtered(batch, centre, weights)
            colour = self._colour(scores[0])
            priors = priors * colour**0.5
            by_scores, by_logs, by_priors = ((own[1:] - own[0]) / _STEP for own in (scores, np.log(variances), priors))
            gradient = by_scores @ scores[0] + by_logs.sum(axis=1) / 2 + by_priors @ priors[0]
            by_misses = by_scores + by_logs * scores[0] / 2
            information = by_misses @ by_misses.T + by_logs @ by_logs.T / 2 + by_priors @ by_priors.T
            step = -np.linalg.solve(information, gradient)
            step /= max(1.0, np.abs(step[GUSTS.start :]).max() / 1.5)
            trials = unknowns + np.outer([0.0, 0.03, 0.1, 0.3, 0.6, 1.0, 1.5], step)
            costs = _costs(*self._filtered(trials, centre, weights)[:3], colour)
            unknowns, spread = trials[np.nanargmin(costs)], max(1.48 * float(np.median(np.abs(scores[0]))), 1.0)
            if costs[0] - np.nanmin(costs) < _SETTLED:
                break
            weights = np.minimum(weights, 1.0) * np.minimum(1.0, (_STRAY * spread / (np.abs(scores[0]) + 1e-9)) ** 2)
        rotations = self._rotations(unknowns[None])[0]
        ranges = np.linalg.norm(self._poses[:, :3, 3], axis=1, keepdims=True)
        poses = SE3.from_parts(rotations, -ranges * apply(rotations, self._pivots))
        length, gusts = np.exp(unknowns[LENGTH]), np.exp(unknowns[GUSTS].max())
        return Fit(list(poses), length, unknowns[DAMPING], np.linalg.inv(information) * colour, swing, gusts)

    def _colour(self, scores: Array) -> float:
        """How many times less the lines tell than they would if gusts were white: by the misses' strongest tone."""
        spectra = [np.abs(np.fft.rfft(scores[self._sides == side])) ** 2 for side in (0, 1)]
        return max(1.0, *(own.max() / own.mean() / np.log(len(own)) for own in spectra))

    def _start(self) -> Array:
        """The length from the strongest period, and each camera turned so that the mean plane is upright."""
        unknowns, rates, power = np.zeros(len(_PRIOR_STDDEVS)), np.arange(0.2, 12, 0.2 / self._times[-1]), 0.0
        for side, pose in enumerate(self._poses):
            normals, times = self._normals[self._sides == side] @ pose[:3, :3].T, self._times[self._sides == side]
            leans, mean = normals[:, 2] - normals[:, 2].mean(), normals.mean(axis=0)
            power += np.array([abs(leans @ np.exp(1j * rate * times)) for rate in rates])
            unknowns[3 * side : 3 * side + 3] = mean[2] * np.cross([0.0, 0.0, 1.0], mean)
        unknowns[LENGTH], unknowns[GUSTS] = np.log(self._gravity / rates[np.argmax(power)] ** 2), np.log(_FIRST_GUSTS)
        return unknowns

    def _rotations(self, batch: Array) -> Array:
        return SO3.exp(batch[:, TURNS].reshape(-1, 2, 3)) @ self._poses[:, :3, :3]

    def _filtered(self, batch: Array, centre: Array, weights: Array) -> tuple[Array, Array, Array, Array]:
        """For each row of unknowns: the standardised innovations, their variances, the priors' misses; and a swing."""
        rotations, places = self._rotations(batch), self._poses[:, :3, 3]
        bearings = apply(rotations, self._pivots) + places / np.linalg.norm(places, axis=1, keepdims=True)
        priors = np.hstack([(batch - centre) / _PRIOR_STDDEVS, bearings.reshape(-1, 6) / _PLACE_STDDEV])
        normals = np.einsum("bnij,nj->nbi", rotations[:, self._sides], self._normals)
        noises = (np.exp(2 * batch[:, NOISES])[:, self._sides] * self._variances / weights).T
        stiffness = self._gravity / np.exp(batch[:, LENGTH, None])
        decay = batch[:, DAMPING, None] * np.sqrt(stiffness)
        density = np.exp(2 * (batch[:, GUSTS] - batch[:, LENGTH, None]))[:, :, None] * np.eye(2)

        # x and y of the wire's direction, and their rates.
        state = np.zeros((len(batch), 4))
        covariance = np.tile(np.diag([0.3, 0.3, 1.0, 1.0]) ** 2, (len(batch), 1, 1))
        misses, variances, swing = np.zeros_like(noises), np.zeros_like(noises), np.zeros((len(noises), 2))
        for row, interval in enumerate(np.diff(self._times, prepend=0.0).tolist()):
            steps = int(np.ceil(interval / _LONGEST_STEP))
            for _ in range(steps):
                state, transition = _stepped(state, stiffness, decay, interval / steps)
                added = chain_noise(2, interval / steps)[:, None, :, None] * density[:, None, :, None, :]
                covariance = transition @ covariance @ transpose(transition) + added.reshape(-1, 4, 4)
            normal, height = normals[row], _height(state[:, :2])
            slope = normal[:, :2] - normal[:, 2:] * state[:, :2] / height
            misses[row] = -(normal[:, :2] * state[:, :2]).sum(axis=1) - normal[:, 2] * height[:, 0]
            pull = apply(covariance[:, :, :2], slope)
            variances[row] = (pull[:, :2] * slope).sum(axis=1) + noises[row]
            gain = pull / variances[row, :, None]
            state, covariance = state + gain * misses[row, :, None], covariance - gain[:, :, None] * pull[:, None]
            covariance, swing[row] = (covariance + transpose(covariance)) / 2, state[0, :2]
        settled = self._times > 0.5  # at first it is linearised far from the swing
        return (
            np.where(settled, misses.T / np.sqrt(variances.T), 0.0),
            np.where(settled, variances.T, 1.0),
            priors,
            swing,
        )


def _costs(scores: Array, variances: Array, priors: Array, colour: float) -> Array:
    return ((np.square(scores) + np.log(variances)).sum(axis=1) / colour + np.square(priors).sum(axis=1)) / 2


def _height(level: Array) -> Array:
    return np.sqrt(np.maximum(1 - np.square(level).sum(axis=1, keepdims=True), 0.01))


def _stepped(state: Array, stiffness: Array, decay: Array, dt: float) -> tuple[Array, Array]:
    """By Runge-Kutta; and the transition matrix of small swings, which does for the covariance."""

    def rate(state: Array) -> Array:
        level, change = state[:, :2], state[:, 2:]
        height = _height(level)
        whirl = (
            np.square(change).sum(axis=1, keepdims=True) + ((level * change).sum(axis=1, keepdims=True) / height) ** 2
        )
        return np.hstack([change, -level * (stiffness * height + whirl) - 2 * decay * change])

    first = rate(state)
    second = rate(state + first * (dt / 2))
    third = rate(state + second * (dt / 2))
    frequency = np.sqrt(stiffness)[:, :, None]
    turn = np.eye(4, k=2) / frequency - np.eye(4, k=-2) * frequency
    after = state + (first + 2 * (second + third) + rate(state + third * dt)) * (dt / 6)
    return after, np.cos(frequency * dt) * np.eye(4) + np.sin(frequency * dt) * turn
