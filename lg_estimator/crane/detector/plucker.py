"""Planes through a camera, and the line in which two of them meet (Sjøberg and Egeland, eq. 119 to 125)."""

from math import hypot
from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.groups import SE3
from lg_estimator.models.swing import untwisted

UNSEEN_VARIANCE = 100.0  # m^2 and rad^2; far more would drown the seen directions in rounding


def cross(a: Array, b: Array) -> Array:
    """Of two single vectors, for which NumPy's own is ten times as slow."""
    (ax, ay, az), (bx, by, bz) = a.tolist(), b.tolist()
    return np.array([ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx])


def length(vector: Array) -> float:
    return hypot(*vector.tolist())


def unit(vector: Array) -> Array:
    return vector / max(length(vector), 1e-300)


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
    (x1, y1), (x2, y2) = ends.tolist()
    line = np.array([y1 - y2, x2 - x1, x1 * y2 - x2 * y1])
    size, span = length(line), hypot(x2 - x1, y2 - y1)
    # An end that moves across the line turns the plane about the ray to the other end.
    turns = np.array([cross(line, np.array([x, y, 1.0])) for x, y in ((x1, y1), (x2, y2))]) * (stddev * span / size**3)
    return line / size, turns.T @ turns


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

    def heights_of(self, centre: Array, rays: Array) -> Array:
        """Where rays from a centre meet the line, in metres along it from its point nearest the origin."""
        toward = self.point - centre
        toward = toward - self.direction * (self.direction @ toward)
        return self.direction @ centre + (rays @ self.direction) * (toward @ toward) / np.maximum(rays @ toward, 1e-12)

    def at(self, height: float) -> Array:
        return self.point + self.direction * (height - self.direction @ self.point)


def intersection(first: Plane, second: Plane, ray: Array) -> Line:
    """Eq. 123, made a unit vector that points up. Its point is where `ray`, from the first camera, meets it."""
    direction = unit(cross(first.normal, second.normal))
    ray = ray - first.normal * (first.normal @ ray)
    point = first.centre - ray * (second.distance_to(first.centre) / (second.normal @ ray))
    return _with_covariance(direction if direction[2] > 0 else -direction, point, (first, second))


def line_in(plane: Plane, ray: Array, guess: Array) -> Line:
    """All that one camera can say: of the lines in its plane that pass the origin, the one nearest a direction."""
    direction = unit(guess - plane.normal * (plane.normal @ guess))
    foot = -plane.normal * plane.distance_to(np.zeros(3))
    height = Line(direction, foot, np.zeros((6, 6))).heights_of(plane.centre, ray)
    return _with_covariance(direction, foot + height * direction, (plane,))


def _with_covariance(direction: Array, point: Array, planes: tuple[Plane, ...]) -> Line:
    """A plane that tips by dn pushes the point by -dn . (point - centre) and the direction by -dn . direction."""
    across = [cross(plane.normal, direction) for plane in planes]
    covariance = np.zeros((6, 6))
    for plane, free in zip(planes, across[::-1], strict=True):
        # Each pushes along the other, which it leaves as it is. At a small angle that push is long, and in depth.
        push = free / (plane.normal @ free) if len(planes) == 2 else plane.normal
        effects = np.zeros((6, 2))
        effects[:3, 0], effects[3:, 1] = push, cross(direction, push)
        covariance += propagate(effects @ np.array([point - plane.centre, direction]), plane.covariance)
    unseen = UNSEEN_VARIANCE * direction[:, None] * direction
    covariance[:3, :3] += unseen if len(planes) == 2 else unseen + UNSEEN_VARIANCE * np.outer(across[0], across[0])
    covariance[3:, 3:] += unseen if len(planes) == 2 else unseen + UNSEEN_VARIANCE * np.outer(push, push)
    return Line(direction, point, covariance)
