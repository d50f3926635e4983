"""A finished fit, which prices any contract from its own cells with nothing refitted."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from credcore.errors import InputError
from credcore.findings import Finding
from credcore.methods.base import Assumptions, Method, Priced
from credcore.methods.estimator import Estimator
from credcore.methods.history import contract_table
from credcore.methods.specification import NET_METHOD
from credcore.portfolio import Cells, Factor, Portfolio
from credcore.principles import NET, Principle, net_factor
from credcore.tariff import Tariff, unseen_levels


def net_estimators(chosen: Estimator, portfolio: Portfolio) -> list[Estimator]:
    """Return Bühlmann–Straub, where the chosen method's premium does not show expected losses."""
    if chosen.method.sets_level or net_factor(chosen.model.principle) is not None:
        return []
    return [Estimator.of(NET_METHOD, NET, {}, portfolio)]


def with_expected_rates(priced: Priced, principle: Principle, net: Priced | None) -> Priced:
    """Return the prices with each contract's `expected_rate`, `tariff` and `modifier`.

    `net` is Bühlmann–Straub's, for a method that gives only its loaded premium.
    """
    premiums, collective, expected = priced.premiums, pl.col("collective"), {}
    if "balance_factor" in premiums:
        collective *= pl.col("balance_factor")
    if net is not None:
        rate, tariff = map(pl.lit, net.premiums["premium", "collective"])
        expected = {"expected_rate": rate, "tariff": tariff}
    elif "expected_rate" not in premiums:
        expected = {"expected_rate": pl.col("premium"), "tariff": collective}
        if (factor := net_factor(principle) or 1.0) != 1:
            expected = {name: loaded / factor for name, loaded in expected.items()}
    modifier = pl.when(collective > 0).then(pl.col("premium") / collective)
    return replace(priced, premiums=premiums.with_columns(**expected, modifier=modifier))


@dataclass(frozen=True)
class FittedModel:
    """A method with its fitted `parameters`. `net` gives the expected losses where it does not.

    `lag` is the number of periods from the last of the experience to the one that was priced.
    """

    method: Method
    model: Assumptions
    parameters: Any
    net: "FittedModel | None" = None
    excess_loads: dict[str, float] = field(default_factory=dict)
    decay: float = 1.0
    lag: int = 1
    factors: tuple[Factor, ...] = ()

    @property
    def tariff(self) -> Tariff | None:
        return self.model.tariff

    def price(self, portfolio: Portfolio) -> pl.DataFrame:
        """Return a row for each contract. Cells age from the portfolio's own pricing period."""
        portfolio = self._as_fitted(portfolio)
        own = self._priced(portfolio)
        if (premium := own.premiums["premium"]).has_nulls():
            contract = portfolio.contracts["contract"].filter(premium.is_null())[0]
            raise InputError(
                f"Method '{self.method.name}' was fitted to nothing like contract {contract}, so "
                "it cannot price it. Add it to the data, and make a new run."
            )
        net = self.net._priced(portfolio) if self.net else None
        return contract_table(portfolio, with_expected_rates(own, self.model.principle, net))

    def findings(self, priced: pl.DataFrame) -> list[Finding]:
        """Return the findings on what `price` gave."""
        return list(unseen_levels(self.tariff, priced, priced["premium"])) if self.tariff else []

    def period_weights(self, portfolio: Portfolio) -> pl.DataFrame:
        """Return, for one contract's cells, each `weight` in its h_bar and its `experience`.

        `relativity` is the period's tariff as a multiple of that in the period priced.
        """
        price = self.price(portfolio).row(0, named=True)
        now = self.tariff.of(portfolio.contracts)[0] if self.tariff else 1.0
        task = partial(self._weights, price, now)
        parts = self._as_fitted(portfolio).map(task, portfolio.contracts.select("segment"))
        figures = dict.fromkeys(("weight", "experience", "relativity"), pl.Float64)
        return pl.concat([pl.DataFrame(schema={"period": pl.Int32} | figures), *parts])

    def _weights(self, price: dict[str, Any], now: float, cells: Cells) -> pl.DataFrame:
        weight, experience = self.method.cell_weights(cells, self.model, self.parameters, price)
        columns = {"weight": weight.to_numpy() / weight.sum(), "experience": experience.to_numpy()}
        tariff = self.tariff.of_cells(cells) if self.tariff else np.ones(len(weight))
        return pl.DataFrame(
            {"period": cells.frame["period"], **columns, "relativity": tariff / now},
            nan_to_null=True,
        )

    def _as_fitted(self, portfolio: Portfolio) -> Portfolio:
        last = (portfolio.pricing_period - self.lag,)
        return replace(portfolio, periods=last, decay=self.decay, given_loads=self.excess_loads)

    def _priced(self, portfolio: Portfolio) -> Priced:
        model = replace(self.model, pricing_period=portfolio.pricing_period)
        return self.method.price(portfolio, model, self.parameters)
