"""Planes through a camera, and the line in which two of them meet (Sjøberg and Egeland, eq. 119 to 125)."""

from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.groups import SE3, SO3
from lg_estimator.models.swing import untwisted

UNSEEN_VARIANCE = 100.0  # m^2 and rad^2; far more would drown the seen directions in rounding


def cross(a: Array, b: Array) -> Array:
    """Of two single vectors, for which NumPy's own is ten times as slow."""
    (ax, ay, az), (bx, by, bz) = a.tolist(), b.tolist()
    return np.array([ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx])


def unit(vector: Array) -> Array:
    return vector / max(float(vector @ vector) ** 0.5, 1e-300)


class Plane(NamedTuple):
    """It turns about `centre`, the camera's, so its uncertainty is that of its unit normal."""

    normal: Array
    centre: Array
    covariance: Array

    def distance_to(self, point: Array) -> float:
        return float(self.normal @ (point - self.centre))

    def stddev_at(self, point: Array) -> float:
        lever = point - self.centre
        return max(float(lever @ self.covariance @ lever), 0.0) ** 0.5


def image_line(ends: Array, stddev: float) -> tuple[Array, Array]:
    """The unit vector l with l . (x, y, 1) = 0 through two normalised points, and its covariance from theirs."""
    first, second = np.column_stack([ends, np.ones(2)])
    line = cross(first, second)
    across = (np.eye(3) - np.outer(unit(line), unit(line))) / np.linalg.norm(line)
    jacobian = across @ np.hstack([SO3.hat(second)[:, :2], SO3.hat(first)[:, :2]])
    return unit(line), stddev**2 * jacobian @ jacobian.T


def back_projected(line: Array, covariance: Array, frame_from_camera: Array) -> Plane:
    """Eq. 119 and 120, in any frame: an image line's vector is the normal of its plane."""
    rotation = frame_from_camera[:3, :3]
    return Plane(rotation @ line, frame_from_camera[:3, 3], propagate(rotation, covariance))


class Line(NamedTuple):
    """`covariance` is of `point`, and then of a turn of the line about it, along the frame's fixed axes."""

    direction: Array
    point: Array
    covariance: Array

    @property
    def moment(self) -> Array:
        """With `direction`, the Plücker coordinates. Its length is the distance from the origin."""
        return cross(self.point, self.direction)

    @property
    def pose(self) -> Array:
        return SE3.from_parts(untwisted(self.direction), self.point)

    def nearest_to_ray(self, centre: Array, ray: Array) -> Array:
        normal = cross(ray, cross(self.direction, ray))
        return self.point + self.direction * (normal @ (centre - self.point) / max(normal @ self.direction, 1e-12))


def intersection(first: Plane, second: Plane, ray: Array) -> Line:
    """Eq. 123, made a unit vector that points up. Its point is where `ray`, from the first camera, meets it."""
    direction = unit(cross(first.normal, second.normal))
    point = first.centre - ray * (second.distance_to(first.centre) / (second.normal @ ray))
    return _with_covariance(direction if direction[2] > 0 else -direction, point, (first, second))


def line_in(plane: Plane, ray: Array, guess: Array) -> Line:
    """All that one camera can say: of the lines in its plane that pass the origin, the one nearest a direction."""
    direction = unit(guess - plane.normal * (plane.normal @ guess))
    foot = -plane.normal * plane.distance_to(np.zeros(3))
    point = Line(direction, foot, np.zeros((6, 6))).nearest_to_ray(plane.centre, ray)
    return _with_covariance(direction, point, (plane,))


def _with_covariance(direction: Array, point: Array, planes: tuple[Plane, ...]) -> Line:
    """A plane that tips by dn pushes the point by -dn . (point - centre) and the direction by -dn . direction."""
    normals = [plane.normal for plane in planes]
    unseen = [direction] if len(planes) == 2 else [cross(normals[0], direction), direction]
    # With planes at a small angle these are long, and point in depth.
    pushes = np.linalg.inv(np.array(normals + unseen)).T
    covariance = np.zeros((6, 6))
    for plane, push in zip(planes, pushes, strict=False):
        jacobian = np.vstack([np.outer(push, point - plane.centre), np.outer(cross(direction, push), direction)])
        covariance += propagate(jacobian, plane.covariance)
    covariance[:3, :3] += UNSEEN_VARIANCE * sum(np.outer(axis, axis) for axis in unseen)
    turns = [direction] if len(planes) == 2 else [normals[0], direction]
    covariance[3:, 3:] += UNSEEN_VARIANCE * sum(np.outer(axis, axis) for axis in turns)
    return Line(direction, point, covariance)
