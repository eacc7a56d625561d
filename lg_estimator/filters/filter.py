"""The contract of a filter."""

from abc import ABC, abstractmethod
from math import inf, log
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from lg_estimator.arrays import Array, cholesky, solution, whitened
from lg_estimator.measurements import Observation
from lg_estimator.models import Control, Model
from lg_estimator.plugins import Plugin


class Gaussian(NamedTuple):
    """X = mean exp(e), with e ~ N(0, covariance): the error is in the state's own frame."""

    mean: Array
    covariance: Array

    def gaussian(self) -> "Gaussian":
        return self


class Belief(Protocol):
    """Whatever a filter knows at one time. Beliefs are kept for rewinding, so never change one in place."""

    def gaussian(self) -> Gaussian: ...


class Innovation(NamedTuple):
    """Measured minus predicted, and the covariance that the filter expected of it."""

    residual: Array
    covariance: Array

    def distance_squared(self) -> float:
        return float(np.dot(self.residual, solution(self.covariance, self.residual)))

    def surprise(self) -> tuple[float, float]:
        """The two terms of -2 log(likelihood): the squared distance, and the covariance's log determinant."""
        residual, covariance = self
        if len(residual) == 1 and 0 < (variance := covariance.item()) < inf:
            return residual.item() * residual.item() / variance, log(variance)
        if (lower := cholesky(covariance)) is None:
            return self.distance_squared(), float(np.linalg.slogdet(covariance)[1])
        scores = whitened(lower, residual)
        return float(scores.dot(scores)), 2 * sum(map(log, lower.diagonal().tolist()))


class Filter(Plugin, ABC):
    """A filter keeps no estimate: it maps one belief to the next."""

    kind: ClassVar[str] = "filter"

    def __init__(self, options: Any) -> None:
        self.options = options

    def belief_from(self, gaussian: Gaussian, model: Model) -> Belief:
        """Override this when the filter's beliefs are not Gaussians."""
        return gaussian

    def revised(self, belief: Any, gaussian: Gaussian, model: Model) -> Belief:
        """The belief with another mean and covariance. Override it to keep whatever else a belief holds."""
        return self.belief_from(gaussian, model)

    @abstractmethod
    def predict(self, belief: Any, model: Model, control: Control | None, dt: float) -> Belief: ...

    @abstractmethod
    def update(self, belief: Any, observation: Observation) -> tuple[Belief, Innovation]: ...
