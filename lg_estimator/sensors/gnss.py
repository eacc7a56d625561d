"""Satellite fixes, as east, north and up about a datum."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import isfinite
from typing import Any, ClassVar

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.errors import DropError
from lg_estimator.fusion import Reading
from lg_estimator.learning.blocks import OFTEN_LATE
from lg_estimator.messages.fields import square
from lg_estimator.plugins import parameter
from lg_estimator.sensor_parts.globe import Fix
from lg_estimator.sensor_parts.locating import LocatingSensor, Sighting
from lg_estimator.sensors.pose import PointOptions

NAV_SAT_FIX = "sensor_msgs/msg/NavSatFix"
_NO_FIX = -1
_COVARIANCE_UNKNOWN = 0
_HIGHEST = 1e6  # m


@dataclass(frozen=True)
class GnssOptions(PointOptions):
    learnt_on_request = ("mount",)
    white_stddev = 0.1
    chance_of_delay = OFTEN_LATE

    navsat_topic: str = parameter(
        "", "Where a navsat_transform_node would publish these fixes. If one does, that Odometry is fused instead."
    )


class GnssSensor(LocatingSensor):
    """The antenna's position: x east, y north and z up about `datum`."""

    options_type = GnssOptions
    message_types = (NAV_SAT_FIX,)
    default_stddev: ClassVar[Mapping[str, float]] = {"x": 3.0, "y": 3.0, "z": 6.0}

    _altitude: float | None = None  # the last valid one

    def read(self, message: Any, stamp: int) -> Reading:
        latitude, longitude, altitude = coordinates(message)
        mount, globe = self.mount(message.header.frame_id, stamp), self.context.globe
        self._altitude = self._altitude if altitude is None else altitude
        self._complete_datum(latitude, longitude)
        position = globe.to_enu(latitude, longitude, globe.origin[2] if self._altitude is None else self._altitude)

        known = message.position_covariance_type != _COVARIANCE_UNKNOWN
        covariance = square(message.position_covariance, 3) if known else np.zeros((3, 3))
        globe.last_fix = Fix(stamp, position, covariance, mount[:3, 3])
        sighting = self.sight_point(position, covariance, stamp, "", mount)
        reading = self.reading(sighting._replace(axes=("x", "y")) if altitude is None else sighting)
        site = globe.site._replace(near=position.dot(globe.enu_from_world[:3, :3]))
        return reading._replace(status=int(message.status.status), site=site)

    def fixed_frame(self, sighting: Sighting) -> Array:
        return self.context.globe.enu_from_world

    def _complete_datum(self, latitude: float, longitude: float) -> None:
        """Whatever the parameters left open comes from the first fix that has it."""
        globe = self.context.globe
        if globe.is_awaited and not globe.datum:
            raise DropError("no_datum", "`wait_for_datum` is set; call the `datum` service, or set `datum`.")
        datum = globe.datum or (latitude, longitude)
        if len(datum) == 2 and self._altitude is not None:
            datum = (*datum, self._altitude)
        if datum != globe.datum:
            globe.place(datum, globe.heading)
            remedy = f"To keep it, set `datum: {[round(float(value), 9) for value in datum]}`."
            self.context.inform(f"{self.name}: the origin is its first fix. {remedy}")


def coordinates(message: Any) -> tuple[float, float, float | None]:
    """The latitude and longitude of a NavSatFix, and its altitude if it has one."""
    latitude, longitude = message.latitude, message.longitude
    if message.status.status == _NO_FIX or latitude == longitude == 0:
        raise DropError("no_fix", "the receiver has no fix.")
    if not (isfinite(latitude) and isfinite(longitude)):
        raise DropError("not_finite", "its latitude or longitude is not finite; mend the driver.")
    if abs(latitude) > 90 or abs(longitude) > 360:
        raise DropError("implausible", f"{latitude:g}, {longitude:g} is no latitude and longitude in degrees.")
    return latitude, longitude, message.altitude if abs(message.altitude) < _HIGHEST else None
