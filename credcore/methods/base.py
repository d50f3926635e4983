"""The interface of a credibility method: `fit` to a portfolio, then `price` contracts."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from credcore.errors import InputError
from credcore.findings import Finding
from credcore.portfolio import Cells, Portfolio
from credcore.principles import Principle, net_factor
from credcore.settings import Settings
from credcore.tariff import Tariff


class NoOptions(Settings):
    """The options of a method that has none."""


@dataclass(frozen=True)
class Assumptions:
    """The principle, options and pricing period under which a method fits and prices.

    `options` is an instance of the method's options class. `tariff` is None until the rating
    factors have been fitted.
    """

    principle: Principle
    options: Any
    pricing_period: int
    balance: bool = False
    tariff: Tariff | None = None


@dataclass(frozen=True)
class Estimate:
    """A method's fit to a portfolio, as `Method.fit` returns it.

    Pricing needs only `model` and `parameters`, whose type depends on the method. `structure`
    lists the parameters for display, in the columns segment, name and value. `statistics` has a
    row for each contract that has cells.
    """

    model: Assumptions
    parameters: Any
    structure: pl.DataFrame
    statistics: pl.DataFrame
    findings: tuple[Finding, ...]


def require_estimate(result: Estimate | InputError) -> Estimate:
    """Return the estimate, or raise the error that the fit gave instead."""
    if isinstance(result, InputError):
        raise result
    return result


@dataclass(frozen=True)
class Priced:
    """The premiums that `Method.price` returns. Each frame has a row for each contract, in order.

    `premiums` has `z`, `premium`, `collective` (the premium if z were 0), `own_premium` (if z were
    1), `h_bar`, `rmse`, and any columns that the method adds. `history` has `periods`, `exposure`,
    `loss` and the published estimator's `h_bar`, all null for new business. `total` is the sum of
    premium times past exposure, and `mean_z` is the mean over the contracts that have cells.
    """

    premiums: pl.DataFrame
    history: pl.DataFrame
    achieved_loading: float | None
    total: float
    mean_z: float


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """A credibility method, with its two operations: `fit` and `price`.

    - `parameters` explains each structure parameter in plain words.
    - `refuses` returns the reason that the method cannot price a portfolio, or None if it can.
    - `uses_time` means that the order of the periods matters.
    - `projects` means that the method estimates a trend and projects it.
    - `uses_levels` means that the method reads a hierarchy of groups.
    - `sets_level` means that the method estimates the next period's level itself, and prices at
      expected losses times a loading. Such a method takes neither `balance` nor `decay`.
    """

    name: str
    summary: str
    parameters: Mapping[str, str]
    options: type[Settings] = NoOptions
    refuses: Callable[[Portfolio, Assumptions], str | None] = lambda _portfolio, _model: None
    uses_time: bool = False
    projects: bool = False
    uses_levels: bool = False
    sets_level: bool = False

    @abstractmethod
    def fit(self, portfolio: Portfolio, model: Assumptions) -> Estimate:
        """Return the fit to the portfolio, or raise `NotApplicableError` with the reason."""

    @abstractmethod
    def price(
        self,
        portfolio: Portfolio,
        model: Assumptions,
        parameters: Any,
        statistics: pl.DataFrame | None = None,
    ) -> Priced:
        """Return the premiums of any portfolio under a fit's parameters.

        Passing the portfolio's `statistics`, if they are known, saves a pass over its cells.
        """

    @abstractmethod
    def cell_weights(
        self, cells: Cells, model: Assumptions, parameters: Any, price: Mapping[str, Any]
    ) -> pl.DataFrame:
        """Return the `weight` and `experience` of one contract's cells, given its `price`.

        The weighted mean of the experience is the price's `h_bar`.
        """

    def __reduce__(self) -> tuple[Any, ...]:
        return _registered, (self.name,)


def _registered(name: str) -> Method:
    """Return the method of this name. A method is pickled as its name alone."""
    from credcore.methods.registry import METHODS  # which imports this module

    return METHODS[name]


def refuse_loaded(_portfolio: Portfolio, model: Assumptions) -> str | None:
    """Return the reason that a net method cannot take this principle, or None if it can."""
    if net_factor(model.principle) is None:
        return (
            f"it takes only the principles 'net' and 'expected-value', not "
            f"'{model.principle.name}'. For that, use 'dynamic' or 'bootstrap'"
        )
    return None
