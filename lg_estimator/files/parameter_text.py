"""Writes commented parameter files that ROS 2's own parser takes, without overwriting a user's work."""

import hashlib
import json
import re
import textwrap
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from lg_estimator.errors import InputError
from lg_estimator.files.folder import staged

WIDTH, _COMMENT_COLUMN = 118, 34
_PLAIN = re.compile(r"[A-Za-z_/~][\w/~ *]*(?<! )", re.ASCII)
_NO_TEXT = {"y", "n", "yes", "no", "true", "false", "on", "off", "null", "~", "nan", "inf", "infinity"}
_SEAL = "# lg-estimator {} replaces this file only while it is unedited: "


class Section(NamedTuple):
    values: Mapping[str, Any]  # by dotted name
    comments: Mapping[str, str]  # by the dotted name of a value, or of a group of them


def parameter_text(heading: Sequence[str], sections: Mapping[str, Section]) -> str:
    lines = [line for paragraph in heading for line in comment_lines(paragraph, 0)]
    for name, (values, comments) in sections.items():
        lines += [f"{scalar_text(name)}:", "  ros__parameters:", *_lines(values, comments, "", 4)]
    return "\n".join(lines) + "\n"


def check_writable(path: Path, command: str, inputs: Collection[Path]) -> None:
    """Call it before long work. Only an empty file, or the command's own unedited one, may be replaced."""
    if any(path.resolve().is_relative_to(source.resolve()) and path.exists() for source in inputs):
        raise InputError(f"{path}: writing here would overwrite an input; choose another output file.")
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name a file, such as {path / 'params.yaml'}.")
    try:
        content = path.read_bytes() if path.exists() else b""
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    text = content.rpartition(_SEAL.format(command).encode())[0]
    if content and content != _sealed(text, command):
        raise InputError(f"{path}: exists, and is not as `{command}` left it; remove it, or choose another file.")
    with staged(path.parent, (), lambda folder: True):  # it names whatever keeps the folder from being written
        pass


def write_parameter_file(path: Path, text: str, command: str, inputs: Collection[Path]) -> None:
    check_writable(path, command, inputs)
    with staged(path.parent, (path.name,), lambda folder: True) as scratch:
        (scratch / path.name).write_bytes(_sealed(text.encode(), command))


def without_seals(text: str) -> str:
    return re.sub(rf"(?m)^{_SEAL.format('[a-z]+')}[0-9a-f]+ *\n", "", text)


def _sealed(text: bytes, command: str) -> bytes:
    return text + f"{_SEAL.format(command)}{hashlib.sha256(text).hexdigest()[:12]}\n".encode()


def _lines(values: Mapping[str, Any], comments: Mapping[str, str], prefix: str, indent: int) -> Iterator[str]:
    keys = dict.fromkeys(name.partition(".")[0] for name in values)
    for key in sorted(keys, key=lambda key: key not in values):
        is_group, comment = key not in values, comments.get(prefix + key, "")
        line = f"{' ' * indent}{scalar_text(key)}:" + ("" if is_group else f" {_value(values[key], indent)}")
        beside = f"{line:{_COMMENT_COLUMN}}  # {_printable(comment)}"
        if comment and not is_group and len(beside) <= WIDTH:
            yield beside
            continue
        yield from [""] if is_group and (comment or not prefix) else []
        yield from comment_lines(comment, indent) if comment else []
        yield line
        inner = {name.partition(".")[2]: value for name, value in values.items() if name.startswith(f"{key}.")}
        yield from _lines(inner, comments, f"{prefix}{key}.", indent + 2) if is_group else []


def _value(value: Any, indent: int) -> str:
    if not isinstance(value, list | tuple):
        return scalar_text(value)
    rows = [", ".join(map(scalar_text, value[start : start + 9])) for start in range(0, len(value), 9)]
    return "[" + f",\n{' ' * (indent + 2)}".join(rows) + "]"


def scalar_text(value: Any) -> str:
    if not isinstance(value, str):
        return yaml.safe_dump(value).partition("\n")[0]
    return value if _PLAIN.fullmatch(value) and value.lower() not in _NO_TEXT else json.dumps(value)


def comment_lines(text: str, indent: int, sign: str = "#") -> list[str]:
    """Spaces at its start indent it."""
    start = f"{' ' * indent}{sign} "
    hanging = start + " " * (len(text) - len(text.lstrip()))
    lines = textwrap.wrap(
        _printable(text), WIDTH, initial_indent=start, subsequent_indent=hanging, break_on_hyphens=False
    )
    return lines or [start.rstrip()]


def _printable(text: str) -> str:
    """Names in comments come from a bag, and a control character would end the comment or the parse."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)
