"""From one node's parameters to checked settings."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lg_estimator.errors import InputError
from lg_estimator.filters import Filter
from lg_estimator.learning.blocks import NOISE, OwnFrame
from lg_estimator.models import Control, Feed, Model
from lg_estimator.models.axes import POSITION, rates_of
from lg_estimator.models.ego_motion import FLOW
from lg_estimator.models.model import FrameToFrame
from lg_estimator.plugins.parameters import Declaration, build_options, declarations
from lg_estimator.plugins.registry import installed_plugins, load_plugin, plugin_names
from lg_estimator.sensors import Sensor, SensorOptions
from lg_estimator.sensors.gnss import NAV_SAT_FIX
from lg_estimator.settings.checks import ROS_OWN, collect, declared, stated_types, topic_mistakes, unknown
from lg_estimator.settings.learning import learning_mistakes, learning_warnings
from lg_estimator.settings.options import EstimatorOptions
from lg_estimator.settings.qos import qos_overrides

MOST_SENSORS = 100
_CHANGEABLE = re.compile(r"filter|sensors\.[^.]+\.(enabled|stddev|gate|time_offset)")
_SENSOR_TYPE = Declaration("type", str, "", "The sensor's type.", "", float("-inf"), float("inf"))


@dataclass(frozen=True)
class SensorSettings:
    name: str
    type_name: str
    type: type[Sensor]
    options: SensorOptions

    @property
    def feed(self) -> Feed:
        blocks, learns = tuple(self.type.blocks(self.options)), frozenset(self.learns)
        learns |= {block.name for block in blocks if isinstance(block, OwnFrame)}  # without which it cannot be used
        feed = self.type.feed(self.name, self.options)
        return replace(feed, blocks=blocks, learns=learns, is_learning_asked=bool(self.options.learn))

    @property
    def learnable(self) -> list[str]:
        blocks = [block for block in self.type.blocks(self.options) if not isinstance(block, OwnFrame)]
        return [*dict.fromkeys(block.name for block in blocks), *self.options.learnt_by_sensor, NOISE]

    @property
    def learns(self) -> list[str]:
        return [word for word in self.learnable if self.options.learns(word)]

    @property
    def message_types(self) -> tuple[str, ...]:
        return stated_types(self.options.message_type, self.type.message_types)

    @property
    def is_built_in(self) -> bool:
        """Others are promised real messages, not stand-ins with the same fields."""
        return self.type.__module__.startswith("lg_estimator.")


@dataclass(frozen=True)
class Settings:
    options: EstimatorOptions
    filter: Filter
    model: Model
    sensors: tuple[SensorSettings, ...]
    warnings: tuple[str, ...]
    spare: Mapping[str, Any]  # given for other filters, and kept for a switch

    @property
    def is_georeferenced(self) -> bool:
        """Whether its world has, or will get, a place on the Earth."""
        has_fixes = any(NAV_SAT_FIX in sensor.type.message_types for sensor in self.sensors)
        return has_fixes or bool(self.options.datum) or self.options.wait_for_datum

    def parameters(self) -> dict[str, tuple[Declaration, Any]]:
        """Every parameter in use, by its full name, with its value."""
        found = declared(self.options) | declared(self.model.options) | declared(self.filter.options)
        for sensor in self.sensors:
            own = {"type": (_SENSOR_TYPE, sensor.type_name)} | declared(sensor.options)
            own["fuse"] = own["fuse"][0], sensor.options.axes
            found |= {f"sensors.{sensor.name}.{key}": entry for key, entry in own.items()}
        return found

    def ros_values(self) -> dict[str, Any]:
        """The same, in the forms that ROS 2 takes: names joined into a string, and no empty list."""
        return {
            name: (" ".join(value) if isinstance(value[0], str) else list(value)) if isinstance(value, tuple) else value
            for name, (_, value) in self.parameters().items()
            if value != ()
        }

    def given(self) -> dict[str, Any]:
        """Parameters that would build the same again."""
        return self.ros_values() | dict(self.spare)


def native_names() -> set[str]:
    """Of every parameter that an estimator takes with some filter or model, but for its sensors'."""
    bases: tuple[Any, ...] = (Filter, Model)
    kinds = [plugin.options_type for base in bases for plugin in installed_plugins(base).values()]
    return {name for kind in (EstimatorOptions, *kinds) for name in declarations(kind)}


def is_changeable(name: str) -> bool:
    """While the node runs."""
    return bool(_CHANGEABLE.fullmatch(name))


def with_changes(settings: Settings, changes: Mapping[str, Any]) -> Settings:
    """Of changeable parameters. Another filter's options are the spare ones."""
    other = build_settings(settings.given() | dict(changes))
    return replace(other, model=settings.model, filter=other.filter if "filter" in changes else settings.filter)


