"""Finds the motion that most points agree on, and how far to believe each point.

Berger's filter has no defence against wrong matches or moving objects. Here small samples of points each propose a
motion, from the problem linearised about the prediction; the best is refined with redescending weights.
"""

from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array, transpose
from lg_estimator.errors import DropError
from lg_estimator.groups import SE3
from lg_estimator.measurements.projection import Projection, Tracks, Whitening

FEWEST_POINTS = 6
USUAL_STDDEV = 1e-3  # in normalised coordinates: half a pixel, or so
_WORST_STDDEV = 0.02  # a fit that leaves more has found nothing
_USUAL_POINTS = 2  # the usual noise counts as this many points, since a few can be fitted too well
_SAMPLES = np.random.default_rng(0).random((48, 4))  # fixed, so that a replay repeats
_VOTERS, _LEADERS = 96, 8
_LEAST_SHARE = 0.3  # of the points, whose misfit gives the scale while the motion is unknown
_HEEDS = (np.arange(len(_SAMPLES)) % 2)[:, None, None]  # every other sample is steadied by the prediction
# A heavy-tailed prior, in shares of the vote. With a far higher cost, an estimate that has gone wrong stays so.
_SURPRISE, _SURPRISE_COST = 3.0, 0.015
_DAMPING = np.eye(6)  # per rad^2 and m^2, for what the points leave open
# Squared misfits, in variances, at which a point has half a vote, about half its weight, and no weight.
_HALF_VOTE, _INLIER, _OUTLIER = 1.0, 2.0, 25.0
_MEDIAN = 2 * np.log(2)  # of chi-square with two degrees of freedom
_LINEAR = 0.1  # of the noise: a step whose square is less needs no new linearisation
_MOST_ROUNDS, _REWEIGHTINGS = 6, 3


class Fit(NamedTuple):
    motion: Array
    whitening: Whitening  # with the weights, which are zero for outliers
    jacobian: Array  # (6, 2 n), whitened


class _Linear(NamedTuple):
    """Whitened misfits = misfit + step . jacobian, for a step from one motion."""

    misfit: Array
    jacobian: Array
    whitening: Whitening

    @classmethod
    def at(cls, tracks: Tracks, motion: Array, baseline: float) -> "_Linear":
        projection = Projection(tracks, motion)
        whitening = Whitening.at(projection, baseline)
        return cls(whitening(projection.misfit), whitening(projection.jacobian), whitening)

    def squares(self, steps: Array) -> Array:
        """Of each point, after each of a batch of steps."""
        moves = (steps @ self.jacobian.reshape(6, -1)).reshape(steps.shape[:-1] + self.misfit.shape)
        squares = np.square(self.misfit + moves)
        return squares[..., 0, :] + squares[..., 1, :]

    def best_steps(self, weights: Array) -> Array:
        """Least squares, for each of a batch of weights."""
        weighted = (self.jacobian * weights[..., None, None, :]).reshape((*weights.shape[:-1], 6, -1))
        normal = weighted @ self.jacobian.reshape(6, -1).T + _DAMPING
        return -np.linalg.solve(normal, weighted @ self.misfit.reshape(-1, 1))[..., 0]


def robust_fit(tracks: Tracks, predicted: Array, covariance: Array, baseline: float, stddev: float | None) -> Fit:
    """`predicted` is the camera's motion, with that covariance. Without `stddev`, the misfits give the noise.

    The prediction only chooses between rival motions. If it pulled on the fit, a jolt would pass for noisy points.
    """
    information, motion, offset = np.linalg.inv(covariance), predicted, np.zeros(6)
    # How far a step moves a point, against how far it may.
    reach = np.repeat([1.0, tracks.nearness.mean()], 3) / (_LINEAR * (stddev or USUAL_STDDEV)) ** 0.5
    voters = tracks.take(slice(None, None, 1 + (len(tracks.nearness) - 1) // _VOTERS))
    for _ in range(_MOST_ROUNDS):
        step, variance = _vote(_Linear.at(voters, motion, baseline), information, offset, stddev or USUAL_STDDEV)
        motion, offset = SE3.plus(motion, step), offset + step
        if np.abs(step * reach).max() < 3:
            break

    for _ in range(_MOST_ROUNDS):
        linear, step = _Linear.at(tracks, motion, baseline), np.zeros(6)
        for _ in range(_REWEIGHTINGS):
            squares = linear.squares(step)
            variance = stddev**2 if stddev else _variance(squares[squares < _OUTLIER * variance])
            weights = _weights(squares / variance) / variance
            step = linear.best_steps(weights)
        motion = SE3.plus(motion, step)
        if np.abs(step * reach).max() < 1:
            break

    if np.count_nonzero(weights) < FEWEST_POINTS or not variance < max(_WORST_STDDEV, 2 * (stddev or 0)) ** 2:
        raise DropError(
            "no_consensus",
            "too few of its points agree on one motion. If that is frequent, check the calibration and the light.",
        )
    roots = np.sqrt(weights)
    return Fit(motion, Whitening(linear.whitening.matrices * roots), (linear.jacobian * roots).reshape(6, -1))


def _vote(linear: _Linear, information: Array, offset: Array, stddev: float) -> tuple[Array, float]:
    """The step that the best sample proposes, and the variance of the points that support it."""
    count = linear.misfit.shape[1]
    steps = _proposals(linear, (_SAMPLES * count).astype(np.int64), information, offset, stddev)
    squares, rank = linear.squares(steps), min(max(int(_LEAST_SHARE * count), FEWEST_POINTS), count - 1)
    variance = np.partition(squares, rank, axis=1)[:, rank].min() / (-2 * np.log1p(-_LEAST_SHARE))
    variance = max(variance, _USUAL_POINTS * stddev**2 / count)
    # Four points propose only roughly, so the best proposals are refined before they are compared.
    leaders = np.argsort(_losses(squares / variance))[:_LEADERS]
    steps = linear.best_steps(_weights(squares[leaders] / variance) / variance)
    surprises = ((steps + offset) @ information * (steps + offset)).sum(axis=1)
    best = np.argmin(
        _losses(linear.squares(steps) / variance) + _SURPRISE_COST * np.log1p(np.abs(surprises) / _SURPRISE)
    )
    return steps[best], float(variance)


def _proposals(linear: _Linear, chosen: Array, information: Array, offset: Array, stddev: float) -> Array:
    """The step that fits each row of chosen points."""
    jacobians = linear.jacobian.T[chosen].reshape(len(chosen), -1, 6) / stddev
    misfits = linear.misfit.T[chosen].reshape(len(chosen), -1, 1) / stddev
    priors = _HEEDS * information
    normal, pull = transpose(jacobians) @ jacobians + priors + _DAMPING, transpose(jacobians) @ misfits
    return -np.linalg.solve(normal, pull + priors @ offset[:, None])[..., 0]


def _losses(squares: Array) -> Array:
    """Geman and McClure's: the share of the votes that each motion lacks."""
    return (squares / (squares + _HALF_VOTE)).mean(axis=1)


def _variance(squares: Array) -> float:
    """From the inliers' median. The fit itself has absorbed the noise of three points."""
    count = len(squares)
    median = np.partition(squares, count // 2)[count // 2] if count else 0.0
    return float(count * median / _MEDIAN + _USUAL_POINTS * USUAL_STDDEV**2) / (max(count - 3, 0) + _USUAL_POINTS)


def _weights(squares: Array) -> Array:
    """Cauchy's, tapered to zero so that many distant points cannot add up to a pull."""
    return np.maximum(1 - squares / _OUTLIER, 0) / (1 + squares / _INLIER)
