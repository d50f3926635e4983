"""The run that a page or export describes, with its number formats and column titles."""

import json
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import polars as pl

from credcore.rating import STEP_LABELS, Adequacy
from credcore_reports.content import MAX_ROWS, Column
from credcore_reports.formats import CHANGE, COUNT, FACTOR, RunStyles
from credcore_reports.heading import period_priced
from credcore_warehouse.queries.causes import describe_prior_rates
from credcore_warehouse.queries.review.portfolio import QueryScope, adequacy, has_tariff, totals
from credcore_warehouse.queries.runs import Run, RunView, run_rows
from credcore_warehouse.storage.results import Results


@dataclass(frozen=True)
class ReportContext:
    """A run, or one segment of it, with the number formats and column titles for its tables.

    `in_workbook` is true for the Excel export. There, tables have all their rows, and rates are
    always per unit of exposure.
    """

    results: Results
    run: Run
    segment: str | None = None
    in_workbook: bool = False

    @property
    def scope(self) -> QueryScope:
        return QueryScope(self.run, self.segment)

    @cached_property
    def styles(self) -> RunStyles:
        return RunStyles.of(self.run, per_unit=self.in_workbook)

    @cached_property
    def totals(self) -> dict[str, Any]:
        """Return the counts and totals of the contracts in the run or segment."""
        return totals(self.results, self.scope)

    @cached_property
    def adequacy(self) -> Adequacy | None:
        """Return the expected losses, expenses and margin, or None if the run has no rates."""
        return adequacy(self.results, self.scope)

    @property
    def row_limit(self) -> int | None:
        return None if self.in_workbook else MAX_ROWS

    @property
    def period(self) -> str:
        """Return the label of the period that the run priced."""
        return period_priced(self.run)

    @cached_property
    def roles(self) -> dict[str, str]:
        """Return a map from each kind of input, such as "exposure", to its column in the data."""
        return dict(json.loads(self.rows("input_files").filter(role="experience")["columns"][0]))

    @cached_property
    def rates_are_modifiers(self) -> bool:
        """Return whether exposure is measured in premium, which makes each rate a multiplier."""
        return bool(self.run.settings["experience"].get("exposure_is_premium"))

    @property
    def has_current_rates(self) -> bool:
        """Return whether rate changes are measured from rates in the data, not last year's run."""
        return self.rates_are_modifiers or "current_rate" in self.roles

    @cached_property
    def baseline(self) -> str:
        """Return a phrase for the rates that the run is compared with, to follow "change from"."""
        return describe_prior_rates(self.results, self.run) or "the prior rate"

    @property
    def unit_note(self) -> str:
        """Return a sentence that states the unit of the rates."""
        if self.rates_are_modifiers:
            return "Rates are modifiers of the current premium, so 1 means no change."
        name, per = self.roles.get("exposure", "exposure"), self.styles.rate.per
        column = "" if name.casefold() == "exposure" else f" ({name})"
        return f"Rates are per {'unit' if per == 1 else f'{per:,}'} of exposure{column}."

    def rows(self, view: RunView) -> pl.DataFrame:
        """Return the run's rows of a SQL view, for all segments."""
        return run_rows(self.results, view, self.run.id)

    def label_periods(self, rows: pl.DataFrame, key: str = "period") -> pl.DataFrame:
        """Return the rows with the period codes in the column `key` as labels, such as 2025Q1."""
        labels = {code: self.run.period_label(code) for code in rows[key].unique()}
        return rows.with_columns(rows[key].replace_strict(labels, default=None))

    def column(self, key: str, title: str = "") -> Column:
        """Return the shared title and number format of column `key`, retitled if `title` is set."""
        return replace(self._columns[key], title=title) if title else self._columns[key]

    def columns(self, *keys: str) -> list[Column]:
        """Return the shared definitions of the table columns `keys`, less any that do not apply.

        The contract's name and segment are left out if the input lacks them. The previous rate is
        left out if exposure is measured in premium, since that rate is then always 1.
        """
        lacking = {"name", "segment"} - set(self.roles)
        lacking |= {"prior_rate"} if self.rates_are_modifiers else set()
        return [self._columns[key] for key in keys if key not in lacking]

    @property
    def exposure_column(self) -> Column:
        """Return a table's exposure column, titled "Premium" if exposure is measured in premium.

        Otherwise its title is "Exposure".
        """
        return replace(self.column("size"), key="exposure")

    @cached_property
    def _columns(self) -> dict[str, Column]:
        rate, amount, exposure = self.styles.rate, self.styles.amount, self.styles.exposure
        on_premium = self.rates_are_modifiers
        noun, base = ("modifier", "premium") if on_premium else ("rate", "exposure")
        renewal = "Current premium" if on_premium else "Renewal exposure"
        columns = [
            Column("contract", "Contract"),
            Column("name", "Name"),
            Column("segment", "Segment"),
            Column("status", "Status"),
            Column("period", "Period"),
            Column("method", "Method"),
            Column("contracts", "Contracts", COUNT),
            Column("periods", "Periods", COUNT),
            Column("size", base.title(), exposure),
            Column("exposure", f"Past {base}", exposure),
            Column("loss", "Past losses", amount),
            Column("x", "Loss ratio" if on_premium else "Loss rate", rate),
            Column("h_bar", "Own experience", rate),
            Column("own_premium", "Rate at z = 1", rate),
            Column("collective", "Rate at z = 0" if has_tariff(self.run) else "Collective", rate),
            Column("z", "Credibility z", FACTOR),
            Column("tariff", "Tariff", rate),
            Column("modifier", "Experience modifier", FACTOR),
            Column("expected_rate", f"Expected loss {'ratio' if on_premium else 'rate'}", rate),
            Column("balance_factor", "Balance factor", FACTOR),
            Column("premium", "Credibility rate", rate),
            Column("rmse", "Estimated error", rate),
            Column("net_premium", "Bühlmann–Straub rate", rate),
            *(Column(key, label, rate.change) for key, label in STEP_LABELS.items()),
            Column("indicated_rate", f"Indicated {noun}", rate),
            Column("current_rate", "Current rate", rate),
            Column("prior_rate", "Prior rate", rate),
            Column("charged_rate", f"Charged {noun}", rate),
            Column("change", "Change", CHANGE),
            Column("change_amount", "Change in amount", amount.change),
            Column("renewal_exposure", renewal, exposure),
            Column("expected_loss", "Expected losses", amount),
            Column("charged_amount", "Charged amount", amount),
        ]
        return {column.key: column for column in columns}
