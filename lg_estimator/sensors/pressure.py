"""Barometers, and depth gauges."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import isfinite
from typing import Any, ClassVar

from lg_estimator.errors import DropError
from lg_estimator.fusion import Reading
from lg_estimator.learning.blocks import height_offset
from lg_estimator.measurements.height import ScaledHeight
from lg_estimator.models import Feed
from lg_estimator.models.block import Block, Motion
from lg_estimator.plugins import parameter
from lg_estimator.plugins.parameters import check_choice
from lg_estimator.sensor_parts.context import Context
from lg_estimator.sensor_parts.globe import in_local_frame
from lg_estimator.sensor_parts.sensor import Sensor, SensorOptions

_GRAVITY, _SEA_LEVEL = 9.80665, 101325.0
_TOP, _EXPONENT = 44330.8, 0.190263  # of the standard atmosphere: m, and a power of the pressure
_AIR = 1.5e4, 1.2e5  # Pa: from 13 km up to a deep mine
_ABOVE_WATER, _DEEPEST = 2e4, 1.2e8  # Pa
_STDDEV = {"air": 0.5, "water": 0.02}  # m
_WEATHER = 0.2  # m of water
_UNITS = {"hPa": 1e2, "kPa": 1e3, "bar": 1e5}


@dataclass(frozen=True)
class PressureOptions(SensorOptions):
    offered = usual = ("z",)

    medium: str = parameter(
        "air", "`air` for a barometer, or `water` for a depth gauge, whose default standard deviation is 0.02."
    )
    pressure_scale: float = parameter(1.0, "Multiplies the pressure: 100 for hPa or mbar.", low=1e-6, high=1e6)
    drift: float = parameter(0.05, "How fast a barometer's offset drifts.", unit="m/sqrt(s)", low=0, high=100)
    density: float = parameter(1025.0, "Of the water; 997 if it is fresh.", unit="kg/m^3", low=100, high=1e5)
    surface_pressure: float = parameter(_SEA_LEVEL, "What it reads at the water's surface.", unit="Pa", low=0, high=1e6)
    initial_offset: float = parameter(0.0, "The height that it reads at z = 0.", unit="m", low=-1e5, high=1e5)
    initial_scale: float = parameter(1.0, "What it reads of a true climb of 1 m.", low=0.1, high=10)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice(self, "medium", _STDDEV)


class PressureSensor(Sensor):
    """Changes of height from the air's pressure, or z from the water's, with the surface at 0. `stddev` is in m."""

    options_type = PressureOptions
    message_types = ("sensor_msgs/msg/FluidPressure",)
    default_stddev: ClassVar[Mapping[str, float]] = {"z": _STDDEV["air"]}

    def __init__(self, name: str, options: PressureOptions, context: Context) -> None:
        super().__init__(name, options, context)
        self.default_stddev = {"z": _STDDEV[options.medium]}  # type: ignore[misc]
        self._first: float | None = None

    @classmethod
    def feed(cls, name: str, options: PressureOptions) -> Feed:
        return Feed.of_height(name, is_relative=options.medium == "air" and options.learns("offset"))

    @classmethod
    def blocks(cls, options: PressureOptions) -> Sequence[Block]:
        # Air that is 10 K warmer, or fresh water for salt, changes the scale by 3%.
        scale = Block("scale", 0.03, options.initial_scale, revealed_by=Motion.TRAVEL, witnesses=frozenset("z"))
        if options.medium == "air":
            return [height_offset(options.initial_offset, walk=options.drift), scale]
        return [Block("offset", _WEATHER, options.initial_offset, unit="m", walk=1e-3), scale]

    def read(self, message: Any, stamp: int) -> Reading:
        if "z" not in self.context.model.axes:
            raise DropError("nothing_to_fuse", "a pressure needs a model with a height.")
        point, options = self.mount(message.header.frame_id, stamp)[:3, 3], self.options
        pressure = message.fluid_pressure * options.pressure_scale
        if not isfinite(pressure):
            raise DropError("not_finite", "its pressure is not finite; mend the driver.")
        height, slope = self._in_air(pressure) if options.medium == "air" else self._in_water(pressure)
        variance = self.variance(message.variance * (options.pressure_scale * slope) ** 2, "z")
        return Reading(
            stamp, (ScaledHeight(height, variance, point, self.context.globe.enu_from_world),), resolve=in_local_frame
        )

    def _in_air(self, pressure: float) -> tuple[float, float]:
        """The height above the first sample's, and its change for each Pa."""
        self._check(pressure, *_AIR, "If it is under water, set `medium: water`.")
        share = (pressure / _SEA_LEVEL) ** _EXPONENT
        self._first = share if self._first is None else self._first
        return _TOP * (self._first - share), _TOP * _EXPONENT * share / pressure

    def _in_water(self, pressure: float) -> tuple[float, float]:
        surface, slope = self.options.surface_pressure, 1 / (self.options.density * _GRAVITY)
        self._check(pressure, surface - _ABOVE_WATER, _DEEPEST, "If it reads 0 in air, set `surface_pressure: 0`.")
        return (surface - pressure) * slope, slope

    def _check(self, pressure: float, low: float, high: float, otherwise: str) -> None:
        if low <= pressure <= high:
            return
        units = [(unit, factor) for unit, factor in _UNITS.items() if 0.7 * _SEA_LEVEL <= pressure * factor <= high]
        unit = "It seems to be in {}: set `pressure_scale: {:g}`. ".format(*units[0]) if units else ""
        raise DropError("implausible", f"{pressure:.6g} Pa is no pressure in {self.options.medium}. {unit}{otherwise}")
