"""Lets the wheels and the IMU check each other, and take each other's place."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.fusion.history.events import Event
from lg_estimator.fusion.reading import SECOND
from lg_estimator.fusion.rest.evidence import BLOCK
from lg_estimator.fusion.track import Track
from lg_estimator.fusion.trust.imu_motion import Felt, Rolling
from lg_estimator.fusion.trust.standing import Standing
from lg_estimator.fusion.update import Conditions, Updater
from lg_estimator.learning.augmented import Augmented
from lg_estimator.learning.padded import Padded
from lg_estimator.measurements.motion import Twist
from lg_estimator.models import Control
from lg_estimator.models.inertial import Inertial

# Densities of what wheels do not show: changes of tilt, in rad^2/s, and of velocity, in m^2/s^3.
_TILTING, _ACCELERATING = 0.02**2, 1.0
_SKID = 0.02  # of the turn rate, for each sqrt(s)
_USUAL_PERIOD, _SILENCE = SECOND // 10, 3 * SECOND // 10
_MEAN_WEIGHT = 2.0  # a block's mean has no outliers, so one can do what two measurements do


class FeltSpeed:
    """The kind of source under which the wheels' agreement with the accelerometer is kept. Nothing of it is fused."""


class FeltTurn:
    """The same with the gyro."""


class CrossChecks:
    def __init__(self, updater: Updater) -> None:
        self._updater, self._model = updater, updater.model
        self._inner: Any = self._model.inner if isinstance(self._model, Padded) else self._model
        self._is_inertial = isinstance(self._inner, Inertial)
        self._feels = self._model.can_rest and not self._model.control_axes

    def for_imu(self, track: Track, stamp: int, events: Sequence[Event]) -> None:
        """While the IMU is missing, a twist's yaw rate drives the model through the step that ends then."""
        held, model, mean = track.held, self._model, track.leader.mean
        twists = [
            (own.sensor, m)
            for own in events
            for m in own.reading.measurements
            if isinstance(m, Twist) and "vyaw" in m.axes
        ]
        if not (self._is_inertial and twists and held and (held.is_stand_in or held.at(stamp) is None)):
            return
        (sensor, twist), last = twists[0], held.control
        row, own = twist.axes.index("vyaw"), model.own(mean) if isinstance(model, Padded) else mean
        view = model.seen_by(sensor, None, np.zeros(6)) if isinstance(model, Augmented) else model
        up = self._inner.pose(own)[:3, :3].T @ model.pose(mean)[:3, 2]  # the base's z axis, for the IMU

        def turning(rate: float) -> Control:
            return last._replace(value=self._inner.steady_sample(own, rate * up, last.earth))

        at_rest, at_one = (twist.predict(view, mean, turning(rate))[row] for rate in (0.0, 1.0))
        if abs(at_one - at_rest) < 0.1:  # it is not mounted upright
            return
        rate = (twist.value[row] - at_rest) / (at_one - at_rest)
        standing, noise = track.standings.get((sensor, Twist)), track.memory.noises.get((sensor, Twist))
        period = standing.period if standing and standing.period else _USUAL_PERIOD
        of_yaw = twist.covariance[row, row] * (noise.white if noise else 1.0) * period / SECOND + (_SKID * rate) ** 2
        density = _ACCELERATING * np.eye(6)
        density[:3, :3] = _TILTING * np.eye(3) + (of_yaw - _TILTING) * np.outer(up, up)
        control = turning(rate)._replace(covariance=density / last.period)
        track.held = held._replace(control=control, stamp=stamp, hold=max(3 * period, SECOND // 10), is_stand_in=True)

    def with_wheels(self, track: Track, event: Event) -> None:
        """Notes their newest sample, for the end of the block."""
        means, newest = track.stillness.means, event.newest or event.reading
        twist: Any = newest.measurements[0]
        if self._feels and means and event.messages and (wheels := Rolling.of(twist, newest.stamp, means[-1][2])):
            last, felt = track.felt.get(event.sensor) or (wheels, Felt(track.stamp - BLOCK, means[-1][2]))
            track.felt = {**track.felt, event.sensor: (wheels._replace(period=newest.stamp - last.stamp), felt)}

    def for_wheels(self, track: Track, inertial: Array, is_disputed: bool) -> None:
        """At the end of a block: holds the wheels against the IMU, which takes over if all of them are missing."""
        stamp, standings, found, spare = track.stamp, dict(track.standings), {}, []
        for sensor, (wheels, old) in track.felt.items():
            felt = old.predicted(stamp, inertial)
            if wheels.is_new:
                felt, *distances = felt.corrected(wheels, inertial)
                for kind, distance in zip((FeltSpeed, FeltTurn), distances, strict=True):
                    standing = standings.get((sensor, kind)) or Standing(stamp, (), calm_at=stamp)
                    standings[sensor, kind] = standing._replace(stamp=stamp).strained(distance, 1, weight=_MEAN_WEIGHT)
            elif sensor == track.left_out or stamp - wheels.stamp > max(_SILENCE, 3 * wheels.period):
                spare.append(felt.measurement(wheels.has_y))
            found[sensor] = wheels._replace(is_new=False), felt
        if len(spare) == len(found) and (measurement := next(filter(None, spare), None)):
            conditions = Conditions(track.memory, track.control, "", is_disputed)
            track.hypotheses = self._updater.gated(track.hypotheses, conditions, measurement)[0]
        track.felt, track.standings = found, standings
