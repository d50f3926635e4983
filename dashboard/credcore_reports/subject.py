"""The run being described, and what its figures are called."""

import json
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import polars as pl

from credcore_reports.content import MOST_ROWS, Column
from credcore_reports.formats import CHANGE, COUNT, FACTOR, Scale
from credcore_warehouse.queries.review.portfolio import Scope, totals
from credcore_warehouse.queries.runs import Run, RunView, run_rows
from credcore_warehouse.storage.results import Results


@dataclass(frozen=True)
class Subject:
    """With no segment, the whole run. A workbook has every row, and rates as they are stored."""

    results: Results
    run: Run
    segment: str | None = None
    in_workbook: bool = False

    @property
    def scope(self) -> Scope:
        return Scope(self.run, self.segment)

    @cached_property
    def scale(self) -> Scale:
        return Scale.of(self.run, per_unit=self.in_workbook)

    @cached_property
    def totals(self) -> dict[str, Any]:
        return totals(self.results, self.scope)

    @property
    def most_rows(self) -> int | None:
        return None if self.in_workbook else MOST_ROWS

    @property
    def period(self) -> str:
        return self.run.period_label(self.run["pricing_period"])

    @cached_property
    def roles(self) -> dict[str, str]:
        """The column of the experience file that filled each role."""
        return dict(json.loads(self.rows("input_files").filter(role="experience")["columns"][0]))

    @property
    def rates_are(self) -> str:
        """A sentence that gives the rates their unit."""
        name, per = self.roles.get("exposure", "exposure"), self.scale.rate.per
        column = "" if name.casefold() == "exposure" else f" ({name})"
        return f"Rates are per {'unit' if per == 1 else f'{per:,}'} of exposure{column}."

    def rows(self, view: RunView) -> pl.DataFrame:
        return run_rows(self.results, view, self.run.id)

    def labelled(self, rows: pl.DataFrame, key: str = "period") -> pl.DataFrame:
        """With its periods as a reader writes them."""
        labels = {code: self.run.period_label(code) for code in rows[key].unique()}
        return rows.with_columns(rows[key].replace_strict(labels, default=None))

    def column(self, key: str, title: str = "") -> Column:
        return replace(self._columns[key], title=title) if title else self._columns[key]

    def columns(self, *keys: str) -> list[Column]:
        """Without the segment, where there are none."""
        return [self._columns[key] for key in keys if key != "segment" or key in self.roles]

    @cached_property
    def _columns(self) -> dict[str, Column]:
        rate, amount, exposure = self.scale.rate, self.scale.amount, self.scale.exposure
        columns = [
            Column("contract", "Contract"),
            Column("segment", "Segment"),
            Column("status", "Status"),
            Column("period", "Period"),
            Column("method", "Method"),
            Column("contracts", "Contracts", COUNT),
            Column("periods", "Periods", COUNT),
            Column("exposure", "Past exposure", exposure),
            Column("loss", "Past losses", amount),
            Column("h_bar", "Own experience", rate),
            Column("own_premium", "Own premium", rate),
            Column("collective", "Collective", rate),
            Column("z", "Credibility z", FACTOR),
            Column("balance_factor", "Balance factor", FACTOR),
            Column("premium", "Premium", rate),
            Column("rmse", "Estimated error", rate),
            Column("net_premium", "Net premium", rate),
            Column("expense_effect", "Expenses", rate.change),
            Column("indicated_rate", "Indicated rate", rate),
            Column("override_effect", "Override", rate.change),
            Column("rebalance_effect", "Rebalancing", rate.change),
            Column("cap_effect", "Rate cap", rate.change),
            Column("current_rate", "Current rate", rate),
            Column("prior_rate", "Prior rate", rate),
            Column("charged_rate", "Charged rate", rate),
            Column("change", "Change", CHANGE),
            Column("change_amount", "Change in amount", amount.change),
            Column("renewal_exposure", "Renewal exposure", exposure),
            Column("charged_amount", "Charged amount", amount),
        ]
        return {column.key: column for column in columns}
