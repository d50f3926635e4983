"""Results that are worked out once, for as long as their owner lives."""

import functools
from collections.abc import Callable, Hashable
from contextlib import nullcontext
from typing import Any, TypeVar

T = TypeVar("T")


class Cache:
    """Results by key. A key must hold everything that its result rests on, besides the owner."""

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
