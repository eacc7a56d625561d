"""Poses and positions from a localiser, a motion-capture system or a tracker."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lg_estimator.fusion import Reading
from lg_estimator.messages.fields import vector
from lg_estimator.models.axes import ORIENTATION, POSITION
from lg_estimator.sensor_parts.locating import FrameOptions, LocatingSensor, PlaceOptions


@dataclass(frozen=True)
class PoseOptions(FrameOptions):
    offered = usual = POSITION + ORIENTATION


@dataclass(frozen=True)
class PointOptions(PlaceOptions):
    offered = usual = POSITION


class PoseSensor(LocatingSensor):
    """The pose of the base, or of `child_frame`, in the message's frame."""

    options_type = PoseOptions
    message_types = ("geometry_msgs/msg/PoseWithCovarianceStamped", "geometry_msgs/msg/PoseStamped")

    def read(self, message: Any, stamp: int) -> Reading:
        return self.reading(self.sight_pose(message.pose, stamp, message.header.frame_id, self.mount(None, stamp)))


class PointSensor(LocatingSensor):
    """The position of the base, or of `child_frame`, in the message's frame."""

    options_type = PointOptions
    message_types = ("geometry_msgs/msg/PointStamped",)

    def read(self, message: Any, stamp: int) -> Reading:
        self.note_world(message.header.frame_id)
        used = set(self.options.axes) & set(self.context.model.axes)
        position, mount = vector(message.point, POSITION, used, "its point"), self.mount(None, stamp)
        return self.reading(self.sight_point(position, np.zeros((3, 3)), stamp, message.header.frame_id, mount))
