"""From a twist, or a step between two poses, to a measurement or a control."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.errors import DropError
from lg_estimator.fusion import Reading
from lg_estimator.fusion.reading import Speeds
from lg_estimator.measurements import Measurement
from lg_estimator.measurements.motion import Twist
from lg_estimator.measurements.pose import step_from_base
from lg_estimator.messages.fields import checked, split_covariance
from lg_estimator.models import Control
from lg_estimator.models.axes import TWIST, indices, rates_of
from lg_estimator.screening.spikes import SpikeGuard
from lg_estimator.sensor_parts.sensor import Sensor

_STANDING = 1e-3  # m/s or rad/s
_LEAST_SENSITIVITY = 0.3  # below it an axis mostly sees motion that the model lacks, as vz does on a plane


def observable_axes(sensor: Sensor, mount: Array, wanted: Collection[str]) -> list[str]:
    """Those of a sensor's twist axes along which the model can move it."""
    moving = sensor.context.model.axes
    if len(moving) == len(TWIST):
        return [axis for axis in TWIST if axis in wanted]
    sensitivity = np.abs(step_from_base(mount)[:, indices(rates_of(moving), TWIST)]).max(axis=1)
    return [axis for axis, s in zip(TWIST, sensitivity, strict=True) if axis in wanted and s > _LEAST_SENSITIVITY]


def twist_measurements(
    sensor: Sensor, field: Any, mount: Array, wanted: Collection[str], instead: Mapping[str, float] = {}
) -> list[Measurement]:
    twist, stated = split_covariance(field)
    axes, covariance = sensor.noise(stated, TWIST, observable_axes(sensor, mount, wanted), "twist")
    if not axes:
        return []
    turn, shift = twist.angular, twist.linear
    given = zip(TWIST, (turn.x, turn.y, turn.z, shift.x, shift.y, shift.z), strict=True)
    values = [checked(instead.get(axis, value), axis, "its twist") for axis, value in given if axis in axes]
    return [Twist(np.array(values, float), covariance, axes, mount)]


def reading_of(sensor: Sensor, stamp: int, measurements: Sequence[Measurement], spans_gaps: bool = False) -> Reading:
    """If the sensor drives the model, its twists become the control."""
    if not measurements:
        raise DropError("nothing_to_fuse", "none of the fused axes has a value; check `fuse`, or set `stddev`.")
    model = sensor.context.model
    twists = [m for m in measurements if isinstance(m, Twist)]
    values = {axis: value for twist in twists for axis, value in zip(twist.axes, twist.value.tolist(), strict=True)}
    speeds = None
    if "vyaw" in values:
        sensor.context.turn_rate = stamp, abs(values["vyaw"])
    if "vx" in values:
        speeds = Speeds(max(map(abs, values.values())) < _STANDING, "vyaw" in values)
    if not twists or sensor.name not in model.drivers:
        return Reading(stamp, tuple(measurements), speeds=speeds)

    # Least squares carries the sensor's twist, through its mount, to the base.
    columns = indices(model.control_axes, TWIST)
    information, evidence = np.zeros((len(columns), len(columns))), np.zeros(len(columns))
    for twist in twists:
        weighted = np.linalg.solve(twist.covariance, twist.from_base[:, columns]).T
        information += weighted @ twist.from_base[:, columns]
        evidence += weighted @ twist.value
    strengths, directions = np.linalg.eigh(information)
    unseen = strengths <= 1e-14 * strengths[-1]
    if unseen.any():
        sensor.notify(f"it does not measure all of {' '.join(model.control_axes)}; the rest is taken as 0 +- 1.")
    covariance = directions / np.where(unseen, 1.0, strengths) @ directions.T
    others = tuple(m for m in measurements if m not in twists)
    control = Control(covariance @ evidence, covariance, is_mean=True, spans_gaps=spans_gaps)
    if sensor.options.gate:
        sensor.spikes = sensor.spikes or SpikeGuard(model.control_axes)
        sensor.spikes.check(stamp, control.value.tolist())
    return Reading(stamp, others, control, speeds=speeds)
