"""A step of a run: worked out once, from whichever other steps it asks for."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, Generic, Protocol, TypeVar

Figures = dict[str, float | int | str | None]


class Scratch(Protocol):
    """Where each step leaves its result for the later ones."""

    def has(self, step: str) -> bool: ...
    def save(self, step: str, result: object) -> None: ...
    def load(self, step: str) -> Any: ...


@dataclass(frozen=True)
class InMemory:
    results: dict[str, object] = field(default_factory=dict)

    def has(self, step: str) -> bool:
        return step in self.results

    def save(self, step: str, result: object) -> None:
        self.results[step] = result

    def load(self, step: str) -> Any:
        return self.results[step]


class Context(Protocol):
    @property
    def scratch(self) -> Scratch: ...


C = TypeVar("C", bound=Context)
T = TypeVar("T")


def remembered(compute: Callable[[C], T]) -> Callable[[C], T]:
    """Computed once a run, then read back. So a step can ask for any other, in any process."""

    @wraps(compute)
    def recalled(context: C) -> T:
        if context.scratch.has(compute.__name__):
            loaded: T = context.scratch.load(compute.__name__)
            return loaded
        result = compute(context)
        context.scratch.save(compute.__name__, result)
        return result

    return recalled


@dataclass(frozen=True)
class Step(Generic[C, T]):
    """One that users see: an asset, and a line of progress. `figures` sum up its result."""

    name: str
    description: str
    doing: str
    after: tuple[str, ...]
    result: Callable[[C], T]
    figures: Callable[[C], Figures]

    def __call__(self, context: C) -> T:
        return self.result(context)


def step(
    doing: str, *after: str, figures: Callable[[Any], Figures]
) -> Callable[[Callable[[C], T]], Step[C, T]]:
    """The first line of the function's docstring says what one row of its result is."""

    def defined(compute: Callable[[C], T]) -> Step[C, T]:
        description = (compute.__doc__ or "").partition("\n")[0]
        return Step(compute.__name__, description, doing, after, remembered(compute), figures)

    return defined
