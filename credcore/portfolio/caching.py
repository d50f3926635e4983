"""Caches that keep a computed result for as long as the object that owns it."""

import functools
from collections.abc import Callable, Hashable
from contextlib import nullcontext
from typing import Any, TypeVar

T = TypeVar("T")


class Cache:
    """Computed results by key. A key must identify every input other than the cache's owner."""

    def __init__(self) -> None:
        self._results: dict[Hashable, Any] = {}

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Return the key's result, computing it the first time."""
        if key not in self._results:
            self._results[key] = compute()
        result: T = self._results[key]
        return result


class cached_property(functools.cached_property[T]):
    """The standard decorator without Python 3.11's lock, on which buckets would wait."""

    def __init__(self, func: Callable[[Any], T]) -> None:
        super().__init__(func)
        self.lock = nullcontext()
