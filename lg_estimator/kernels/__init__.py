"""Compiled twins of the NumPy code that runs for every message. The NumPy code is the reference.

A function that has a twin is marked `@accelerated("its name")`, and that is all that its callers see of it. The first
look at `fast.on` loads every kernel, from the cache or else by compiling it, so none is ever compiled later.
"""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, wraps
from importlib import import_module
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

SWITCH = "LG_ESTIMATOR_NUMBA"  # 0 in the environment turns them off, and 1 on for every node
NEAREST = 0.05  # of its former depth; a point that the camera has passed stays there, so that it stays finite
_MODULES = ("groups", "kalman", "unscented", "inertial", "learning", "continuous", "flow", "text")


class _Kernels:
    def __init__(self) -> None:
        self.twins: dict[str, Callable[..., Any]] = {}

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
        self.twins.update(compiler.KERNELS | import_module("lg_estimator.kernels.adapters").ADAPTERS)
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


fast = _Kernels()


def accelerated(twin: str) -> Callable[[Function], Function]:
    """The twin is the kernel or the adapter of that name, and takes the same arguments.

    It declines with None, or with numba's TypeError, and the reference then has the last word. So a plugin's odd
    shapes and types, and matrices that are not positive definite, behave the same with and without numba.
    """

    def decorated(reference: Any) -> Any:
        @wraps(reference)
        def function(*arguments: Any, **named: Any) -> Any:
            if fast.on and not named:
                try:
                    if (result := fast.twins[twin](*arguments)) is not None:
                        return result
                except TypeError:
                    pass
            return reference(*arguments, **named)

        return function

    return cast(Callable[[Function], Function], decorated)
