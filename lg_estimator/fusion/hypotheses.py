"""Several beliefs that differ in heading or place, weighted by how well each has predicted the measurements."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.filters import Belief, Filter, Gaussian
from lg_estimator.models import Model

_HOPELESS = 15.0  # nats behind the best
_LEAD = 1.0  # nats that it takes to become the published heading, so that it does not flicker
_SAME_HEADING = np.radians(10)
_SAME_PLACE = 4.0  # a squared distance


class Hypothesis(NamedTuple):
    belief: Belief
    log_weight: float = 0.0


Hypotheses = tuple[Hypothesis, ...]  # the leader comes first


def from_gaussians(gaussians: Sequence[Gaussian], filter_: Filter, model: Model) -> Hypotheses:
    return tuple(Hypothesis(filter_.belief_from(gaussian, model)) for gaussian in gaussians)


class Guesses(NamedTuple):
    """Hypotheses that are no filter's yet."""

    gaussians: list[Gaussian]
    log_weights: list[float]

    def hypotheses(self, filter_: Filter, model: Model) -> Hypotheses:
        return tuple(Hypothesis(filter_.belief_from(own, model), weight) for own, weight in zip(*self, strict=True))


def weights(hypotheses: Hypotheses) -> Array:
    unscaled = np.exp([hypothesis.log_weight for hypothesis in hypotheses])
    return unscaled / unscaled.sum()


def survivors(hypotheses: Sequence[Hypothesis], filter_: Filter, model: Model) -> Hypotheses:
    """Drops the hopeless, and merges those that have come to agree."""
    if len(hypotheses) == 1:
        return (Hypothesis(hypotheses[0].belief),)
    best = max(hypothesis.log_weight for hypothesis in hypotheses)
    ranked = list(hypotheses)
    if ranked[0].log_weight < best - _LEAD:
        ranked.sort(key=lambda hypothesis: -hypothesis.log_weight)
    ranked = [Hypothesis(belief, weight - best) for belief, weight in ranked if best - weight < _HOPELESS]

    rotations = np.array([model.pose(belief.gaussian().mean)[:3, :3].ravel() for belief, _ in ranked])
    close = np.triu(rotations @ rotations.T > 1 + 2 * np.cos(_SAME_HEADING), k=1)  # the trace of R1^T R2
    absorbed: set[int] = set()
    for first, second in np.argwhere(close).tolist():
        if not absorbed & {first, second} and (merged := _merged(ranked[first], ranked[second], filter_, model)):
            ranked[first] = merged
            absorbed.add(second)
    return tuple(hypothesis for index, hypothesis in enumerate(ranked) if index not in absorbed)


def _merged(first: Hypothesis, second: Hypothesis, filter_: Filter, model: Model) -> Hypothesis | None:
    """One Gaussian with the moments of both, if they differ by no more than two draws from them would."""
    a, b = first.belief.gaussian(), second.belief.gaussian()
    gap = model.group.minus(b.mean, a.mean)
    if gap @ np.linalg.solve(a.covariance + b.covariance, gap) > len(gap):
        return None
    shift = (by_position := model.pose_jacobian(a.mean)[3:]) @ gap
    if shift @ np.linalg.pinv(propagate(by_position, a.covariance + b.covariance)) @ shift > _SAME_PLACE:
        return None  # mirror images differ in little else
    total = float(np.logaddexp(first.log_weight, second.log_weight))
    share = np.exp(second.log_weight - total)
    covariance = (1 - share) * a.covariance + share * b.covariance + share * (1 - share) * np.outer(gap, gap)
    return Hypothesis(filter_.belief_from(Gaussian(model.group.plus(a.mean, share * gap), covariance), model), total)
