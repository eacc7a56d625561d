"""A simulated pair of cameras: their calibration, their noise and their messages."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from scipy.ndimage import map_coordinates

from lg_estimator.arrays import Array
from lg_estimator.messages.builder import Messages
from lg_estimator.messages.types import CAMERA_INFO, COMPRESSED
from lg_estimator.settings.cameras import SIDES
from lg_estimator.simulation.devices import Device, Emitter
from lg_estimator.simulation.motion import Truth
from lg_estimator.vision.camera import Calibration, Camera
from lg_estimator.vision.images import compressed

Painter = Callable[[Truth], list[Array]]  # the left and the right image, without noise
LOOKING_ALONG_X = np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]])


def camera_parameters() -> dict[str, Any]:
    """Those that have a node read a `CameraPair`."""
    return {side: {"image": f"/{side}/image/compressed", "camera_info": f"/{side}/camera_info"} for side in SIDES}


def pixel_rays(camera: Camera) -> Array:
    """One a row, with z = 1."""
    pixels = np.stack(np.meshgrid(*map(np.arange, camera.size)), axis=-1).reshape(-1, 2)
    # The lens model is smooth, so a coarse grid of it can be stretched.
    coarse = np.stack(np.meshgrid(*(np.arange(-8, side + 16, 8) for side in camera.size)), axis=-1)
    points = camera.normalised(coarse.reshape(-1, 2)).reshape(coarse.shape)
    points = np.column_stack(
        [map_coordinates(points[..., i], pixels.T[::-1] / 8 + 1, order=3, mode="nearest") for i in (0, 1)]
    )
    return np.column_stack([points, np.ones(len(points))])


def exposed(image: Array, blur: float, noise: Array) -> Array:
    return np.clip(cv2.GaussianBlur(image, (0, 0), blur) + noise + 0.5, 0, 255).astype(np.uint8)


@dataclass(frozen=True, kw_only=True)
class CameraPair(Device):
    """Their topics are under /left and /right."""

    message_type = COMPRESSED
    topic: str = "image/compressed"
    delay: float = 0.02
    size: tuple[int, int] = (640, 480)
    focal_length: float = 600.0
    lens: str = "plumb_bob"
    distortion: tuple[float, ...] = (-0.1, 0.02, 0.0, 0.0, 0.0)
    blur: float = 0.5  # pixels
    noise: float = 3.0  # grey levels
    hidden: tuple[tuple[float, float], ...] = ()  # from and to, in s: something covers the right camera

    @property
    def topics(self) -> dict[str, str]:
        kinds = {self.topic: self.message_type, "camera_info": CAMERA_INFO}
        return {f"/{side}/{name}": kind for side in SIDES for name, kind in kinds.items()}

    def camera_info(self, messages: Messages, stamp: int, side: str) -> Any:
        (width, height), f = self.size, self.focal_length
        matrix = np.array([[f, 0, width / 2 + 1.5], [0, f, height / 2 - 3], [0, 0, 1]])
        return messages.make(
            CAMERA_INFO,
            header=messages.header(stamp, f"{side}_optical"),
            width=width,
            height=height,
            distortion_model=self.lens,
            d=messages.numbers(self.distortion),
            k=matrix.ravel(),
            r=np.eye(3).ravel(),
            p=(matrix @ np.eye(3, 4)).ravel(),
        )

    @abstractmethod
    def painter(self, camera: Camera) -> Painter: ...

    def switch_on(self, messages: Messages, random: np.random.Generator) -> Emitter:
        paint = self.painter(Calibration(self.camera_info(messages, 0, ""), rectified=False).camera)
        # Drawing fresh noise would take longer than a frame, so each frame gets another window of this.
        grain = random.normal(0, self.noise, (2 * self.size[1], 2 * self.size[0])).astype(np.float32)

        def emit(stamp: int, truth: Truth) -> list[tuple[str, Any]]:
            sent = []
            for side, image in zip(SIDES, paint(truth), strict=True):
                x, y = random.integers(self.size)
                if side == "right" and any(begin <= truth.time < end for begin, end in self.hidden):
                    image[:] = 40
                jpeg = compressed(exposed(image, self.blur, grain[y : y + self.size[1], x : x + self.size[0]]))
                info = self.camera_info(messages, stamp, side)
                frame = messages.jpeg(stamp, info.header.frame_id, jpeg)
                sent += [(f"/{side}/camera_info", info), (f"/{side}/{self.topic}", frame)]
            return sent

        return emit
