"""One task for each bucket, on threads or on the caller's executor. Results come in order."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any, TypeVar

import polars as pl

T = TypeVar("T")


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
