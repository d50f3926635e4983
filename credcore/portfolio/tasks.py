"""One task for each bucket, on threads or on the caller's executor. Results come in order."""

import functools
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import nullcontext
from typing import Any, TypeVar

import numpy as np
import polars as pl

T = TypeVar("T")

# Once it has freed a block this large, glibc keeps smaller ones for reuse. Else the system would
# clear fresh pages for nearly every array of every bucket, which is a sixth of a fit's time.
np.empty(24 << 20, np.uint8)


def map_tasks(
    task: Callable[..., T], *arguments: Sequence[Any], executor: Executor | None
) -> list[T]:
    return list(stream_tasks(task, *arguments, executor=executor))


def stream_tasks(
    task: Callable[..., T], *arguments: Sequence[Any], executor: Executor | None
) -> Iterator[T]:
    if executor is not None:
        # One by one, since Dask's own `map` sends every bucket's arguments in a single message.
        yield from Executor.map(executor, task, *arguments)
    elif len(arguments[0]) == 1:
        yield from map(task, *arguments)
    else:
        with ThreadPoolExecutor(pl.thread_pool_size()) as threads:
            yield from threads.map(task, *arguments)


class cached_property(functools.cached_property[T]):
    """Python 3.11's own has one lock for all instances, so buckets would wait for one another."""

    def __init__(self, func: Callable[[Any], T]) -> None:
        super().__init__(func)
        self.lock = nullcontext()
