"""One sensor type a file. Each turns its messages into readings."""

from lg_estimator.errors import DropError
from lg_estimator.models.block import Block, Motion
from lg_estimator.sensor_parts.context import Context
from lg_estimator.sensor_parts.sensor import Sensor, SensorOptions

__all__ = ["Block", "Context", "DropError", "Motion", "Sensor", "SensorOptions"]
