"""The node sections of a ROS 2 parameter file."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from lg_estimator.errors import InputError
from lg_estimator.settings.cameras import CameraSettings, camera_kinds
from lg_estimator.settings.checks import collect
from lg_estimator.settings.robot_localization.navsat import PREFIX, fed_sensor, is_navsat
from lg_estimator.settings.robot_localization.translation import is_robot_localization, translate
from lg_estimator.settings.settings import Settings, build_settings
from lg_estimator.settings.yaml_text import DEEPEST, odd_characters, read_yaml

DEFAULT_NODE = "/estimator_node"
MARKER = "ros__parameters"


class Nodes(NamedTuple):
    """Checked settings, by each node's full name."""

    estimators: dict[str, Settings]
    cameras: dict[str, CameraSettings]


class CameraSection(NamedTuple):
    kind: type[CameraSettings]
    parameters: dict[str, Any]


@dataclass(frozen=True)
class ParameterFile:
    path: Path
    estimators: dict[str, dict[str, Any]]  # the dotted parameters of each estimator node, by its full name
    cameras: dict[str, CameraSection]  # the same of each node that reads cameras
    warnings: tuple[str, ...]
    translated: frozenset[str] = frozenset()  # the estimators whose sections were robot_localization's
    own_sections: dict[str, str] = field(default_factory=dict)  # the name of each node's, which may be a wildcard

    def settings(self, overrides: Mapping[str, Any] | None = None) -> Nodes:
        """An override goes to the kind of node that has such a parameter."""
        given = dict(overrides or {})
        own = {key: given.pop(key) for key in list(given) if any(kind.takes(key) for kind, _ in self.cameras.values())}
        nodes = Nodes({}, {})
        mistakes: list[str] = []
        for node, (kind, parameters) in self.cameras.items():
            with collect(mistakes, self._where(node)):
                taken = {key: value for key, value in own.items() if kind.takes(key)}
                nodes.cameras[node] = kind.build(parameters | taken | ({} if self.estimators else given))
        for node, parameters in self.estimators.items():
            with collect(mistakes, self._where(node)):
                nodes.estimators[node] = build_settings(parameters | given)
        if mistakes:
            raise InputError(*mistakes)
        return nodes

    def _where(self, node: str) -> str:
        return f"{self.path}, {node}: " if len(self.estimators) + len(self.cameras) > 1 else f"{self.path}: "


def read_parameter_file(path: Path) -> ParameterFile:
    (content, warnings), odd = read_yaml(path), odd_characters(path)
    try:
        return _parameter_file(path, sections_in(content, path), warnings + odd)
    except InputError as error:
        raise InputError(*(f"{path}: {text}" for text in odd), *error.args) from None


def _parameter_file(path: Path, sections: dict[str, dict[str, Any]], warnings: list[str]) -> ParameterFile:
    found = _camera_patterns(sections)
    cameras = {
        node: CameraSection(kind, _merged(sections, node, own, kind.takes)) for node, (own, kind) in found.items()
    }
    sections = {name: parameters for name, parameters in sections.items() if name not in dict(found.values())}
    patterns = _estimator_patterns(sections, bool(cameras))
    if not (patterns or cameras):  # with no sensors anywhere, the first section's mistakes say why
        patterns = {_node_name(name): name for name in list(sections)[:1]}
    estimators = {node: _merged(sections, node, own) for node, own in patterns.items()}
    used = [*patterns.values(), *_add_navsat(sections, estimators)]
    skipped = [name for name in sections if not name.endswith("*") and name not in used]
    warnings += [f"The section {name} is not an estimator's; skipped.{_hint(name, sections[name])}" for name in skipped]
    translated = [node for node, parameters in estimators.items() if is_robot_localization(parameters)]
    mistakes: list[str] = []
    for node in translated:
        where = f"{node}: " if len(estimators) > 1 else ""
        with collect(mistakes, f"{path}: {where}"):
            estimators[node], notes = translate(estimators[node], node)
            warnings += [where + note for note in notes]
    if mistakes:
        raise InputError(*mistakes)
    for node in translated:  # the filter in the map needs the transform of the one in odom, so it runs after it
        if estimators[node]["world_frame"] != estimators[node]["odom_frame"]:
            estimators[node] = estimators.pop(node)
    own_sections = patterns | {node: own for node, (own, _) in found.items()}
    return ParameterFile(path, estimators, cameras, tuple(warnings), frozenset(translated), own_sections)


def read_robot_localization_sections(path: Path) -> dict[str, dict[str, Any]]:
    """The parameters of each robot_localization node, as they stand. Empty for any other file, even a broken one."""
    try:
        sections = sections_in(read_yaml(path)[0], path)
    except InputError:
        return {}
    merged = {node: _merged(sections, node, own) for node, own in _estimator_patterns(sections, False).items()}
    _add_navsat(sections, merged)
    return {node: parameters for node, parameters in merged.items() if is_robot_localization(parameters)}


def resolve(topic: str, node: str) -> str:
    """A topic's full name, as ROS 2 would find it from a node's."""
    if topic.startswith("~"):
        return node + topic[1:]
    return topic if topic.startswith("/") else f"{node.rpartition('/')[0]}/{topic}"


def flatten(nested: dict[str, Any]) -> dict[str, Any]:
    """Nested parameters by their dotted names."""
    return {".".join(keys): leaf for keys, leaf in _leaves(nested, (), Path("parameters")) if leaf is not None}


