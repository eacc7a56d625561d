"""Rows of numbers as the messages that a sensor reads, so that a notebook runs the very code of the node."""

from collections.abc import Iterator, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
from transforms3d.euler import euler2mat

from lg_estimator.arrays import Array
from lg_estimator.errors import InputError
from lg_estimator.fusion.reading import SECOND, nanoseconds
from lg_estimator.groups import SE3
from lg_estimator.messages.builder import Messages
from lg_estimator.messages.frames import Transform
from lg_estimator.models.axes import ACCELERATION, ANGULAR_VELOCITY, LINEAR_VELOCITY, ORIENTATION, POSITION
from lg_estimator.settings.settings import SensorSettings

Event = tuple[str, int, Any]  # topic, arrival and message

_MESSAGES = Messages(lambda type_name: SimpleNamespace)
_BY_FUSE = ("odometry", "twist", "imu", "pose", "point", "gnss_velocity")
_CLOUDS = {"landmarks": ("x", "y", "z", "id"), "flow": ("x", "y", "z", "u", "v")}
_COLUMNS = {
    "gnss": ("latitude", "longitude", "altitude"),
    "magnetometer": ("x", "y", "z"),
    "beacons": ("anchor", "range"),
    "gnss_heading": ("yaw",),
    "pressure": ("pressure",),
    "altimeter": ("range",),
    "wheels": ("left", "right"),
    **_CLOUDS,
}
_WHEELS = {
    "ackermann": ("left", "right", "steering"),
    "mecanum": ("front_left", "front_right", "rear_left", "rear_right"),
}
_LOOKING_DOWN = SE3.exp(np.array([0, np.pi / 2, 0, 0, 0, 0]))
_UNKNOWN, _ABSENT = np.zeros((6, 6)), np.diag([-1.0, 0, 0])
_LONGEST_SPAN = 1e9  # s


