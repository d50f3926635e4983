"""A fitted model, which prices any contract from that contract's cells without refitting."""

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
from credcore.tariff import Tariff, check_unseen_levels


def net_estimators(chosen: Estimator, portfolio: Portfolio) -> list[Estimator]:
    """Return a list of the net Bühlmann–Straub estimator, if it is needed to give expected losses.

    The list is empty when the chosen method gives the expected losses itself.
    """
    if chosen.method.sets_level or net_factor(chosen.model.principle) is not None:
        return []
    return [Estimator.of(NET_METHOD, NET, {}, portfolio)]


def with_expected_rates(priced: Priced, principle: Principle, net: Priced | None) -> Priced:
    """Return the prices with each contract's `expected_rate`, `tariff` and `modifier` added.

    `net` holds the Bühlmann–Straub prices, for a method that gives only a loaded premium.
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
    """A method with its fitted `parameters`, and all else that it needs to price a contract.

    `net` is the model that gives the expected losses, if this method does not. `lag` is the
    number of periods from the last period of experience to the period that was priced.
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
        """Return the fitted tariff, or None if there are no rating factors or manual rates."""
        return self.model.tariff

    def price(self, portfolio: Portfolio) -> pl.DataFrame:
        """Return a row for each contract, with its experience and its premium.

        If the setting `decay` gives older periods less weight, their age is counted from this
        portfolio's pricing period.
        """
        portfolio = self._with_fitted_settings(portfolio)
        own = self._method_prices(portfolio)
        if (premium := own.premiums["premium"]).has_nulls():
            contract = portfolio.contracts["contract"].filter(premium.is_null())[0]
            raise InputError(
                f"Method '{self.method.name}' was fitted to nothing like contract {contract}, so "
                "it cannot price it. Add it to the data, and make a new run."
            )
        net = self.net._method_prices(portfolio) if self.net else None
        return contract_table(portfolio, with_expected_rates(own, self.model.principle, net))

    def findings(self, priced: pl.DataFrame) -> list[Finding]:
        """Return findings on rating factor levels found in `priced` but not in the fitted data."""
        return (
            list(check_unseen_levels(self.tariff, priced, priced["premium"])) if self.tariff else []
        )

    def period_weights(self, portfolio: Portfolio) -> pl.DataFrame:
        """Return how much each period counts in the experience of a portfolio's single contract.

        The columns are `period`, `weight`, `experience` and `relativity`. The last is the period's
        tariff as a multiple of the tariff in the period priced.
        """
        price = self.price(portfolio).row(0, named=True)
        now = self.tariff.of(portfolio.contracts)[0] if self.tariff else 1.0
        task = partial(self._weights, price, now)
        parts = self._with_fitted_settings(portfolio).map(
            task, portfolio.contracts.select("segment")
        )
        figures = dict.fromkeys(("weight", "experience", "relativity"), pl.Float64)
        return pl.concat([pl.DataFrame(schema={"period": pl.Int32} | figures), *parts])

    def _weights(self, price: dict[str, Any], now: float, cells: Cells) -> pl.DataFrame:
        """Return the weight, experience and relative tariff of each period of one contract.

        Each period's tariff is divided by `now`, the tariff in the period priced.
        """
        weight, experience = self.method.cell_weights(cells, self.model, self.parameters, price)
        columns = {"weight": weight.to_numpy() / weight.sum(), "experience": experience.to_numpy()}
        tariff = self.tariff.of_cells(cells) if self.tariff else np.ones(len(weight))
        return pl.DataFrame(
            {"period": cells.frame["period"], **columns, "relativity": tariff / now},
            nan_to_null=True,
        )

    def _with_fitted_settings(self, portfolio: Portfolio) -> Portfolio:
        """Return the portfolio with three settings copied from the fit.

        They are the decay of older periods' weights, the gap from the last experience to the period
        priced, and the loads for losses above the claim cap.
        """
        last = (portfolio.pricing_period - self.lag,)
        return replace(portfolio, periods=last, decay=self.decay, given_loads=self.excess_loads)

    def _method_prices(self, portfolio: Portfolio) -> Priced:
        model = replace(self.model, pricing_period=portfolio.pricing_period)
        return self.method.price(portfolio, model, self.parameters)
