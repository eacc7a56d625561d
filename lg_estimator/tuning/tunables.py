"""What can be tuned, and the parameters that a setting of it stands for."""

from collections.abc import Iterator, Mapping
from enum import Enum, auto
from math import exp, log, sqrt
from typing import Any, NamedTuple

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.models.axes import ACCELERATION, ANGULAR_VELOCITY, LINEAR_VELOCITY, ORIENTATION, POSITION
from lg_estimator.settings.checks import declared
from lg_estimator.settings.settings import SensorSettings, Settings
from lg_estimator.tuning.trial import Habits

_QUANTITIES = (POSITION, ORIENTATION, LINEAR_VELOCITY, ANGULAR_VELOCITY, ACCELERATION)
_PROCESS_ENDINGS = ("_noise", "_walk")
_FLOORS = {"gyro_noise": ANGULAR_VELOCITY, "accel_noise": ACCELERATION}  # a model's, under an IMU's `stddev`
_WIDEST_FACTOR = 1000.0
_LONGEST_OFFSET = 1.0  # s, from the file's
_STEADY = 1.01  # the largest ratio between stated noises that count as one


class Kind(Enum):
    PROCESS = auto()
    STDDEV = auto()
    OFFSET = auto()


class Tunable(NamedTuple):
    """Its setting is 0 for the file as it is: the logarithm of a factor on a noise, or seconds on an offset."""

    kind: Kind
    parameter: str
    start: tuple[float, ...]  # one for each of `axes`, or a single one
    low: float
    high: float
    sensor: str = ""
    axes: tuple[str, ...] = ()
    is_default: bool = False  # nobody stated this noise
    only_rises: bool = False  # the sensor wanders, and innovations cannot see an error that lasts

    @property
    def label(self) -> str:
        return f"{self.parameter} ({' '.join(self.axes)})" if self.axes else self.parameter

    @property
    def locates(self) -> bool:
        """Whether it is the noise of a position or an orientation."""
        return bool(self.axes) and self.axes[0] in POSITION + ORIENTATION

    def values(self, setting: float) -> list[float]:
        """Rounded as they are written, so that what was checked is what is used."""
        if self.kind is Kind.OFFSET:
            return [round(self.start[0] + setting, 3) if setting else self.start[0]]
        return [float(f"{value * exp(setting):.{3 if setting else 6}g}") for value in self.start]


