"""Optical flow with depth: what a camera sees of its own motion since the last frame."""

from typing import Any

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.errors import DropError
from lg_estimator.groups import SE3
from lg_estimator.measurements.consensus import Fit, robust_fit
from lg_estimator.measurements.measurement import Measurement
from lg_estimator.measurements.projection import Projection, Tracks
from lg_estimator.models import Control, Model
from lg_estimator.models.axes import TWIST

_UNSEEN = 1e-12  # of the best-seen direction's information


class FlowCamera:
    def __init__(self, name: str, mount: Array, baseline: float, stddev: float | None) -> None:
        """`mount` is base_from_camera. Without `stddev`, the misfits give the noise of a normalised position."""
        self.name, self.mount, self.baseline, self.stddev = name, mount, baseline, stddev
        self.from_base = SE3.inverse(mount)
        self.step_from_base = SE3.adjoint(self.from_base)

    def fit(self, tracks: Tracks, predicted: Array, covariance: Array) -> Fit:
        try:
            return robust_fit(tracks, predicted, covariance, self.baseline, self.stddev)
        except DropError:  # the prediction may be so wrong that the fit cannot start from it
            return robust_fit(tracks, np.eye(4), np.eye(6), self.baseline, self.stddev)


class Flow(Measurement):
    """The 2 n misfits, weighted and projected on the six directions in which a motion can move them.

    That loses nothing to first order, and keeps the cost linear in n for every filter. The weights and the directions
    come from a robust fit, which `given` makes; so only what that returns can predict.
    """

    def __init__(self, tracks: Tracks, camera: FlowCamera, fit: Fit | None = None) -> None:
        super().__init__(np.zeros(6), np.eye(6), TWIST)
        self._tracks, self._camera = tracks, camera
        self._last: tuple[Array, Projection] | None = None
        if fit:
            self._whitening = fit.whitening
            seen, directions = np.linalg.eigh(fit.jacobian @ fit.jacobian.T)
            basis = (directions / np.sqrt(np.maximum(seen, _UNSEEN * seen[-1]))).T @ fit.jacobian
            self._basis = fit.whitening(basis.reshape(6, 2, -1)).reshape(6, -1).T

    def given(self, model: Any, mean: Array, covariance: Array, control: Control | None) -> Measurement:
        camera, axes = self._camera, model.motion_axes(self._camera.name)
        spread = propagate(camera.step_from_base, covariance[axes, axes])
        return Flow(self._tracks, camera, camera.fit(self._tracks, self._motion(model, mean), spread))

    def predict(self, model: Model, state: Array, control: Control | None) -> Array:
        misfit = self._projection(model, state).misfit
        return misfit.reshape((*misfit.shape[:-2], -1)) @ self._basis

    def jacobian(self, model: Model, state: Array, control: Control | None) -> Array:
        by_motion = self._projection(model, state).jacobian.reshape(6, -1) @ self._basis
        return by_motion.T @ self._by_state(model)

    def energy_derivatives(self, model: Model, state: Array, gauss_newton: bool) -> tuple[Array, Array]:
        """Of all 2 n misfits: eq. 36 and 41."""
        projection, by_state = Projection(self._tracks, self._motion(model, state)), self._by_state(model)
        misfit, jacobian = self._whitening(projection.misfit), self._whitening(projection.jacobian)
        gradients = jacobian[:, 0] * misfit[0] + jacobian[:, 1] * misfit[1]
        hessian = jacobian.reshape(6, -1) @ jacobian.reshape(6, -1).T
        if not gauss_newton:
            hessian += projection.curvature(self._whitening(misfit), gradients)
        return gradients.sum(axis=1) @ by_state, propagate(by_state.T, hessian)

    def _projection(self, model: Model, state: Array) -> Projection:
        """A filter asks several things about one state, which it never changes."""
        if self._last is None or self._last[0] is not state:
            self._last = state, Projection(self._tracks, self._motion(model, state))
        return self._last[1]

    def _motion(self, model: Any, state: Array) -> Array:
        """The camera's own."""
        return self._camera.from_base @ model.motion(state, self._camera.name) @ self._camera.mount

    def _by_state(self, model: Any) -> Array:
        by_state = np.zeros((6, model.group.dim))
        by_state[:, model.motion_axes(self._camera.name)] = self._camera.step_from_base
        return by_state
