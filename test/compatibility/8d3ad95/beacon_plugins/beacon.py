"""An example of a sensor type, and of the measurement that it makes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lg_estimator.errors import InputError
from lg_estimator.fusion import Reading
from lg_estimator.measurements import Measurement
from lg_estimator.models import Control, Model
from lg_estimator.plugins import parameter
from lg_estimator.sensors import DropError, Sensor, SensorOptions


class Distance(Measurement):
    def __init__(self, distance: float, stddev: float, beacon: np.ndarray, mount: np.ndarray) -> None:
        super().__init__(np.array([distance]), np.array([[stddev**2]]), axes=("range",))
        self._beacon, self._mount = beacon, mount

    def predict(self, model: Model, state: np.ndarray, control: Control | None) -> np.ndarray:
        antenna = (model.pose(state) @ self._mount)[..., :3, 3]
        return np.linalg.norm(antenna - self._beacon, axis=-1, keepdims=True)


@dataclass(frozen=True)
class BeaconOptions(SensorOptions):
    position: tuple[float, ...] = parameter((), "The beacon's x y z in the world frame. Required.", unit="m")

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.position) != 3:
            raise InputError(f"position: expected x y z, got {list(self.position)}.")


class BeaconSensor(Sensor):
    """The distance to a radio beacon whose place is known."""

    options_type = BeaconOptions
    message_types = ("sensor_msgs/msg/Range",)

    def read(self, message: Any, stamp: int) -> Reading:
        if not message.min_range <= message.range <= message.max_range:
            raise DropError("out_of_range", "the beacon is too near or too far.")
        stddev = self.options.stddev[0] if self.options.stddev else 0.1
        mount = self.mount(message.header.frame_id, stamp)
        return Reading(stamp, (Distance(message.range, stddev, np.array(self.options.position), mount),))
