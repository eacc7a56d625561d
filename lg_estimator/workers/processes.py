"""A pool of local processes that ends at once on Ctrl-C, and outlives the death of a worker."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, contextmanager
from typing import Any

from lg_estimator.workers.lost import Lost

# Threads only slow small matrices down, and their number would change the rounding.
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_worker: dict[str, Any] = {}


@contextmanager
def in_processes(function: Callable[[Any], Any], jobs: int) -> Iterator[Callable[[Sequence[Any]], Iterator[Any]]]:
    with closing(_Pool(function, jobs)) as pool:
        yield pool.map


class _Pool:
    def __init__(self, function: Callable[[Any], Any], jobs: int) -> None:
        self._function, self._jobs = function, jobs
        self._others = set(multiprocessing.active_children())
        self._executor: ProcessPoolExecutor | None = None

    def map(self, items: Sequence[Any]) -> Iterator[Any]:
        futures = [self._submit(item) for item in items]
        for index, item in enumerate(items):
            if not _is_broken(futures[index]):
                yield futures[index].result()
                continue
            # One death breaks every unfinished task. Only a task that runs alone can be blamed for it.
            self.close()
            if _is_broken(alone := self._submit(item)):
                self.close()
            yield Lost() if _is_broken(alone) else alone.result()
            for later in range(index + 1, len(items)):
                if _is_broken(futures[later]):
                    futures[later] = self._submit(items[later])

    def close(self) -> None:
        if self._executor:
            for worker in set(multiprocessing.active_children()) - self._others:
                worker.terminate()
            self._executor.shutdown()
            self._executor = None

    def _submit(self, item: Any) -> Future[Any]:
        try:
            if self._executor is None:
                context = multiprocessing.get_context("spawn")  # a fork would copy the progress bar's locks
                # Workers get the function once. With it in every task, Python 3.10's pool hangs on a full pipe.
                self._executor = ProcessPoolExecutor(self._jobs, context, _start_worker, (self._function,))
                with _inherited_by_workers():
                    for _ in range(self._jobs):
                        self._executor.submit(int)  # each of these starts a worker
            return self._executor.submit(_run, item)
        except BrokenProcessPool as error:
            broken: Future[Any] = Future()
            broken.set_exception(error)
            return broken


def _is_broken(future: Future[Any]) -> bool:
    return isinstance(future.exception(), BrokenProcessPool)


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


def _run(item: Any) -> Any:
    return _worker["function"](item)


def _start_worker(function: Callable[[Any], Any]) -> None:
    """It also ends with its parent, or it would wait for ever if that is killed."""
    _worker["function"] = function

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
