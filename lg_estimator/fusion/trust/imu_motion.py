"""What an IMU feels of the motion, as a second opinion on the wheels where no IMU drives the model.

Two small Kalman filters run on the IMU's means over each block. The wheels correct them for as long as they agree.
"""

from cmath import exp
from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.fusion.reading import SECOND
from lg_estimator.measurements.motion import Twist

_SPEED_START, _SPEED_DENSITY = np.diag([0.1, 2.0, 0.3, 0.1]) ** 2, np.array([0.015, 0.015, 1e-3, 2e-3]) ** 2
_TURN_START, _TURN_WALK = np.diag([0.05, 0.5]) ** 2, np.diag([1e-4, 3e-3]) ** 2  # the second for each block
_SCALE_ERROR = 0.05  # of the acceleration
_BIAS = 0.1  # m/s^2 of the offset that is no gravity, and so does not turn with it
_SKID = 0.1  # of the turn rate
_JERK_LAG, _FADING = 0.05, 0.5  # s by which a sudden change may show late; and of that change, for each block
_LEAST_VARIANCE = 0.015**2  # of a speed or a turn rate
_LIMIT, _PACE = 10.0, 0.02  # a squared distance; and the newest one's share in the noise that is learnt
_SETTLED = 20  # corrections
_LONGEST_STEP, _LONGEST_COAST = SECOND // 2, 12 * SECOND
_UPRIGHT = 4.0  # m/s^2 along z, which shows that the force is there and has gravity


class Rolling(NamedTuple):
    """The base's motion, as some wheels last gave it."""

    stamp: int
    velocity: complex  # x + iy
    variance: float
    has_y: bool
    turn: tuple[float, float] | None  # the yaw rate and its variance
    period: int = 0
    is_new: bool = True

    @classmethod
    def of(cls, twist: Twist, stamp: int, gyro_rate: float) -> "Rolling | None":
        """None unless they give the forward speed."""
        rows = [row for row, axis in enumerate(twist.axes) if axis in ("vx", "vy")]
        values, seen, variances = twist.value.tolist(), twist.from_base[:, 2:5].tolist(), twist.covariance.diagonal()
        if sum(seen[row][1] ** 2 for row in rows) < 0.9:
            return None
        velocity = sum((values[row] - seen[row][0] * gyro_rate) * complex(*seen[row][1:]) for row in rows)
        turns = ((values[row] * seen[row][0], variances[row]) for row, axis in enumerate(twist.axes) if axis == "vyaw")
        return cls(stamp, velocity, variances[rows[0]], len(rows) == 2, next(turns, None))


class Opinion(NamedTuple):
    mean: Array
    covariance: Array
    corrected_at: int
    corrections: int = 0
    noise: float = 1.0  # a factor on every variance

    @property
    def is_settled(self) -> bool:
        return self.corrections >= _SETTLED

    def corrected(
        self, stamp: int, value: complex, row: Array, variance: float, slack: float
    ) -> tuple["Opinion", float]:
        """And the squared distance of the real part, past `slack`. A value that is too far corrects nothing."""
        cross, residual = self.covariance @ row, value - self.mean @ row
        variance += cross @ row + _LEAST_VARIANCE
        distance = max(abs(residual.real) - slack, 0.0) ** 2 / (variance * self.noise)
        if distance > _LIMIT and self.is_settled:
            return self, distance
        gain, noise = cross / (variance + slack**2), max(1.0, self.noise * (1 + _PACE * (min(distance, _LIMIT) - 1)))
        after = Opinion(
            self.mean + gain * residual, self.covariance - np.outer(gain, cross), stamp, self.corrections + 1, noise
        )
        return after, distance * self.is_settled


