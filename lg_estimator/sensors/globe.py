"""Where on the Earth the world frame is, and which way is east, north and up where the robot has got to."""

import numpy as np
import pymap3d

from lg_estimator.arrays import Array
from lg_estimator.fusion.reading import SECOND
from lg_estimator.groups import SE3, SO3
from lg_estimator.models import Model

_GRID = 500.0  # m. Within a cell the level turns by under 6e-5 rad, and the ground falls by 1 cm.
_PERIOD = 2 * SECOND
_FARTHEST = 3e6  # m


class Globe:
    def __init__(self, model: Model, datum: tuple[float, ...]) -> None:
        self._model, self._is_round = model, False
        self.datum: tuple[float, ...] = ()  # latitude, longitude and, once known, altitude
        self.local_from_world, self._cell = np.eye(4), np.zeros(2)
        self._followed_at: int | None = None
        if datum:
            self.place(datum)

    def place(self, datum: tuple[float, ...]) -> None:
        self.datum = datum
        self._is_round = self._model.place_origin(datum[0], self._origin[2])
        self.local_from_world, self._cell, self._followed_at = np.eye(4), np.zeros(2), None

    def is_due(self, stamp: int) -> bool:
        return bool(self.datum) and (self._followed_at is None or abs(stamp - self._followed_at) >= _PERIOD)

    def suggest(self, position: Array) -> None:
        """A fix stands in until there is an estimate to follow."""
        if self._followed_at is None:
            self.follow(position, None)

    def follow(self, position: Array, stamp: int | None) -> None:
        cell, self._followed_at = np.round(position / _GRID) * _GRID, stamp
        if (cell[:2] == self._cell).all() or not np.abs(cell).max() < _FARTHEST:
            return
        latitude, longitude, _ = pymap3d.enu2geodetic(*cell, *self._origin)
        place = np.array(pymap3d.geodetic2enu(latitude, longitude, self._origin[2], *self._origin), float)
        turn = _earth_from_local(*self._origin[:2]).T @ _earth_from_local(float(latitude), float(longitude))
        if not self._is_round:  # for such a model up stays the datum's, and only north turns
            turn, place[2] = SO3.about_z(SO3.heading(turn)), 0.0
        self._cell = cell[:2]
        self.local_from_world = SE3.inverse(SE3.from_parts(turn, place)) if self._cell.any() else np.eye(4)

    @property
    def _origin(self) -> tuple[float, ...]:
        return (*self.datum, 0.0)[:3]


def _earth_from_local(latitude: float, longitude: float) -> Array:
    return np.array([pymap3d.enu2uvw(*axis, latitude, longitude) for axis in np.eye(3)], float).T
