"""Edits YAML in place, at the parser's marks, so that whatever is not edited keeps its layout and its comments."""

import codecs
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from lg_estimator.errors import InputError
from lg_estimator.settings.yaml_text import LOADER

Keys = tuple[str, ...]
_LINE_BREAK = re.compile("[\n\x85\u2028\u2029]")  # as the parser counts lines


class Entry(NamedTuple):
    keys: Keys  # from the top
    key: Any  # these three are the parser's nodes
    value: Any
    parent: Any

    @property
    def is_group(self) -> bool:
        return isinstance(self.value, yaml.MappingNode) and bool(self.value.value)


def read_text(path: Path) -> str:
    """Without a byte-order mark, and with every line ended by a line feed."""
    try:
        data = path.read_bytes()
        text = data.decode("utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path}: cannot be read: {error}.") from None
    return re.sub("\r\n?", "\n", text).removesuffix("\n") + "\n"


def children(node: Any) -> list[Any]:
    if isinstance(node, yaml.MappingNode):
        return [child for pair in node.value for child in pair]
    return node.value if isinstance(node, yaml.SequenceNode) else []


def commented(text: str, indent: int = 0) -> str:
    lines = (re.sub(f"^ {{0,{indent}}}", "", line) for line in text.splitlines())
    return "".join(f"{' ' * indent}# {line}\n" if line.strip() else "\n" for line in lines)


class YamlDocument:
    """Entries are named by their keys, since every edit moves the marks. New values are given as one line of YAML."""

    def __init__(self, text: str) -> None:
        self.load(text)

    def load(self, text: str) -> None:
        self.text, self.root = text, yaml.compose(text, LOADER)
        self.entries = {entry.keys: entry for entry in _entries(self.root, ())}
        self._line_starts = [0, *(match.end() for match in _LINE_BREAK.finditer(text))]

    def index(self, mark: Any) -> int:
        return int(self._line_starts[mark.line] + mark.column)

    def inside(self, keys: Keys) -> list[Entry]:
        return [entry for entry in self.entries.values() if entry.keys[:-1] == keys]

    def line_before(self, keys: Keys) -> str:
        """What precedes the key on its line."""
        mark = self.entries[keys].key.start_mark
        return self.text[self._line_starts[mark.line] : self.index(mark)]

    def insert_above(self, keys: Keys, lines: str) -> None:
        start = self._above(self.entries[keys])
        self._splice((start, start, lines))

    def indent(self, keys: Keys) -> int:
        before = self.line_before(keys)
        return len(before) - len(before.lstrip(" "))

    def set(self, keys: Keys, value: str) -> None:
        entry = self.entries[keys]
        self.replace(keys, [f"{self._source(entry.key)}: {value}"])

    def set_items(self, keys: Keys, items: Sequence[str]) -> None:
        """Of a list that keeps its length, and so its layout."""
        nodes = self.entries[keys].value.value
        self._splice(*((self.index(n.start_mark), self._end(n), item) for n, item in zip(nodes, items, strict=True)))

    def replace(self, keys: Keys, pairs: Sequence[str]) -> None:
        """With entries such as `a: 1`. The comments inside the old one move above them."""
        entry = self.entries[keys]
        start, line = self.index(entry.key.start_mark), self._above(entry)
        margin = " " * self.indent(keys)
        comments = "".join(f"{margin}{comment}\n" for comment in self._comments(entry))
        text = (", " if entry.parent.flow_style else f"\n{margin}").join(pairs)
        self._splice((line, line, comments), (start, self._end(entry.value), text))

    def add(self, parent: Keys, path: Sequence[str], value: str, after: Keys | None = None) -> None:
        """`path` has the new keys, each inside the one before. It follows the entry `after`, or else the last."""
        siblings = self.inside(parent)
        nested = ": {".join(path) + f": {value}" + "}" * (len(path) - 1)
        if not siblings and parent:
            self.set(parent, f"{{{nested}}}")
            return
        if not siblings:
            self.load(re.sub(r"(?m)^\.\.\.(?=\s)", "", self.text) + _block(path, value, 0))
            return
        previous = self.entries[after] if after else siblings[-1]
        end, indent = self._end(previous.value), previous.key.start_mark.column
        if previous.parent.flow_style:
            self._splice((end, end, f", {nested}"))
            return
        # The comments that hang below the previous entry stay with it.
        least = indent + (previous is not siblings[-1] or not parent)
        end += len(re.match(rf".*\n( {{{least},}}#.*\n)*", self.text[end:])[0])  # type: ignore[index]
        self._splice((end, end, _block(path, value, indent)))

    def comment_out(self, keys: Keys) -> None:
        """Also the groups that it leaves empty. Its comments keep their meaning beside what they were about."""
        while len(keys) > 1 and len(self.inside(keys[:-1])) == 1:
            keys = keys[:-1]
        entry, indent = self.entries[keys], self.indent(keys)
        start, end = self.index(entry.key.start_mark), self._end(entry.value)
        line = self._above(entry)
        if not entry.parent.flow_style:
            end = self.text.index("\n", end) + 1
            self._splice((line, end, commented(self.text[line:end], indent)))
            return
        edits = [(line, line, commented(self.text[start:end], indent))]
        if comma := re.match(r"(?:\s|#.*\n)*(, *)", self.text[end:]):
            edits.append((end + comma.start(1), end + comma.end(1), ""))
        elif comma := re.search(", *$", self.line_before(keys)):
            start -= len(comma[0])
        self._splice(*edits, (start, end, ""))

    def _splice(self, *edits: tuple[int, int, str]) -> None:
        text = self.text
        for start, end, new in sorted(edits, reverse=True):
            text = text[:start] + new + text[end:]
        self.load(text)

    def _above(self, entry: Entry) -> int:
        """Where a comment can go: at the start of the key's line, unless that is inside a scalar."""
        line = entry.key.start_mark.line
        for scalar in reversed(_scalars(self.root)) if entry.parent.flow_style else ():
            if self.index(scalar.start_mark) < self._line_starts[line] < self._end(scalar):
                line = scalar.start_mark.line
        return int(self._line_starts[line])

    def _source(self, node: Any) -> str:
        return self.text[self.index(node.start_mark) : self._end(node)]

    def _end(self, node: Any) -> int:
        """A block's own mark lies past the blank lines and comments that follow it."""
        if children(node) and not node.flow_style:
            return self._end(children(node)[-1])
        start, end = self.index(node.start_mark), self.index(node.end_mark)
        return start + len(self.text[start:end].rstrip())

    def _comments(self, entry: Entry) -> list[str]:
        """They are in the gaps between scalars, which may hold a # themselves."""
        scalars = [entry.key, *_scalars(entry.value)]
        ends = [*(self.index(scalar.start_mark) for scalar in scalars[1:]), self._end(entry.value)]
        gaps = (self.text[self._end(scalar) : end] for scalar, end in zip(scalars, ends, strict=True))
        return [comment for gap in gaps for comment in re.findall("#.*", gap)]


def _entries(node: Any, keys: Keys) -> Iterator[Entry]:
    for key, value in node.value if isinstance(node, yaml.MappingNode) else ():
        yield (entry := Entry((*keys, key.value.strip()), key, value, node))
        yield from _entries(value, entry.keys)


def _scalars(node: Any) -> list[Any]:
    return [node] if isinstance(node, yaml.ScalarNode) else [s for child in children(node) for s in _scalars(child)]


def _block(path: Sequence[str], value: str, indent: int) -> str:
    return "\n".join(f"{' ' * (indent + 2 * depth)}{key}:" for depth, key in enumerate(path)) + f" {value}\n"
