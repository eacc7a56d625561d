"""Follows a camera through frames of flow: with Berger's own state and weights, and with `ego_motion`."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.errors import DropError
from lg_estimator.experiments.equations import Dynamics, held_means
from lg_estimator.filters import Gaussian
from lg_estimator.filters.mef import Mef, MefOptions
from lg_estimator.groups import SE3, Product, Rn
from lg_estimator.measurements import Observation
from lg_estimator.measurements.consensus import Fit
from lg_estimator.measurements.flow import Flow, FlowCamera
from lg_estimator.measurements.projection import Projection, Tracks, Whitening
from lg_estimator.models import Feed
from lg_estimator.models.ego_motion import FLOW, EgoMotion, EgoMotionOptions

SUBSTEPS = 5  # of a frame. The paper's fixed-point iteration needs 50.
_PERIOD = 0.1  # s; the paper's unit of time is the frame
_SCALE = np.repeat([0.5, 1.0], 3)  # its rotation axes are scaled by sqrt(2), which halves a variance
_EXACT_DEPTH = 1e6  # as a baseline


class Weights(NamedTuple):
    data: float  # n Q
    rotation: float  # s1 of eq. 76
    translation: float  # s2
    decay_rate: float  # ours; the paper's alpha is minus that


class FrameKinematics(Dynamics):
    """Eq. 64: the motion E over one frame, and `order` - 1 derivatives, with noise in every one."""

    group: Product

    def __init__(self, order: int, weights: Weights) -> None:
        group, shift = Product(SE3, Rn(6 * order - 6)), np.eye(6 * order - 6, 6 * order)
        density = np.diag(np.tile(_SCALE / np.repeat([weights.rotation, weights.translation], 3), order))
        super().__init__(group, density, lambda state: group.part(state, 1) @ shift)

    def motion(self, state: Array, camera: str) -> Array:
        return self.group.part(state, 0)

    def motion_axes(self, camera: str) -> slice:
        return slice(0, 6)


def as_published(frames: Sequence[Tracks], order: int, weights: Weights) -> Array:
    """Each frame's motion by Algorithm 1, from the identity and P = I. Every point has the same weight."""
    model, camera, observations = FrameKinematics(order, weights), FlowCamera("", np.eye(4), _EXACT_DEPTH, None), []
    for tracks in frames:
        count = len(tracks.nearness)
        whitening = Whitening(np.eye(2)[..., None] * np.full(count, (weights.data / count) ** 0.5))
        fit = Fit(np.eye(4), whitening, whitening(Projection(tracks, np.eye(4)).jacobian).reshape(6, -1))
        observations.append(Observation(Flow(tracks, camera, fit), model))
    start = Gaussian(model.group.identity(), np.diag(np.tile(_SCALE, order)))
    means = held_means(Mef(MefOptions(decay_rate=weights.decay_rate)), start, observations, 1.0, SUBSTEPS)
    return model.motion(means, "")


def as_shipped(frames: Sequence[Tracks], stddev: float) -> Array:
    """The same by `mef` and `ego_motion` with their defaults, told the flow's noise."""
    model, filter_ = EgoMotion(EgoMotionOptions(), [Feed("", frozenset({FLOW}))]), Mef(MefOptions())
    belief, camera, motions = Gaussian(*model.initial()), FlowCamera("", np.eye(4), _EXACT_DEPTH, stddev), []
    for tracks in frames:
        belief = filter_.predict(Gaussian(*model.at_frame(*belief, "")), model, None, _PERIOD)
        with suppress(DropError):  # too few points: it coasts
            belief, _ = filter_.update(belief, Observation(Flow(tracks, camera).given(model, *belief, None), model))
        motions.append(model.motion(belief.mean, ""))
    return np.array(motions)


def geodesic_errors(found: Array, true: Array) -> Array:
    """Eq. 77."""
    return np.sqrt(np.square(SE3.minus(found, true)) @ (1 / _SCALE))
