"""Lets the wheels and the IMU check each other, and take each other's place."""

from math import inf
from typing import Any

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.fusion.reading import SECOND
from lg_estimator.fusion.snapshot import Snapshot
from lg_estimator.fusion.trust.imu_motion import Felt, Rolling
from lg_estimator.fusion.trust.standing import Standing
from lg_estimator.fusion.update import Updater
from lg_estimator.learning.padded import Padded
from lg_estimator.measurements import Measurement
from lg_estimator.measurements.motion import Twist
from lg_estimator.models import Control
from lg_estimator.models.inertial import Inertial

# Densities of what wheels do not show: changes of tilt, in rad^2/s, and of velocity, in m^2/s^3.
_TILTING, _ACCELERATING = 0.02**2, 1.0
_SKID = 0.02  # of the turn rate, for each sqrt(s)
_USUAL_PERIOD, _SILENCE = SECOND // 20, 3 * SECOND // 10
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
        self.feels = self._model.can_rest and not self._model.control_axes

    def for_imu(self, snapshot: Snapshot, sensor: str, measurement: Measurement) -> tuple[Snapshot, Measurement | None]:
        """While the IMU is missing, a twist's yaw rate drives the model. Returns what is left to measure."""
        held, stamp = snapshot.held, snapshot.stamp
        if not (self._is_inertial and held and (held.is_stand_in or held.at(stamp) is None)):
            return snapshot, measurement
        if measurement.source_kind is not Twist or "vyaw" not in measurement.axes:
            return snapshot, measurement
        model, row, mean = self._model, measurement.axes.index("vyaw"), snapshot.hypotheses[0].belief.gaussian().mean
        own = model.own(mean) if isinstance(model, Padded) else mean
        up = self._inner.pose(own)[:3, :3].T @ model.pose(mean)[:3, 2]  # the base's z axis, for the IMU

        last = held.control

        def turning(rate: float) -> Control:
            return last._replace(value=self._inner.steady_sample(own, rate * up))

        at_rest, at_one = (measurement.predict(model, mean, turning(rate))[row] for rate in (0.0, 1.0))
        if abs(at_one - at_rest) < 0.1:  # it is not mounted upright
            return snapshot, measurement
        rate = (measurement.value[row] - at_rest) / (at_one - at_rest)
        standing = snapshot.standings.get((sensor, Twist))
        period = standing.period if standing and standing.period else _USUAL_PERIOD
        of_yaw = measurement.covariance[row, row] * period / SECOND + (_SKID * rate) ** 2
        density = _ACCELERATING * np.eye(6)
        density[:3, :3] = _TILTING * np.eye(3) + (of_yaw - _TILTING) * np.outer(up, up)
        control = turning(rate)._replace(covariance=density / last.period)
        held = held._replace(control=control, stamp=stamp, hold=max(3 * period, SECOND // 10), is_stand_in=True)
        return snapshot.changed(held=held), measurement.without({"vyaw"})

    def with_wheels(self, snapshot: Snapshot, sensor: str, twist: Twist) -> Snapshot:
        """Notes what they say, for the end of the block."""
        means, stamp = snapshot.rest_evidence.means, snapshot.stamp
        if not means or not (wheels := Rolling.of(twist, stamp, means[-1][2])):
            return snapshot
        last, felt = snapshot.felt.get(sensor) or (wheels, Felt(stamp, means[-1][2]))
        return snapshot.changed(felt={**snapshot.felt, sensor: (wheels._replace(period=stamp - last.stamp), felt)})

    def for_wheels(self, snapshot: Snapshot, inertial: Array | None) -> Snapshot:
        """At the end of a block: holds the wheels against the IMU, which takes over if all of them are missing."""
        if inertial is None:
            return snapshot
        stamp, standings, found, spare = snapshot.stamp, dict(snapshot.standings), {}, []
        for sensor, (wheels, old) in snapshot.felt.items():
            felt = old.predicted(stamp, inertial)
            if wheels.is_new:
                felt, *distances = felt.corrected(wheels, inertial)
                for kind, distance in zip((FeltSpeed, FeltTurn), distances, strict=True):
                    standing = standings.get((sensor, kind)) or Standing(stamp, (), calm_at=stamp)
                    standings[sensor, kind] = standing._replace(stamp=stamp).strained(distance, 1, _MEAN_WEIGHT)
            elif sensor == snapshot.left_out or stamp - wheels.stamp > max(_SILENCE, 3 * wheels.period):
                spare.append(felt.measurement(wheels.has_y))
            found[sensor] = wheels._replace(is_new=False), felt
        hypotheses = snapshot.hypotheses
        if len(spare) == len(found) and (measurement := next(filter(None, spare), None)):
            hypotheses = self._updater.tried(hypotheses, snapshot.conditions(), measurement, inf)[0]
        return snapshot.changed(felt=found, standings=standings, hypotheses=hypotheses)
