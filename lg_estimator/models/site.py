"""Where on the Earth the world frame is, and which way is east, north and up where the robot has got to."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pymap3d

from lg_estimator.arrays import Array
from lg_estimator.groups import SE3, SO3

_GRID = 500.0  # m. Within a cell the level turns by under 6e-5 rad, and the ground falls by 1 cm.
_FARTHEST = 3e6  # m


class Site(NamedTuple):
    origin: tuple[float, ...] = ()  # latitude, longitude and altitude, once known
    heading: float = 0.0  # from east to the world's x axis
    earth: Array | None = None  # for a model that feels its roundness
    near: Array = np.zeros(3)  # the last fix, which stands in until there is an estimate

    def shift_at(self, position: Array) -> Array | None:
        """local_from_world there is that at the origin, times this. None while the two are alike."""
        x, y, z = position.tolist()
        if not (self.origin and _GRID / 2 < (x * x + y * y) ** 0.5 < _FARTHEST and abs(z) < _FARTHEST):
            return None
        east, north, up = (np.round(SO3.about_z(self.heading) @ position / _GRID) * _GRID).tolist()
        return _shift(self.origin, self.heading, self.earth is not None, (east, north, up)) if east or north else None


@lru_cache(maxsize=16)
def _shift(origin: tuple[float, ...], heading: float, is_round: bool, cell: tuple[float, ...]) -> Array:
    latitude, longitude, _ = pymap3d.enu2geodetic(*cell, *origin)
    place = np.array(pymap3d.geodetic2enu(latitude, longitude, origin[2], *origin), float)
    turn = _earth_from_local(*origin[:2]).T @ _earth_from_local(float(latitude), float(longitude))
    if not is_round:  # for such a model up stays the datum's, and only north turns
        turn, place[2] = SO3.about_z(SO3.heading(turn)), 0.0
    enu_from_world = SE3.from_parts(SO3.about_z(heading), np.zeros(3))
    return SE3.inverse(SE3.from_parts(turn, place) @ enu_from_world) @ enu_from_world


def _earth_from_local(latitude: float, longitude: float) -> Array:
    return np.array([pymap3d.enu2uvw(*axis, latitude, longitude) for axis in np.eye(3)], float).T
