"""From messages to readings. rclpy's and rosbags' messages have the same fields, so both are read alike."""

from lg_estimator.errors import DropError
from lg_estimator.sensors.context import Context
from lg_estimator.sensors.sensor import Sensor, SensorOptions

__all__ = ["Context", "DropError", "Sensor", "SensorOptions"]
