"""The velocity that an accelerometer feels, as a third opinion where no IMU drives the model.

A small Kalman filter on the base's x + iy: the velocity, the force that is not acceleration (gravity and bias), and how
fast the gyro's bias makes that seem to change. The wheels correct it for as long as they agree with it.
"""

from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.fusion.reading import SECOND
from lg_estimator.measurements.motion import Twist

_START = np.diag([0.1, 2.0, 0.3]) ** 2
_DENSITY = np.array([0.02, 0.02, 1e-3]) ** 2
_SCALE_ERROR, _TURN_ERROR = 0.05, 0.1  # of the acceleration; and of gravity's share, for each rad/s
_LAG, _FADING = 0.15, 0.5  # s by which wheels may be behind; and of the recent acceleration, for each block
_SPEED_VARIANCE = 0.02**2
_LIMIT, _PACE = 25.0, 0.02  # a squared distance; and the newest one's share in the noise that is learnt
_SETTLED = 20  # corrections
_LONGEST_STEP, _LONGEST_COAST = SECOND // 2, 12 * SECOND
_UPRIGHT = 4.0  # m/s^2 along z, which shows that the force is there and has gravity


class Speed(NamedTuple):
    """The base's, as some wheels last gave it."""

    stamp: int
    value: complex
    variance: float
    has_y: bool
    period: int = 0

    @classmethod
    def of(cls, twist: Twist, stamp: int, turn_rate: float) -> "Speed | None":
        """None unless they give the forward speed."""
        rows = [row for row, axis in enumerate(twist.axes) if axis in ("vx", "vy")]
        values, rest = twist.value.tolist(), twist.from_base[:, 2:5].tolist()
        if not rows or sum(rest[row][1] ** 2 for row in rows) < 0.9:
            return None
        value = sum((values[row] - rest[row][0] * turn_rate) * complex(*rest[row][1:]) for row in rows)
        return cls(stamp, value, float(twist.covariance[rows[0], rows[0]]), len(rows) == 2)


class Felt(NamedTuple):
    stamp: int
    mean: Array
    covariance: Array = _START  # of x and of y alike
    corrected_at: int = 0
    corrections: int = 0
    noise: float = 1.0  # a factor on every variance
    effort: float = 0.0  # the recent acceleration

    @classmethod
    def starting(cls, speed: Speed, stamp: int, inertial: Array) -> "Felt":
        force = complex(*inertial[3:5]) - 1j * inertial[2] * speed.value
        return cls(stamp, np.array([speed.value, force, 0]), corrected_at=stamp)

    @property
    def is_settled(self) -> bool:
        return self.corrections >= _SETTLED

    def predicted(self, stamp: int, inertial: Array) -> "Felt | None":
        """`inertial` is the IMU's mean since the last. None once it has lost track."""
        roll, pitch, yaw, x, y, z = inertial.tolist()
        if stamp - self.stamp > _LONGEST_STEP or stamp - self.corrected_at > _LONGEST_COAST or z < _UPRIGHT:
            return None
        dt, (velocity, offset, drift) = (stamp - self.stamp) / SECOND, self.mean.tolist()
        tilting = (z * complex(-pitch, roll) + drift) * dt
        acceleration = complex(x, y) - offset - tilting / 2 - 1j * yaw * velocity
        errors = [(_SCALE_ERROR * abs(acceleration)) ** 2, (_TURN_ERROR * yaw * abs(offset)) ** 2, 0]
        transition = np.array([[1, -dt, -dt * dt / 2], [0, 1, dt], [0, 0, 1]])
        covariance = transition @ self.covariance @ transition.T + np.diag((_DENSITY + errors) * dt)
        mean = np.array([velocity + acceleration * dt, offset + tilting, drift])
        effort = max(abs(acceleration.real), _FADING * self.effort)
        return self._replace(stamp=stamp, mean=mean, covariance=covariance, effort=effort)

    def corrected(self, speed: Speed) -> tuple["Felt", float]:
        """And the squared distance of the forward speed. A speed that is too far corrects nothing."""
        residual, slack = speed.value - self.mean[0], self.effort * (_LAG + (self.stamp - speed.stamp) / SECOND)
        variance = self.covariance[0, 0] + speed.variance + _SPEED_VARIANCE
        distance = max(abs(residual.real) - slack, 0.0) ** 2 / (variance * self.noise)
        if distance > _LIMIT and self.is_settled:
            return self, distance
        gain = self.covariance[0] / (variance + slack**2)
        noise = max(1.0, self.noise * (1 + _PACE * (min(distance, _LIMIT) - 1)))
        covariance = self.covariance - np.outer(gain, self.covariance[0])
        after = Felt(
            self.stamp, self.mean + gain * residual, covariance, self.stamp, self.corrections + 1, noise, self.effort
        )
        return after, distance * self.is_settled

    def measurement(self, has_y: bool) -> Twist:
        """In place of the wheels. Its error lasts, so it counts for less with each block."""
        blocks = 1 + 10 * (self.stamp - self.corrected_at) / SECOND
        value, axes = [self.mean[0].real, self.mean[0].imag][: 1 + has_y], ("vx", "vy")[: 1 + has_y]
        variance = blocks * self.covariance[0, 0] * self.noise + (_LAG * self.effort) ** 2
        return Twist(np.array(value), variance * np.eye(len(axes)), axes, np.eye(4))
