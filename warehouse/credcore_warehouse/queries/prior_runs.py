"""Reading what earlier runs and decisions contribute to a new run."""

from dataclasses import dataclass, field
from typing import Any

import polars as pl

from credcore_warehouse.integrity.verifying import require_intact
from credcore_warehouse.queries.runs import Run, all_runs
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import NoResultsError, Results, open_results


@dataclass(frozen=True)
class PriorRun:
    """The previous year's run: the approved one, or else the latest."""

    run_id: int
    digest: str
    is_approved: bool

    @classmethod
    def of(cls, run: Run) -> "PriorRun":
        return cls(run.id, run["digest"], run["is_approved"])


@dataclass(frozen=True)
class PriorRuns:
    """What a new run takes from the warehouse: last year's rates, and this year's overrides.

    `rates` has a row for each contract, with some of the columns `approved_rate`, `prior_rate`,
    `prior_premium` and `prior_minimum_effect` (what the minimum premium added to last year's rate).
    `period_totals` maps a description of each earlier run to its data's totals by period, which are
    used to detect changes in the data.
    """

    prior: PriorRun | None = None
    rates: pl.DataFrame | None = None
    overrides: list[dict[str, Any]] = field(default_factory=list)
    period_totals: dict[str, pl.DataFrame] = field(default_factory=dict)


def prior_runs(warehouse: Warehouse, portfolio: str, year: int) -> PriorRuns:
    """Return last year's rates and this year's overrides, for a new run of this portfolio."""
    try:
        with open_results(warehouse) as results:
            return _prior_runs(results, portfolio, year)
    except NoResultsError:
        return PriorRuns()


def _prior_runs(results: Results, portfolio: str, year: int) -> PriorRuns:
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
    totals = {
        f"run {run.id} (for {run['pricing_year']})": _period_totals(results, run)
        for run in (prior, earlier)
        if run is not None
    }
    if prior is None:
        return PriorRuns(None, None, overrides, totals)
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
    return PriorRuns(PriorRun.of(prior), rates, overrides, totals)


def _period_totals(results: Results, run: Run) -> pl.DataFrame:
    return results.frame("SELECT * FROM store.period_totals WHERE run_id = ?", [run.id])


def stored_prior_runs(results: Results, run: Run) -> PriorRuns:
    """Return the overrides and current rates that a run used, whatever has been decided since."""
    rates = results.frame(
        """
        SELECT contract, current_rate AS approved_rate, current_minimum_effect
        FROM store.premiums WHERE run_id = ?
        """,
        [run.id],
    )
    return PriorRuns(None, rates, applied_overrides(results, run))


def applied_overrides(results: Results, run: Run) -> list[dict[str, Any]]:
    """Return the overrides that a run applied."""
    return results.rows(
        "SELECT decision_id, contract, rate, z FROM applied_overrides_history WHERE run_id = ?",
        [run.id],
    )


def rates_and_zs(overrides: list[dict[str, Any]]) -> tuple[dict[str, float], dict[str, float]]:
    """Return the overridden rates and the overridden credibility factors, each by contract."""
    rates, zs = (
        {one["contract"]: one[what] for one in overrides if one[what] is not None}
        for what in ("rate", "z")
    )
    return rates, zs
