"""Finds plugins by entry point or by `module:Class`."""

import inspect
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import ClassVar, TypeVar

from lg_estimator.errors import InputError, suggest
from lg_estimator.plugins.parameters import Options


class Plugin:
    """Base of filters, models and sensors. The first line of a plugin's docstring describes it to users."""

    kind: ClassVar[str]
    options_type: ClassVar[type[Options]] = Options

    @classmethod
    def summary(cls) -> str:
        return (inspect.getdoc(cls) or "").partition("\n")[0]


SomePlugin = TypeVar("SomePlugin", bound=Plugin)


_all_entry_points = cache(entry_points)  # each call reads the metadata of every installed package


@cache
def _entry_points(kind: str) -> dict[str, EntryPoint]:
    return {entry.name.lower(): entry for entry in _all_entry_points().select(group=f"lg_estimator.{kind}s")}


def plugin_names(base: type[Plugin]) -> list[str]:
    return sorted(_entry_points(base.kind))


def load_plugin(base: type[SomePlugin], name: str) -> type[SomePlugin]:
    known = _entry_points(base.kind)
    if ":" in name:
        entry = EntryPoint(name, name, base.kind)
    elif name.lower() in known:
        entry = known[name.lower()]
    elif known:
        raise InputError(f"there is no {base.kind} '{name}'; {suggest(name, known)}")
    else:
        raise InputError(f"no {base.kind} is registered; install lg_estimator with pip or colcon.")
    try:
        plugin = entry.load()
    except Exception as error:  # someone else's module may raise anything
        raise InputError(f"the {base.kind} '{name}' could not be imported: {error!r}.") from error
    if not (inspect.isclass(plugin) and issubclass(plugin, base)):
        raise InputError(f"'{name}' is not a subclass of {base.__module__}.{base.__name__}.")
    if missing := getattr(plugin, "__abstractmethods__", None):
        raise InputError(f"the {base.kind} '{name}' does not implement {', '.join(sorted(missing))}.")
    return plugin


def installed_plugins(base: type[SomePlugin]) -> dict[str, type[SomePlugin]]:
    """Those that load. A broken one is reported when it is chosen or listed."""
    plugins = {}
    for name in plugin_names(base):
        try:
            plugins[name] = load_plugin(base, name)
        except InputError:
            continue
    return plugins
