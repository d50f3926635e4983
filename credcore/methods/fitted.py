"""A finished fit, which prices any contract from its own cells with nothing refitted."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import polars as pl

from credcore.errors import InputError
from credcore.findings import Finding
from credcore.methods.estimating import Estimator, Structures, statistics_of
from credcore.methods.premiums import (
    balanced,
    contract_table,
    on_tariff,
    unbalanced,
    with_expected_rates,
)
from credcore.methods.specification import NET_METHOD
from credcore.portfolio import Cells, Factor, Portfolio
from credcore.principles import NET, net_factor
from credcore.tariff import unseen_levels


def net_beside(chosen: Estimator, portfolio: Portfolio) -> list[Estimator]:
    """Bühlmann–Straub, where the chosen method's premium does not show its expected losses."""
    if chosen.method.learn or net_factor(chosen.model.principle) is not None:
        return []
    return [Estimator.of(NET_METHOD, NET, {}, portfolio, chosen.model.tariff)]


@dataclass(frozen=True)
class FittedModel:
    """`net` gives the expected losses where the method does not.

    `lag` is the number of periods from the last of the experience to the one that was priced.
    """

    estimator: Estimator
    structures: Structures
    balance_factors: dict[str, float] = field(default_factory=dict)
    net: "FittedModel | None" = None
    excess_loads: dict[str, float] = field(default_factory=dict)
    decay: float = 1.0
    lag: int = 1
    factors: tuple[Factor, ...] = ()

    def price(self, portfolio: Portfolio) -> pl.DataFrame:
        """A row for each contract. Cells age from the portfolio's own pricing period."""
        portfolio, models = self._as_fitted(portfolio), [self, *filter(None, [self.net])]
        statistics = statistics_of(portfolio, [model._at(portfolio) for model in models])
        own, *net = (m.premiums(portfolio, s) for m, s in zip(models, statistics, strict=True))
        if own["premium"].has_nulls():
            contract = portfolio.contracts["contract"].filter(own["premium"].is_null())[0]
            raise InputError(
                f"Method '{self.estimator.method.name}' was fitted to nothing like contract "
                f"{contract}, so it cannot price it. Add it to the data, and make a new run."
            )
        premiums = with_expected_rates(own, self.estimator.model.principle, next(iter(net), None))
        return contract_table(portfolio, statistics[0], premiums)

    def findings(self, priced: pl.DataFrame) -> list[Finding]:
        """On what `price` gave."""
        tariff = self.estimator.tariff
        return list(unseen_levels(tariff, priced, priced["premium"])) if tariff else []

    def premiums(self, portfolio: Portfolio, statistics: pl.DataFrame) -> pl.DataFrame:
        premiums = unbalanced(portfolio, self.estimator, statistics, self.structures)
        premiums = balanced(portfolio, premiums, self.balance_factors)
        return on_tariff(portfolio, self.estimator, premiums)

    def period_weights(self, portfolio: Portfolio) -> pl.DataFrame:
        """For one contract's cells: each `weight` in its h_bar, and that period's `experience`.

        `relativity` is the period's tariff as a multiple of that in the period priced.
        """
        price, tariff = self.price(portfolio).row(0, named=True), self.estimator.tariff
        now = tariff.of(portfolio.contracts)[0] if tariff else 1.0
        unit = price["collective"] if self.estimator.method.period_weights else now
        task = partial(_weights, self._at(portfolio), unit, now)
        parts = self._as_fitted(portfolio).map(task, portfolio.contracts.select("segment"))
        figures = dict.fromkeys(("weight", "experience", "relativity"), pl.Float64)
        return pl.concat([pl.DataFrame(schema={"period": pl.Int32} | figures), *parts])

    def _as_fitted(self, portfolio: Portfolio) -> Portfolio:
        last = (portfolio.pricing_period - self.lag,)
        return replace(portfolio, periods=last, decay=self.decay, given_loads=self.excess_loads)

    def _at(self, portfolio: Portfolio) -> Estimator:
        model = replace(self.estimator.model, pricing_period=portfolio.pricing_period)
        return replace(self.estimator, model=model)


def _weights(estimator: Estimator, unit: float, now: float, cells: Cells) -> pl.DataFrame:
    weighted, tariff = estimator.model.weigh(cells), estimator.tariff
    weight, experience = weighted.b.to_numpy(), weighted.v.to_numpy()
    if estimator.method.period_weights:
        weight, experience = estimator.method.period_weights(weighted, estimator.model)
    columns = {"weight": weight / weight.sum(), "experience": experience * unit}
    columns["relativity"] = tariff.of_cells(cells) / now if tariff else np.ones(len(weight))
    return pl.DataFrame({"period": cells.frame["period"]} | columns, nan_to_null=True)