def sections_in(content: Any, path: Path) -> dict[str, dict[str, Any]]:
    entries = list(_leaves(content, (), path))
    is_ros_1 = not any(MARKER in keys for keys, _ in entries) and is_robot_localization(
        {k[-1]: v for k, v in entries if k}
    )
    sections: dict[str, dict[str, Any]] = {}
    for keys, value in entries:
        if is_ros_1:  # its parameters stand at the top, or straight under a node's name
            split = keys.index("sensors") if "sensors" in keys else len(keys) - 1
            keys = (*(keys[:split] or ["**"]), MARKER, *keys[split:])
        if MARKER not in keys[1:]:
            raise InputError(
                f"{path}: expected the lines `estimator_node:` and `  {MARKER}:` (two underscores) above the "
                f"parameters, but found {f'`{chr(46).join(keys)}`' if keys else 'no parameters'}."
            )
        split = keys.index(MARKER)
        section = sections.setdefault("/" + "/".join(key.strip("/") for key in keys[:split]), {})
        if value is not None:
            section[".".join(keys[split + 1 :]) or MARKER] = value
    return sections


def _add_navsat(sections: Mapping[str, dict[str, Any]], estimators: dict[str, dict[str, Any]]) -> list[str]:
    """Gives each navsat_transform section to the filters that it would feed, and returns the names of those given."""
    fed, given = [node for node, parameters in estimators.items() if fed_sensor(parameters)], []
    for name in (name for name, own in sections.items() if is_navsat(name, own) and not _has_sensors(own)):
        for node in (node for node in fed if matches(f"{name.rpartition('/')[0]}/*", node)):
            estimators[node] |= {PREFIX + key: value for key, value in (sections[name] | {"section": name}).items()}
            given.append(name)
    return given


def _hint(name: str, skipped: Mapping[str, Any]) -> str:
    hint = " No odomN takes odometry/gps. A sensor of type `gnss` can take the place of navsat_transform_node."
    return hint if is_navsat(name, skipped) else ""


def _leaves(content: Any, keys: tuple[str, ...], path: Path) -> Iterator[tuple[tuple[str, ...], Any]]:
    if len(keys) > DEEPEST:
        raise InputError(f"{path}: nested more than {DEEPEST} deep.")
    if isinstance(content, dict) and content:
        for key, value in content.items():
            yield from _leaves(value, (*keys, str(key).strip()), path)
    else:
        yield keys, None if content == {} else content


def _camera_patterns(sections: Mapping[str, dict[str, Any]]) -> dict[str, tuple[str, type[CameraSettings]]]:
    """The full name of each camera node, with the name of its own section. It is known by that, or by a parameter."""
    found: dict[str, tuple[str, type[CameraSettings]]] = {}
    for pattern in sorted(sections, key=lambda name: name.endswith("*")):
        is_shared = any(matches(pattern, node) for node in found)
        if kind := _camera_kind(pattern, {} if is_shared else sections[pattern]):
            found[_node_name(pattern, f"/{kind.executable}")] = pattern, kind
    return found


def _camera_kind(pattern: str, parameters: Mapping[str, Any]) -> type[CameraSettings] | None:
    for kind in camera_kinds():
        if pattern.endswith(f"/{kind.executable}"):
            return kind
    keys = set() if _has_sensors(parameters) else set(map(str.lower, parameters))
    return next((kind for kind in camera_kinds() if kind.telltale in keys), None)


def _estimator_patterns(sections: Mapping[str, dict[str, Any]], has_cameras: bool) -> dict[str, str]:
    """The full name of each estimator that the file describes, with the name of its own section."""
    # Beside a native section, robot_localization's is taken to be for robot_localization.
    foreign = [name for name, parameters in sections.items() if is_robot_localization(parameters)]
    if has_cameras or any(_has_sensors(parameters) for name, parameters in sections.items() if name not in foreign):
        sections = {name: parameters for name, parameters in sections.items() if name not in foreign}
    found = {
        _node_name(pattern): pattern
        for pattern, parameters in sections.items()
        if not pattern.endswith("*") and (pattern.endswith(DEFAULT_NODE) or _has_sensors(parameters))
    }
    # Sensors under a wildcard make an estimator of their own, unless they reach one already. /** comes last.
    for pattern in sorted((name for name in sections if name.endswith("*")), key=lambda name: name == "/**"):
        if _has_sensors(sections[pattern]) and not any(matches(pattern, node) for node in found):
            found[_node_name(pattern)] = pattern
    return found


def _node_name(pattern: str, default: str = DEFAULT_NODE) -> str:
    return re.sub(r"/\*+", "", pattern) + (default if pattern.endswith("*") else "")


def matches(pattern: str, node: str) -> bool:
    return bool(re.fullmatch(re.escape(pattern).replace(r"/\*\*", "(/[^/]+)*").replace(r"/\*", "/[^/]+"), node))


def _merged(
    sections: Mapping[str, dict[str, Any]], node: str, own: str, takes: Callable[[str], bool] = bool
) -> dict[str, Any]:
    """What it `takes` of the wildcard sections that match the node, then its own."""
    shared = {key: value for name in sections if matches(name, node) for key, value in sections[name].items()}
    return {key: value for key, value in shared.items() if takes(key) or key == "use_sim_time"} | sections[own]


def _has_sensors(parameters: Mapping[str, Any]) -> bool:
    is_native = any(re.fullmatch(r"sensors\.[^.]+\.(type|topic)", key.lower()) for key in parameters)
    return is_native or is_robot_localization(parameters)
