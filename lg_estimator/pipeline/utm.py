"""The world frame's place on the UTM grid."""

from math import radians

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.errors import missing_library
from lg_estimator.groups import SE3, SO3
from lg_estimator.settings.options import utm_zone_from


def utm_from_enu(latitude: float, longitude: float, altitude: float, zone: str = "") -> Array:
    """For east, north and up at that place. `zone` is such as 32V; by default it is the place's own."""
    try:
        from pyproj import Proj  # few need it, and it takes a tenth of a second
    except ImportError:
        raise missing_library("earth_frame: utm", "pyproj") from None
    number, is_south = utm_zone_from(zone) if zone else (_zone_at(latitude, longitude), latitude < 0)
    grid = Proj(ellps="WGS84", south=is_south, **({"proj": "utm", "zone": number} if number else {"proj": "ups"}))
    convergence = radians(grid.get_factors(longitude, latitude).meridian_convergence)
    return SE3.from_parts(SO3.about_z(convergence), np.array([*grid(longitude, latitude), altitude]))


def _zone_at(latitude: float, longitude: float) -> int:
    """0 at the poles, which have a grid of their own."""
    longitude = (longitude + 180) % 360 - 180
    if not -80 <= latitude < 84:
        return 0
    if 56 <= latitude < 64 and 3 <= longitude < 12:  # Norway
        return 32
    if latitude >= 72 and 0 <= longitude < 42:  # Svalbard
        return 31 + 2 * int((longitude + 3) // 12)
    return int((longitude + 180) // 6) + 1
