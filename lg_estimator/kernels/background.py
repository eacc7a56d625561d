"""Lets a node start at once on NumPy, and take the kernels only if it asks for them and they are compiled."""

import os
import subprocess
import sys
from pathlib import Path

from lg_estimator.kernels import SWITCH, fast
from lg_estimator.kernels.folder import cache_folder, is_complete


class NodeKernels:
    def __init__(self) -> None:
        fast.on, self._is_decided = False, os.environ.get(SWITCH) == "0"
        self._compiler: subprocess.Popen[bytes] | None = None
        if os.environ.get(SWITCH) == "1":
            self.request()

    def request(self) -> None:
        """If they are not ready, another process compiles them for the next start."""
        was_decided, self._is_decided = self._is_decided, True
        if was_decided or not (folder := cache_folder()):
            return
        if is_complete(folder):
            del fast.on
            fast.load()
            return
        print("Running on NumPy, since the kernels are not compiled yet.", file=sys.stderr, flush=True)
        command, beside_package = [sys.executable, "-m", __name__, str(folder.resolve())], Path(__file__).parents[2]
        self._compiler = subprocess.Popen(command, cwd=beside_package, start_new_session=True)

    def close(self) -> None:
        """Ends the compiler. What it had finished by then is kept."""
        if self._compiler:
            self._compiler.kill()
            self._compiler.wait()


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
