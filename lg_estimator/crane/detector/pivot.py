"""Learns where one camera sees the wire pass the pivot, and holds each new plane to that.

A surveyed pivot is off by far more than a fitted line, so it cannot be used as given. But it is off by the same in
every frame. A Kalman filter of that offset gives each fit a point that all the earlier ones have agreed on.
"""

import numpy as np

from lg_estimator.crane.detector.plucker import Plane, unit

_WALK = 0.03  # pixels / sqrt(s), as the wire creeps over its sheave
_SURPRISE = 4.0  # standard deviations


class PivotPoint:
    def __init__(self, stddev: float, pixel: float) -> None:
        """Both in metres: how far off the pivot may be, and the size of a pixel there."""
        self._offset, self._covariance = np.zeros(3), stddev**2 * np.eye(3)
        self._density = (_WALK * pixel) ** 2 * np.eye(3)

    def held(self, plane: Plane, elapsed: float) -> Plane:
        covariance, lever = self._covariance + self._density * elapsed, self._offset - plane.centre
        miss, by_plane, by_offset = plane.normal @ lever, plane.covariance @ lever, covariance @ plane.normal
        variance = lever @ by_plane + plane.normal @ by_offset
        if miss**2 > _SURPRISE**2 * variance:
            # Either may be at fault, so the plane stays but is doubted, and the point slowly gives way.
            self._covariance = 1.5 * covariance
            return plane._replace(covariance=plane.covariance * miss**2 / variance)
        self._offset = self._offset - by_offset * (miss / variance)
        self._covariance = covariance - by_offset[:, None] * (by_offset / variance)
        normal = unit(plane.normal - by_plane * (miss / variance))
        return Plane(normal, plane.centre, plane.covariance - by_plane[:, None] * (by_plane / variance))