class Samples:
    """One sensor's checked data."""

    def __init__(self, sensor: SensorSettings, given: Mapping[str, Any]) -> None:
        self._options: Any = sensor.options
        self._kind, where = sensor.type_name.lower(), f"sensors.{sensor.name}"
        if self._kind not in (*_BY_FUSE, *_COLUMNS):
            raise InputError(f"{where}.type: arrays can stand for {', '.join((*_BY_FUSE, *_COLUMNS))}; use a bag.")
        self._columns = _COLUMNS.get(self._kind, sensor.options.axes)
        if self._kind == "wheels":
            self._columns = _WHEELS.get(vars(self._options)["drive"], self._columns)
        self._rows = _numbers(given.get("data"), f"{where}.data")
        if self._rows.ndim != 2 or self._rows.shape[1] != 1 + len(self._columns) or not len(self._rows):
            raise InputError(
                f"{where}.data: expected rows of `time {' '.join(self._columns)}`, got the shape {self._rows.shape}."
            )
        times = self._rows[:, 0]
        if not (np.isfinite(times).all() and np.abs(times).max() < 4 * _LONGEST_SPAN and np.ptp(times) < _LONGEST_SPAN):
            raise InputError(f"{where}.data: its first column must be finite times, in seconds.")
        self._rows = self._rows[np.argsort(times, kind="stable")]
        self.start = float(times.min()) + sensor.options.time_offset

        usual = _LOOKING_DOWN if self._kind == "altimeter" else np.eye(4)
        self.frame, self.mount = sensor.options.child_frame, _numbers(given.get("mount", usual), f"{where}.mount")
        if self.mount.shape != (4, 4) or not _is_rigid(self.mount):
            raise InputError(f"{where}.mount: expected base_from_sensor, a 4x4 rotation and translation.")

    def events(self, epoch: int) -> Iterator[Event]:
        """Each arrives at its own time, once `time_offset` has mended that."""
        times, offset = self._rows[:, 0], nanoseconds(self._options.time_offset)
        starts = np.flatnonzero(np.diff(times)) + 1 if self._kind in _CLOUDS else np.arange(1, len(times))
        for rows in np.split(self._rows, starts):
            whole, part = divmod(float(rows[0, 0]), 1)
            stamp = epoch + int(whole) * SECOND + nanoseconds(part)
            yield self._options.topic, stamp + offset, self._message(stamp, rows[:, 1:])

    def _message(self, stamp: int, rows: Array) -> Any:
        if self._kind in _CLOUDS:
            return _MESSAGES.cloud(stamp, "", rows, self._columns)
        header, values = _MESSAGES.header(stamp, ""), dict(zip(self._columns, rows[0].tolist(), strict=True))
        if self._kind == "gnss":
            stated = {"position_covariance": _UNKNOWN[:3, :3], "position_covariance_type": 0}
            return SimpleNamespace(header=header, status=SimpleNamespace(status=0), **values, **stated)
        if self._kind in ("beacons", "altimeter"):
            return _MESSAGES.range(stamp, f"{values.get('anchor', 0):.15g}", values["range"], 0.0)
        if self._kind == "pressure":
            return _MESSAGES.pressure(stamp, "", values["pressure"], 0.0)
        if self._kind == "wheels":
            return self._joints(stamp, values)

        def vector(axes: Sequence[str]) -> Array:
            return np.array([values.get(axis, 0.0) for axis in axes])

        if self._kind in ("point", "magnetometer"):
            xyz, stated_field = _MESSAGES.vector(vector(POSITION)), np.zeros(9)
            return SimpleNamespace(header=header, point=xyz, magnetic_field=xyz, magnetic_field_covariance=stated_field)
        angles = vector(ORIENTATION)
        rotation = euler2mat(*angles)
        if self._kind == "gnss_heading":
            return SimpleNamespace(header=header, quaternion=_MESSAGES.quaternion(rotation))
        if self._kind == "imu":
            fields = {"header": header, "orientation": _MESSAGES.quaternion(rotation)}
            parts = {
                "orientation": ORIENTATION,
                "angular_velocity": ANGULAR_VELOCITY,
                "linear_acceleration": ACCELERATION,
            }
            for name, axes in parts.items():
                fields.setdefault(name, _MESSAGES.vector(vector(axes)))
                fields[f"{name}_covariance"] = (_UNKNOWN[:3, :3] if values.keys() & axes else _ABSENT).ravel()
            return SimpleNamespace(**fields)
        pose = _MESSAGES.pose(stamp, "", SE3.from_parts(rotation, vector(POSITION)), _UNKNOWN)
        # An Odometry has the fields of a pose and of a twist too.
        return _MESSAGES.odometry(pose, "", vector(LINEAR_VELOCITY + ANGULAR_VELOCITY), _UNKNOWN)

    def _joints(self, stamp: int, values: Mapping[str, float]) -> Any:
        """The wheels give their rates, and the steering its angle."""
        names = [name if name == "steering" else f"{name}_wheel" for name in values]
        angles = [value if name == "steering" else np.nan for name, value in values.items()]
        return _MESSAGES.joints(stamp, "", names, angles, list(values.values()))


def mounts_message(samples: Sequence[Samples], base: str) -> Event:
    return "/tf_static", 0, _MESSAGES.transforms([Transform(0, base, own.frame, own.mount) for own in samples])


def _numbers(given: Any, name: str) -> Array:
    if given is None:
        raise InputError(f"{name}: missing; give an array with a row for each sample.")
    try:
        return np.array(given, float)
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected an array of numbers.") from None


def _is_rigid(mount: Array) -> bool:
    rotation = mount[:3, :3]
    is_rotation = np.isfinite(mount).all() and np.allclose(rotation @ rotation.T, np.eye(3), atol=1e-3)
    return bool(is_rotation and np.linalg.det(rotation) > 0 and mount[3].tolist() == [0, 0, 0, 1])
