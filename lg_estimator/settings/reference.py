"""The parameter reference page, from the declarations."""

from collections.abc import Collection
from typing import Any

from lg_estimator.filters import Filter
from lg_estimator.models import Model
from lg_estimator.plugins import Options
from lg_estimator.plugins.parameters import Declaration, declarations
from lg_estimator.plugins.registry import installed_plugins
from lg_estimator.sensors import Sensor, SensorOptions
from lg_estimator.settings.cameras import camera_kinds
from lg_estimator.settings.options import EstimatorOptions

_INTRODUCTION = """# Parameters

Made by `lg-estimator plugins --parameters > docs/parameters.md`; edit the declarations, not this page.

The node's, the model's and the filter's parameters stand side by side under `ros__parameters`. A sensor's stand
under `sensors.NAME`, with its `type`. All are read once, at the start, except `filter` and each sensor's `enabled`,
`stddev`, `gate` and `time_offset`, which can be [changed on a running node](running.md).
"""


def parameter_reference() -> str:
    parts = [_INTRODUCTION, "## estimator_node\n", _table(EstimatorOptions)]
    base: Any
    for base in (Model, Filter, Sensor):
        parts.append(f"## {base.kind.capitalize()}s\n")
        plugins = installed_plugins(base)
        shared = declarations(base.options_type)
        if shared:
            parts += [f"Every {base.kind} takes these.\n", _table(base.options_type)]
        shown: dict[Declaration, str] = {}  # the plugin under which each parameter stands
        for name, plugin in plugins.items():
            parts.append(f"### {name}\n\n{plugin.summary()}\n")
            if base is Sensor:
                parts.append(_sensor_facts(plugin))
            entries = declarations(plugin.options_type)
            own = [entry for key, entry in entries.items() if shared.get(key) != entry]
            repeated = [entry for entry in own if shown.setdefault(entry, name) != name]
            parts.append(
                _table(plugin.options_type, [key for key, e in entries.items() if e not in own or e in repeated])
            )
            for other in dict.fromkeys(shown[entry] for entry in repeated):
                names = ", ".join(f"`{entry.name}`" for entry in repeated if shown[entry] == other)
                parts.append(f"As for [{other}](#{other}): {names}.\n")
    for node in sorted(camera_kinds(), key=lambda kind: kind.executable):
        parts += [f"## {node.executable}\n", _table(node.options_type)]
        parts += ["Under each of `left` and `right`:\n", _table(node.camera_type)]
    return "\n".join(filter(None, parts))


def _sensor_facts(sensor: type[Sensor]) -> str:
    options: type[SensorOptions] = sensor.options_type
    messages = f"- Messages: {', '.join(f'`{name}`' for name in sensor.message_types)}\n"
    if not set(options.offered) & set(sensor.default_stddev):
        return messages
    assumed: dict[float, list[str]] = {}
    for axis in (axis for axis in options.offered if axis in sensor.default_stddev):
        assumed.setdefault(sensor.default_stddev[axis], []).append(axis)
    stddevs = "; ".join(f"{stddev:g} for `{' '.join(axes)}`" for stddev, axes in assumed.items())
    return (
        f"{messages}- `fuse`: any of `{' '.join(options.offered)}`; by default `{' '.join(options.usual)}`\n"
        f"- Standard deviation where the message has none: {stddevs}\n"
    )


def _table(options: type[Options], left_out: Collection[str] = ()) -> str:
    rows = [
        f"| `{name}` | {_shown(entry.default)} | {entry.unit} | {entry.range} | {entry.description} |\n"
        for name, entry in declarations(options).items()
        if name not in left_out
    ]
    return "| name | default | unit | range | meaning |\n|---|---|---|---|---|\n" + "".join(rows) if rows else ""


def _shown(default: Any) -> str:
    if default in ("", ()):
        return ""
    return f"`{str(default).lower() if isinstance(default, bool) else default}`"
