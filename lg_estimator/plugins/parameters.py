"""Parameter declarations: the one source for checking, ROS descriptors and the reference page."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NewType, TypeVar, get_type_hints

from lg_estimator.errors import InputError, suggest

Numbers = tuple[float, ...]
Words = tuple[str, ...]
Name = NewType("Name", str)  # of a frame or a joint, whose letter case matters
Names = tuple[Name, ...]

_KIND_NAMES: dict[Any, str] = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    Numbers: "a number or a list of numbers",
    Words: "names separated by spaces",
    Names: "names separated by spaces",
}
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Options:
    """Base of a frozen dataclass whose fields are each declared with `parameter`.

    `__post_init__` may raise InputError for a bad combination; start its text with the parameter's name.
    """


def parameter(default: Any, description: str, *, unit: str = "", low: float = -math.inf, high: float = math.inf) -> Any:
    """Declares a field of an `Options` class. Its type is the field's annotation; the range is inclusive."""
    return field(default=default, metadata={"description": description, "unit": unit, "low": low, "high": high})


def check_choice(options: Options, name: str, choices: Collection[str]) -> None:
    """For `__post_init__`. It also puts the word in lower case."""
    word = getattr(options, name).lower()
    if word not in choices:
        raise InputError(f"{name}: there is no '{word}'; {suggest(word, choices)}")
    object.__setattr__(options, name, word)


@dataclass(frozen=True)
class Declaration:
    name: str
    kind: Any
    default: Any
    description: str
    unit: str
    low: float
    high: float

    @property
    def range(self) -> str:
        if math.isinf(self.low):
            return "" if math.isinf(self.high) else f"at most {self.high:g}"
        return f"at least {self.low:g}" if math.isinf(self.high) else f"{self.low:g} to {self.high:g}"

    def convert(self, value: Any) -> Any:
        """The value as the declared type, however YAML happened to read it."""
        try:
            converted = _CONVERTERS[self.kind](value)
        except (ValueError, TypeError, KeyError, OverflowError):
            raise InputError(f"{self.name}: expected {_KIND_NAMES[self.kind]}, got {_shown(value)}.") from None
        numbers = converted if self.kind == Numbers else [converted] if self.kind in (int, float) else []
        if not all(self.low <= number <= self.high for number in numbers):
            raise InputError(f"{self.name}: expected {f'{self.range} {self.unit}'.strip()}, got {_shown(value)}.")
        return converted


def declarations(options: type[Options]) -> dict[str, Declaration]:
    kinds = get_type_hints(options)
    return {f.name: Declaration(f.name, kinds[f.name], f.default, **f.metadata) for f in fields(options)}


SomeOptions = TypeVar("SomeOptions", bound=Options)


def build_options(options: type[SomeOptions], values: Mapping[str, Any]) -> SomeOptions:
    """Takes the values that `options` declares and leaves the rest. Reports every mistake at once."""
    converted = {}
    mistakes: list[str] = []
    for name, declaration in declarations(options).items():
        if name in values:
            try:
                converted[name] = declaration.convert(values[name])
            except InputError as error:
                mistakes.extend(error.args)
    if mistakes:
        raise InputError(*mistakes)
    return options(**converted)


def _shown(value: Any) -> str:
    return text if len(text := repr(value)) <= 80 else text[:77] + "..."


def _number(value: Any) -> float:
    if isinstance(value, bool) or not math.isfinite(number := float(value)):
        raise ValueError
    return number


def _whole_number(value: Any) -> int:
    if not (number := _number(value)).is_integer():
        raise ValueError
    return int(number)


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError
    return value.strip()


def items_of(value: Any) -> list[Any]:
    if isinstance(value, str):
        return [item for item in re.split(r"[\s,\[\]]+", value) if item]
    if isinstance(value, list | tuple):
        return [item for part in value for item in items_of(part)]
    return [value]


_CONVERTERS: dict[Any, Any] = {
    bool: lambda value: _BOOLEANS[str(value).strip().lower()],
    int: _whole_number,
    float: _number,
    str: _text,
    Numbers: lambda value: tuple(_number(item) for item in items_of(value)),
    # ROS 2 reads a bare y as a boolean.
    Words: lambda value: tuple("y" if item is True else _text(item).lower() for item in items_of(value)),
    Names: lambda value: tuple(str(item) if type(item) is int else _text(item) for item in items_of(value)),
}
