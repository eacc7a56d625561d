"""Lets a node start at once on NumPy, while another process compiles the kernels for its next start."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lg_estimator.kernels import SWITCH, fast
from lg_estimator.kernels.folder import cache_folder, is_complete


@contextmanager
def kernels_if_ready() -> Iterator[None]:
    """The compiler ends with the block. What it had finished by then is kept."""
    folder, compiler = None if os.environ.get(SWITCH) == "0" else cache_folder(), None
    fast.on = bool(folder and is_complete(folder) and fast.load())
    if folder and not is_complete(folder):
        print("Running on NumPy, since the kernels are not compiled yet.", file=sys.stderr, flush=True)
        command, beside_package = [sys.executable, "-m", __name__, str(folder.resolve())], Path(__file__).parents[2]
        compiler = subprocess.Popen(command, cwd=beside_package, start_new_session=True)
    try:
        yield
    finally:
        if compiler:
            compiler.kill()
            compiler.wait()


def _compile(folder: Path) -> None:
    """With the processor time that nothing else wants, and once for all the nodes of a launch."""
    import fcntl  # POSIX only, unlike the rest of this module

    os.nice(19)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not is_complete(folder):
            fast.load()


if __name__ == "__main__":
    _compile(Path(sys.argv[1]))
