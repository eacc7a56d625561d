"""A camera's motion from frame to frame, with kinematics of order 1 to 4 (Berger et al., Theorems 1 and 2).

The paper's state is the motion E over one frame, and its derivatives, which presumes that all frames are equally
long. Here the derivatives are those of the twist, and E integrates the twist from the identity at each frame. So E
is right for any interval, and the pose, which integrates the same twist and is never reset, is the product of all E.

The last state is the error of the cameras' scale. Flow cannot see it, but with it the pose's uncertainty grows in
proportion to the distance, as its error does.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.groups import SE3, Rn
from lg_estimator.models.chain import chain_transition, on_each_axis
from lg_estimator.models.control import Control
from lg_estimator.models.feed import Feed
from lg_estimator.models.kinematic import KinematicOptions, Spatial
from lg_estimator.models.model import FrameToFrame
from lg_estimator.plugins import parameter

FLOW = "flow"  # the axis that a sensor feeds if it needs an E of its own
_SCALE, _LINEAR = -1, np.repeat([0.0, 1.0], 3)
_SCALE_TIME = 3600.0  # s in which the scale may change by as much again
_SLOWEST = 1e-3  # m/s, for the drift: with none, the pose and E would share all their noise


@dataclass(frozen=True)
class EgoMotionOptions(KinematicOptions):
    order: int = parameter(
        1, "What stays constant but for noise: 1 velocity, 2 acceleration, 3 jerk, 4 snap.", low=1, high=4
    )
    angular_acceleration_noise: float = parameter(
        0.3, "How fast the angular velocity may change.", unit="rad/s^2/sqrt(Hz)", low=1e-9
    )
    time_scale: float = parameter(
        0.1,
        "How long an acceleration lasts. Each order above 1 divides the two acceleration noises by it.",
        unit="s",
        low=0.01,
    )
    scale_stddev: float = parameter(
        0.03, "How far the cameras' scale may be wrong, as a share. Another sensor reveals it.", low=1e-9, high=0.5
    )
    position_drift: float = parameter(
        0.03, "What other errors of calibration add to the position as it travels.", unit="m/sqrt(m)", low=1e-6
    )
    orientation_drift: float = parameter(0.002, "The same for the orientation.", unit="rad/sqrt(m)", low=1e-6)


class EgoMotion(Spatial, FrameToFrame):
    """A camera's motion from frame to frame on SE(3), its derivatives, and the pose that it adds up to."""

    options_type = EgoMotionOptions

    def __init__(self, options: EgoMotionOptions, feeds: Sequence[Feed]) -> None:
        self.cameras = tuple(feed.name for feed in feeds if FLOW in feed.axes)
        factor = options.time_scale ** (1 - options.order)
        last_link = replace(
            options,
            linear_acceleration_noise=options.linear_acceleration_noise * factor,
            angular_acceleration_noise=options.angular_acceleration_noise * factor,
        )
        super().__init__(last_link, feeds, options.order + 1, [*[SE3] * len(self.cameras), Rn(1)])
        self.options = options
        self._shared = np.eye(self.group.dim)  # whatever moves the pose moves each E too
        for axes in map(self.motion_axes, self.cameras):
            self._shared[axes, :6] = np.eye(6)
        self._velocity_jacobian = self._shared @ self._velocity_jacobian
        self._density[_SCALE, _SCALE] = (options.scale_stddev / _SCALE_TIME**0.5) ** 2
        drift = np.repeat([options.orientation_drift, options.position_drift], 3) ** 2
        self._drift = propagate(self._pose_jacobian.T, np.diag(drift))

    def motion(self, state: Array, camera: str) -> Array:
        return self.group.part(state, 2 + self.cameras.index(camera))

    def motion_axes(self, camera: str) -> slice:
        first = self._vector.stop + 6 * self.cameras.index(camera)
        return slice(first, first + 6)

    def initial(self) -> tuple[Array, Array]:
        state, covariance = super().initial()
        covariance[_SCALE, _SCALE] = self.options.scale_stddev**2
        for camera in self.cameras:
            state, covariance = self.at_frame(state, covariance, camera)
        return state, covariance

    def velocity(self, state: Array, control: Control | None) -> Array:
        velocity = super().velocity(state, control)
        velocity[..., :6] *= _to_true_scale(state)
        return velocity

    def velocity_jacobian(self, state: Array, control: Control | None) -> Array:
        return np.vstack([self.twist_jacobian(state, control), self._velocity_jacobian[6:]])

    def noise_density(self, state: Array, control: Control | None) -> Array:
        return self._density + self._drift_density(state)

    def step(self, state: Array, control: Control | None, dt: float) -> Array:
        travel, vector = self._advance(state, control, dt)
        pose, increment = SE3.plus(self.pose(state), travel * _to_true_scale(state)), SE3.exp(travel)
        motions = (self.motion(state, camera) @ increment for camera in self.cameras)
        return self.group.join(pose, vector, *motions, state[..., _SCALE:])

    def linearised_step(self, state: Array, control: Control | None, dt: float) -> tuple[Array, Array]:
        travel, jacobian = self._advance(state, control, dt)[0], np.eye(self.group.dim)
        jacobian[: self._chain, : self._chain] = on_each_axis(chain_transition(self._order, dt), np.eye(6))
        by_state = jacobian[:6] - self._pose_jacobian
        steps = [(slice(0, 6), travel * _to_true_scale(state), _scaled_jacobian(state, travel, by_state))]
        for axes, step, step_by_state in steps + [(self.motion_axes(name), travel, by_state) for name in self.cameras]:
            jacobian[axes] = SE3.right_jacobian(step) @ step_by_state
            jacobian[axes, axes] = SE3.adjoint(SE3.exp(-step))
        return self.step(state, control, dt), jacobian

    def step_noise(self, state: Array, control: Control | None, dt: float) -> Array:
        noise = propagate(self._shared, super().step_noise(state, control, dt))
        return noise + self._drift_density(state) * dt

    def twist(self, state: Array, control: Control | None) -> Array:
        return self._own_twist(state, control) * _to_true_scale(state)

    def twist_jacobian(self, state: Array, control: Control | None) -> Array:
        return _scaled_jacobian(state, self._own_twist(state, control), self._twist_jacobian)

    def twist_rate(self, state: Array) -> Array:
        return super().twist_rate(state) * _to_true_scale(state)

    def other_states(self, state: Array) -> dict[str, float]:
        return super().other_states(state) | {"scale": 1 + float(state[_SCALE])}

    def _drift_density(self, state: Array) -> Array:
        velocity = self._own_twist(state, None)[3:]
        return self._drift * max(float(velocity @ velocity) ** 0.5, _SLOWEST)


def _to_true_scale(state: Array) -> Array:
    """A factor for each axis of a twist as the cameras see it."""
    return 1 + state[..., _SCALE:] * _LINEAR


def _scaled_jacobian(state: Array, seen: Array, jacobian: Array) -> Array:
    scaled = _to_true_scale(state)[:, None] * jacobian
    scaled[:, _SCALE] = seen * _LINEAR
    return scaled
