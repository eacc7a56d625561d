"""The sensors of a simulated crane. Their truth is the load's, in the pivot's frame."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.crane.simulation.rendering import Renderer, Rod, poles, street
from lg_estimator.crane.simulation.swinging import Profile
from lg_estimator.groups import SE3, SO3
from lg_estimator.messages.builder import Messages
from lg_estimator.messages.types import JOINTS, ODOMETRY
from lg_estimator.settings.cameras import SIDES
from lg_estimator.simulation.cameras import LOOKING_ALONG_X, CameraPair, Painter
from lg_estimator.simulation.devices import Device, Emitter
from lg_estimator.simulation.motion import Truth
from lg_estimator.vision.camera import Camera

PIVOT = "crane_tip"


@dataclass(frozen=True, kw_only=True)
class StereoCamera(CameraPair):
    """Two cameras that look at the wire along x."""

    place: tuple[float, float, float] = (-2.0, 0.0, -0.65)  # between the two
    baseline: tuple[float, float, float] = (0.0, 0.4, 0.0)  # from the right one to the left
    wire_diameter: float = 0.01  # m; 0 is no wire
    wire_grey: float = 30.0
    falls: tuple[tuple[float, float], ...] = ((0.0, 0.0),)  # x and y of each rope's top
    block: float = 0.0  # m: the size of the hook block
    hook: float = 0.0  # m below the pivot, if a long load hangs from there
    backdrop: Callable[[], Array] = field(default=lambda: street(0))
    scenery: tuple[Rod, ...] = field(default_factory=lambda: poles(0, 5))

    @property
    def mounts(self) -> dict[tuple[str, str], Array]:
        places = [np.add(self.place, np.multiply(self.baseline, share)) for share in (0.5, -0.5)]
        # Each is turned halfway toward the wire.
        turns = [SO3.about_z(np.arctan2(-place[1], -place[0]) / 2) @ LOOKING_ALONG_X for place in places]
        return {
            (PIVOT, f"{side}_optical"): SE3.from_parts(*parts)
            for side, *parts in zip(SIDES, turns, places, strict=True)
        }

    def painter(self, camera: Camera) -> Painter:
        renderers = [Renderer(camera, mount) for mount in self.mounts.values()]
        picture = self.backdrop()
        stills = [renderer.backdrop(picture) for renderer in renderers]
        for renderer, still in zip(renderers, stills, strict=True):
            for rod in sorted(self.scenery, key=lambda rod: -rod.top[0]):
                renderer.draw(still, rod)

        def paint(truth: Truth) -> list[Array]:
            images = [still.copy() for still in stills]
            for renderer, image in zip(renderers, images, strict=True):
                for rod in self._hanging(truth.pose):
                    renderer.draw(image, rod)
            return images

        return paint

    def _hanging(self, load: Array) -> Iterator[Rod]:
        up, tops = load[:3, 2], np.pad(self.falls, ((0, 0), (0, 1)))
        hook = -self.hook * up if self.hook else load[:3, 3]
        if self.wire_diameter:
            yield from (Rod(top, top + hook, self.wire_diameter, self.wire_grey) for top in tops)
        if self.block:
            yield Rod(hook + up * self.block / 2, hook - up * self.block / 2, self.block, 190.0)
        if self.hook:
            yield Rod(hook, 2 * load[:3, 3] - hook, 0.12, 90.0)


@dataclass(frozen=True, kw_only=True)
class Winch(Device):
    message_type = JOINTS
    stddev: float = 0.002  # m

    def switch_on(self, messages: Messages, random: np.random.Generator) -> Emitter:
        def emit(stamp: int, truth: Truth) -> list[tuple[str, Any]]:
            length = messages.numbers([random.normal(np.linalg.norm(truth.pose[:3, 3]), self.stddev)])
            return [
                (self.topic, messages.make(JOINTS, header=messages.header(stamp, ""), name=["hoist"], position=length))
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
