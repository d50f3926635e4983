"""Running a task for each subset of a portfolio, on threads or on the caller's executor."""

import functools
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any, TypeVar

import numpy as np
import polars as pl
from threadpoolctl import ThreadpoolController

T = TypeVar("T")

# Once glibc has freed a block this large, it keeps smaller blocks for reuse. Otherwise the system
# clears fresh pages for nearly every array of every bucket, which costs up to a tenth of a fit.
np.empty(24 << 20, np.uint8)


class _SingleThreadedBlas:
    """A context that limits BLAS to one thread, so that it does not compete with worker threads.

    The limit applies to the whole process, so the first caller to enter sets it and the last to
    leave lifts it.
    """

    def __init__(self) -> None:
        # The lock is reentrant because garbage collection of an unfinished `stream_tasks` can
        # call `__exit__` at any moment.
        self._lock, self._users, self._limit = threading.RLock(), 0, ExitStack()

    @functools.cached_property
    def _libraries(self) -> ThreadpoolController:
        return ThreadpoolController()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit.enter_context(self._libraries.limit(limits=1, user_api="blas"))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.close()


_SINGLE_THREADED_BLAS = _SingleThreadedBlas()


def map_tasks(
    task: Callable[..., T], *arguments: Sequence[Any], executor: Executor | None
) -> list[T]:
    """Return `list(map(task, *arguments))`, computed on `executor` or else on threads."""
    return list(stream_tasks(task, *arguments, executor=executor))


def stream_tasks(
    task: Callable[..., T], *arguments: Sequence[Any], executor: Executor | None
) -> Iterator[T]:
    """Yield the results of `task` in order, with one argument from each sequence as in `map`.

    The tasks run on `executor` if it is given, and otherwise on threads.
    """
    if executor is not None:
        # Submit tasks singly: Dask's own `map` sends every bucket's arguments in a single message.
        yield from Executor.map(executor, task, *arguments)
    elif len(arguments[0]) == 1:
        yield from map(task, *arguments)
    else:
        with _SINGLE_THREADED_BLAS, ThreadPoolExecutor(pl.thread_pool_size()) as threads:
            yield from threads.map(task, *arguments)
