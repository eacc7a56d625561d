"""Puts a belief where a measurement says it is, however far away that is."""

import numpy as np

from lg_estimator.arrays import Array, propagate, symmetric
from lg_estimator.filters import Gaussian
from lg_estimator.groups import SE3, SO3
from lg_estimator.measurements import Measurement, Observation
from lg_estimator.measurements.pose import partial_axes_from_body
from lg_estimator.models import Model
from lg_estimator.models.axes import POSE, indices

_ITERATIONS = 5  # the rotation settles in one or two, then the position, which hangs on it


def locates(measurement: Measurement) -> bool:
    return all(axis in POSE for axis in measurement.axes)


def fixes_position(measurement: Measurement) -> bool:
    return "x" in measurement.axes or "y" in measurement.axes


def with_pose_noise(gaussian: Gaussian, model: Model, covariance: Array) -> Gaussian:
    """Adds a 6x6 covariance, given in the base's own frame, to the pose."""
    from_pose = model.from_pose(gaussian.mean)
    return Gaussian(gaussian.mean, gaussian.covariance + propagate(from_pose, covariance))


def place(gaussian: Gaussian, model: Model, measurement: Measurement) -> Gaussian:
    """The measured axes take the measurement's value and covariance; the other axes keep their own."""
    measurement = measurement.as_pose(model).given(model, *gaussian, None)
    observation, state = Observation(measurement, model), gaussian.mean
    for _ in range(_ITERATIONS):
        step = _pose_gain(observation, state) @ observation.residual(observation.predict(state))
        state = model.moved(state, model.pose(state) @ SE3.from_parts(SO3.exp(step[:3]), step[3:]))

    # A new tilt changes which of the body's axes are vertical; the pose's covariance has to follow.
    from_pose = model.from_pose(state)
    retilt = partial_axes_from_body(_levelled(model.pose(state))).T @ partial_axes_from_body(
        _levelled(model.pose(gaussian.mean))
    )
    carry = np.eye(model.group.dim) + from_pose @ (retilt - np.eye(6)) @ model.pose_jacobian(state)

    gain = from_pose @ _pose_gain(observation, state)
    kept = (np.eye(model.group.dim) - gain @ observation.jacobian(state)) @ carry
    return Gaussian(state, symmetric(propagate(kept, gaussian.covariance) + propagate(gain, measurement.covariance)))


def _pose_gain(observation: Observation, state: Array) -> Array:
    """From a residual to the step of the base, along the measured axes only, that removes it."""
    model = observation.model
    allowed = partial_axes_from_body(model.pose(state)).T[:, indices(observation.measurement.axes, POSE)]
    return allowed @ np.linalg.pinv(observation.jacobian(state) @ model.from_pose(state) @ allowed)


def _levelled(pose: Array) -> Array:
    """The rotation with its heading taken out."""
    return SO3.about_z(-SO3.heading(pose)) @ pose[:3, :3]
