"""Holds an odometry's twist against the steps of its own pose."""

from collections.abc import Sequence
from math import dist, hypot
from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.fusion.reading import SECOND, new
from lg_estimator.fusion.trust.faults import Kind
from lg_estimator.groups import SE3
from lg_estimator.messages.fields import pose_of

_SHORTEST, _LONGEST, _FEWEST = SECOND // 4, 4 * SECOND, 3  # of a stretch; and in messages
_MOVED = 0.04  # m or rad
_WINDING = 1.3  # of the path over the step: more is a pose's noise
_SHARPEST_TURN, _FASTEST = 0.6, 100.0  # rad in a stretch, and m/s
_VOTES = 3  # stretches in a row
_CLOSE, _TURNED, _CLEARLY = 0.3, 0.08, 0.25  # shares of the step; and of another explanation's misfit
_NOTHING, _LEAST_FACTOR, _STEADY = 0.02, 1.8, 0.15


class _Sample(NamedTuple):
    stamp: int
    position: Sequence[float]
    quaternion: Sequence[float]

    def pose(self) -> Array:
        return pose_of((*self.position, *self.quaternion))


class Finding:
    """Of the linear or of the angular part. It changes when several stretches in a row say the same."""

    def __init__(self) -> None:
        self.kind: Kind | None = None
        self.since = 0
        self.was_never_right = False  # when a fault was first found
        self._factor, self._is_proven = 1.0, False  # of the twist over the step, at the first vote
        self._candidate: Kind | None = None
        self._votes = self._began = 0

    def weigh(self, start: int, summed: Array, step: Array, step_in_frame: Array) -> None:
        """`summed` is the twist's integral, and `step` is along the robot's own axes."""
        size, misfit, misfit_in_frame = (hypot(*vector) for vector in (step, summed - step, summed - step_in_frame))
        factor = float(summed @ step) / size**2
        is_along, is_steady = hypot(*(summed - factor * step)) < _CLOSE * hypot(*summed), True
        kind: Kind | None
        is_reversed = is_along and abs(factor + 1) < _CLOSE
        if misfit > _TURNED * size and misfit_in_frame < _CLEARLY * min(misfit, size):
            if is_reversed and self.kind is Kind.TWIST_SIGN:
                return  # the robot faces the other way just now
            kind = Kind.TWIST_FRAME
        elif misfit < _CLOSE * size:
            if self.kind is Kind.TWIST_FRAME and misfit >= _CLEARLY * misfit_in_frame:
                return  # the two frames are aligned just now
            kind = None
        elif hypot(*summed) < _NOTHING * size:
            kind = Kind.TWIST_ZERO
        elif is_reversed:
            kind = Kind.TWIST_SIGN
        elif is_along and not 1 / _LEAST_FACTOR < abs(factor) < _LEAST_FACTOR:
            if self._is_proven:
                return  # a unit does not change on the way
            kind, is_steady = Kind.TWIST_UNIT, abs(factor - self._factor) < _STEADY * abs(factor)
        else:
            self._votes = 0
            return
        if kind is not self._candidate or not (is_steady and self._votes):
            self._candidate, self._votes, self._began = kind, 0, start
            self._factor = factor
        self._votes += 1
        self._is_proven |= kind is None and self._votes >= _VOTES
        # A twist that is stuck at one value can pass for a multiple of a steady motion for a while.
        if self._votes >= (2 * _VOTES if kind is Kind.TWIST_UNIT else _VOTES) and kind is not self.kind:
            self.was_never_right |= not self._is_proven
            self.kind, self.since = kind, self._began


class TwistWatch:
    def __init__(self) -> None:
        self.linear, self.angular = Finding(), Finding()
        self._before: _Sample | None = None
        self._last: _Sample | None = None
        self._has_heading, self._turned = False, 0.0
        self._first: _Sample | None = None  # of the stretch, over which the rest are sums
        self._summed, self._path, self._turning, self._count = [0.0] * 4, 0.0, 0.0, 0

    def look(self, stamp: int, position: Sequence[float], quaternion: Sequence[float], twist: Sequence[float]) -> None:
        """`twist` is vx vy vz vyaw."""
        last, self._before = self._last, None
        if last and stamp <= last.stamp:
            return
        is_usable = hypot(*twist) < 1e9 and hypot(*position) < 1e9 and 1e-6 < hypot(*quaternion) < 1e6
        self._last = sample = new(_Sample, (stamp, position, quaternion)) if is_usable else None
        if not (sample and last and (first := self._first)) or stamp - first.stamp > _LONGEST:
            self._before = last
            self._begin(sample)
            return
        dt, self._before = (stamp - last.stamp) / SECOND, last
        (x, y, z, yaw), (vx, vy, vz, vyaw) = self._summed, twist
        self._summed = [x + vx * dt, y + vy * dt, z + vz * dt, yaw + vyaw * dt]
        self._path, self._count = self._path + dist(position, last.position), self._count + 1
        self._turning += 2 * dist(quaternion, last.quaternion)
        if stamp - first.stamp >= _SHORTEST and self._count >= _FEWEST and max(self._path, self._turning) >= _MOVED:
            self._judge(first, sample)
            self._begin(sample)

    def step_twist(self) -> Array | None:
        """Of the pose between the last two messages: angular, then linear."""
        if not (self._before and self._last):
            return None
        return SE3.minus(self._last.pose(), self._before.pose()) * (SECOND / (self._last.stamp - self._before.stamp))

    def _begin(self, first: _Sample | None) -> None:
        self._first, self._summed, self._path, self._turning, self._count = first, [0.0] * 4, 0.0, 0.0, 0

    def _judge(self, first: _Sample, last: _Sample) -> None:
        step, summed = SE3.minus(last.pose(), first.pose()), np.array(self._summed)
        turn, travel = hypot(*step[:3]), hypot(*step[3:])
        # A driver that leaves the orientation out has a pose that says nothing of the robot's axes.
        self._has_heading, self._turned = self._has_heading or turn > 0, self._turned + summed[3]
        if turn > _SHARPEST_TURN or not (self._has_heading or abs(self._turned) < _CLOSE):
            return
        if max(_MOVED, self._path) / _WINDING <= travel < _FASTEST * (last.stamp - first.stamp) / SECOND:
            self.linear.weigh(first.stamp, summed[:3], step[3:], np.subtract(last.position, first.position))
        if max(_MOVED, self._turning) / _WINDING <= abs(step[2]):
            self.angular.weigh(first.stamp, summed[3:], step[2:3], step[2:3])
