"""The sensors of a simulated crane. Their truth is the load's, in the pivot's frame."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.groups import SE3, SO3
from lg_estimator.pipeline.messages import ODOMETRY, SWING, Messages
from lg_estimator.pipeline.wire_line import CAMERA_INFO
from lg_estimator.simulation.devices import Device, Emitter
from lg_estimator.simulation.motion import Truth
from lg_estimator.simulation.rendering import Renderer, Rod, exposed, poles, street
from lg_estimator.simulation.swinging import Profile
from lg_estimator.vision.camera import Calibration
from lg_estimator.vision.images import COMPRESSED, compressed

PIVOT = "crane_tip"
_SIDES = ("left", "right")
_LOOKING_ALONG_X = np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]])


@dataclass(frozen=True, kw_only=True)
class StereoCamera(Device):
    """Two cameras that look at the wire along x. Their topics are under /left and /right."""

    message_type = COMPRESSED
    topic: str = "image/compressed"
    delay: float = 0.02
    place: tuple[float, float, float] = (-2.0, 0.0, -0.65)  # between the two
    baseline: tuple[float, float, float] = (0.0, 0.4, 0.0)  # from the right one to the left
    size: tuple[int, int] = (640, 480)
    focal_length: float = 600.0
    lens: str = "plumb_bob"
    distortion: tuple[float, ...] = (-0.1, 0.02, 0.0, 0.0, 0.0)
    wire_diameter: float = 0.01  # m; 0 is no wire
    wire_grey: float = 30.0
    backdrop: Callable[[], Array] = field(default=lambda: street(0))
    scenery: tuple[Rod, ...] = field(default_factory=lambda: poles(0, 5))
    blur: float = 0.5  # pixels
    noise: float = 3.0  # grey levels
    hidden: tuple[tuple[float, float], ...] = ()  # from and to, in s: something covers the right camera

    @property
    def topics(self) -> dict[str, str]:
        kinds = {self.topic: self.message_type, "camera_info": CAMERA_INFO}
        return {f"/{side}/{name}": kind for side in _SIDES for name, kind in kinds.items()}

    @property
    def mounts(self) -> dict[tuple[str, str], Array]:
        places = [np.add(self.place, np.multiply(self.baseline, share)) for share in (0.5, -0.5)]
        # Each is turned halfway toward the wire.
        turns = [SO3.about_z(np.arctan2(-place[1], -place[0]) / 2) @ _LOOKING_ALONG_X for place in places]
        return {
            (PIVOT, f"{side}_optical"): SE3.from_parts(*parts)
            for side, *parts in zip(_SIDES, turns, places, strict=True)
        }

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

    def switch_on(self, messages: Messages, random: np.random.Generator) -> Emitter:
        camera = Calibration(self.camera_info(messages, 0, ""), rectified=False).camera
        renderers = [Renderer(camera, mount) for mount in self.mounts.values()]
        picture = self.backdrop()
        stills = [renderer.backdrop(picture) for renderer in renderers]
        for renderer, still in zip(renderers, stills, strict=True):
            for rod in sorted(self.scenery, key=lambda rod: -rod.top[0]):
                renderer.draw(still, rod)
        # Drawing fresh noise would take longer than a frame, so each frame gets another window of this.
        grain = random.normal(0, self.noise, (2 * self.size[1], 2 * self.size[0])).astype(np.float32)

        def emit(stamp: int, truth: Truth) -> list[tuple[str, Any]]:
            sent = []
            for side, renderer, still in zip(_SIDES, renderers, stills, strict=True):
                image, (x, y) = still.copy(), random.integers(self.size)
                if self.wire_diameter:
                    renderer.draw(image, Rod(np.zeros(3), truth.pose[:3, 3], self.wire_diameter, self.wire_grey))
                if side == "right" and any(begin <= truth.time < end for begin, end in self.hidden):
                    image[:] = 40
                jpeg = compressed(exposed(image, self.blur, grain[y : y + self.size[1], x : x + self.size[0]]))
                info = self.camera_info(messages, stamp, side)
                frame = messages.jpeg(stamp, info.header.frame_id, jpeg)
                sent += [(f"/{side}/camera_info", info), (f"/{side}/{self.topic}", frame)]
            return sent

        return emit


@dataclass(frozen=True, kw_only=True)
class Winch(Device):
    message_type = SWING
    stddev: float = 0.002  # m

    def switch_on(self, messages: Messages, random: np.random.Generator) -> Emitter:
        def emit(stamp: int, truth: Truth) -> list[tuple[str, Any]]:
            length = messages.numbers([random.normal(np.linalg.norm(truth.pose[:3, 3]), self.stddev)])
            return [
                (self.topic, messages.make(SWING, header=messages.header(stamp, ""), name=["hoist"], position=length))
            ]

        return emit


@dataclass(frozen=True, kw_only=True)
class TrolleyEncoders(Device):
    message_type = ODOMETRY
    trolley: Profile
    stddev: float = 0.002  # m/s

    def switch_on(self, messages: Messages, random: np.random.Generator) -> Emitter:
        def emit(stamp: int, truth: Truth) -> list[tuple[str, Any]]:
            position, velocity, _ = self.trolley(truth.time)
            pose = messages.pose(stamp, "gantry", SE3.from_parts(np.eye(3), position), np.zeros((6, 6)))
            twist = np.r_[random.normal(velocity, self.stddev), np.zeros(3)]
            return [(self.topic, messages.odometry(pose, PIVOT, twist, np.diag([self.stddev**2] * 3 + [0.0] * 3)))]

        return emit
