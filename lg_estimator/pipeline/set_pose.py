"""The message on `set_pose`."""

from typing import Any

from lg_estimator.measurements import Measurement
from lg_estimator.messages.fields import split_covariance
from lg_estimator.models.axes import POSE
from lg_estimator.sensor_parts.context import Context
from lg_estimator.sensors.pose import PoseOptions, PoseSensor


def read_set_pose(message: Any, context: Context, stamp: int, is_whole: bool = False) -> Measurement:
    """What to set.

    RViz's 2D Pose Estimate gives variances for x, y and yaw alone; the axes that it leaves at zero are
    not set, so a slope or a height survives. With no variance at all, or `is_whole`, every axis is set.
    """
    variances = split_covariance(message.pose)[1].diagonal()
    axes = tuple(axis for axis, variance in zip(POSE, variances, strict=True) if variance != 0 or is_whole)
    sensor = PoseSensor("set_pose", PoseOptions(topic="set_pose", fuse=axes), context)
    (measurement,) = sensor.read(message, stamp).measurements
    return measurement
