"""The parameters of the estimator node itself."""

import re
from dataclasses import dataclass

from lg_estimator.errors import InputError
from lg_estimator.fusion.options import FusionOptions
from lg_estimator.messages.frames import frame_name
from lg_estimator.plugins import Options, parameter
from lg_estimator.plugins.parameters import Numbers, check_choice
from lg_estimator.settings.checks import collect


@dataclass(frozen=True)
class _NodeOptions(Options):
    filter: str = parameter("ekf", "The filter: a name from `lg-estimator plugins`, or `module:Class`.")
    model: str = parameter("rigid_body", "The motion model, named in the same way.")
    world_frame: str = parameter("odom", "The frame of the estimate.")
    odom_frame: str = parameter("odom", "The continuous frame of REP 105.")
    base_frame: str = parameter("base_link", "The robot's frame.")
    frequency: float = parameter(
        50.0, "Estimates a second; 0 gives one after every input.", unit="Hz", low=0, high=1000
    )
    publish_tf: bool = parameter(True, "Whether to publish the transform.")
    publish_pose: bool = parameter(True, "Whether to publish `pose`.")
    publish_acceleration: bool = parameter(False, "Whether to publish `accel/filtered`.")
    look_ahead: float = parameter(
        0.0, "Above 0, publishes `odometry/predicted`: the estimate for this much later.", unit="s", low=0, high=10
    )
    transform_time_offset: float = parameter(0.0, "Added to the transform's stamp.", unit="s", low=-60, high=60)
    published_base_frame: str = parameter("", "Another name for the base frame in what is published.")
    datum: Numbers = parameter(
        (), "Latitude, longitude and altitude of the origin for GNSS; by default the first fix.", unit="deg, deg, m"
    )
    datum_heading: float = parameter(0.0, "From east to the world's x axis.", unit="rad", low=-100, high=100)
    wait_for_datum: bool = parameter(False, "Without `datum`, fixes are left out until the `datum` service is called.")
    zero_altitude: bool = parameter(False, "Takes every fix and waypoint to be at the datum's altitude.")
    publish_gps: bool = parameter(True, "Whether to publish `gps/filtered` and `odometry/gps`, once there is a datum.")
    earth_frame: str = parameter("none", "Publishes the static transform from the world to `utm` or `local_enu`.")
    earth_frame_is_parent: bool = parameter(False, "Publishes that transform the other way round.")
    utm_zone: str = parameter("", "Such as `32V`; by default the datum's.")
    autostart: bool = parameter(True, "If false, the node waits for a lifecycle manager to configure and activate it.")
    disabled_at_startup: bool = parameter(False, "The node publishes no estimate until `enable` is called.")
    state_file: str = parameter("", "Where the node remembers its pose, its datum and what it learnt.")


def utm_zone_from(text: str) -> tuple[int, bool]:
    """Its number, and whether it is south of the equator."""
    if not (match := re.fullmatch(r"(0?[1-9]|[1-5]\d|60)([C-HJ-NP-X])([A-Z]{2}\d*)?", text.upper().replace(" ", ""))):
        raise InputError(f"utm_zone: expected a number up to 60 and a latitude band, such as 32V; got '{text}'.")
    return int(match[1]), match[2] < "N"


@dataclass(frozen=True)
class EstimatorOptions(FusionOptions, _NodeOptions):
    def __post_init__(self) -> None:
        mistakes: list[str] = []
        with collect(mistakes):
            super().__post_init__()
        with collect(mistakes):
            check_choice(self, "earth_frame", ("none", "utm", "local_enu"))
            if self.utm_zone:
                utm_zone_from(self.utm_zone)
        for name in ("world_frame", "odom_frame", "base_frame"):
            object.__setattr__(self, name, frame_name(getattr(self, name)))
            if not getattr(self, name):
                mistakes.append(f"{name}: empty; name a frame.")
        if self.base_frame in (self.world_frame, self.odom_frame):
            mistakes.append("base_frame: must differ from world_frame and odom_frame.")
        if 0 < self.frequency < 0.01:
            mistakes.append(f"frequency: expected 0, or at least 0.01 Hz, got {self.frequency:g}.")
        if self.datum and not (len(self.datum) in (2, 3) and abs(self.datum[0]) <= 90 and abs(self.datum[1]) <= 360):
            mistakes.append(f"datum: expected [latitude, longitude, altitude] in degrees, got {list(self.datum)}.")
        if mistakes:
            raise InputError(*mistakes)

    @property
    def child_frame(self) -> str:
        """The base frame, as it is published."""
        return frame_name(self.published_base_frame) or self.base_frame
