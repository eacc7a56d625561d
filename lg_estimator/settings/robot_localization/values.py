"""The parameters of a robot_localization node, each of which is either taken or named as having no effect."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from lg_estimator.plugins.parameters import Declaration, items_of
from lg_estimator.settings.checks import collect


class Values:
    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self.given = {key if "." in key else key.lower(): value for key, value in parameters.items()}
        self.left = dict(self.given)
        self.known: set[str] = set()
        self.notes: list[str] = []
        self.mistakes: list[str] = []

    def __contains__(self, key: str) -> bool:
        self.known.add(key)
        return key in self.left

    def take(self, key: str, kind: Any, default: Any) -> Any:
        if key in self:
            with collect(self.mistakes):
                return _converted(key, kind, self.left.pop(key))
        return default

    def flags(self, key: str, names: Sequence[str]) -> list[str]:
        """The names whose booleans are true."""
        if key not in self:
            return []
        items = items_of(self.left.pop(key))
        if len(items) != len(names):
            self.note(key, f"has {len(items)} values rather than {len(names)}, which stand for {' '.join(names)}.")
        with collect(self.mistakes):
            return [name for name, item in zip(names, items, strict=False) if _converted(key, bool, item)]
        return []

    def note(self, key: str, text: str) -> None:
        self.notes.append(f"{key}: {text}")

    def ignore(self, key: str, reason: str) -> None:
        if key in self:
            del self.left[key]
            self.note(key, f"no effect, since {reason}.")

    def ignore_matching(self, pattern: str, reason: str, unless: Any = None) -> None:
        """Those that have the value `unless` ask for nothing, and go unmentioned."""
        for key in [key for key in self.left if re.fullmatch(pattern, key)]:
            if self.left[key] is unless:
                del self.left[key]
            else:
                self.ignore(key, reason)


def _converted(key: str, kind: Any, value: Any) -> Any:
    if kind is bool and type(value) is int and value in (0, 1):
        return bool(value)
    return Declaration(key, kind, None, "", "", -math.inf, math.inf).convert(value)
