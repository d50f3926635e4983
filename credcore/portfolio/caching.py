"""Caches that keep a computed result for as long as the object that owns it exists."""

import functools
from collections.abc import Callable, Hashable
from contextlib import nullcontext
from typing import Any, TypeVar

T = TypeVar("T")


class Cache:
    """Computed results by key. A key must identify every input other than the cache's owner.

    Reusing results saves about a fifth of a `dynamic` fit.
    """

    def __init__(self) -> None:
        self._results: dict[Hashable, Any] = {}

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Return the key's result, computing it the first time."""
        if key not in self._results:
            self._results[key] = compute()
        result: T = self._results[key]
        return result


class cached_property(functools.cached_property[T]):
    """`functools.cached_property` without the lock that it has in Python 3.11.

    All instances share that lock, so threads working on different buckets would wait for each
    other.
    """

    def __init__(self, func: Callable[[Any], T]) -> None:
        super().__init__(func)
        self.lock = nullcontext()
