"""The contract of a motion model."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.models.dynamics import Dynamics
from lg_estimator.models.feed import Feed
from lg_estimator.models.traits import Traits
from lg_estimator.models.views import Views
from lg_estimator.plugins import Plugin

_EXACT = 1e-12  # a variance; zero would have no inverse and no logarithm


class Model(Plugin, Dynamics, Views, Traits):
    """States are elements of `group`. Errors and noise are steps in the state's own frame: X exp(e).

    `control` is None when the model has no driver, or its driver is silent.
    """

    kind: ClassVar[str] = "model"

    def __init__(self, options: Any, feeds: Sequence[Feed]) -> None:
        self.options = options

    @classmethod
    def build(cls, options: Any, feeds: Sequence[Feed]) -> "Model":
        """For a model whose options choose among classes."""
        return cls(options, feeds)


class FrameToFrame(Model):
    """A model whose state holds the base's motion since each camera's last frame."""

    cameras: tuple[str, ...]  # the sensors' names

    @abstractmethod
    def motion(self, state: Array, camera: str) -> Array:
        """then_from_now, in SE3, for a batch; a view of the state."""

    @abstractmethod
    def motion_axes(self, camera: str) -> slice:
        """Where that lies in the tangent."""

    def at_frame(self, state: Array, covariance: Array, camera: str) -> tuple[Array, Array]:
        """The mean and covariance once the camera has taken a frame, from which its motion starts again."""
        state, covariance, axes = state.copy(), covariance.copy(), self.motion_axes(camera)
        self.motion(state, camera)[...] = np.eye(4)
        covariance[axes], covariance[:, axes] = 0.0, 0.0
        covariance[axes, axes] = _EXACT * np.eye(6)
        return state, covariance
