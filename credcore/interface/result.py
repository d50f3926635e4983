"""What `fit` gives."""

import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import polars as pl

from credcore import pricing
from credcore.backtest import Backtest, backtested
from credcore.errors import CredibilityWarning, InputError
from credcore.experience import FrameReader
from credcore.findings import Finding, ranked
from credcore.methods import contract_table
from credcore.portfolio import Portfolio, adjusted_cells
from credcore.pricing import Pricing
from credcore.rating import quoted_premiums

UNORDERED = (
    "needs to know the periods' order in time, which text does not give. Use years, dates or "
    "consecutive whole numbers as the periods."
)


@dataclass(frozen=True)
class Fit:
    """The result of `fit`.

    `premiums` has a row for each contract, in order of id, and `structure` one for each segment.
    `principle` and `method` name what was used, with `loading=`, `quantile=` and `auto` resolved.
    """

    premiums: pl.DataFrame
    structure: pl.DataFrame
    principle: str
    method: str
    achieved_loading: float | None
    findings: tuple[Finding, ...]
    _run: Pricing = field(repr=False)
    _labels: pl.Series | None = field(repr=False)
    _reader: FrameReader | None = field(default=None, repr=False)

    @cached_property
    def tariff(self) -> pl.DataFrame:
        """A row for each level of each rating factor: its relativity and exposure."""
        return pricing.tariff_table(self._run)

    @property
    def _portfolio(self) -> Portfolio:
        return self._run.portfolio

    def experience(self) -> pl.DataFrame:
        """The cells that were used, as given and after the adjustments."""
        portfolio = self._portfolio
        task = partial(adjusted_cells, portfolio.decay_weight())
        cells = pl.concat(portfolio.map_stored(task, portfolio.excess_load_columns()))
        contract = portfolio.contracts["contract"].gather(cells["row"])
        period = cells["period"] if self._labels is None else self._labels.gather(cells["period"])
        cells = cells.select(contract, period.alias("period"), pl.exclude("row", "period"))
        return cells.sort("contract", "period")

    def quote(self, frame: Any, claims: Any = None) -> pl.DataFrame:
        """The premiums of other contracts, or of newer histories, with nothing refitted.

        `frame` and `claims` have the fit's own columns. New business needs no period and no loss.
        """
        assert self._reader is not None
        quoted = quoted_premiums(
            pricing.fitted_model(self._run), self._reader.quoted(frame, claims)
        )
        warn(quoted.findings)
        return quoted.rates.select(name for name in self.premiums.columns if name in quoted.rates)

    def backtest(self) -> Backtest:
        """Price each of the last three periods from the earlier ones, by this and other methods."""
        if self._labels is not None:
            raise InputError(f"A backtest {UNORDERED}")
        return backtested(self._portfolio, self._run.spec)


def fitted(run: Pricing, found: Sequence[Finding], labels: pl.Series | None) -> Fit:
    plan, result = pricing.plan(run), pricing.credibility_premiums(run)
    if not math.isfinite(result.total):
        raise InputError(
            "The premiums overflow. Look for a loss or an exposure that is far out of scale with "
            "the others."
        )

    table = contract_table(run.portfolio, pricing.contract_statistics(run), result.premiums)
    first = ("contract", "segment", "h_bar", "z", "premium", "rmse")
    table = table.select(*first, pl.exclude(first))
    return Fit(
        table if table["contract"].is_sorted() else table.sort("contract"),
        result.structure.pivot("name", index="segment", values="value"),
        plan.principle.name,
        plan.method,
        result.achieved_loading,
        ranked((*found, *pricing.findings(run))),
        run,
        labels,
    )


def warn(findings: Iterable[Finding]) -> None:
    for finding in findings:
        if finding.severity != "note":
            warnings.warn(finding.message, CredibilityWarning, stacklevel=3)
