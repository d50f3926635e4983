"""Fitting and pricing by any method but `dynamic`, on top of a tariff if there are factors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from credcore.errors import InputError
from credcore.methods.base import Assumptions, Estimate, Priced, require_estimate
from credcore.methods.classical.balance import balance_factors
from credcore.methods.classical.formulas import Formulas, Structure, weigh_cells
from credcore.methods.classical.premiums import (
    apply_balance,
    apply_tariff,
    base_premiums,
    rows_with_cells,
)
from credcore.methods.classical.statistics import Request, statistics_of
from credcore.methods.classical.structures import structures_of
from credcore.methods.history import HISTORY, with_newcomers
from credcore.methods.parameters import parameter_table
from credcore.portfolio import Cells, Portfolio, number
from credcore.tariff import CodedBook, fit_classical_tariff


@dataclass(frozen=True)
class ClassicalParameters:
    """Each segment's structure parameters, and any factor that scales it to the target loading."""

    structures: dict[str, Structure]
    balance_factors: dict[str, float] = field(default_factory=dict)


class ClassicalMethod(Formulas):
    """A method that blends each contract's own experience with its segment's collective premium."""

    def fit(self, portfolio: Portfolio, model: Assumptions) -> Estimate:
        """Fit the tariff, each contract's statistics and each segment's structure parameters."""
        return require_estimate(fit_classical(portfolio, [(self, model)])[0])

    def price(
        self,
        portfolio: Portfolio,
        model: Assumptions,
        parameters: ClassicalParameters,
        statistics: pl.DataFrame | None = None,
    ) -> Priced:
        """Return the credibility premiums, multiplied by any balance factor and then any tariff.

        A balance factor scales a segment's premiums so that they carry the requested safety
        loading.
        """
        if statistics is None:
            (statistics,) = statistics_of(portfolio, [(self, model)])
        premiums = base_premiums(portfolio, self, model, parameters.structures, statistics)
        premiums = apply_balance(portfolio, premiums, parameters.balance_factors)
        own = rows_with_cells(premiums.select("z", "premium"), statistics)
        total = number(own["premium"].dot(statistics["exposure"]))
        loss = number(statistics["loss"].sum())
        premiums = apply_tariff(portfolio, model, premiums)
        history = with_newcomers(statistics, premiums.height, *HISTORY)
        return Priced(
            premiums,
            history.with_columns(premiums["h_bar"]),
            total / loss - 1 if loss > 0 else None,
            total,
            number(own["z"].mean() or 0),
        )

    def cell_weights(
        self,
        cells: Cells,
        model: Assumptions,
        parameters: ClassicalParameters,
        price: Mapping[str, Any],
    ) -> pl.DataFrame:
        """Return the weight and value that the premium principle gives each period of one contract.

        For a loss rate x, the weight is the exposure times the principle's h(x), and the value is
        its v(x).
        """
        weighted = weigh_cells(cells, model)
        tariff = model.tariff.of(pl.DataFrame([dict(price)]))[0] if model.tariff else 1.0
        return pl.DataFrame({"weight": weighted.b, "experience": weighted.v * tariff})


def fit_classical(portfolio: Portfolio, requests: Sequence[Request]) -> list[Estimate | InputError]:
    """Return each method's fit, or the error that prevented it.

    The methods share one tariff and one pass over the cells.
    """
    tariff = None
    if portfolio.has_tariff:  # cached, since a run's benchmark methods need the same one
        tariff = portfolio.cache.get(
            fit_classical_tariff, lambda: fit_classical_tariff(CodedBook.of(portfolio))
        )
    requests = [(method, replace(model, tariff=tariff)) for method, model in requests]
    estimates: list[Estimate | InputError] = []
    for request, statistics in zip(requests, statistics_of(portfolio, requests), strict=True):
        try:
            estimates.append(_estimate(portfolio, *request, statistics))
        except InputError as error:
            estimates.append(error)
    return estimates


def _estimate(
    portfolio: Portfolio, method: Formulas, model: Assumptions, statistics: pl.DataFrame
) -> Estimate:
    """Return one method's fit to the contracts' statistics.

    The fit has each segment's structure parameters, and any factors that scale the premiums to the
    requested safety loading.
    """
    structures, factors = structures_of(portfolio, method, model, statistics), {}
    if model.balance:
        premiums = base_premiums(portfolio, method, model, structures.by_segment, statistics)
        amounts = rows_with_cells(premiums, statistics)["premium"] * statistics["exposure"]
        factors = balance_factors(portfolio, method, model, structures, statistics, amounts)
    shown = {}
    for segment, structure in structures.by_segment.items():
        shown[segment] = own = dict(structure.parameters)
        if factors:
            own["balance_factor"] = factors.get(segment) or next(iter(factors.values()))
        if model.tariff:
            own["base_rate"] = structure["collective"] * model.tariff.base
    parameters = ClassicalParameters(structures.by_segment, factors)
    table = parameter_table(portfolio, model.principle, shown, pooled=method.pools_segments)
    return Estimate(model, parameters, table, statistics, structures.findings)
