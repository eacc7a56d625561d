"""Decides where in a parameter file each value goes, so that it holds for its own node and for no other.

Here a node's own section wins over a wildcard, but in ROS 2 the later one does. The result suits both.
"""

from itertools import pairwise
from typing import Any

from lg_estimator.settings.parameter_file import ParameterFile, matches
from lg_estimator.tuning.tuned_file.aliases import one_line, write_out_aliases
from lg_estimator.tuning.tuned_file.parameter_document import Parameter, ParameterDocument, value_text
from lg_estimator.tuning.tuned_file.ros_values import Sections, given_values, is_only_for_estimators
from lg_estimator.tuning.tuned_file.yaml_document import commented


def place_values(document: ParameterDocument, file: ParameterFile, sections: Sections) -> None:
    """Gives each node of `file` its values. `sections` are those that the document has."""
    others = other_sections(file, sections)
    if document.sections():
        write_out_aliases(document)
    else:  # ROS 1's form, of which no line can stay
        document.load(commented(document.text))
        for section in others:
            for name, value in sections[section].items():
                document.add_parameter(section, name, value_text(value))
    document.dissolve_dotted_groups([section for section in sections if section not in others])
    _Placement(document, file, others).run()


def readers(file: ParameterFile, section: str) -> list[str]:
    """The estimators that take a section's parameters, or else the camera node whose own it is."""
    cameras = [node for node in file.cameras if file.own_sections[node] == section]
    return cameras or [node for node in file.estimators if section == file.own_sections[node] or matches(section, node)]


def other_sections(file: ParameterFile, sections: Sections) -> list[str]:
    return [section for section in sections if not readers(file, section)]


def home(file: ParameterFile, node: str) -> str:
    """The section for values that are this node's alone. It is a new one if its own is another estimator's too."""
    own = file.own_sections[node]
    return own if readers(file, own) == [node] else node


class _Placement:
    def __init__(self, document: ParameterDocument, file: ParameterFile, others: list[str]) -> None:
        self._document, self._file, self._others = document, file, others
        self._wanted = given_values(file)
        self._homes = {node: home(file, node) for node in self._wanted}

    def run(self) -> None:
        self._clear_sections_out_of_order()
        unfit = [leaf for leaf in self._document.leaves() if not self._update(leaf)]
        # Adding comes first, so that no group is commented out for being empty and then written anew.
        for node in self._wanted:
            self._add_missing(node, unfit)
        for leaf in unfit:
            if not self._document.entries[leaf.entry.keys].is_group:
                self._hand_to_others(leaf)
                self._document.comment_out(leaf.entry.keys)

    def _clear_sections_out_of_order(self) -> None:
        """Native estimators run in the order of the file, whereas robot_localization's in the map runs last."""
        for earlier, node in pairwise(node for node in self._file.estimators if node in self._file.translated):
            if self._position(self._homes[node]) < self._position(self._homes[earlier]):
                for parameter in self._document.parameters():
                    if parameter.section == self._homes[node] and not parameter.spelling:
                        self._document.comment_out(parameter.entry.keys)

    def _update(self, leaf: Parameter) -> bool:
        """Whether it can stay, with the value that it now has."""
        nodes = readers(self._file, leaf.section)
        if not nodes:
            return True
        if any(leaf.name not in self._wanted[node] for node in nodes):
            return False
        value = self._wanted[nodes[0]][leaf.name]
        is_agreed = all(self._wanted[node][leaf.name] == value for node in nodes)
        is_only_source = all(len(self._sources(node, leaf.name)) == 1 for node in nodes)
        if leaf.section == self._homes[nodes[0]] or (is_agreed and is_only_source and not self._is_public(leaf)):
            if not self._holds(leaf, value):
                self._document.set_value(leaf, value)
            return True
        return not leaf.is_refused_by_ros and all(
            self._holds(leaf, self._wanted[node][leaf.name]) or self._can_override(leaf, node) for node in nodes
        )

    def _holds(self, leaf: Parameter, value: Any) -> bool:
        """Where another node may read a 50, it does not become 50.0: ours take either, but that one may not."""
        is_for_others = self._is_public(leaf) and any(matches(leaf.section, other) for other in self._others)
        is_number = type(leaf.value) is int and type(value) is float
        return bool(leaf.value == value) and (leaf.has_types_of(value) or (is_for_others and is_number))

    def _can_override(self, shared: Parameter, node: str) -> bool:
        """To ROS 2, two spellings are two parameters."""
        is_spelt_alike = all(leaf.spelling == shared.name for leaf in self._sources(node, shared.name))
        return is_spelt_alike and self._position(shared.section) < self._position(self._homes[node])

    def _add_missing(self, node: str, unfit: list[Parameter]) -> None:
        leaving = {leaf.entry.keys for leaf in unfit}
        staying = [leaf for leaf in self._document.leaves() if leaf.entry.keys not in leaving]
        own = {leaf.name for leaf in staying if leaf.section == self._homes[node]}
        shared = {leaf.name: leaf for leaf in staying if matches(leaf.section, node)}
        for name, value in self._wanted[node].items():
            if name not in own and not (name in shared and self._holds(shared[name], value)):
                self._document.add_parameter(self._homes[node], name, value_text(value))

    def _hand_to_others(self, leaf: Parameter) -> None:
        """Other nodes keep what a wildcard gave them."""
        if not self._is_public(leaf) or leaf.value in (None, []):
            return
        supplied = {other.section for other in self._document.leaves() if other.spelling == leaf.spelling}
        for other in self._others:
            if matches(leaf.section, other) and other not in supplied:
                self._document.add_parameter(other, leaf.spelling, one_line(leaf.entry.value))

    def _is_public(self, leaf: Parameter) -> bool:
        return "*" in leaf.section and not is_only_for_estimators(leaf.name)

    def _sources(self, node: str, name: str) -> list[Parameter]:
        return [p for p in self._document.leaves() if p.name == name and node in readers(self._file, p.section)]

    def _position(self, section: str) -> int:
        """A new section goes at the end."""
        return [*self._document.sections(), section].index(section)
