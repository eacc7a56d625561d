"""Where on the Earth the world frame is, and which way is east, north and up where the robot has got to."""

from typing import NamedTuple

import numpy as np
import pymap3d

from lg_estimator.arrays import Array
from lg_estimator.fusion.reading import SECOND
from lg_estimator.groups import SE3, SO3
from lg_estimator.models import Model

_GRID = 500.0  # m. Within a cell the level turns by under 6e-5 rad, and the ground falls by 1 cm.
_PERIOD = 2 * SECOND
_FARTHEST = 3e6  # m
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
        self._model, self._is_round, self.is_flat = model, False, is_flat or "z" not in model.axes
        self.is_awaited = False  # a first fix may not stand in for the datum
        self.place(datum, heading)

    def place(self, datum: tuple[float, ...], heading: float) -> None:
        self.datum, self.heading = datum, heading  # latitude, longitude and, once known, altitude
        self._is_round = bool(datum) and self._model.place_origin(datum[0], self.origin[2], heading)
        self.enu_from_world = self.local_from_world = SE3.from_parts(SO3.about_z(heading), np.zeros(3))
        self.last_fix: Fix | None = None
        self._cell = np.zeros(2)
        self._followed_at: int | None = None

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

    def is_due(self, stamp: int) -> bool:
        return bool(self.datum) and (self._followed_at is None or abs(stamp - self._followed_at) >= _PERIOD)

    def note(self, fix: Fix) -> None:
        """A fix stands in until there is an estimate to follow."""
        self.last_fix = fix
        if self._followed_at is None:
            self.follow(fix.position @ self.enu_from_world[:3, :3], None)

    def follow(self, position: Array, stamp: int | None) -> None:
        cell, self._followed_at = np.round(self.enu_from_world[:3, :3] @ position / _GRID) * _GRID, stamp
        if (cell[:2] == self._cell).all() or not np.abs(cell).max() < _FARTHEST:
            return
        latitude, longitude, _ = pymap3d.enu2geodetic(*cell, *self.origin)
        place = np.array(pymap3d.geodetic2enu(latitude, longitude, self.origin[2], *self.origin), float)
        turn = _earth_from_local(*self.origin[:2]).T @ _earth_from_local(float(latitude), float(longitude))
        if not self._is_round:  # for such a model up stays the datum's, and only north turns
            turn, place[2] = SO3.about_z(SO3.heading(turn)), 0.0
        self._cell = cell[:2]
        local_from_enu = SE3.inverse(SE3.from_parts(turn, place)) if self._cell.any() else np.eye(4)
        self.local_from_world = local_from_enu @ self.enu_from_world


def _earth_from_local(latitude: float, longitude: float) -> Array:
    return np.array([pymap3d.enu2uvw(*axis, latitude, longitude) for axis in np.eye(3)], float).T
