"""Finding stored runs, and reading a run's rows from any view."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from credcore.errors import InputError, suggest
from credcore_inputs import Calendar
from credcore_warehouse.storage.results import Results

if TYPE_CHECKING:
    import polars as pl

    from credcore_warehouse.settings import RunSettings

RunView = Literal[
    "applied_overrides",
    "backtest_lift",
    "backtest_quintiles",
    "backtest_summary",
    "backtests",
    "development_factors",
    "findings",
    "input_files",
    "loading_curve",
    "method_totals",
    "period_totals",
    "premiums",
    "structure_parameters",
    "triangle",
]


@dataclass(frozen=True)
class Run:
    """A stored run, as its row of the view `runs`. `run["charged_total"]` reads a column."""

    row: dict[str, Any]

    def __getitem__(self, column: str) -> Any:
        return self.row[column]

    @property
    def id(self) -> int:
        return int(self.row["run_id"])

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The run's settings as they were stored, in nested dictionaries. Do not modify them."""
        return dict(json.loads(self.row["settings"]))

    @cached_property
    def parsed_settings(self) -> "RunSettings":
        """The run's settings as a `RunSettings`. Its paths are relative to the warehouse."""
        from credcore_warehouse.settings import RunSettings  # slow to import

        return RunSettings.checked(self.settings)

    def requires(self, rule: str) -> bool:
        """Return whether the run was made with this approval rule of `[review]` turned on."""
        return bool(self.settings.get("review", {}).get(rule))

    def shares_year(self, other: "Run") -> bool:
        """Return whether both runs price the same portfolio for the same year."""
        return all(self[key] == other[key] for key in ("portfolio", "pricing_year"))

    def period_label(self, code: int) -> str:
        """Return the label of a stored period code, such as 2025, 2025Q3 or 2025-07."""
        calendar = Calendar(self.row["period_length"])
        return calendar.label(calendar.from_code(code))


def all_runs(results: Results, *, pruned: bool = False) -> list[Run]:
    """Return the runs, newest first. Pruned runs are included only if `pruned` is true."""
    runs = map(Run, results.rows("SELECT * FROM runs ORDER BY run_id DESC"))
    return [run for run in runs if pruned or run["pruned_at"] is None]


def approved_runs(results: Results, up_to: Run) -> list[Run]:
    """Return the portfolio's approved runs up to the pricing year of `up_to`, latest year first."""
    query = """
        FROM runs WHERE is_approved AND portfolio = ? AND pricing_year <= ?
        ORDER BY pricing_year DESC
    """
    return list(map(Run, results.rows(query, [up_to["portfolio"], up_to["pricing_year"]])))


def find_run(
    results: Results,
    run_id: int | None = None,
    portfolio: str | None = None,
    year: int | None = None,
    *,
    approved: bool = False,
) -> Run:
    """Return the run with this id, or else the latest run of the latest matching pricing year.

    With `approved`, this returns that year's approved run. It never falls back on an earlier year,
    whose prices would be the wrong ones. Raises `InputError` if there is no such run.
    """
    runs = all_runs(results, pruned=True)
    portfolios = sorted({run["portfolio"] for run in runs})
    if portfolio is not None and portfolio not in portfolios:
        raise InputError(f"There is no portfolio '{portfolio}'. {suggest(portfolio, portfolios)}")
    if run_id is None and portfolio is None and len(portfolios) > 1:
        raise InputError(f"Say which portfolio, with --portfolio: {', '.join(portfolios)}.")
    wanted = {"run_id": run_id, "portfolio": portfolio, "pricing_year": year}
    matching = [run for run in runs if all(v in (None, run[k]) for k, v in wanted.items())]
    if not matching:
        what = (
            "run" + (f" {run_id}" if run_id is not None else "") + (f" for {year}" if year else "")
        )
        raise InputError(f"There is no {what}. `credcore runs` lists them.")
    found = max(
        matching, key=lambda run: (run["pricing_year"], approved and run["is_approved"], run.id)
    )
    if found["pruned_at"] is not None:
        raise InputError(
            f"Run {found.id} was pruned on {found['pruned_at']:%Y-%m-%d}, by {found['pruned_by']}. "
            "Its results are gone; only its row in `credcore runs` is left."
        )
    if approved and not found["is_approved"]:
        raise InputError(
            f"Run {run_id} is not approved."
            if run_id is not None
            else f"No run of {found['portfolio']} for {found['pricing_year']} is approved."
        )
    return found


def run_rows(results: Results, view: RunView, run_id: int) -> "pl.DataFrame":
    """Return a run's rows of a view, unordered, without `run_id`, `portfolio` or `pricing_year`."""
    columns = "* EXCLUDE (run_id, portfolio, pricing_year)"
    return results.frame(f"SELECT {columns} FROM {view}_history WHERE run_id = ?", [run_id])


def run_files(results: Results, run_id: int) -> list[dict[str, Any]]:
    """Return a row of the view `input_files` for each file that the run read.

    The rows are grouped into claims files and experience files, each in the order of reading.
    """
    query = "FROM store.input_files WHERE run_id = ? ORDER BY role, file_number"
    return results.rows(query, [run_id])


def run_findings(results: Results, run_id: int) -> list[dict[str, Any]]:
    """Return the findings stored with a run, ordered by severity and then by money at stake.

    Use `findings.current_findings` to learn also whether last year's approved rates have changed
    since the run.
    """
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
