"""Where the compiled kernels are kept, and whether they are all there. This does not import numba, which is slow."""

import hashlib
import os
import sys
import tempfile
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

_NOT_COMPILED = ("__init__", "adapters", "background", "folder")
_SOURCES = sorted(path for path in Path(__file__).parent.glob("*.py") if path.stem not in _NOT_COMPILED)
_COMPLETE = "complete"


def cache_folder() -> Path | None:
    """Named for the kernels' source, since numba does not notice a changed helper. None if there is no numba."""
    if not ((numba := find_spec("numba")) and numba.origin):
        return None
    install = f"{__file__} {sys.version} {numba.origin} {os.stat(numba.origin).st_mtime}".encode()
    return _writable_folder(hashlib.sha256(install + b"".join(map(Path.read_bytes, _SOURCES))).hexdigest()[:16])


def is_complete(folder: Path) -> bool:
    with suppress(OSError):
        return (folder / _COMPLETE).read_bytes() == _circumstances()
    return False


def mark_complete(folder: Path) -> None:
    with suppress(OSError):
        (folder / _COMPLETE).write_bytes(_circumstances())


def _circumstances() -> bytes:
    """What else makes numba compile again: a source file's time, or another processor."""
    lines = [str(path.stat().st_mtime).encode() for path in _SOURCES]
    with suppress(OSError):
        processor = Path("/proc/cpuinfo").read_bytes().partition(b"\n\n")[0].splitlines()
        lines += [line for line in processor if line.startswith((b"model name", b"flags", b"Features"))]
    return b"\n".join(lines)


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
