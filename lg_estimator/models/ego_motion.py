"""A camera's motion from frame to frame, with kinematics of order 1 to 4 (Berger et al., Theorems 1 and 2).

The paper's state is the motion E over one frame, and its derivatives, which presumes that all frames are equally
long. Here the derivatives are those of the twist, and E integrates the twist from the identity at each frame. So E
is right for any interval, and the pose, which integrates the same twist and is never reset, is the product of all E.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.groups import SE3
from lg_estimator.models.kinematic import KinematicOptions, Spatial
from lg_estimator.models.model import Control, Feed, FrameToFrame
from lg_estimator.plugins import parameter

FLOW = "flow"  # the axis that a sensor feeds if it needs an E of its own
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
        0.3,
        "How long an acceleration lasts. Each order above 1 divides the two acceleration noises by it.",
        unit="s",
        low=0.01,
    )
    position_drift: float = parameter(
        0.05, "What calibration errors add to the position as it travels.", unit="m/sqrt(m)", low=1e-6
    )
    orientation_drift: float = parameter(0.001, "The same for the orientation.", unit="rad/sqrt(m)", low=1e-6)


class EgoMotion(Spatial, FrameToFrame):
    """A camera's motion from frame to frame on SE(3), its derivatives, and the pose that it adds up to."""

    options_type = EgoMotionOptions

    def __init__(self, options: EgoMotionOptions, feeds: Sequence[Feed]) -> None:
        self.cameras = tuple(feed.name for feed in feeds if FLOW in feed.axes)
        scale = options.time_scale ** (1 - options.order)
        last_link = replace(
            options,
            linear_acceleration_noise=options.linear_acceleration_noise * scale,
            angular_acceleration_noise=options.angular_acceleration_noise * scale,
        )
        super().__init__(last_link, feeds, options.order + 1, [SE3] * len(self.cameras))
        self.options = options
        self._first_motion = self.group.dim - 6 * len(self.cameras)
        # Whatever moves the pose moves each E too.
        self._shared = np.eye(self.group.dim)
        self._shared[self._first_motion :, :6] = np.tile(np.eye(6), (len(self.cameras), 1))
        self._velocity_jacobian = self._shared @ self._velocity_jacobian
        drift = np.repeat([options.orientation_drift, options.position_drift], 3) ** 2
        self._drift = propagate(self._pose_jacobian.T, np.diag(drift))

    def motion(self, state: Array, camera: str) -> Array:
        return self.group.part(state, 2 + self.cameras.index(camera))

    def motion_axes(self, camera: str) -> slice:
        first = self._first_motion + 6 * self.cameras.index(camera)
        return slice(first, first + 6)

    def initial(self) -> tuple[Array, Array]:
        state, covariance = super().initial()
        for camera in self.cameras:
            state, covariance = self.at_frame(state, covariance, camera)
        return state, covariance

    def noise_density(self, state: Array, control: Control | None) -> Array:
        return self._density + self._drift_density(state)

    def step(self, state: Array, control: Control | None, dt: float) -> Array:
        travel, vector = self._advance(state, control, dt)
        increment = SE3.exp(travel)
        pose, *motions = (self.group.part(state, index) @ increment for index in (0, *self._motions))
        return self.group.join(pose, vector, *motions)

    def linearised_step(self, state: Array, control: Control | None, dt: float) -> tuple[Array, Array]:
        jacobian = super().linearised_step(state, control, dt)[1]
        for axes in map(self.motion_axes, self.cameras):
            jacobian[axes, 6:] = jacobian[:6, 6:]
            jacobian[axes, axes] = jacobian[:6, :6]
        return self.step(state, control, dt), jacobian

    def step_noise(self, state: Array, control: Control | None, dt: float) -> Array:
        noise = propagate(self._shared, super().step_noise(state, control, dt))
        return noise + self._drift_density(state) * dt

    @property
    def _motions(self) -> range:
        return range(2, len(self.group.factors))

    def _drift_density(self, state: Array) -> Array:
        velocity = self.twist(state, None)[3:]
        return self._drift * max(float(velocity @ velocity) ** 0.5, _SLOWEST)
