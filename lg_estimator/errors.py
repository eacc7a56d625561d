"""Errors that a user can mend."""

import shlex
import sys
import sysconfig
from collections.abc import Iterable
from difflib import get_close_matches
from importlib.metadata import version
from pathlib import Path


class InputError(Exception):
    """Mistakes in a parameter, file or argument. Each argument is one mistake, with its remedy."""

    def __str__(self) -> str:
        return "\n".join(self.args)


class DropError(Exception):
    """Raised for a message that cannot be used. `reason` is counted; `remedy` is logged once."""

    def __init__(self, reason: str, remedy: str) -> None:
        super().__init__(reason, remedy)
        self.reason = reason
        self.remedy = remedy


def suggest(wrong: str, valid: Iterable[str]) -> str:
    """A remedy for a misspelt name: the nearest valid one, else all of them."""
    names = sorted(valid)
    completions = [name for name in names if len(wrong) > 2 and name.startswith(wrong.lower())]
    transposed = [name for name in names if sorted(name) == sorted(wrong.lower())]
    if nearest := completions or transposed or get_close_matches(wrong.lower(), names, n=1):
        return f"did you mean {' or '.join(map(repr, nearest))}?"
    return f"choose from {', '.join(names)}."


def missing_library(purpose: str, requirement: str) -> InputError:
    """With the command that installs it for this very Python."""
    is_system = sys.prefix == sys.base_prefix
    is_guarded = is_system and Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED").exists()  # PEP 668
    # ROS 2's modules are built against the NumPy that is there, so pip must not replace it.
    words = [sys.executable, "-m", "pip", "install", *["--user"] * is_system, *["--break-system-packages"] * is_guarded]
    command = shlex.join([*words, requirement, f"numpy=={version('numpy')}"])
    return InputError(f"{purpose} needs a library that is not installed. Run:\n  {command}")
