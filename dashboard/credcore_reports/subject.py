"""The run being described, and what its figures are called."""

import json
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import polars as pl

from credcore.rating import STEP_LABELS, Adequacy
from credcore_reports.content import MOST_ROWS, Column
from credcore_reports.formats import CHANGE, COUNT, FACTOR, Scale
from credcore_reports.heading import period_priced
from credcore_warehouse.queries.adequacy import adequacy
from credcore_warehouse.queries.causes import baseline
from credcore_warehouse.queries.review.portfolio import Scope, has_tariff, totals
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

    @cached_property
    def adequacy(self) -> Adequacy | None:
        return adequacy(self.results, self.scope)

    @property
    def most_rows(self) -> int | None:
        return None if self.in_workbook else MOST_ROWS

    @property
    def period(self) -> str:
        return period_priced(self.run)

    @cached_property
    def roles(self) -> dict[str, str]:
        """The column of the experience file that filled each role."""
        return dict(json.loads(self.rows("input_files").filter(role="experience")["columns"][0]))

    @cached_property
    def rates_are_modifiers(self) -> bool:
        return bool(self.run.settings["experience"].get("exposure_is_premium"))

    @property
    def has_current_rates(self) -> bool:
        """Whether the prior rates come from the data, and not from last year's run."""
        return self.rates_are_modifiers or "current_rate" in self.roles

    @cached_property
    def baseline(self) -> str:
        """What the prior rates are, in words that can follow "change from"."""
        return baseline(self.results, self.run) or "the prior rate"

    @property
    def rates_are(self) -> str:
        """A sentence that gives the rates their unit."""
        if self.rates_are_modifiers:
            return "Rates are multiples of the current premium: a modifier of 1 leaves it as it is."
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
        """Without a name or a segment that the run lacks, or a prior rate that is always 1."""
        lacking = {"name", "segment"} - set(self.roles)
        lacking |= {"prior_rate"} if self.rates_are_modifiers else set()
        return [self._columns[key] for key in keys if key not in lacking]

    @cached_property
    def _columns(self) -> dict[str, Column]:
        rate, amount, exposure = self.scale.rate, self.scale.amount, self.scale.exposure
        on_premium = self.rates_are_modifiers
        noun, base = ("modifier", "premium") if on_premium else ("rate", "exposure")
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
            Column(
                "renewal_exposure",
                "Current premium" if on_premium else "Renewal exposure",
                exposure,
            ),
            Column("expected_loss", "Expected losses", amount),
            Column("charged_amount", "Charged amount", amount),
        ]
        return {column.key: column for column in columns}
