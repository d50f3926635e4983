"""What a credibility method is: it fits a portfolio, and prices contracts under that fit."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from credcore.findings import Finding
from credcore.portfolio import Cells, Portfolio
from credcore.principles import Principle, net_factor
from credcore.settings import Settings
from credcore.tariff import Tariff


class NoOptions(Settings):
    """The options of a method that has none."""


@dataclass(frozen=True)
class Assumptions:
    """What is asked of a method. `options` is an instance of the method's own `Options`.

    `tariff` is the one that prices, once it has been fitted.
    """

    principle: Principle
    options: Any
    pricing_period: int
    balance: bool = False
    tariff: Tariff | None = None


@dataclass(frozen=True)
class Estimate:
    """The result of `Method.fit`.

    `model` and the method's own `parameters` are all that pricing needs. `structure` shows them,
    in the columns segment, name and value. `statistics` has a row for each contract with cells.
    """

    model: Assumptions
    parameters: Any
    structure: pl.DataFrame
    statistics: pl.DataFrame
    findings: tuple[Finding, ...]


@dataclass(frozen=True)
class Priced:
    """The result of `Method.price`. Its frames have a row for each contract, in order.

    `premiums` has `z`, `premium`, `collective` (the premium were z 0), `own_premium` (were z 1),
    `h_bar`, `rmse`, and any columns of the method's own. `history` has `periods`, `exposure`,
    `loss` and the published estimator's `h_bar`, all null for new business. `total` is the premium
    on the past exposure, and `mean_z` is over the contracts with cells.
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
    - `refuses` says why the method cannot price this portfolio under this model, or gives None.
    - `uses_time` means that the order of the periods matters, `projects` that it follows a trend
      of its own, and `uses_levels` that it reads a hierarchy.
    - `sets_level` means that it prices as expected losses times a loading, and estimates the
      next period's level itself. It then takes neither `balance` nor `decay`.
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
        """Return any portfolio's premiums under a fit. Its `statistics`, if known, save a pass."""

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
    from credcore.methods.registry import METHODS  # which imports this module

    return METHODS[name]


def refuse_loaded(_portfolio: Portfolio, model: Assumptions) -> str | None:
    """Return why a method that knows only expected losses cannot take a loaded principle."""
    if net_factor(model.principle) is None:
        return (
            f"it takes only the principles 'net' and 'expected-value', not "
            f"'{model.principle.name}'. For that, use 'dynamic' or 'bootstrap'"
        )
    return None
