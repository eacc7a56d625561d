"""Tells a jump of a source's frame, as at a loop closure, from a step that the robot made."""

import numpy as np

from lg_estimator.arrays import Array

_LEAST_JUMP, _HARDEST = 0.05, 3.0  # m or rad; and the same per s^2
_HEADROOM, _FADING = 4.0, 0.97  # over the largest recent miss, which fades with each step
_FIRST_STEPS, _MOST_IN_A_ROW = 5, 2  # a lone false pose makes two jumps


class JumpWatch:
    def __init__(self) -> None:
        self.has_jumped = False  # the motion has just gone on as before a jump, which confirms that
        self._rate, self._usual = np.zeros(6), np.zeros(2)
        self._steps = self._jumps = 0

    def is_jump(self, rate: Array, dt: float) -> bool:
        """`rate` is the step over its duration: angular, then linear."""
        misses = np.linalg.norm((rate - self._rate).reshape(2, 3), axis=1) * dt
        allowed = np.maximum(_LEAST_JUMP + _HARDEST * ((1 + self._jumps) * dt) ** 2, _HEADROOM * self._usual)
        is_far = self._steps >= _FIRST_STEPS and bool((misses > allowed).any())
        self.has_jumped = bool(self._jumps) and not is_far
        if is_far and self._jumps < _MOST_IN_A_ROW:
            self._jumps += 1
            return True
        self._usual = np.maximum(_FADING * self._usual, misses * bool(self._steps))
        self._rate, self._steps, self._jumps = rate, self._steps + 1, 0
        return False
