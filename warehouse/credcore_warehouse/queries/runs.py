"""Finding runs, and a run's rows in any view."""

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from credcore.errors import InputError, suggest
from credcore_inputs import Calendar
from credcore_warehouse.storage.results import Results

if TYPE_CHECKING:
    import polars as pl

RunView = Literal[
    "adequacy",
    "applied_overrides",
    "backtest_lift",
    "backtest_summary",
    "backtests",
    "claims",
    "comparisons",
    "contract_statistics",
    "development_factors",
    "experience",
    "finding_contracts",
    "findings",
    "input_files",
    "loading_curve",
    "method_details",
    "method_totals",
    "outcomes",
    "period_totals",
    "premiums",
    "rate_change_bands",
    "rate_change_causes",
    "rate_change_segments",
    "rate_changes",
    "rating_steps",
    "set_aside",
    "structure_parameters",
    "tariff",
    "triangle",
]


@dataclass(frozen=True)
class Run:
    """A row of the view `runs`; `run["charged_total"]` gives any of its columns."""

    row: dict[str, Any]

    def __getitem__(self, column: str) -> Any:
        return self.row[column]

    @property
    def id(self) -> int:
        return int(self.row["run_id"])

    @property
    def settings(self) -> dict[str, Any]:
        return dict(json.loads(self.row["settings"]))

    def requires(self, rule: str) -> bool:
        """Whether it was made under that setting of `[review]`."""
        return bool(self.settings.get("review", {}).get(rule))

    def shares_year(self, other: "Run") -> bool:
        """Whether both price the same portfolio for the same year."""
        return all(self[key] == other[key] for key in ("portfolio", "pricing_year"))

    def period_label(self, code: int) -> str:
        """2025, 2025Q3 or 2025-07, for a `period` of any view."""
        calendar = Calendar(self.row["period_length"])
        return calendar.label(calendar.from_code(code))


def all_runs(results: Results, *, pruned: bool = False) -> list[Run]:
    """Newest first. With `pruned`, also those of which only this line is left."""
    runs = map(Run, results.rows("SELECT * FROM runs ORDER BY run_id DESC"))
    return [run for run in runs if pruned or run["pruned_at"] is None]


def find_run(
    results: Results,
    run_id: int | None = None,
    portfolio: str | None = None,
    year: int | None = None,
    *,
    approved: bool = False,
) -> Run:
    """The run with that id, or else the latest run of the latest pricing year that fits.

    With `approved`, that year's approved run: an earlier year's would be the wrong prices.
    """
    runs = all_runs(results, pruned=True)
    portfolios = sorted({run["portfolio"] for run in runs})
    if portfolio is not None and portfolio not in portfolios:
        raise InputError(f"There is no portfolio '{portfolio}'. {suggest(portfolio, portfolios)}")
    if run_id is None and portfolio is None and len(portfolios) > 1:
        raise InputError(f"Say which portfolio, with --portfolio: {', '.join(portfolios)}.")
    wanted = {"run_id": run_id, "portfolio": portfolio, "pricing_year": year}
    fitting = [run for run in runs if all(v in (None, run[k]) for k, v in wanted.items())]
    if not fitting:
        what = (
            "run" + (f" {run_id}" if run_id is not None else "") + (f" for {year}" if year else "")
        )
        raise InputError(f"There is no {what}. `credcore runs` lists them.")
    found = max(
        fitting, key=lambda run: (run["pricing_year"], approved and run["is_approved"], run.id)
    )
    if found["pruned_at"] is not None:
        raise InputError(
            f"Run {found.id} was pruned on {found['pruned_at']:%Y-%m-%d}, by {found['pruned_by']}. "
            "Its results are gone; only its line in `credcore runs` is left."
        )
    if approved and not found["is_approved"]:
        raise InputError(
            f"Run {run_id} is not approved."
            if run_id is not None
            else f"No run of {found['portfolio']} for {found['pricing_year']} is approved."
        )
    return found


def run_rows(results: Results, view: RunView, run_id: int) -> "pl.DataFrame":
    """Without the three columns that name the run, and in no set order."""
    columns = "* EXCLUDE (run_id, portfolio, pricing_year)"
    return results.frame(f"SELECT {columns} FROM {view}_history WHERE run_id = ?", [run_id])


def run_files(results: Results, run_id: int) -> list[dict[str, Any]]:
    """The rows of `input_files`, in the order in which each role's files were read."""
    query = "FROM store.input_files WHERE run_id = ? ORDER BY role, file_number"
    return results.rows(query, [run_id])


def run_findings(results: Results, run_id: int) -> list[dict[str, Any]]:
    """The most severe first, and among those the most money."""
    return results.rows(
        """
        SELECT severity, kind, message, "rows", amount, finding_number, contracts
        FROM store.findings WHERE run_id = ?
        ORDER BY
            list_position(['critical', 'warning', 'note'], severity), abs(coalesce(amount, 0)) DESC,
            rowid
        """,
        [run_id],
    )