def build_settings(parameters: Mapping[str, Any]) -> Settings:
    """`parameters` have ROS's dotted names. Raises InputError with every mistake."""
    own, by_sensor = _split(parameters)
    if len(by_sensor) > MOST_SENSORS:
        raise InputError(f"sensors: {len(by_sensor)} are given, and the limit is {MOST_SENSORS}.")
    mistakes: list[str] = []
    with collect(mistakes):
        options = build_options(EstimatorOptions, own)
    warnings, plugins = qos_overrides(parameters)[1], {}
    known, elsewhere = set(declarations(EstimatorOptions)), {}
    base: Any
    for base in (Filter, Model):
        for name, other in installed_plugins(base).items():
            elsewhere.update(dict.fromkeys(declarations(other.options_type), f"{base.kind} {name}"))
        with collect(mistakes, f"{base.kind}: "):
            plugin = load_plugin(base, str(own.get(base.kind, getattr(EstimatorOptions, base.kind))).strip())
            known |= set(declarations(plugin.options_type))
            with collect(mistakes):
                plugins[base] = plugin, build_options(plugin.options_type, own)
    mistakes += unknown(own, known | set(elsewhere))
    # Left-over options are no mistake, so that changing the filter or the model takes one line.
    warnings += [
        f"{key}: no effect here; it is for {elsewhere[key]}." for key in own if key in elsewhere.keys() - known
    ]

    sensors = []
    for name, values in by_sensor.items():
        with collect(mistakes, f"sensors.{name}."):
            sensors.append(_sensor(name, values))
    if not by_sensor:
        mistakes.append("sensors: none given; add one, such as `sensors: {wheels: {type: odometry, topic: /odom}}`.")
    if mistakes:
        raise InputError(*mistakes)

    (filter_type, filter_options), (model_type, model_options) = plugins[Filter], plugins[Model]
    feeds = [sensor.feed for sensor in sensors]
    model = model_type.build(model_options, feeds)
    warnings += _coverage_warnings(model, feeds)
    asked = [[word for word in own.options.learn if word not in own.options.learnt_by_sensor] for own in sensors]
    warnings += learning_warnings(model, feeds, asked)
    spare = {key: value for key, value in own.items() if key not in known and elsewhere[key].startswith(Filter.kind)}
    return Settings(options, filter_type(filter_options), model, tuple(sensors), tuple(warnings), spare)


def _split(parameters: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    own: dict[str, Any] = {}
    by_sensor: dict[str, dict[str, Any]] = {}
    for name, value in parameters.items():
        first, *rest = name.split(".", 2)
        if first.lower() == "sensors" and rest:
            values = by_sensor.setdefault(rest[0], {})
            if rest[1:]:
                values[rest[1].lower()] = value
        elif first not in ROS_OWN and first.lower() != "sensors":
            own[name.lower()] = value
    return own, by_sensor


def _sensor(name: str, values: Mapping[str, Any]) -> SensorSettings:
    type_name = str(values.get("type", "")).strip()
    if not type_name:
        raise InputError(f"type: missing; choose from {', '.join(plugin_names(Sensor))}.")
    mistakes: list[str] = []
    base: Any = Sensor
    with collect(mistakes, "type: "):
        sensor_type = load_plugin(base, type_name)
    if mistakes:
        raise InputError(*mistakes)
    mistakes += unknown(values, {"type", *declarations(sensor_type.options_type)})
    with collect(mistakes):
        options = build_options(sensor_type.options_type, values)
        mistakes += topic_mistakes({"topic": options.topic})
        stated_types(options.message_type, sensor_type.message_types)
    if mistakes:
        raise InputError(*mistakes)
    sensor = SensorSettings(name, type_name, sensor_type, options)
    if mistakes := list(learning_mistakes(options.learn, sensor.learnable)):
        raise InputError(*mistakes)
    return sensor


def _coverage_warnings(model: Model, feeds: list[Feed]) -> Iterator[str]:
    measured = {axis for feed in feeds for axis in rates_of(feed.shown)} | {axis for axis, _ in model.constraints}
    rates = rates_of(model.axes)
    if blind := [rate for rate in rates if rate not in measured]:
        if "vx" not in measured or set(blind) - set(rates_of(POSITION)):
            remedy = "Fuse more axes, or choose a smaller model."
        else:
            remedy = "Fuse that, or set `nonholonomic: true` for a wheeled robot."
        yield f"Nothing measures {' '.join(blind)}, so the uncertainty there grows quickly. {remedy}"
    offered = {axis for feed in feeds for axis in feed.axes}
    body_motion = {axis for feed in feeds if not feed.world_velocity for axis in feed.shown} & {"vx", "vy"}
    if offered & {"x", "y"} & set(model.axes) and not ("yaw" in offered or body_motion or model.drivers):
        yield "Nothing reveals the heading, so only the position is reliable. Fuse yaw or vx, or use `model: inertial`."
    for feed in (feed for feed in feeds if FLOW in feed.axes and not isinstance(model, FrameToFrame)):
        yield f"sensors.{feed.name}: no effect, since flow needs `model: ego_motion`."
    size = len(model.control_axes)
    sees_twist = model.twist_jacobian(model.initial()[0], Control(np.zeros(size), np.eye(size)) if size else None).any()
    for feed in (feed for feed in feeds if feed.shown and feed.name not in model.drivers):
        if feed.axes | feed.own_axes <= set(POSITION) - set(model.axes):
            yield f"sensors.{feed.name}: no effect, since the model has only {' '.join(model.axes)}."
        elif not sees_twist and (unused := [axis for axis in rates if axis in feed.axes]):
            yield f"sensors.{feed.name}: {' '.join(unused)} has no effect, since the twist is no state of this model."
