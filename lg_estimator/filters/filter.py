"""The contract of a filter."""

from abc import ABC, abstractmethod
from math import inf, log
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from lg_estimator.arrays import Array, solved
from lg_estimator.measurements import Observation
from lg_estimator.models import Control, Model
from lg_estimator.plugins import Plugin

_FEW = 4  # axes, up to which NumPy's calls cost more than the arithmetic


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
        return float(np.dot(self.residual, solved(self.covariance, self.residual)))

    def surprise(self) -> tuple[float, float]:
        """The two terms of -2 log(likelihood): the squared distance, and the covariance's log determinant."""
        residual, covariance = self
        if len(residual) > _FEW:
            return self.distance_squared(), float(np.linalg.slogdet(covariance)[1])
        rows, scores, distance, log_determinant = covariance.tolist(), residual.tolist(), 0.0, 0.0
        while rows:  # Gauss's elimination, in plain floats
            (*above, pivot), score = rows.pop(), scores.pop()
            if not 0 < pivot < inf:
                return self.distance_squared(), float(np.linalg.slogdet(covariance)[1])
            distance, log_determinant = distance + score * score / pivot, log_determinant + log(pivot)
            for index, row in enumerate(rows):
                share = row[-1] / pivot
                rows[index], scores[index] = (
                    [a - share * b for a, b in zip(row, above, strict=False)],
                    scores[index] - share * score,
                )
        return distance, log_determinant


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
