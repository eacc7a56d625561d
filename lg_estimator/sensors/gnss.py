"""Satellite fixes, as east, north and up about a datum."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import isfinite
from typing import Any, ClassVar

import numpy as np
import pymap3d

from lg_estimator.errors import DropError
from lg_estimator.fusion import Reading
from lg_estimator.learning.blocks import OFTEN_LATE
from lg_estimator.sensors.fields import square
from lg_estimator.sensors.locating import LocatingSensor
from lg_estimator.sensors.pose import PointOptions

_NO_FIX = -1
_COVARIANCE_UNKNOWN = 0
_HIGHEST = 1e6  # m


@dataclass(frozen=True)
class GnssOptions(PointOptions):
    learnt_on_request = ("mount",)
    white_stddev = 0.1
    chance_of_delay = OFTEN_LATE


class GnssSensor(LocatingSensor):
    """The antenna's position: x east, y north and z up about `datum`."""

    options_type = GnssOptions
    message_types = ("sensor_msgs/msg/NavSatFix",)
    default_stddev: ClassVar[Mapping[str, float]] = {"x": 3.0, "y": 3.0, "z": 6.0}

    _altitude: float | None = None  # the last valid one

    def read(self, message: Any, stamp: int) -> Reading:
        latitude, longitude = message.latitude, message.longitude
        if message.status.status == _NO_FIX or latitude == longitude == 0:
            raise DropError("no_fix", "the receiver has no fix.")
        if not (isfinite(latitude) and isfinite(longitude)):
            raise DropError("not_finite", "its latitude or longitude is not finite; mend the driver.")
        if abs(latitude) > 90 or abs(longitude) > 360:
            raise DropError("implausible", f"{latitude:g}, {longitude:g} is no latitude and longitude in degrees.")
        mount = self.mount(message.header.frame_id, stamp)

        has_altitude = abs(message.altitude) < _HIGHEST
        if has_altitude:
            self._altitude = message.altitude
        datum = self._datum(latitude, longitude)
        altitude = datum[2] if self._altitude is None else self._altitude
        position = np.array(pymap3d.geodetic2enu(latitude, longitude, altitude, *datum), float)
        self.context.globe.suggest(position)

        known = message.position_covariance_type != _COVARIANCE_UNKNOWN
        covariance = square(message.position_covariance, 3) if known else np.zeros((3, 3))
        sighting = self.sight_point(position, covariance, stamp, "", mount)
        reading = self.reading(sighting if has_altitude else sighting._replace(axes=("x", "y")))
        return reading._replace(status=int(message.status.status))

    def _datum(self, latitude: float, longitude: float) -> tuple[float, ...]:
        """Whatever the parameters left open comes from the first fix that has it."""
        given = self.context.globe.datum
        datum = given or (latitude, longitude)
        if len(datum) == 2 and self._altitude is not None:
            datum = (*datum, self._altitude)
        if datum != given:
            self.context.globe.place(datum)
            self.notify(f"the origin is its first fix. To keep it, set `datum: {[round(float(v), 9) for v in datum]}`.")
        return (*datum, 0.0)[:3]
