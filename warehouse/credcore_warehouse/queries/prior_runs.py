"""What earlier runs and decisions contribute to a new run."""

from dataclasses import dataclass, field
from typing import Any

import polars as pl

from credcore_warehouse.integrity.verifying import require_intact
from credcore_warehouse.queries.runs import Run, all_runs
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import NoResultsError, Results, published


@dataclass(frozen=True)
class PriorRuns:
    """`rates` has `contract`, and some of `approved_rate`, `prior_rate`, `prior_premium` and
    `prior_minimum_effect`.

    `seen` gives the period totals of the runs to compare the data with, by a name for each.
    """

    prior_run_id: int | None = None
    rates: pl.DataFrame | None = None
    overrides: list[dict[str, Any]] = field(default_factory=list)
    seen: dict[str, pl.DataFrame] = field(default_factory=dict)


def prior_runs(warehouse: Warehouse, portfolio: str, year: int) -> PriorRuns:
    try:
        with published(warehouse) as results:
            return _precedents(results, portfolio, year)
    except NoResultsError:
        return PriorRuns()


def _precedents(results: Results, portfolio: str, year: int) -> PriorRuns:
    runs = [run for run in all_runs(results) if run["portfolio"] == portfolio]
    last_year = [run for run in runs if run["pricing_year"] == year - 1]
    prior = max(last_year, key=lambda run: (run["is_approved"], run.id), default=None)
    earlier = next((run for run in runs if run["pricing_year"] <= year), None)
    overrides = results.rows(
        """
        SELECT decision_id, contract, rate, z FROM overrides
        WHERE portfolio = ? AND pricing_year = ? AND kind = 'override'
        """,
        [portfolio, year],
    )
    seen = {
        f"run {run.id} (for {run['pricing_year']})": _period_totals(results, run)
        for run in (prior, earlier)
        if run is not None
    }
    if prior is None:
        return PriorRuns(None, None, overrides, seen)
    require_intact(results, prior.id, quick=True)
    rates = results.frame(
        """
        SELECT
            contract, charged_rate AS prior_rate, premium AS prior_premium,
            minimum_effect AS prior_minimum_effect
        FROM store.premiums WHERE run_id = ? AND in_force
        """,
        [prior.id],
    )
    if prior["is_approved"]:
        rates = rates.with_columns(
            approved_rate=pl.when(pl.col("prior_rate") > 0).then("prior_rate")
        )
    return PriorRuns(prior.id, rates, overrides, seen)


def _period_totals(results: Results, run: Run) -> pl.DataFrame:
    return results.frame("SELECT * FROM store.period_totals WHERE run_id = ?", [run.id])


def stored_prior_runs(results: Results, run: Run) -> PriorRuns:
    """The overrides and current rates that a run used, whatever has been decided since."""
    rates = results.frame(
        """
        SELECT contract, current_rate AS approved_rate, current_minimum_effect
        FROM store.premiums WHERE run_id = ?
        """,
        [run.id],
    )
    return PriorRuns(run["prior_run_id"], rates, applied_overrides(results, run))


def applied_overrides(results: Results, run: Run) -> list[dict[str, Any]]:
    return results.rows(
        "SELECT decision_id, contract, rate, z FROM applied_overrides_history WHERE run_id = ?",
        [run.id],
    )


def rates_and_zs(overrides: list[dict[str, Any]]) -> tuple[dict[str, float], dict[str, float]]:
    rates, zs = (
        {one["contract"]: one[what] for one in overrides if one[what] is not None}
        for what in ("rate", "z")
    )
    return rates, zs
