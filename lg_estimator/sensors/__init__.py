"""From messages to readings. rclpy's and rosbags' messages have the same fields, so both are read alike."""

from lg_estimator.errors import DropError
from lg_estimator.models.block import Block, Motion
from lg_estimator.sensors.context import Context
from lg_estimator.sensors.sensor import Sensor, SensorOptions

__all__ = ["Block", "Context", "DropError", "Motion", "Sensor", "SensorOptions"]
