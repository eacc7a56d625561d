"""From a twist, or a step between two poses, to a measurement or a control."""

from collections.abc import Collection, Mapping, Sequence
from math import hypot
from typing import Any

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.errors import DropError
from lg_estimator.fusion import Reading
from lg_estimator.fusion.reading import Speeds, new
from lg_estimator.measurements import Measurement
from lg_estimator.measurements.motion import Twist
from lg_estimator.measurements.pose import step_from_base
from lg_estimator.messages.fields import LIMITS, checked, fingerprint, split_covariance
from lg_estimator.models import Control
from lg_estimator.models.axes import TWIST, indices, rates_of
from lg_estimator.screening.spikes import SpikeGuard
from lg_estimator.sensor_parts.sensor import Sensor

_STANDING = 1e-3  # m/s or rad/s
_SURELY_PLAUSIBLE = min(LIMITS[axis] for axis in TWIST)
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
    stated = getattr(field, "covariance", None)
    key, form = (None if stated is None else fingerprint(stated), wanted), sensor.forms.get("twist")
    if form is None or form[0] != key or form[1] is not mount:
        axes, covariance = sensor.noise(
            split_covariance(field)[1], TWIST, observable_axes(sensor, mount, wanted), "twist"
        )
        like = Twist(np.zeros(len(axes)), covariance, axes, mount) if axes else None
        form = sensor.forms["twist"] = key, mount, like, indices(axes, TWIST)
    if (like := form[2]) is None:
        return []
    twist = field if stated is None else field.twist
    turn, shift = twist.angular, twist.linear
    given = turn.x, turn.y, turn.z, shift.x, shift.y, shift.z
    values = [given[row] for row in form[3]]
    if instead or not hypot(*values) <= _SURELY_PLAUSIBLE:
        values = [
            checked(instead.get(axis, own), axis, "its twist") for axis, own in zip(like.axes, values, strict=True)
        ]
    return [like.with_(np.array(values, float), like.covariance)]


def reading_of(
    sensor: Sensor, stamp: int, measurements: Sequence[Measurement], spans: bool = True, spans_gaps: bool = False
) -> Reading:
    """If the sensor drives the model, its twists become the control. `spans` says that they are means up to then."""
    if not measurements:
        raise DropError("nothing_to_fuse", "none of the fused axes has a value; check `fuse`, or set `stddev`.")
    twists: list[Twist] = []
    values: list[float] = []
    axes: tuple[str, ...] = ()
    speeds = None
    for measurement in measurements:
        if isinstance(measurement, Twist):
            twists.append(measurement)
            values += measurement.value.tolist()
            axes += measurement.axes
    if has_turn := "vyaw" in axes:
        sensor.context.turn_rate = stamp, abs(values[axes.index("vyaw")])
    if "vx" in axes:
        speeds = new(Speeds, (max(values) < _STANDING and min(values) > -_STANDING, has_turn))
    if not twists or sensor.name not in sensor.context.model.drivers:
        # Encoders know no vertical speed. Such a twist is an estimator's or a Doppler log's, and of its instant.
        spans = spans and (spans_gaps or "vz" not in axes)
        return Reading(stamp, tuple(measurements), None, None, False, speeds, spans=spans)

    key, form = (
        [id(own) for twist in twists for own in (twist.covariance, twist.from_base)],
        sensor.forms.get("control"),
    )
    if form is None or form[0] != key:  # the twists are kept, so that those ids stay theirs
        form = sensor.forms["control"] = key, twists, *_to_base(sensor, twists)
    control = Control(form[2].dot(values), form[3], True, spans_gaps)
    if sensor.options.gate:
        sensor.spikes = sensor.spikes or SpikeGuard(sensor.context.model.control_axes)
        sensor.spikes.check(stamp, control.value.tolist())
    return Reading(stamp, tuple([m for m in measurements if m not in twists]), control, None, False, speeds)


def _to_base(sensor: Sensor, twists: Sequence[Twist]) -> tuple[Array, Array]:
    """The least-squares map from the sensor's twists, through its mount, to the control; and that one's covariance."""
    axes = sensor.context.model.control_axes
    seen = [twist.from_base[:, indices(axes, TWIST)] for twist in twists]
    weighted = np.vstack([np.linalg.solve(twist.covariance, own) for twist, own in zip(twists, seen, strict=True)]).T
    strengths, directions = np.linalg.eigh(weighted @ np.vstack(seen))
    unseen = strengths <= 1e-14 * strengths[-1]
    if unseen.any():
        sensor.notify(f"it does not measure all of {' '.join(axes)}; the rest is taken as 0 +- 1.")
    covariance = directions / np.where(unseen, 1.0, strengths) @ directions.T
    return covariance @ weighted, covariance
