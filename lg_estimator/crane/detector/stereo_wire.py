"""Whether two segments, one in each image, are one wire that hangs from the pivot."""

from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.crane.detector.centre_line import Segment
from lg_estimator.crane.detector.frame import Frame
from lg_estimator.crane.detector.plucker import Line, Plane, back_projected, cross, image_line, intersection, length
from lg_estimator.errors import DropError

PIVOT = np.zeros(3)
_LEAST_PARALLAX = 0.2  # of what a wire square to the baseline would have; 12 degrees from parallel
_DEPTH_TOLERANCE = 0.1  # of the pivot's distance
_WIDEST_SWING = 1.35  # rad


class Sight(NamedTuple):
    """A segment with its frame, and the plane that they make in the pivot's frame."""

    frame: Frame
    segment: Segment
    plane: Plane
    rays: Array  # toward its two ends

    @classmethod
    def of(cls, frame: Frame, segment: Segment, pixel_stddev: float) -> "Sight":
        """`pixel_stddev` is added at both ends, for errors that the fit cannot see in its own residuals."""
        covariance = segment.covariance + image_line(segment.ends, pixel_stddev / frame.camera.focal_length)[1]
        plane = back_projected(frame.oriented(segment.line), covariance, frame.pivot_from_camera)
        return cls(frame, segment, plane, frame.rays(segment.ends))

    @property
    def miss(self) -> float:
        """Metres by which its plane passes the pivot."""
        return self.plane.distance_to(PIVOT)

    @property
    def tolerance_of_miss(self) -> float:
        return 3 * self.plane.stddev_at(PIVOT)

    @property
    def pixel(self) -> float:
        """Its size at the pivot, in metres."""
        return self.distance / self.frame.camera.focal_length

    @property
    def distance(self) -> float:
        return self.frame.distance

    def depths_below_pivot(self, line: Line) -> list[float]:
        """Of its ends, along the line."""
        return (-line.heights_of(self.plane.centre, self.rays)).tolist()


def triangulated(left: Sight, right: Sight) -> Line:
    """Raises DropError where the two planes are too nearly one."""
    baseline = length(left.plane.centre - right.plane.centre)
    parallax = length(cross(left.plane.normal, right.plane.normal))
    ray = left.rays[0] + left.rays[1]
    if (
        parallax <= _LEAST_PARALLAX * min(baseline / max(left.distance, right.distance), 1.0)
        or not right.plane.normal @ ray
    ):
        raise DropError(
            "parallel_to_baseline",
            "the wire is nearly parallel to the line between the cameras, so its depth cannot be measured; "
            "mount them side by side.",
        )
    return intersection(left.plane, right.plane, ray)


def hangs_from_pivot(line: Line, left: Sight, right: Sight, tolerance: float) -> bool:
    """It passes the pivot in depth too, and both cameras see much the same stretch of it."""
    (top, bottom), (other_top, other_bottom) = left.depths_below_pivot(line), right.depths_below_pivot(line)
    shared = min(bottom, other_bottom) - max(top, other_top)
    return bool(
        length(line.moment) < tolerance + _DEPTH_TOLERANCE * left.distance
        and line.direction[2] > np.cos(_WIDEST_SWING)
        and shared > 0.5 * min(bottom - top, other_bottom - other_top) > 0
    )


def look_alike(line: Line, left: Sight, right: Sight) -> bool:
    sizes = [s.frame.camera.focal_length / np.linalg.norm(line.point - s.plane.centre) for s in (left, right)]
    return left.segment.look.resembles(right.segment.look, sizes[0] / sizes[1])
