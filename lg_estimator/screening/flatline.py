"""Notices an IMU whose noise has vanished: it repeats one sample, or a logger has drawn a line through a gap."""

from collections.abc import Sequence
from math import inf
from operator import le, ne

from lg_estimator.fusion.reading import SECOND
from lg_estimator.fusion.trust.faults import Kind

# Of second differences, which are zero on a line. Three rates in rad/s, then three forces in m/s^2.
_LEAST_NOISE = (3e-4,) * 3 + (3e-3,) * 3  # less is a simulator's rounding
_MOST_FLAT = (5e-4,) * 3 + (5e-3,) * 3
_FLAT = 0.05  # of the noise
_BLOCK, _FEWEST_TURNS = 32, 4  # samples, and changes of sign among them: smooth motion has fewer
_RECOVERY = 1.05  # of the lowest noise, for each block
_FEWEST_NOISY = 3  # axes
_SHORTEST, _FEWEST = SECOND // 10, 4  # of a flat run; and in samples
_AT_REST = 1e-6  # rad/s


class FlatlineWatch:
    def __init__(self) -> None:
        self.since = 0  # the last sample that was alive
        self._last: Sequence[float] = ()
        self._before: Sequence[float] = ()
        self._bends: list[tuple[float, ...]] = []
        self._block: list[tuple[float, ...]] = []  # the last whole one, by axis, until it is judged
        self._noise, self._flat, self._was_noisy = [inf] * 6, [0.0] * 6, False
        self._run, self._usual_run, self._is_dead = 0, 0.0, False

    def look(self, stamp: int, values: Sequence[float]) -> Kind | None:
        last, before = self._last, self._before
        self._last, self._before = values, last
        if not before:
            return None
        (p, q, r, x, y, z), (p1, q1, r1, x1, y1, z1), (p2, q2, r2, x2, y2, z2) = values, last, before
        bends = p - 2 * p1 + p2, q - 2 * q1 + q2, r - 2 * r1 + r2, x - 2 * x1 + x2, y - 2 * y1 + y2, z - 2 * z1 + z2
        if values == last or (abs(bends[0]) <= self._flat[0] and all(map(le, map(abs, bends), self._flat))):
            self._run += 1
            is_long = self._run >= max(_FEWEST, 3 * self._usual_run) and stamp - self.since >= _SHORTEST
            if is_long and self._is_noisy() and not _is_simulated_rest(values):
                self._is_dead = True
                return Kind.FROZEN if values == last else Kind.INTERPOLATED
        else:
            if self._run and not self._is_dead:  # some drivers send each sample several times
                self._usual_run = max(self._usual_run, min(self._run, _BLOCK))
            self.since, self._run, self._is_dead = stamp, 0, False
        self._bends.append(bends)
        if len(self._bends) == _BLOCK:
            self._next_block()
        return None

    def _next_block(self) -> None:
        self._block, self._bends = list(zip(*self._bends, strict=True)), []
        for axis, bends in enumerate(self._block):
            # The lowest counts, or an engine that stops would pass for a sensor that does.
            noise = min(sum(map(abs, bends)) / _BLOCK, _RECOVERY * max(self._noise[axis], _LEAST_NOISE[axis] / 10))
            self._noise[axis], self._flat[axis] = noise, min(_FLAT * noise, _MOST_FLAT[axis])
        self._usual_run /= _RECOVERY

    def _is_noisy(self) -> bool:
        """In the last whole block, which is judged only when a flat run asks."""
        if self._block:
            axes, self._block = zip(self._block, self._noise, _LEAST_NOISE, strict=True), []
            self._was_noisy = sum(noise > least and _is_rough(bends) for bends, noise, least in axes) >= _FEWEST_NOISY
        return self._was_noisy


def _is_rough(bends: Sequence[float]) -> bool:
    signs = [bend > 0 for bend in bends if bend]
    return sum(map(ne, signs, signs[1:])) >= _FEWEST_TURNS


def _is_simulated_rest(values: Sequence[float]) -> bool:
    """A physics engine's contacts shake until it puts the body to sleep."""
    return max(map(abs, values[:3])) < _AT_REST and any(values[3:])
