"""The datum, and conversions between the Earth's coordinates and the world's."""

from typing import NamedTuple

import numpy as np
import pymap3d

from lg_estimator.arrays import Array
from lg_estimator.fusion.reading import Outlook, Reading
from lg_estimator.groups import SE3, SO3
from lg_estimator.models import Model
from lg_estimator.models.site import Site

_AT_ALTITUDE = 1e-5  # m


class Fix(NamedTuple):
    """Of an antenna, along east, north and up at the datum."""

    stamp: int
    position: Array
    covariance: Array
    lever: Array  # where the antenna sits on the base


class Globe:
    """`heading` is the angle from east to the world's x axis. If `is_flat`, all is taken at the datum's altitude."""

    def __init__(self, model: Model, datum: tuple[float, ...], heading: float = 0.0, is_flat: bool = False) -> None:
        self._model, self.is_flat = model, is_flat or "z" not in model.axes
        self.is_awaited = False  # a first fix may not stand in for the datum
        self.place(datum, heading)

    def place(self, datum: tuple[float, ...], heading: float) -> None:
        self.datum, self.heading = datum, heading  # latitude, longitude and, once known, altitude
        origin = self.origin if datum else ()
        self.site = Site(origin, heading, self._model.earth_at(origin[0], origin[2], heading) if datum else None)
        self.enu_from_world = SE3.from_parts(SO3.about_z(heading), np.zeros(3))
        self.last_fix: Fix | None = None

    @property
    def origin(self) -> tuple[float, ...]:
        return (*self.datum, 0.0)[:3]

    def to_enu(self, latitude: float, longitude: float, altitude: float) -> Array:
        altitude = self.origin[2] if self.is_flat else altitude
        return np.array(pymap3d.geodetic2enu(latitude, longitude, altitude, *self.origin), float)

    def to_world(self, latitude: float, longitude: float, altitude: float) -> Array:
        return self.to_enu(latitude, longitude, altitude) @ self.enu_from_world[:3, :3] * [1, 1, not self.is_flat]

    def to_geodetic(self, position: Array) -> tuple[float, ...]:
        east, north, up = self.enu_from_world[:3, :3] @ position
        up = 0.0 if self.is_flat else up
        for _ in range(10):
            found = tuple(map(float, pymap3d.enu2geodetic(east, north, up, *self.origin)))
            if not (self.is_flat and abs(excess := found[2] - self.origin[2]) > _AT_ALTITUDE):
                break
            up -= excess
        return found


def in_local_frame(reading: Reading, outlook: Outlook) -> Reading:
    """Takes one that was read along east, north and up at the datum to those axes where the robot is."""
    shift = outlook.site.shift_at(outlook.site.near if outlook.pose is None else outlook.pose[:3, 3])
    return reading if shift is None else reframed(reading, shift)


def reframed(reading: Reading, shift: Array) -> Reading:
    own_pose = None if reading.own_pose is None else SE3.inverse(shift) @ reading.own_pose
    return reading._replace(measurements=tuple(own.reframed(shift) for own in reading.measurements), own_pose=own_pose)
