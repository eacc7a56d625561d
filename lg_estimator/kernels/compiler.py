"""How the kernels are compiled."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
from numba import types

from lg_estimator.kernels import Function
from lg_estimator.kernels.folder import cache_folder, is_complete, mark_complete

KERNELS: dict[str, Any] = {}
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}  # 1 / 0 is infinity; a * b + c may fuse
_TYPES = {
    "b": types.boolean,
    "i": types.int64,
    "f": types.float64,
    "I": types.Array(types.int64, 1, "C", readonly=True),
    "M": types.Array(types.float64, 2, "C", readonly=True),
    "T": types.Array(types.float64, 3, "C", readonly=True),
    "L": types.Array(types.int64, 2, "C", readonly=True),
    **{str(rank): types.Array(types.float64, rank, "A", readonly=True) for rank in (1, 2, 3)},
}


def kernel(arguments: str) -> Callable[[Function], Function]:
    """Compiles a function at once, for one letter of `_TYPES` for each argument; a digit is an array's rank."""

    def compiled(function: Any) -> Any:
        signature = tuple(_TYPES[letter] for letter in arguments)
        KERNELS[function.__name__] = numba.njit(signature, cache=bool(numba.config.CACHE_DIR), **_OPTIONS)(function)
        return KERNELS[function.__name__]

    return compiled


def helper(function: Function) -> Function:
    """For a function that only kernels call. It is compiled into them."""
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, **_OPTIONS)(function)


@contextmanager
def cache() -> Iterator[None]:
    """Points numba at our folder while the kernels are imported."""
    given, folder = numba.config.CACHE_DIR, cache_folder()
    if is_cold := not (folder and is_complete(folder)):
        kept = f"once, into {folder}" if folder else "on every start, unless NUMBA_CACHE_DIR names a writable folder"
        print(f"Compiling the kernels, which takes a minute or so: {kept}.", file=sys.stderr, flush=True)
    # numba reads its environment again before it compiles, and would then undo a change to the setting alone.
    numba.config.reload_config()
    numba.config.CACHE_DIR = str(folder or "")
    try:
        yield
    finally:
        numba.config.CACHE_DIR = given
    if folder and is_cold:
        mark_complete(folder)