class Panel:
    def __init__(self, settings: Settings, habits: Mapping[str, Habits], to_truth: bool) -> None:
        self._settings, self.habits, self.to_truth = settings, habits, to_truth
        self.sensors = [sensor for sensor in settings.sensors if habits[sensor.name].messages > 1]
        self._stddevs = {sensor.name: self._starting_stddevs(sensor) for sensor in self.sensors}
        self.tunables = [
            *self._process_tunables(),
            *(tunable for s in self.sensors for tunable in self._sensor_tunables(s)),
        ]

    def is_steady(self, name: str) -> bool:
        """Whether `stddev` can say what the sensor's messages did."""
        stated = [seen for seen in self.habits[name].stated.values() if len(seen)]
        is_given = any(sensor.options.stddev for sensor in self.sensors if sensor.name == name)
        return is_given or (bool(stated) and all(seen.max() <= _STEADY * seen.min() for seen in stated))

    def changes(self, settings: Array, spelt_out: frozenset[str] = frozenset()) -> dict[str, Any]:
        """The parameters for a setting of each tunable. The sensors in `spelt_out` get a `stddev` even if unmoved."""
        found: dict[str, Any] = {}
        stddevs, moved = {name: dict(own) for name, own in self._stddevs.items()}, set(spelt_out)
        for tunable, setting in zip(self.tunables, settings.tolist(), strict=True):
            if tunable.kind is Kind.STDDEV:
                stddevs[tunable.sensor].update(zip(tunable.axes, tunable.values(setting), strict=True))
                moved |= {tunable.sensor} if setting else set()
            elif setting:
                (found[tunable.parameter],) = tunable.values(setting)
        for sensor in (sensor for sensor in self.sensors if sensor.name in moved and stddevs[sensor.name]):
            # A `stddev` would bring to life the axes that the messages mark as not measured. An IMU's others stay,
            # since even a model that fuses none of them may look at them.
            stated, own = self.habits[sensor.name].stated, stddevs[sensor.name]
            axes = [axis for axis in sensor.options.axes if axis in own or (sensor.feed.gyro and axis not in stated)]
            found[f"sensors.{sensor.name}.stddev"] = [own.get(a) or sensor.type.default_stddev[a] for a in axes]
            if len(axes) < len(sensor.options.axes):
                found[f"sensors.{sensor.name}.fuse"] = " ".join(axes)
        imus = [sensor.name for sensor in self.sensors if sensor.feed.gyro]
        for floor, under in _FLOORS.items():
            densities = [v / sqrt(self.habits[imu].rate) for imu in imus for a, v in stddevs[imu].items() if a in under]
            # Only ever lowered, to make room: `stddev` says the rest.
            if moved & set(imus) and min(densities, default=np.inf) < 0.999 * self._floor(floor):
                found[floor] = float(f"{min(densities):.3g}")
        return found

    def _floor(self, name: str) -> float:
        return float(getattr(self._settings.model.options, name, 0.0))

    def _starting_stddevs(self, sensor: SensorSettings) -> dict[str, float]:
        """Of the axes that the model takes from it."""
        habits, axes = self.habits[sensor.name], sensor.options.axes
        stated = {axis: float(np.median(seen)) for axis, seen in habits.stated.items() if len(seen)}
        found = sensor.options.stddev_by_axis or (stated if habits.stated else dict(sensor.type.default_stddev))
        found = {axis: found[axis] for axis in axes if axis in found}
        if sensor.feed.gyro:
            for floor, floored in _FLOORS.items():
                least = self._floor(floor) * sqrt(habits.rate)
                found |= {axis: max(value, least) for axis, value in found.items() if axis in floored}
        return found

    def _process_tunables(self) -> Iterator[Tunable]:
        for name, (entry, value) in declared(self._settings.model.options).items():
            if name.endswith(_PROCESS_ENDINGS) and name not in _FLOORS and entry.kind is float and value > 0:
                yield Tunable(Kind.PROCESS, name, (value,), *_range((value,), entry.low, entry.high))

    def _sensor_tunables(self, sensor: SensorSettings) -> Iterator[Tunable]:
        name, stddevs, entry = sensor.name, self._stddevs[sensor.name], declared(sensor.options)["stddev"][0]
        groups: dict[tuple[str, ...], list[str]] = {}
        for axis in stddevs:
            groups.setdefault(next((q for q in _QUANTITIES if axis in q), (axis,)), []).append(axis)
        only_rises = "wander" in sensor.learns and not self.to_truth
        for axes in groups.values():
            start = tuple(stddevs[axis] for axis in axes)
            usual = [sensor.type.default_stddev.get(axis, 0.0) for axis in axes]
            is_default = not sensor.options.stddev and bool(np.allclose(start, usual))
            low, high = _range(start, entry.low, entry.high)
            bounds = 0.0 if only_rises else low, high
            yield Tunable(
                Kind.STDDEV, f"sensors.{name}.stddev", start, *bounds, name, tuple(axes), is_default, only_rises
            )
        longest = min(_LONGEST_OFFSET, self._settings.options.history / 2)
        yield Tunable(
            Kind.OFFSET, f"sensors.{name}.time_offset", (sensor.options.time_offset,), -longest, longest, name
        )


def _range(start: tuple[float, ...], low: float, high: float) -> tuple[float, float]:
    """Inside the parameter's own, with room for rounding."""
    least, most = max(1.01 * low / min(start), 1 / _WIDEST_FACTOR), min(0.99 * high / max(start), _WIDEST_FACTOR)
    return min(log(least), 0.0), max(log(most), 0.0)
