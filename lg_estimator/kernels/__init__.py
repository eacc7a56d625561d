"""Compiled twins of the NumPy code that runs for every message. The NumPy code is the reference.

Callers write `if fast.on: return fast.name(...)`. The first look at `on` loads every kernel, from the cache or else
by compiling it, so none is ever compiled later.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING, Any

SWITCH = "LG_ESTIMATOR_NUMBA"  # 0 in the environment turns them off
_MODULES = ("groups", "kalman", "unscented", "inertial", "learning", "continuous", "flow", "text")


class _Kernels:
    @cached_property
    def on(self) -> bool:
        if os.environ.get(SWITCH) == "0":
            return False
        try:
            compiler = import_module("lg_estimator.kernels.compiler")
            with compiler.cache():
                for module in _MODULES:
                    import_module(f"lg_estimator.kernels.{module}")
        except Exception as error:  # numba is optional, and often does not match the installed NumPy
            if getattr(error, "name", None) != "numba":
                print(f"warning: running without compiled kernels, which is slower: {error}", file=sys.stderr)
            return False
        vars(self).update(compiler.KERNELS)
        return True

    def load(self) -> bool:
        """For the start of a run, so that its first message does not wait."""
        return self.on

    @contextmanager
    def unloaded(self) -> Iterator[None]:
        """For work that is over before they would have loaded, such as checking a file."""
        if "on" in vars(self):
            yield
            return
        self.on = False
        try:
            yield
        finally:
            del self.on

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


fast = _Kernels()
