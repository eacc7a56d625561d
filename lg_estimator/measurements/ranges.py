"""The distance from a tag on the robot to an anchor in the world."""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.groups import SE3, SO3
from lg_estimator.measurements.measurement import Measurement
from lg_estimator.measurements.pose import PartialPose
from lg_estimator.measurements.trilateration import Solution, trilaterate
from lg_estimator.models import Control, Model

SCALE_STDDEV, OFFSET_STDDEV = 0.05, 0.3  # before they are learnt; the second in m
_IN_SIGHT = 2.5**2  # squared standard deviations: a range that is longer still has probably gone through a wall
_FALL, _IGNORED = 4, 30.0  # its weight falls by this power of the excess, up to that
_FAR_OFF, _AGREED = 5.0**2, 2.0
_UNKNOWN_SPEED, _ACCELERATION = 1.5, 0.5  # m/s and m/s^2


class Echo(NamedTuple):
    """One range."""

    anchor: Array
    distance: float
    row: int  # of its anchor's wander
    age: float = 0.0  # s


class Range(Measurement):
    """It reads `scale` times the distance, plus `offset` and its anchor's `wander`.

    `latest` has this range and then the last of each other anchor, and `earlier` this anchor's before. Those are not
    fused again, but show where to start, and whether it is this range or the estimate that is off. `axes` are of the
    position, if together they settle that.
    """

    def __init__(
        self,
        latest: Sequence[Echo],
        earlier: Sequence[Echo],
        variance: float,
        axes: tuple[str, ...],
        tag: Array,
        side: float,
    ) -> None:
        """`side` is 1 or -1 for a tag that is known to be above or below the anchors, and else 0."""
        super().__init__(np.array([latest[0].distance]), np.array([[variance]]), axes)
        self._own, self._latest, self._earlier, self._tag, self._side = latest[0], latest, earlier, tag, side

    def predict(self, model: Model, state: Array, control: Control | None) -> Array:
        distance = np.linalg.norm(self._tag_at(model, state) - self._own.anchor, axis=-1, keepdims=True)
        wander = model.learnt(state, "wander")[..., self._own.row, None]
        return distance * model.learnt(state, "scale") + model.learnt(state, "offset") + wander

    def jacobian(self, model: Model, state: Array, control: Control | None) -> Array:
        return self._linearised([self._own], model, state, self._tag_at(model, state))[1]

    def trusted_less(self, factor: float) -> Measurement:
        return self._with(self._own, self.covariance[0, 0] * factor)

    def given(self, model: Model, mean: Array, covariance: Array, control: Control | None) -> Measurement:
        echoes, tag = [*self._latest, *self._earlier], self._tag_at(model, mean)
        velocity = model.pose(mean)[:3, :3] @ model.twist(mean, control)[3:]
        ages = np.array([echo.age for echo in echoes])
        residuals, jacobian, towards = self._linearised(echoes, model, mean, tag - np.outer(ages, velocity))
        of_tag = propagate(self._tag_jacobian(model, mean), covariance)
        noises = self.covariance[0, 0] + _of_curvature(towards, of_tag) + (_ACCELERATION / 2 * ages**2) ** 2
        spreads = noises + ((jacobian @ covariance) * jacobian).sum(axis=1)
        surprises = residuals**2 / spreads

        count = len(self._latest)
        if self._is_lost(model, mean, residuals[:count][surprises[:count] > _FAR_OFF]):
            worst = int(surprises[:count].argmax())  # for the gate to see
            return self._with(echoes[worst], noises[worst])

        # A wall stays for a while, so a thin one shows in the mean of that anchor's last ranges.
        rows = [0, *range(count, len(echoes))]
        of_mean = 1 / (1 / noises[rows]).sum()
        lately = max((residuals / noises)[rows].sum() * of_mean, 0.0) ** 2 / (spreads[0] - noises[0] + of_mean)
        excess = max(surprises[0] * (residuals[0] > 0), lately, _IN_SIGHT) / _IN_SIGHT
        return self._with(self._own, noises[0] + spreads[0] * (min(excess, _IGNORED) ** _FALL - 1))

    def as_pose(self, model: Model) -> Measurement:
        solutions = self._solutions(model, None)
        if self._side and len(self.axes) == 3:
            solutions = [max(solutions, key=lambda solution: self._side * solution.position[2])]
        mount = SE3.from_parts(np.eye(3), self._tag)
        places = [(SE3.from_parts(np.eye(3), np.append(p, 0.0)[:3]), of_p) for p, of_p, _ in solutions]
        return _Either([PartialPose(*place, self.axes, np.eye(4), mount) for place in places])

    def _is_lost(self, model: Model, state: Array, far_off: Array) -> bool:
        """Walls only lengthen ranges, few at a time, and not so that they agree on another place."""
        count, spare = len(self._latest), len(self._latest) - len(self.axes)
        if count < 2 or 2 * len(far_off) < count:
            return False
        if 2 * len(far_off) > count or (far_off < 0).any():
            return True
        return len(self.axes) > 1 and spare > 1 and self._solutions(model, state)[0].misfit < _AGREED * spare

    def _solutions(self, model: Model, state: Array | None) -> list[Solution]:
        """With the scale and offset of that state; or without one, allowing for any."""
        anchors, distances, _, ages = map(np.array, zip(*self._latest, strict=True))
        variances, size = self.covariance[0, 0] + (_UNKNOWN_SPEED * ages) ** 2, len(self.axes)
        if state is None:
            variances += OFFSET_STDDEV**2 + (SCALE_STDDEV * distances) ** 2
        else:
            distances = (distances - model.learnt(state, "offset")) / model.learnt(state, "scale")
        if size == 2:  # the tag's height is known
            distances = np.sqrt(np.maximum(distances**2 - (anchors[:, 2] - self._tag[2]) ** 2, 0.0))
        return trilaterate(anchors[:, :size], np.abs(distances), np.sqrt(variances))

    def _with(self, own: Echo, variance: float) -> "Range":
        other = copy(self)
        other._own, other.value, other.covariance = own, np.array([own.distance]), np.array([[variance]])
        return other

    def _tag_at(self, model: Model, state: Array) -> Array:
        pose = model.pose(state)
        return pose[..., :3, :3] @ self._tag + pose[..., :3, 3]

    def _tag_jacobian(self, model: Model, state: Array) -> Array:
        jacobian = model.pose_jacobian(state)
        return model.pose(state)[:3, :3] @ (jacobian[3:] - SO3.hat(self._tag) @ jacobian[:3])

    def _linearised(self, echoes: Sequence[Echo], model: Model, state: Array, tags: Array) -> tuple[Array, ...]:
        """The residuals, their Jacobian, and the vectors from the anchors."""
        anchors, measured, rows, _ = map(np.array, zip(*echoes, strict=True))
        towards, scale = tags - anchors, model.learnt(state, "scale")
        distances = np.maximum(np.linalg.norm(towards, axis=1, keepdims=True), 1e-9)
        predicted = distances[:, 0] * scale + model.learnt(state, "offset") + model.learnt(state, "wander")[rows]
        jacobian = scale * (towards / distances) @ self._tag_jacobian(model, state)
        jacobian += distances * model.learnt_jacobian("scale") + model.learnt_jacobian("offset")
        return measured - predicted, jacobian + model.learnt_jacobian("wander")[rows], towards


def _of_curvature(towards: Array, covariance: Array) -> Array:
    """The mean square of what a straight line misses of each sphere, for a tag with that covariance."""
    squares = np.maximum(np.square(towards).sum(axis=1), 1e-12)
    across = np.trace(covariance) - ((towards @ covariance) * towards).sum(axis=1) / squares
    return 0.75 * across**2 / (squares + across)


class _Either(Measurement):
    """Places that are all possible. A belief is moved to the nearest."""

    def __init__(self, places: list[Measurement]) -> None:
        super().__init__(places[0].value, places[0].covariance, places[0].axes)
        self._places = places

    def predict(self, model: Model, state: Array, control: Control | None) -> Array:
        return self._places[0].predict(model, state, control)

    def given(self, model: Model, mean: Array, covariance: Array, control: Control | None) -> Measurement:
        here = model.pose(mean)[:3, 3]
        return min(self._places, key=lambda place: float(np.linalg.norm(place.value[:3, 3] - here)))

    def choices(self, model: Model) -> list[Measurement]:
        return self._places
