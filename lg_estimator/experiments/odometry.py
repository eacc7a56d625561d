"""Brossard's odometry model (eq. 36), on SE(2) and on plain coordinates, in legs of many samples.

X exp(u1) exp(u2) ... is X times one increment, and its errors are linear in the tangent. So a filter can predict a
whole leg at once, and the estimates inside the leg follow from the one at its start.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.experiments.equations import Dynamics
from lg_estimator.experiments.recording import ODOMETRY_STDDEV, Recording, planar_poses
from lg_estimator.groups import SE2, SO2, Group, Rn
from lg_estimator.models import Control


class Leg(NamedTuple):
    path: Array  # the dead-reckoned poses of its samples, from its start up to but without its end
    control: Control  # the pose of its end, and the covariance gathered on the way, in that pose's frame


def legs_between(recording: Recording, bounds: Array) -> list[Leg]:
    """One from each of these samples to the next."""
    steps = np.diff(recording.times)[:, None]
    moves = recording.twists[:-1] * steps
    increments = SE2.exp(moves)
    noises = propagate(SE2.right_jacobian(moves), (steps * ODOMETRY_STDDEV)[..., None] ** 2 * np.eye(3))
    legs = []
    for start, stop in pairwise(bounds):
        poses = [SE2.identity()]
        for increment in increments[start:stop]:
            poses.append(poses[-1] @ increment)
        path = np.array(poses)
        end_from_sample = SE2.adjoint(SE2.inverse(path[-1]) @ path[1:])
        legs.append(Leg(path[:-1], Control(path[-1], propagate(end_from_sample, noises[start:stop]).sum(axis=0))))
    return legs


class OnGroup(Dynamics):
    """A step is one leg, whatever its `dt`."""

    def __init__(self, group: Group = SE2) -> None:
        super().__init__(group, np.zeros((3, 3)))

    def state_at(self, coordinates: Array) -> Array:
        return planar_poses(coordinates)

    def planar_pose(self, state: Array) -> Array:
        return state

    def step(self, state: Array, control: Control | None, dt: float) -> Array:
        assert control is not None
        return state @ control.value

    def step_noise(self, state: Array, control: Control | None, dt: float) -> Array:
        assert control is not None
        return control.covariance


class OnCoordinates(OnGroup):
    """The same motion with heading, x and y as a vector, which makes a filter the textbook one."""

    def __init__(self) -> None:
        super().__init__(Rn(3))

    def state_at(self, coordinates: Array) -> Array:
        return coordinates

    def planar_pose(self, state: Array) -> Array:
        return planar_poses(state)

    def step(self, state: Array, control: Control | None, dt: float) -> Array:
        assert control is not None
        # The heading is summed, never wrapped, so that sigma points stay together.
        end = planar_poses(state) @ control.value
        return np.concatenate([state[..., :1] + SO2.log(control.value), end[..., :2, 2]], axis=-1)

    def step_noise(self, state: Array, control: Control | None, dt: float) -> Array:
        assert control is not None
        world_from_end = np.eye(3)
        world_from_end[1:, 1:] = (planar_poses(state) @ control.value)[:2, :2]
        return propagate(world_from_end, control.covariance)
