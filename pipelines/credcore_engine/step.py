"""How a step of a run is defined, and the assets that it stores."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from credcore_warehouse.settings import RunSettings

T = TypeVar("T", covariant=True)
Condition = Callable[[RunSettings], bool]


@dataclass(frozen=True)
class Asset:
    """A table that users see in Dagster, and can load.

    `description` says what one row is. `columns` are those that users are given, where the table
    has them; its files may have more. A portfolio has the asset only if `applies` holds.
    """

    name: str
    description: str
    columns: tuple[str, ...]
    applies: Condition = lambda _settings: True


@dataclass(frozen=True, eq=False)
class Step(Generic[T]):
    """One step of a run. `activity` is its line of progress.

    The parameters of `compute` are the one statement of what the step depends on. The first is
    the `Workspace`. Each of the others is named after an earlier step, and is given that step's
    result, or after an entry of `INPUTS`. A parameter is given None if the portfolio lacks that
    step, or if its condition in `only_if` does not hold.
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
        """Return the parameters that feed the step under these settings."""
        conditions = self.only_if
        return [
            name for name in self.parameters if name not in conditions or conditions[name](settings)
        ]

    def assets_of(self, settings: RunSettings) -> list[Asset]:
        """Return the step's assets under these settings. With none, the step is not taken."""
        return [asset for asset in self.assets if asset.applies(settings)]


def step(
    activity: str, *assets: Asset, **only_if: Condition
) -> Callable[[Callable[..., T]], Step[T]]:
    """Return a decorator that makes a function into a `Step`."""
    return lambda compute: Step(compute, activity, assets, only_if)
