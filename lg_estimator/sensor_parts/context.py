"""What the sensors of one estimator share."""

from collections.abc import Callable
from dataclasses import dataclass, field

from lg_estimator.arrays import Array
from lg_estimator.errors import DropError
from lg_estimator.fusion.reading import SECOND
from lg_estimator.fusion.trust.faults import FaultLog
from lg_estimator.messages.frames import FrameTree, frame_name
from lg_estimator.models import Model
from lg_estimator.sensor_parts.globe import Globe

_FRESH = SECOND // 4


@dataclass
class Context:
    model: Model
    frames: FrameTree
    world_frame: str
    odom_frame: str
    base_frame: str
    history: int
    notify: Callable[[str], None]  # logs each distinct text once
    inform: Callable[[str], None]  # the same for what is no cause for worry
    globe: Globe
    faults: FaultLog = field(default_factory=FaultLog)
    turn_rate: tuple[int, float] = (0, 0.0)  # the newest that odometry or a twist gave, with its stamp

    def turn_rate_at(self, stamp: int) -> float | None:
        return self.turn_rate[1] if abs(stamp - self.turn_rate[0]) < _FRESH else None

    def mount(self, frame_id: str, stamp: int) -> Array:
        """base_from_sensor. An empty name is the base frame."""
        frame = frame_name(frame_id) or self.base_frame
        if (mount := self.frames.lookup(self.base_frame, frame, stamp)) is None:
            raise DropError(
                "no_transform",
                f"it is waiting for the transform from '{self.base_frame}' to '{frame}'. Publish that on "
                f"/tf_static, or set `child_frame: {self.base_frame}` if the sensor sits there.",
            )
        return mount

    def frame_from_world(self, frame_id: str, stamp: int) -> Array:
        """An empty name is the world frame."""
        frame = frame_name(frame_id) or self.world_frame
        if (transform := self.frames.lookup(frame, self.world_frame, stamp)) is None:
            remedy = (
                f"That is this node's own output: send it in '{self.world_frame}', or use `differential` and fuse yaw."
                if frame == self.odom_frame
                else f"Set `world_frame: {frame}`, or publish that transform."
            )
            raise DropError(
                "no_transform", f"it is waiting for the transform from '{self.world_frame}' to '{frame}'. {remedy}"
            )
        return transform
