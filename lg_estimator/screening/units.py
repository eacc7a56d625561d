"""Notices an IMU whose acceleration lacks gravity or is in g, or whose rates are in degrees."""

from collections import deque
from collections.abc import Sequence
from math import acos, degrees, hypot, isfinite
from operator import mul
from statistics import median
from typing import Any

from lg_estimator.fusion.reading import SECOND

PERIOD = SECOND // 25  # between looks
_LOOKS = 25
_TURNING = 0.03  # rad/s
_SPINNING = 6.0  # rad/s, kept up about one axis
_DEGREES = degrees(1)
IN_DEGREES = f"If they are in deg/s, set `angular_velocity_scale: {1 / _DEGREES:.8f}`."


class UnitWatch:
    def __init__(self, gravity: float) -> None:
        self._gravity = gravity
        self._forces: list[float] = []
        self._rates: list[Sequence[float]] = []
        self._ratios: deque[float] = deque(maxlen=_LOOKS)
        self._orientation: tuple[int, Sequence[float]] = (0, ())
        self.of_force = self.of_rate = ""  # what is wrong, if anything
        self._has_felt_gravity = False

    def look_at_force(self, force: Sequence[float]) -> None:
        """Only until gravity has been felt: a later want of it is a fall."""
        if self._has_felt_gravity:
            return
        self._forces.append(hypot(*force))
        if len(self._forces) < _LOOKS:
            return
        typical, self._forces = median(self._forces), []
        if typical >= 0.5 * self._gravity:
            self._has_felt_gravity, self.of_force = True, ""
        elif abs(typical - 1) < 0.1:
            self.of_force = (
                f"its acceleration is about {typical:.2f}, so it is in g, not m/s^2. "
                "Set `linear_acceleration_scale: 9.80665`."
            )
        elif not self.of_force:
            self.of_force = (
                f"its acceleration is about {typical:.2g} m/s^2, so it lacks gravity. "
                "Use the raw topic, or leave ax ay az out of `fuse`."
            )

    def shows_up(self, force: Sequence[float]) -> bool:
        """Whether this force may be taken for gravity and the robot's acceleration."""
        return self._has_felt_gravity or (not self.of_force and hypot(*force) >= 0.5 * self._gravity)

    def look_at_rate(self, stamp: int, rate: Sequence[float], message: Any, others_turn: float | None) -> None:
        """Compares it with the turn that another sensor reports, or else with the IMU's own orientation."""
        own_turn = self._own_turn(stamp, message)
        if (turn := own_turn if others_turn is None else others_turn) is None:
            self._look_for_a_spin(rate)
        elif turn > _TURNING:
            self._ratios.append(hypot(*rate) / turn)
            if len(self._ratios) == _LOOKS and not self.of_rate and _DEGREES / 2 < median(self._ratios) < 2 * _DEGREES:
                self.of_rate = f"its rates are {median(self._ratios):.0f} times the robot's turn. {IN_DEGREES}"

    def _own_turn(self, stamp: int, message: Any) -> float | None:
        q, (then, last) = message.orientation, self._orientation
        length = hypot(q.x, q.y, q.z, q.w)
        # Drivers without an orientation leave the identity there.
        if message.orientation_covariance[0] == -1 or not (isfinite(length) and length > abs(q.w)):
            return None
        self._orientation = stamp, (q.x / length, q.y / length, q.z / length, q.w / length)
        if not last or stamp <= then:
            return None
        cosine = abs(sum(map(mul, last, self._orientation[1])))
        return 2 * acos(min(cosine, 1.0)) * SECOND / (stamp - then)

    def _look_for_a_spin(self, rate: Sequence[float]) -> None:
        self._rates.append(rate)
        if len(self._rates) == 3 * _LOOKS:
            mean, self._rates = hypot(*map(sum, zip(*self._rates, strict=True))) / len(self._rates), []
            if mean <= _SPINNING:
                self.of_rate = ""
            elif not self.of_rate:
                self.of_rate = f"its rates say that it spins at {mean:.0f} rad/s for seconds on end. {IN_DEGREES}"
