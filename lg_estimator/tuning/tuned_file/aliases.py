"""Writes out aliases and merge keys: ROS 2 refuses them, and they would carry one tuned value to two places."""

import json
import re
from collections.abc import Iterator
from copy import deepcopy
from typing import Any

import yaml

from lg_estimator.settings.yaml_text import LOADER
from lg_estimator.tuning.tuned_file.yaml_document import YamlDocument, children

_MERGE = "tag:yaml.org,2002:merge"


def write_out_aliases(document: YamlDocument) -> None:
    text = document.text
    aliases = [event for event in yaml.parse(text, LOADER) if isinstance(event, yaml.AliasEvent)]
    for alias, node in reversed(list(zip(aliases, _repeated(document.root, set()), strict=True))):
        text = text[: document.index(alias.start_mark)] + one_line(node) + text[document.index(alias.end_mark) :]
    document.load(text)
    while merge := next((entry for entry in document.entries.values() if entry.key.tag == _MERGE), None):
        own = {key.value for key, _ in merge.parent.value}
        if inherited := [pair for key, pair in _pairs(merge.parent).items() if key not in own]:
            document.replace(merge.keys, inherited)
        else:
            document.comment_out(merge.keys)


def one_line(node: Any) -> str:
    """Scalars stay bare or quoted, since ROS 2 takes their types from that."""
    if isinstance(node, yaml.MappingNode):
        return f"{{{', '.join(_pairs(node).values())}}}"
    if isinstance(node, yaml.SequenceNode):
        return f"[{', '.join(map(one_line, node.value))}]"
    is_bare = not node.style and not re.search(r"[][{},?\n]", node.value)
    return (node.value or "null") if is_bare else json.dumps(node.value, ensure_ascii=False)


def _pairs(mapping: Any) -> dict[str, str]:
    merged = deepcopy(mapping)
    yaml.constructor.SafeConstructor().flatten_mapping(merged)
    return {key.value: f"{one_line(key)}: {one_line(value)}" for key, value in merged.value}


def _repeated(node: Any, seen: set[int]) -> Iterator[Any]:
    """What each alias stands for, in the order of the text."""
    if id(node) in seen:
        yield node
        return
    seen.add(id(node))
    for child in children(node):
        yield from _repeated(child, seen)
