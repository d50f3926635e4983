"""What `fit` gives."""

import math
import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import polars as pl

from credcore import pricing, saved
from credcore.backtest import Backtest, run_backtest
from credcore.errors import CredibilityWarning, InputError
from credcore.experience import FrameReader
from credcore.findings import Finding, ranked
from credcore.methods import FittedModel, contract_table
from credcore.portfolio import Portfolio, adjusted_cells
from credcore.pricing import Pricing
from credcore.rating import quoted_premiums

UNORDERED = (
    "needs to know the periods' order in time, which text does not give. Use years, dates or "
    "consecutive whole numbers as the periods."
)
_FIRST = ("contract", "segment", "h_bar", "z", "premium", "rmse")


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
        rates, findings = quoted_frame(pricing.fitted_model(self._run), self._reader, frame, claims)
        warn(findings)
        return rates

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model as JSON, for `credcore.load`. It holds no contract's data."""
        reader, document = self._reader, saved.saved(pricing.fitted_model(self._run))
        assert reader is not None
        assert reader.basis is not None
        document.adjustments = reader.asked.adjustments
        document.basis, document.frames = (
            saved.saved_basis(reader.basis),
            saved.saved_reader(reader),
        )
        try:
            Path(path).write_text(document.as_file(), encoding="utf-8")
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from None

    def backtest(self) -> Backtest:
        """Price each of the last three periods from the earlier ones, by this and other methods."""
        if self._labels is not None:
            raise InputError(f"A backtest {UNORDERED}")
        return run_backtest(self._portfolio, self._run.spec)


def fitted(run: Pricing, found: Sequence[Finding], labels: pl.Series | None) -> Fit:
    plan, result = pricing.plan(run), pricing.credibility_premiums(run)
    if not math.isfinite(result.total):
        raise InputError(
            "The premiums overflow. Look for a loss or an exposure that is far out of scale with "
            "the others."
        )

    table = contract_table(run.portfolio, result)
    table = table.select(*_FIRST, pl.exclude(_FIRST))
    return Fit(
        table if table["contract"].is_sorted() else table.sort("contract"),
        pricing.structure_parameters(run).pivot("name", index="segment", values="value"),
        plan.principle.name,
        plan.method,
        result.achieved_loading,
        ranked((*found, *pricing.findings(run))),
        run,
        labels,
    )


def quoted_frame(
    model: FittedModel, reader: FrameReader, frame: Any, claims: Any
) -> tuple[pl.DataFrame, tuple[Finding, ...]]:
    """Return the premiums of the frames' contracts, in a fit's columns, and the findings."""
    quoted = quoted_premiums(model, reader.quoted(frame, claims))
    return known_columns(quoted.rates.select(*_FIRST, pl.exclude(_FIRST)), reader), quoted.findings


def known_columns(premiums: pl.DataFrame, reader: FrameReader) -> pl.DataFrame:
    """Return the premiums without the columns on which the user's frame says nothing."""
    unknown = [] if "segment" in reader.names else ["segment"]
    unknown += [] if reader.labels is None else ["in_force", "renewal_exposure", "current_rate"]
    return premiums.drop(unknown, strict=False)


def warn(findings: Iterable[Finding]) -> None:
    for finding in findings:
        if finding.severity != "note":
            warnings.warn(finding.message, CredibilityWarning, stacklevel=3)
