"""One entry of /diagnostics."""

from typing import NamedTuple

OK, WARN, ERROR = 0, 1, 2


class Status(NamedTuple):
    name: str
    level: int
    message: str
    values: dict[str, str]
