"""The questions that only exports ask. DuckDB does the sums, so that a report reads few rows."""

from typing import Any

import polars as pl

from credcore_warehouse.queries.review.portfolio import AMOUNT_AND_CHANGE
from credcore_warehouse.queries.runs import Run
from credcore_warehouse.storage.results import Results

Rows = list[dict[str, Any]]


def input_paths(results: Results) -> list[str]:
    return [row["path"] for row in results.rows("SELECT DISTINCT path FROM store.input_files")]


def premiums(results: Results, run: Run) -> pl.DataFrame:
    query = "SELECT * FROM premiums_history WHERE run_id = ? ORDER BY contract"
    return results.frame(query, [run.id])


def low_figures(results: Results, run: Run) -> list[float]:
    """The rate, amount and exposure of the lowest tenth, whose digits must still show."""
    query = """
        SELECT
            quantile_disc(premium, 0.1) FILTER (premium > 0),
            quantile_disc(premium * renewal_exposure, 0.1) FILTER (premium * renewal_exposure > 0),
            quantile_disc(renewal_exposure, 0.1) FILTER (renewal_exposure > 0)
        FROM store.premiums WHERE run_id = ?
    """
    return [low or 1 for low in results.rows(query, [run.id])[0].values()]


def contracts(results: Results, run: Run, largest: int | None = None) -> pl.DataFrame:
    """Every contract with its rating steps, those in force first; or only the largest of those."""
    query = f"""
        SELECT
            * EXCLUDE (levels), {AMOUNT_AND_CHANGE},
            CASE WHEN in_force THEN 'in force' ELSE 'lapsed' END AS status
        FROM store.premiums WHERE run_id = ?
    """
    if largest is None:
        return results.frame(f"{query} ORDER BY in_force DESC, contract", [run.id])
    order = "ORDER BY coalesce(charged_rate, premium) * renewal_exposure DESC, contract"
    return results.frame(f"{query} AND in_force {order} LIMIT ?", [run.id, largest])


def totals(results: Results, run: Run) -> dict[str, Any]:
    """Each rating step times the renewal exposure, over the contracts in force."""
    query = """
        SELECT
            sum(renewal_exposure) AS renewal_exposure,
            sum(COLUMNS('^premium$|_effect$|^indicated_rate$|^charged_rate$') * renewal_exposure)
        FROM store.premiums WHERE run_id = ? AND in_force
    """
    return results.rows(query, [run.id])[0]


def segments(results: Results, run: Run) -> Rows:
    """The largest first."""
    query = """
        SELECT
            segment, count(*) AS contracts, sum(renewal_exposure) AS renewal_exposure,
            sum(premium * renewal_exposure) AS premium_amount,
            sum(indicated_rate * renewal_exposure) AS indicated_amount,
            sum(charged_rate * renewal_exposure) AS charged_amount
        FROM store.premiums WHERE run_id = ? AND in_force
        GROUP BY segment ORDER BY charged_amount DESC, premium_amount DESC, segment
    """
    return results.rows(query, [run.id])


def z_tenths(results: Results, run: Run) -> list[int]:
    query = """
        SELECT greatest(0, least(9, floor(z * 10)))::INTEGER AS tenth, count(*) AS contracts
        FROM store.premiums WHERE run_id = ? AND periods > 0 GROUP BY ALL
    """
    counts = {row["tenth"]: row["contracts"] for row in results.rows(query, [run.id])}
    return [counts.get(tenth, 0) for tenth in range(10)]


def bands(results: Results, run: Run) -> Rows:
    """Every band, empty or not."""
    query = """
        SELECT b.band, coalesce(contracts, 0) AS contracts, prior_amount, charged_amount
        FROM store.bands b
        LEFT JOIN (FROM rate_change_bands_history WHERE run_id = ?) USING (band_number)
        ORDER BY band_number
    """
    return results.rows(query, [run.id])


def movers(results: Results, run: Run, sign: int, limit: int) -> Rows:
    """The largest rises in money, or with a negative `sign` the largest falls."""
    query = """
        SELECT
            contract, segment, prior_rate, indicated_rate, charged_rate,
            charged_rate / nullif(prior_rate, 0) - 1 AS change,
            (charged_rate - prior_rate) * renewal_exposure AS change_amount,
            CASE WHEN overridden THEN 'override' WHEN cap_effect <> 0 THEN 'cap' END AS set_by
        FROM store.premiums
        WHERE run_id = $run AND in_force AND $sign * (charged_rate - prior_rate) > 1e-9 * prior_rate
        ORDER BY $sign * change_amount DESC, contract LIMIT $limit
    """
    return results.rows(query, {"run": run.id, "sign": sign, "limit": limit})


def applied_overrides(results: Results, run: Run) -> Rows:
    query = """
        SELECT
            o.*, p.z AS model_z, indicated_rate, charged_rate,
            override_effect * renewal_exposure AS effect
        FROM applied_overrides_history o LEFT JOIN store.premiums p USING (run_id, contract)
        WHERE run_id = ? ORDER BY decision_id
    """
    return results.rows(query, [run.id])


def decisions(results: Results, run: Run) -> Rows:
    """All that were made for the run's portfolio and year, in order."""
    query = "FROM decisions WHERE portfolio = ? AND pricing_year = ? ORDER BY decision_id"
    return results.rows(query, [run["portfolio"], run["pricing_year"]])