class Felt(NamedTuple):
    """`speed` holds, as x + iy: the velocity, the force that is no acceleration (gravity and bias), how fast the gyro's
    bias makes that seem to change, and the wheels' lag. `turn` holds their offset and scale against the gyro."""

    stamp: int
    rate: float  # the gyro's, about z
    speed: Opinion | None = None
    turn: Opinion | None = None
    acceleration: float = 0.0  # forward
    jerk: float = 0.0  # the recent change of that in a block
    swerve: float = 0.0  # and of the rate

    def predicted(self, stamp: int, inertial: Array) -> "Felt":
        """`inertial` is the IMU's mean since the last. An opinion that has lost track is dropped."""
        roll, pitch, yaw, x, y, z = inertial.tolist()
        if stamp - self.stamp > _LONGEST_STEP:
            return Felt(stamp, yaw)
        speed, turn = (own if own and stamp - own.corrected_at < _LONGEST_COAST else None for own in self[2:4])
        turn = turn and turn._replace(covariance=turn.covariance + _TURN_WALK)
        swerve = max(abs(yaw - self.rate), _FADING * self.swerve)
        if not speed or z < _UPRIGHT:
            return Felt(stamp, yaw, None, turn, swerve=swerve)
        dt, (velocity, offset, drift, lag) = (stamp - self.stamp) / SECOND, speed.mean.tolist()
        tilting = (z * complex(-pitch, roll) + drift) * dt + offset * (exp(-1j * yaw * dt) - 1)  # g' = g x w
        acceleration = complex(x, y) - offset - tilting / 2 - 1j * yaw * velocity
        errors = [(_SCALE_ERROR * (abs(acceleration) + abs(yaw * velocity))) ** 2, (_BIAS * yaw) ** 2, 0, 0]
        transition = np.array([[1, -dt, -dt * dt / 2, 0], [0, 1, dt, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
        speed = speed._replace(
            mean=np.array([velocity + acceleration * dt, offset + tilting, drift, lag.real]),
            covariance=transition @ speed.covariance @ transition.T + np.diag((_SPEED_DENSITY + errors) * dt),
        )
        jerk = max(abs(acceleration.real - self.acceleration), _FADING * self.jerk)
        return Felt(stamp, yaw, speed, turn, acceleration.real, jerk, swerve)

    def corrected(self, wheels: Rolling, inertial: Array) -> tuple["Felt", float, float]:
        """And the squared distances of their speed and of their turn rate."""
        stamp, turn, of_speed, of_turn = self.stamp, self.turn, 0.0, 0.0
        age = (stamp - wheels.stamp) / SECOND
        if speed := self.speed:
            value, row = wheels.velocity + self.acceleration * age, np.array([1, 0, 0, -self.acceleration])
            slack = self.jerk * (_JERK_LAG + age + abs(speed.mean[3]))
            speed, of_speed = speed.corrected(stamp, value, row, wheels.variance, slack)
        else:
            offset = complex(*inertial[3:5]) - 1j * self.rate * wheels.velocity
            speed = Opinion(np.array([wheels.velocity, offset, 0, 0]), _SPEED_START, stamp)
        if wheels.turn and inertial[:3].any():
            (value, variance), turn = wheels.turn, turn or Opinion(np.array([0.0, 1.0]), _TURN_START, stamp)
            variance += (_SKID * min(abs(value), abs(self.rate))) ** 2
            turn, of_turn = turn.corrected(
                stamp, value, np.array([1, self.rate]), variance, self.swerve * (1 + 10 * age)
            )
        return self._replace(speed=speed, turn=turn), of_speed, of_turn

    def measurement(self, has_y: bool) -> Twist | None:
        """In place of the wheels. Its error lasts, so it counts for less with each block."""
        if not (speed := self.speed) or not speed.is_settled:
            return None
        blocks = 1 + 10 * (self.stamp - speed.corrected_at) / SECOND
        value, axes = [speed.mean[0].real, speed.mean[0].imag][: 1 + has_y], ("vx", "vy")[: 1 + has_y]
        variance = blocks * speed.covariance[0, 0] * speed.noise + (_JERK_LAG * self.acceleration) ** 2
        return Twist(np.array(value), variance * np.eye(len(axes)), axes, np.eye(4))
