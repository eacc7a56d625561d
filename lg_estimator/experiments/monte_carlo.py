"""Repeats a random trial in parallel processes."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

import numpy as np

Outcome = TypeVar("Outcome")

# Threads only slow small matrices down, and their number would change the rounding.
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_worker: dict[str, Any] = {}


@dataclass(frozen=True)
class MonteCarlo:
    runs: int
    jobs: int = 1
    seed: int = 0
    progress: Callable[[float, float], None] = lambda done, total: None

    def repeat(self, trial: Callable[[np.random.Generator], Outcome]) -> list[Outcome]:
        """One outcome a run. `trial` is a module's function, or a `partial` of one, so that it can be pickled.

        A run's generator depends on the seed and the run's number alone, so `jobs` changes no result.
        """
        others, outcomes = set(multiprocessing.active_children()), []
        context = multiprocessing.get_context("spawn")  # a fork would copy the locks of the progress bar's thread
        # Workers get the trial once. With it in every task, Python 3.10's pool hangs on a full pipe when they end.
        with ProcessPoolExecutor(min(self.jobs, self.runs), context, _start_worker, (trial,)) as pool:
            try:
                tasks = (pool.submit(_run, self.seed, run) for run in range(self.runs))
                with _inherited_by_workers():
                    futures = list(islice(tasks, self.jobs))  # each of these starts a worker
                for future in [*futures, *tasks]:
                    outcomes.append(future.result())
                    self.progress(len(outcomes), self.runs)
            except BaseException:
                for worker in set(multiprocessing.active_children()) - others:
                    worker.terminate()
                raise
        return outcomes


@contextmanager
def _inherited_by_workers() -> Iterator[None]:
    """Workers ignore Ctrl-C from their first instruction, or each would print a traceback; their parent ends them."""
    before = {name: os.environ[name] for name in _ONE_THREAD if name in os.environ}
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ.update(_ONE_THREAD)
    try:
        yield
    finally:
        for name in _ONE_THREAD:
            del os.environ[name]
        os.environ.update(before)
        signal.signal(signal.SIGINT, handler)


def _run(seed: int, run: int) -> Any:
    return _worker["trial"](np.random.default_rng([seed, run]))


def _start_worker(trial: Callable[[np.random.Generator], Any]) -> None:
    """It also ends with its parent, or it would wait for ever if that is killed."""
    _worker["trial"] = trial

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
