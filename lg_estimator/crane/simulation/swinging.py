"""The true motion of a load on a wire, integrated in Cartesian coordinates and so apart from the filter's model."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from lg_estimator.arrays import Array
from lg_estimator.groups import SE3
from lg_estimator.models.swing import untwisted
from lg_estimator.simulation.motion import GRAVITY

Profile = Callable[[float], Array]  # seconds to a value, its rate and its acceleration, one a row
_CHUNK = 10.0  # s integrated at a time


def move(start: Any, change: Any = 0.0, begin: float = 0.0, duration: float = 1.0) -> Profile:
    """From rest to rest with the least jerk."""

    def profile(time: float) -> Array:
        s = min(max((time - begin) / duration, 0.0), 1.0)
        shares = [
            s**3 * (10 - 15 * s + 6 * s**2),
            30 * (s * (1 - s)) ** 2 / duration,
            60 * s * (1 - s) * (1 - 2 * s) / duration**2,
        ]
        return np.multiply.outer([1.0, 0.0, 0.0], start) + np.multiply.outer(shares, change + 0 * np.asarray(start))

    return profile


@dataclass(frozen=True)
class Swing:
    """A motion: the load's pose in the frame of a pivot that travels without turning."""

    length: Profile
    direction: tuple[float, float, float]  # at the start, toward the pivot
    change: tuple[float, float, float]  # its derivative
    trolley: Profile = field(default_factory=lambda: move(np.zeros(3)))
    gusts: float = 0.0  # m/s^2, RMS on each level axis
    _chunks: list[Any] = field(default_factory=list, init=False, repr=False, compare=False)

    def __call__(self, times: Array) -> Array:
        directions = np.array([self._state(time)[:3] for time in np.ravel(times)])
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        lengths = np.array([self.length(time)[:1] for time in np.ravel(times)])
        return SE3.from_parts(untwisted(directions), -lengths * directions).reshape((*np.shape(times), 4, 4))

    def _state(self, time: float) -> Array:
        index = int(max(time, 0.0) // _CHUNK)
        while len(self._chunks) <= index:
            begin = _CHUNK * len(self._chunks)
            start = self._chunks[-1](begin) if self._chunks else self._start()
            span = begin, begin + _CHUNK
            solved = solve_ivp(
                self._rate, span, start, "DOP853", dense_output=True, rtol=1e-10, atol=1e-12, max_step=0.1
            )
            self._chunks.append(solved.sol)
        return self._chunks[index](time)

    def _start(self) -> Array:
        direction = np.divide(self.direction, np.linalg.norm(self.direction))
        return np.r_[direction, self.change - direction * (direction @ self.change)]

    def _force(self, time: float) -> Array:
        wind = np.sin(np.multiply.outer([0.7, 1.9, 4.3], [time, 1.3 * time + 1])).sum(axis=0) * self.gusts / 1.5**0.5
        return self.trolley(time)[2] + [*wind, GRAVITY]

    def _rate(self, time: float, state: Array) -> Array:
        direction, change, (length, hoisting, _), force = state[:3], state[3:], self.length(time), self._force(time)
        pull = (force - direction * (direction @ force) - 2 * hoisting * change) / length
        return np.r_[change, pull - direction * (change @ change)]


@dataclass(frozen=True)
class LongSwing(Swing):
    """With a rod hung by its end from a wire of fixed length. The pose is at its middle, and turned as the wire."""

    rod: float = 1.0  # m, its whole length
    hook_share: float = 0.1  # of the mass
    rod_direction: tuple[float, float, float] = (0.0, 0.0, 1.0)  # at the start, at rest

    def __call__(self, times: Array) -> Array:
        poses, rods = super().__call__(times), np.array([self._state(time)[6:9] for time in np.ravel(times)])
        poses[..., :3, 3] -= (rods * self.rod / 2).reshape((*np.shape(times), 3))
        return poses

    def _start(self) -> Array:
        return np.r_[super()._start(), np.divide(self.rod_direction, np.linalg.norm(self.rod_direction)), np.zeros(3)]

    def _rate(self, time: float, state: Array) -> Array:
        """Lagrange's equations for the two unit vectors, with a multiplier for each."""
        (wire, of_wire, rod, of_rod), length, share = state.reshape(4, 3), self.length(time)[0], 1 - self.hook_share
        cross = share * length * self.rod / 2
        system = np.zeros((8, 8))
        system[:6, :6] = np.kron([[length**2, cross], [cross, share * self.rod**2 / 3]], np.eye(3))
        system[6, :3] = system[:3, 6] = wire
        system[7, 3:6] = system[3:6, 7] = rod
        forces = np.outer([length, share * self.rod / 2], self._force(time)).ravel()
        pulls = np.linalg.solve(system, np.r_[forces, -of_wire @ of_wire, -of_rod @ of_rod])
        return np.r_[of_wire, pulls[:3], of_rod, pulls[3:6]]
