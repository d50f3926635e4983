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
    """A credibility method's fit to a portfolio, as `Method.fit` returns it.

    Pricing needs only `model` and `parameters`, whose type depends on the method. `structure` lists
    the parameters for display, in the columns segment, name and value. `statistics` summarises the
    history of each contract that has one.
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

    `premiums` has the credibility `z`, `premium`, `collective` (the premium if z were 0),
    `own_premium` (if z were 1), the own experience `h_bar`, the error `rmse`, and any columns that
    the method adds. `history` has `periods`, `exposure`, `loss` and `h_bar` as the method
    `bootstrap` defines it, all null for new business. `total` is the sum of premium times past
    exposure, and `mean_z` is the mean z of the contracts that have experience.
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
    - `sets_level` means that the method estimates the next period's overall level of losses, and
      prices at expected losses times a loading. Such a method refuses the settings `balance`
      (scaling premiums to a target total) and `decay` (less weight for older periods).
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

        `statistics` is the summary of each contract's history that `fit` returned for this
        portfolio. Passing it saves reading the experience again.
        """

    @abstractmethod
    def cell_weights(
        self, cells: Cells, model: Assumptions, parameters: Any, price: Mapping[str, Any]
    ) -> pl.DataFrame:
        """Return the `weight` and `experience` of each period of one contract's history.

        `price` is the contract's row of results. The weighted mean of `experience` equals its
        `h_bar`, the own experience to which credibility is applied.
        """

    def __reduce__(self) -> tuple[Any, ...]:
        return _registered, (self.name,)


def _registered(name: str) -> Method:
    """Return the method of this name. A method is pickled as its name alone."""
    from credcore.methods.registry import METHODS  # which imports this module

    return METHODS[name]


def refuse_loaded(_portfolio: Portfolio, model: Assumptions) -> str | None:
    """Return why a net-premium method cannot use the model's principle, or None if it can."""
    if net_factor(model.principle) is None:
        return (
            f"it takes only the principles 'net' and 'expected-value', not "
            f"'{model.principle.name}'. For that, use 'dynamic' or 'bootstrap'"
        )
    return None
