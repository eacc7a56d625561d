"""How the kernels are compiled, and where they are kept."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba import types

Function = TypeVar("Function", bound=Callable[..., Any])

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
    """Points numba at a folder named for the kernels' source, since it does not notice a changed helper."""
    sources = sorted(Path(__file__).parent.glob("*.py"))
    install = f"{__file__} {sys.version} {numba.__version__}".encode()  # so that an empty folder means a wait
    digest = hashlib.sha256(install + b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]
    given, folder = numba.config.CACHE_DIR, _writable_folder(digest)
    if folder is None or not any(folder.iterdir()):
        kept = f"once, into {folder}" if folder else "on every start, unless NUMBA_CACHE_DIR names a writable folder"
        print(f"Compiling the kernels, which takes a minute or so: {kept}.", file=sys.stderr, flush=True)
    # numba reads its environment again before it compiles, and would then undo a change to the setting alone.
    numba.config.reload_config()
    numba.config.CACHE_DIR = str(folder or "")
    try:
        yield
    finally:
        numba.config.CACHE_DIR = given


def _writable_folder(name: str) -> Path | None:
    """Never the package's own, which may be read-only; nor one that another user could put code in."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    roots = [Path(root, "lg_estimator") for root in (os.environ.get("NUMBA_CACHE_DIR"), home) if root]
    user = os.getuid() if hasattr(os, "getuid") else 0
    for root in (*roots, Path(tempfile.gettempdir(), f"lg_estimator-{user}")):
        with suppress(OSError):
            root.mkdir(0o700, parents=True, exist_ok=True)
            if root in roots or root.lstat().st_uid == user:
                (root / name).mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=root / name).close()
                return root / name
    return None
