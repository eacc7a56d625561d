"""The choice of where work runs."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

from lg_estimator.workers.cluster import on_cluster
from lg_estimator.workers.processes import in_processes

Mapper = Callable[[Sequence[Any]], Iterator[Any]]


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Workers:
    jobs: int = 1
    scheduler: str | None = None  # a Dask scheduler's address, which takes the place of `jobs`

    def running(
        self, function: Callable[[Any], Any], most: int, *, isolated: bool = False
    ) -> AbstractContextManager[Mapper]:
        """Yields a function from items to their results, in order. `most` items are given at a time.

        `function` is a module's, or a `partial` of one, so that it can be pickled. The items should be small.
        An item that kills its worker has a `Lost` for its result. One job runs in this process, unless `isolated`.
        """
        if self.scheduler:
            return on_cluster(function, self.scheduler)
        if (jobs := min(self.jobs, most)) > 1 or isolated:
            return in_processes(function, jobs)
        return nullcontext(lambda items: map(function, items))
