"""A Dask cluster as workers."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from copy import copy
from typing import Any

from lg_estimator.errors import InputError, missing_library
from lg_estimator.workers.lost import Lost

_CONNECTING, _FIRST_WORKER = 5, 120  # s; a batch system takes a while to start one


@contextmanager
def on_cluster(function: Callable[[Any], Any], address: str) -> Iterator[Callable[[Sequence[Any]], Iterator[Any]]]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise missing_library("--scheduler", "distributed") from None
    try:
        client = Client(address, timeout=_CONNECTING, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: no Dask scheduler answers at {address}: {error}") from None

    def mapped(items: Sequence[Any]) -> Iterator[Any]:
        for future in [client.submit(_call, shared, _Sealed(item), pure=False) for item in items]:
            try:
                yield future.result()
            except KilledWorker:
                yield Lost()
            except CancelledError:
                raise InputError(f"--scheduler: the cluster at {address} went away.") from None

    try:
        try:
            client.wait_for_workers(1, timeout=_FIRST_WORKER)
            client.submit(_is_installed, pure=False).result()
        except Exception as error:  # whatever a worker raises comes back as it is
            raise InputError(
                f"--scheduler: {address} has no worker that can run lg_estimator; install it there. ({error!r})"
            ) from None
        shared = client.submit(copy, _Sealed(function), pure=False)  # unlike scattered data, it survives a worker
        yield mapped
    finally:
        client.close()  # which cancels what is left


class _Sealed:
    """Keeps Dask from looking into tuples and dictionaries for tasks of its own."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _call(function: _Sealed, item: _Sealed) -> Any:
    return function.content(item.content)


def _is_installed() -> None:
    """To unpickle this, a worker has to import the package."""
