"""What goes wrong with odometry in particular: it starts again from its origin, or never fills in its twist."""

from math import dist, hypot
from typing import Any

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.errors import DropError
from lg_estimator.fusion.reading import SECOND
from lg_estimator.groups import SE3

_LEAST_JUMP = 0.05  # m or rad
_ODDS = 4.0  # how much better a start from the origin must explain the pose than the motion so far
_MOVED = 0.1  # m, or half of it in a quaternion's parts
_FEWEST_MOVES = 3


class ResetWatch:
    def __init__(self) -> None:
        self._last: tuple[int, Array] | None = None
        self._rate: Array | None = None

    def has_reset(self, stamp: int, pose: Array) -> bool:
        last, rate = self._last, self._rate
        if last is not None and stamp <= last[0]:
            return False
        self._last = stamp, pose
        if last is None:
            return False
        dt, step = (stamp - last[0]) / SECOND, SE3.minus(pose, last[1])
        expected = np.zeros(6) if rate is None else rate * dt
        if (surprise := hypot(*(step - expected).tolist())) > _LEAST_JUMP:
            # Since the reset it has gone anything from nowhere to the whole of the expected step.
            from_origin = SE3.log(pose)
            share = np.clip(from_origin @ expected / (expected @ expected + 1e-300), 0, 1)
            if surprise > _LEAST_JUMP + _ODDS * hypot(*(from_origin - share * expected).tolist()):
                return True
        self._rate = step / dt
        return False


class TwistWatch:
    def __init__(self) -> None:
        self._has_twist = False
        self._first = self._last = (0.0,) * 7
        self._moves = -1

    def check(self, message: Any) -> None:
        """Raises DropError while the twist has never been anything but zero, though the pose has moved."""
        if self._has_twist:
            return
        v, w = message.twist.twist.linear, message.twist.twist.angular
        if any((v.x, v.y, v.z, w.x, w.y, w.z)):
            self._has_twist = True
            return
        p, q = message.pose.pose.position, message.pose.pose.orientation
        pose = p.x, p.y, p.z, *(2 * abs(part) for part in (q.x, q.y, q.z, q.w))
        if self._moves < 0:
            self._first, self._moves = pose, 0
        elif pose != self._last:
            self._moves += 1
        self._last = pose
        if self._moves >= _FEWEST_MOVES and dist(pose, self._first) > _MOVED:
            self._first = (np.inf,) * 7  # so that coming back to the start does not clear it
            raise DropError(
                "zero_twist",
                "its twist is always zero, though its pose moves. Set `differential: true` and leave out `fuse`.",
            )
