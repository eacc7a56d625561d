"""Reads a YAML file, and finds what ROS 2's stricter parser would refuse in it."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from lg_estimator.errors import InputError

_LARGEST_FILE = 1 << 20
_MOST_VALUES = 200_000  # with every alias written out: they can make a small file expand without end
DEEPEST = 20
LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_ROS_BOOLEANS = {"y", "n", "yes", "no", "true", "false", "on", "off"}


def read_yaml(path: Path) -> tuple[Any, list[str]]:
    """The content, and a warning for each thing that only this reader takes."""
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(data) > _LARGEST_FILE:
        raise InputError(f"{path}: over {_LARGEST_FILE >> 20} MiB, which is too large for a parameter file.")
    try:
        # Given bytes, PyYAML handles a byte-order mark and UTF-16.
        refusals = [(event, "an alias; write the value out") for event in _aliases(data, path)]
        content = yaml.load(data, LOADER)
        refusals += _refusals(yaml.compose(data, LOADER), path, set())
    except yaml.reader.ReaderError as error:
        raise InputError(f"{path}: byte {error.position} is not UTF-8 text; save the file as UTF-8.") from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        causes = [f"{path}: {text}" for text in odd_characters(path, with_tabs=True)]
        raise InputError(*causes, f"{path}{line}: not valid YAML: {error.problem}.") from None
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path}: not valid YAML: {error}.") from None
    return content, [
        f"Line {where.start_mark.line + 1}: ROS 2's own parser refuses {what}."
        for where, what in refusals
        if where.start_mark
    ]


def odd_characters(path: Path, with_tabs: bool = False) -> list[str]:
    """The first of each kind that an editor or a web page leaves, and that looks like YAML's own."""
    found: dict[str, int] = {}
    with suppress(OSError, UnicodeError), path.open(encoding="utf-8-sig") as file:
        for number, line in enumerate(file.read(_LARGEST_FILE).split("\n"), 1):
            code = re.sub(r"""(^|[ \t])#.*|"[^"]*"|'[^']*'""", "", line)
            if code.lstrip().startswith(("```", "~~~")):
                found.setdefault(f"a Markdown fence ({code.lstrip()[:3]}); delete the line", number)
            if with_tabs and re.match(r" *\t", code):
                found.setdefault("a tab in its indentation; indent with spaces", number)
            for letter in (own for own in code if not own.isascii() and unicodedata.category(own)[0] in "ZCP"):
                name = unicodedata.name(letter, "control character").lower()
                found.setdefault(f"the character U+{ord(letter):04X}, {name}; type it again in ASCII", number)
    return [f"Line {number} has {what}." for what, number in found.items()]


def _aliases(data: bytes, path: Path) -> list[Any]:
    """Also refuses a file that is past the limits, before anything is built from it."""
    aliases, total = [], 0
    opened: list[tuple[str | None, int]] = []  # each open list or mapping: its anchor, and the total before it
    sizes: dict[str | None, int] = {}
    for event in yaml.parse(data, LOADER):
        if isinstance(event, yaml.AliasEvent):
            aliases.append(event)
            total += sizes.get(event.anchor, 1)
            if event.anchor in dict(opened):
                raise InputError(f"{path}: nested more than {DEEPEST} deep, since *{event.anchor} holds itself.")
        elif isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, total))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = total - before + 1
        total += 1
        if len(opened) > DEEPEST:
            raise InputError(f"{path}: nested more than {DEEPEST} deep.")
        if total > _MOST_VALUES:
            raise InputError(f"{path}: has over {_MOST_VALUES} entries, which is too many for a parameter file.")
    return aliases


def _refusals(node: Any, path: Path, seen: set[int]) -> Iterator[tuple[Any, str]]:
    if id(node) in seen:
        return
    seen.add(id(node))
    if isinstance(node, yaml.MappingNode):
        keys = set()
        for key, value in node.value:
            if key.value in keys:
                raise InputError(f"{path}, line {key.start_mark.line + 1}: '{key.value}' is given twice; rename one.")
            keys.add(key.value)
            yield from _refusals(value, path, seen)
    elif isinstance(node, yaml.SequenceNode):
        if not all(isinstance(item, yaml.ScalarNode) for item in node.value):
            yield node, "a nested list; write one flat list"
        elif not node.value:
            yield node, "an empty list; leave the parameter out"
        elif (kinds := {ros_type(item) for item in node.value}) == {int, float}:
            yield node, "a mixed list of whole and decimal numbers; write 1.0 for 1"
        elif len(kinds) > 1:
            yield node, "a mixed list (it reads y as true); write names as one string, as in `fuse: x y`"
    elif isinstance(node, yaml.ScalarNode) and not node.value and not node.style:
        yield node, "a key without a value; give one or leave the key out"


def ros_type(scalar: yaml.ScalarNode) -> type:
    if scalar.style:
        return str
    if scalar.value.lower() in _ROS_BOOLEANS:
        return bool
    if re.fullmatch(r"[-+]?\d+", scalar.value):
        return int
    try:
        float(scalar.value)
    except ValueError:
        return str
    return float
