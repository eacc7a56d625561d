"""Points tracked from frame to frame, as a stereo camera would find them, without the images."""

from dataclasses import dataclass

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.groups import SE3
from lg_estimator.measurements.projection import Projection, Tracks
from lg_estimator.messages.builder import Messages
from lg_estimator.messages.types import CLOUD
from lg_estimator.sensors.flow import FIELDS
from lg_estimator.simulation.devices import Device, Emitter
from lg_estimator.simulation.motion import Truth

_HALF_VIEW = np.array([0.8, 0.3])  # in normalised coordinates
_WRONG_MATCH = 0.05  # how far off one is
_OBJECT_DEPTHS = (8.0, 10.0)  # m


def scattered_points(random: np.random.Generator, count: int, depths: tuple[float, float] = (5.0, 60.0)) -> Array:
    """Rows of x y z, even over the image and over the logarithm of the depth."""
    rays = np.column_stack([random.uniform(-_HALF_VIEW, _HALF_VIEW, (count, 2)), np.ones(count)])
    return rays * np.exp(random.uniform(np.log(depths[0]), np.log(depths[1]), (count, 1)))


def seen_after(points: Array, motion: Array) -> Array:
    """Rows of u v."""
    return Projection(Tracks.of(np.column_stack([points, 0 * points[:, :2]])), motion).misfit.T


@dataclass(frozen=True, kw_only=True)
class FlowTracker(Device):
    """`frame` is an optical frame. Each message has new points."""

    message_type = CLOUD
    points: int = 200
    stddev: float = 4e-4  # of a normalised position, and of a disparity
    baseline: float = 0.25
    wrong_share: float = 0.0
    object_share: float = 0.0  # of the points, which lie together on something that moves
    object_velocity: tuple[float, float, float] = (2.0, 0.0, 0.0)  # m/s, in the camera's frame

    def switch_on(self, messages: Messages, random: np.random.Generator) -> Emitter:
        past: list[Truth] = []

        def emit(stamp: int, truth: Truth) -> list[tuple[str, object]]:
            rows = self._rows(past.pop(), truth, random) if past else np.zeros((0, 5))
            past.append(truth)
            return [(self.topic, messages.cloud(stamp, self.frame, rows, FIELDS))]

        return emit

    def _rows(self, then: Truth, now: Truth, random: np.random.Generator) -> Array:
        points, on_object = scattered_points(random, self.points), round(self.object_share * self.points)
        points[:on_object] = scattered_points(random, on_object, _OBJECT_DEPTHS) * [0.3, 0.6, 1] + [2, 0, 0]
        moved = points.copy()
        moved[:on_object] += np.multiply(self.object_velocity, now.time - then.time)
        seen = seen_after(moved, SE3.inverse(then.pose) @ now.pose) + random.normal(0, self.stddev, (self.points, 2))
        seen += random.normal(0, _WRONG_MATCH, seen.shape) * (random.random((self.points, 1)) < self.wrong_share)
        nearness = random.normal(1 / points[:, 2:], self.stddev / self.baseline)
        return random.permutation(np.column_stack([points / (points[:, 2:] * nearness), seen]))
