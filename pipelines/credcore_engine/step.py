"""The classes that define a step of a pricing run, and the tables (Dagster assets) it produces."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from credcore_warehouse.settings import RunSettings

T = TypeVar("T", covariant=True)
Condition = Callable[[RunSettings], bool]


@dataclass(frozen=True)
class Asset:
    """A table that a step of a run produces, which users see and load as a Dagster asset.

    `description` says what one row is. `columns` lists the columns that users get, where the table
    has them; the stored files may have more. The asset exists only for portfolios whose settings
    satisfy `applies`.
    """

    name: str
    description: str
    columns: tuple[str, ...]
    applies: Condition = lambda _settings: True


@dataclass(frozen=True, eq=False)
class Step(Generic[T]):
    """One step of a pricing run, such as fitting the model.

    `activity` is the progress message shown while the step runs. `compute` is the function that
    does the work, and its parameter names declare what the step depends on. The first parameter is
    the `Workspace`. Each other parameter is named after an earlier step, and receives that step's
    result, or after a run input in `runner.INPUTS`, and receives that input.

    A parameter receives None if the portfolio skips the step that it names, or if its condition in
    `only_if` is false.
    """

    compute: Callable[..., T]
    activity: str
    assets: tuple[Asset, ...]
    only_if: Mapping[str, Condition] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.compute.__name__

    @property
    def parameters(self) -> list[str]:
        return list(inspect.signature(self.compute).parameters)[1:]

    def dependencies(self, settings: RunSettings) -> list[str]:
        """Return the names of the earlier steps and inputs that this step uses with `settings`."""
        conditions = self.only_if
        return [
            name for name in self.parameters if name not in conditions or conditions[name](settings)
        ]

    def assets_of(self, settings: RunSettings) -> list[Asset]:
        """Return the tables that the step produces with `settings`. With none, it is skipped."""
        return [asset for asset in self.assets if asset.applies(settings)]


def step(
    activity: str, *assets: Asset, **only_if: Condition
) -> Callable[[Callable[..., T]], Step[T]]:
    """Return a decorator that makes a function into a `Step`."""
    return lambda compute: Step(compute, activity, assets, only_if)
