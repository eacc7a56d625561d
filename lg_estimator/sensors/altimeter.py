"""Lidars, radars and sonars that look down."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from lg_estimator.errors import DropError
from lg_estimator.fusion import Reading
from lg_estimator.learning.blocks import height_offset
from lg_estimator.measurements.height import Ground
from lg_estimator.messages.fields import checked_range
from lg_estimator.models import Feed
from lg_estimator.models.block import Block
from lg_estimator.plugins import parameter
from lg_estimator.sensor_parts.globe import in_local_frame
from lg_estimator.sensor_parts.sensor import Sensor, SensorOptions


@dataclass(frozen=True)
class AltimeterOptions(SensorOptions):
    offered = usual = ("z",)

    roughness: float = parameter(
        0.05, "How the ground rises and falls between its steps; 0.001 for a floor.", unit="m/sqrt(m)", low=0, high=10
    )
    initial_offset: float = parameter(
        0.0, "How far below z = 0 the ground lies, if `offset` is not learnt.", unit="m", low=-1e5, high=1e5
    )


class AltimeterSensor(Sensor):
    """The range to the ground along the x axis of the header's frame. The ground's height is learnt."""

    options_type = AltimeterOptions
    message_types = ("sensor_msgs/msg/Range",)
    default_stddev: ClassVar[Mapping[str, float]] = {"z": 0.05}

    @classmethod
    def feed(cls, name: str, options: AltimeterOptions) -> Feed:
        return Feed.of_height(name, is_relative=options.learns("offset"))

    @classmethod
    def blocks(cls, options: AltimeterOptions) -> Sequence[Block]:
        return [height_offset(options.initial_offset, roughness=options.roughness)]

    def read(self, message: Any, stamp: int) -> Reading:
        if "z" not in self.context.model.axes:
            raise DropError("nothing_to_fuse", "an altimeter needs a model with a height.")
        mount, distance = self.mount(message.header.frame_id, stamp), checked_range(message)
        variance = self.variance(getattr(message, "variance", 0.0), "z")
        return Reading(
            stamp, (Ground(distance, variance, mount, self.context.globe.enu_from_world),), resolve=in_local_frame
        )
