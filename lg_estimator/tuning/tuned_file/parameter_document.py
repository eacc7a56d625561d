"""The text of a parameter file, edited by section and dotted name, however its keys are nested and spelt."""

import re
from typing import Any, NamedTuple

import yaml

from lg_estimator.files.parameter_text import scalar_text
from lg_estimator.settings.checks import ROS_OWN
from lg_estimator.settings.parameter_file import MARKER
from lg_estimator.settings.yaml_text import ros_type
from lg_estimator.tuning.tuned_file.aliases import one_line
from lg_estimator.tuning.tuned_file.yaml_document import Entry, Keys, YamlDocument, children


class Parameter(NamedTuple):
    """Or a group of them."""

    section: str
    spelling: str  # empty for the group of all that the section has
    entry: Entry

    @property
    def name(self) -> str:
        return usual_name(self.spelling)

    @property
    def value(self) -> Any:
        return yaml.constructor.SafeConstructor().construct_document(self.entry.value)

    @property
    def is_refused_by_ros(self) -> bool:
        return len(set(self._ros_types())) != 1 or self.value is None

    def has_types_of(self, value: Any) -> bool:
        """As ROS 2 reads it."""
        return self._ros_types() == [type(item) for item in (value if isinstance(value, list) else [value])]

    def _ros_types(self) -> list[type]:
        node = self.entry.value
        items = node.value if isinstance(node, yaml.SequenceNode) else [node]
        return [ros_type(item) for item in items] if all(isinstance(i, yaml.ScalarNode) for i in items) else []


def usual_name(spelling: str) -> str:
    """The settings mind the letter case only in a sensor's name and in ROS 2's own parameters."""
    first, *rest = spelling.split(".", 2)
    if first.lower() == "sensors":
        return ".".join(["sensors", *rest[:1], *map(str.lower, rest[1:])])
    return spelling if first in ROS_OWN else spelling.lower()


def value_text(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{{', '.join(f'{scalar_text(key)}: {value_text(item)}' for key, item in value.items())}}}"
    return f"[{', '.join(map(value_text, value))}]" if isinstance(value, list) else scalar_text(value)


class ParameterDocument(YamlDocument):
    def parameters(self) -> list[Parameter]:
        """With the groups, in the order of the text."""
        found = []
        for keys, entry in self.entries.items():
            if MARKER in keys[1:]:
                split = keys.index(MARKER)
                section = "/" + "/".join(key.strip("/") for key in keys[:split])
                found.append(Parameter(section, ".".join(keys[split + 1 :]), entry))
        return found

    def leaves(self) -> list[Parameter]:
        return [found for found in self.parameters() if found.spelling and not found.entry.is_group]

    def sections(self) -> list[str]:
        return list(dict.fromkeys(parameter.section for parameter in self.parameters()))

    def set_value(self, parameter: Parameter, value: Any) -> None:
        keys, old = parameter.entry.keys, parameter.value
        if isinstance(value, list) and isinstance(old, list) and len(old) == len(value):
            self.set_items(keys, [value_text(item) for item in value])
        else:
            self.set(keys, value_text(value))

    def add_parameter(self, section: str, name: str, value: str) -> None:
        """Beside its kin, and with a dotted key if they have them."""
        own = [parameter for parameter in self.parameters() if parameter.section == section]
        if not own:
            top = section if "/" in section[1:] or "*" in section else section[1:]
            self.add((), [_key_text(key) for key in (top, MARKER, *name.split("."))], value)
            return
        group = name.rpartition(".")[0]
        if group and (kin := [p.entry.keys for p in own if "." in p.entry.keys[-1] and p.name.startswith(f"{group}.")]):
            key = ".".join(name.split(".")[len(_below_marker(kin[-1])) - 1 :])
            self.add(kin[-1][:-1], [_key_text(key)], value, after=kin[-1])
            return
        around = [p for p in own if not p.spelling or usual_name(name).startswith(f"{p.name}.")]
        parent = max(reversed(around), key=lambda parameter: len(parameter.spelling)).entry.keys
        path = name.split(".")[len(_below_marker(parent)) :]
        values = [entry.keys for entry in self.inside(parent) if not entry.is_group]
        self.add(parent, [_key_text(key) for key in path], value, values[-1] if values and not path[1:] else None)

    def dissolve_dotted_groups(self, sections: list[str]) -> None:
        """ROS 2 misnames whatever follows a group such as `sensors.fix:`, but it takes `sensors.fix.type: pose`."""
        while groups := [
            parameter.entry
            for parameter in self.parameters()
            if parameter.section in sections and parameter.entry.is_group and "." in parameter.entry.keys[-1]
        ]:
            keys, inner = groups[0].keys, children(groups[0].value)
            pairs = zip(inner[::2], inner[1::2], strict=True)
            self.replace(keys, [f"{_key_text(f'{keys[-1]}.{key.value}')}: {one_line(v)}" for key, v in pairs])


def _key_text(key: str) -> str:
    return key if re.fullmatch(r"[a-zA-Z]\w*(\.\w+)+", key, re.ASCII) else scalar_text(key)


def _below_marker(keys: Keys) -> Keys:
    return keys[keys.index(MARKER) + 1 :]
