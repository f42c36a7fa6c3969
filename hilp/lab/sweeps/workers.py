"""Where a sweep's tasks run: on an executor that is given, or on processes of its own."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.connection import wait
from typing import Any

from emu8080.host.errors import InputError

_SECONDS_TO_CONNECT = 10
_MOST_WORKERS_ON_WINDOWS = 61  # ProcessPoolExecutor refuses more


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Inline(Executor):
    """Does each task at once, in the calling thread."""

    def submit(self, task: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(task(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


class LocalPool(ProcessPoolExecutor):
    """Processes that leave Ctrl-C to their parent, and end with it even in mid-task."""

    def __init__(self, workers: int) -> None:
        if sys.platform == "win32":
            workers = min(workers, _MOST_WORKERS_ON_WINDOWS)
        self._orders, self._dismissal = multiprocessing.Pipe(duplex=False)
        super().__init__(workers, initializer=_start_worker, initargs=(self._orders,))

    def dismiss(self) -> None:
        self._dismissal.send(None)
        self.shutdown(cancel_futures=True)
        self._dismissal.close()
        self._orders.close()


def _start_worker(orders: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.stdout = sys.stderr  # what a plant prints must not mix with the results
    threading.Thread(target=_end_when_dismissed, args=(orders,), daemon=True).start()


def _end_when_dismissed(orders: Any) -> None:
    parent = multiprocessing.parent_process()
    wait([orders, parent.sentinel] if parent else [orders])
    os._exit(0)


@contextmanager
def dask_executor(address: str) -> Iterator[tuple[Executor, int]]:
    """An executor on a Dask scheduler, and how many tasks its workers do at a time."""
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'hilp8080[dask]'") from None
    connect: Any = distributed.Client
    try:
        client = connect(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_SECONDS_TO_CONNECT)
        except TimeoutError:
            raise InputError(f"the Dask scheduler at {address} has no workers") from None
        yield client.get_executor(pure=False), sum(client.nthreads().values())
