"""The class `Fit`, which `fit` returns, and the functions that build it."""

import math
import os
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import polars as pl

from credcore import saved
from credcore.backtest import Backtest, run_backtest
from credcore.errors import CredibilityWarning, InputError
from credcore.experience import FrameReader
from credcore.findings import Finding, sort_findings
from credcore.methods import FittedModel, ModelSpec, contract_table
from credcore.portfolio import Portfolio, adjusted_cells
from credcore.pricing import fit_model, price_portfolio
from credcore.rating import quoted_premiums
from credcore.tariff import rating_table

UNORDERED = (
    "needs to know the periods' order in time, which text does not give. Use years, dates or "
    "consecutive whole numbers as the periods."
)
_FIRST = ("contract", "segment", "h_bar", "z", "premium", "rmse")


@dataclass(frozen=True)
class Fit:
    """A fitted credibility model with its premiums, as `fit` returns it.

    - `premiums` has a row for each contract, in order of id. Its main columns are the contract's
      own experience `h_bar`, its credibility `z`, its `premium` per unit of exposure, and the
      premium's estimated error `rmse`.
    - `structure` has the structure parameters, with a row for each segment or one for the book.
    - `principle` and `method` name the premium principle and the credibility method used,
      including any choice that was made from the data, as with `method="auto"`.
    - `achieved_loading` is the premiums divided by the losses, less 1. Under the method `dynamic`
      the divisor is the net premiums of the contracts in force.
    - `findings` are the results of the checks, with the most severe first.

    Pass a `Fit` to `rate` to get charged rates. docs/library.md lists every column.
    """

    premiums: pl.DataFrame
    structure: pl.DataFrame
    principle: str
    method: str
    achieved_loading: float | None
    findings: tuple[Finding, ...]
    _portfolio: Portfolio = field(repr=False)
    _spec: ModelSpec = field(repr=False)
    _model: FittedModel = field(repr=False)
    _reader: FrameReader = field(repr=False)

    @cached_property
    def tariff(self) -> pl.DataFrame:
        """The rating table: the relativity, exposure and losses of each level of each factor."""
        return rating_table(self._portfolio, self._model.tariff)

    def experience(self) -> pl.DataFrame:
        """Return each contract's experience by period, before and after adjustments like trend."""
        portfolio, labels = self._portfolio, self._reader.labels
        task = partial(adjusted_cells, portfolio.decay_weight())
        cells = pl.concat(portfolio.map_stored(task, portfolio.excess_load_columns()))
        contract = portfolio.contracts["contract"].gather(cells["row"])
        period = cells["period"] if labels is None else labels.gather(cells["period"])
        cells = cells.select(contract, period.alias("period"), pl.exclude("row", "period"))
        return cells.sort("contract", "period")

    def quote(self, frame: Any, claims: Any = None) -> pl.DataFrame:
        """Return the premiums of other contracts, or of newer histories, without refitting.

        `frame` and `claims` have the same columns as the frames given to `fit`. New business needs
        no period and no loss. The result has the columns of `premiums`. Findings more severe than a
        note are issued as a `CredibilityWarning`.
        """
        rates, findings = quote_frame(self._model, self._reader, frame, claims)
        warn(findings)
        return rates

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model to `path` as JSON, which `credcore.load` reads.

        The file holds no contract's id or history. `InputError` is raised if the file cannot be
        written, or if the principle is made of Python functions.
        """
        reader, document = self._reader, saved.to_document(self._model)
        assert reader.basis is not None
        document.adjustments = reader.options.adjustments
        document.basis = saved.saved_basis(reader.basis)
        document.frames = saved.saved_reader(reader)
        try:
            Path(path).write_text(document.as_file(), encoding="utf-8")
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from None

    def backtest(self) -> Backtest:
        """Return a backtest of the fitted method, and of other methods for comparison.

        Each of the last three periods is priced from the periods before it, and the premiums are
        scored against that period's losses.
        """
        if self._reader.labels is not None:
            raise InputError(f"A backtest {UNORDERED}")
        return run_backtest(self._portfolio, self._spec)


def build_fit(
    portfolio: Portfolio, spec: ModelSpec, found: Iterable[Finding], reader: FrameReader
) -> Fit:
    """Fit and price a portfolio, and return its `Fit`. An overflow raises `InputError`.

    `found` are the findings on the data, and `reader` is the reader of the user's frames.
    """
    fitted = fit_model(portfolio, spec)
    model = fitted.model
    result, findings = price_portfolio(portfolio, model, fitted.statistics, fitted.net_statistics)
    if not math.isfinite(result.total):
        raise InputError(
            "The premiums overflow. Look for a loss or an exposure that is far out of scale with "
            "the others."
        )

    table = contract_table(portfolio, result)
    table = _shown_columns(table, reader)
    return Fit(
        # Not sorting a sorted table saves over a quarter of a net premium fit.
        table if table["contract"].is_sorted() else table.sort("contract"),
        fitted.structure.pivot("name", index="segment", values="value"),
        model.model.principle.name,
        model.method.name,
        result.achieved_loading,
        sort_findings((*found, *fitted.findings, *findings)),
        portfolio,
        spec,
        model,
        reader,
    )


def quote_frame(
    model: FittedModel, reader: FrameReader, frame: Any, claims: Any
) -> tuple[pl.DataFrame, tuple[Finding, ...]]:
    """Return the premiums of the contracts in `frame` under a fitted model, and the findings."""
    quoted = quoted_premiums(model, reader.read_quote(frame, claims))
    return _shown_columns(quoted.rates, reader), quoted.findings


def _shown_columns(premiums: pl.DataFrame, reader: FrameReader) -> pl.DataFrame:
    """Return the premiums with the main columns first, less those that the data cannot fill.

    It cannot fill `segment` if none was named, or the renewal columns if the periods have no order.
    """
    unknown = [] if "segment" in reader.names else ["segment"]
    unknown += [] if reader.labels is None else ["in_force", "renewal_exposure", "current_rate"]
    return premiums.select(*_FIRST, pl.exclude(_FIRST)).drop(unknown, strict=False)


def warn(findings: Iterable[Finding]) -> None:
    """Issue a `CredibilityWarning` for each finding that is more severe than a note."""
    for finding in findings:
        if finding.severity != "note":
            warnings.warn(finding.message, CredibilityWarning, stacklevel=3)
