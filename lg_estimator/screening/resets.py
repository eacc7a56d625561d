"""Notices odometry that starts again from its origin."""

from math import hypot

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.fusion.reading import SECOND
from lg_estimator.groups import SE3

_LEAST_JUMP = 0.05  # m or rad
_ODDS = 4.0  # how much better a start from the origin must explain the pose than the motion so far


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
