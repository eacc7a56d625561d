"""A stereo camera that flies through a hall, with an IMU beside it."""

from dataclasses import dataclass, field

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.groups import SE3, SO3
from lg_estimator.settings.parameter_file import CameraSection
from lg_estimator.simulation.cameras import LOOKING_ALONG_X, CameraPair, Painter, camera_parameters, pixel_rays
from lg_estimator.simulation.devices import BASE, ODOM, GroundTruth, Imu
from lg_estimator.simulation.motion import Truth, flight, pose_from
from lg_estimator.simulation.scenario import TRUTH_TOPIC, Scenario
from lg_estimator.stereo_odometry.settings import FlowSettings
from lg_estimator.stereo_odometry.simulation.hall import view, wallpaper
from lg_estimator.vision.camera import Camera

HALL_FROM_WORLD = pose_from((0, 0, 2))


@dataclass(frozen=True, kw_only=True)
class HallCamera(CameraPair):
    """`mount` is the left one's optical frame."""

    frame: str = "left_optical"
    mount: Array = field(default_factory=lambda: SE3.from_parts(LOOKING_ALONG_X, np.array([0.1, 0.1, 0.05])))
    size: tuple[int, int] = (400, 300)
    focal_length: float = 300.0
    noise: float = 2.0
    baseline: tuple[float, float, float] = (0.2, 0.0, 0.0)  # the right one's place in the left one's frame
    toe_in: float = 0.02  # rad

    @property
    def left_from_right(self) -> Array:
        return SE3.from_parts(SO3.exp(np.array([0, -self.toe_in, 0])), np.array(self.baseline))

    @property
    def mounts(self) -> dict[tuple[str, str], Array]:
        return {(BASE, self.frame): self.mount, (self.frame, "right_optical"): self.left_from_right}

    def painter(self, camera: Camera) -> Painter:
        rays, texture = pixel_rays(camera).T.astype(np.float32).reshape((3, *self.size[::-1])), wallpaper(0)

        def paint(truth: Truth) -> list[Array]:
            left = HALL_FROM_WORLD @ truth.pose
            return [view(rays, pose, texture)[0] for pose in (left, left @ self.left_from_right)]

        return paint


def stereo() -> Scenario:
    motion = flight()
    return Scenario(
        lambda times: SE3.inverse(motion(np.zeros(()))) @ motion(times),
        np.eye(4),
        (HallCamera(rate=10), Imu(topic="/imu", rate=100), GroundTruth(topic=TRUTH_TOPIC, rate=20, world=ODOM)),
        {
            "filter": "mef",
            "model": "ego_motion",
            "frequency": 0.0,
            "sensors": {"flow": {"type": "flow", "topic": "/flow"}},
        },
        CameraSection(FlowSettings, camera_parameters() | {"output": "/flow"}),
    )
