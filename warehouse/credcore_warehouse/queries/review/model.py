"""What a run's model learnt, and how it did on held-out periods."""

import polars as pl

from credcore_warehouse.queries.runs import Run
from credcore_warehouse.storage.results import Results


def tariff_levels(results: Results, run: Run) -> pl.DataFrame:
    """The factors in the order of their settings, each with its levels in order."""
    query = """
        SELECT *, actual / nullif(expected, 0) AS actual_to_expected,
            exposure / nullif(sum(exposure) OVER (PARTITION BY factor), 0) AS share
        FROM store.tariff WHERE run_id = ?
        ORDER BY list_position(?::VARCHAR[], factor), factor, level_number
    """
    return results.frame(query, [run.id, list(run.settings["experience"].get("factors", ()))])


def quintiles(results: Results, run: Run) -> pl.DataFrame:
    query = "FROM store.backtest_quintiles WHERE run_id = ? AND method = ? ORDER BY quintile"
    return results.frame(query, [run.id, run["method"]])


def base_rates(results: Results, run: Run) -> dict[str, float]:
    """By segment."""
    query = """
        SELECT segment, value FROM store.structure_parameters
        WHERE run_id = ? AND method = ? AND name = 'base_rate' ORDER BY segment
    """
    return {row["segment"]: row["value"] for row in results.rows(query, [run.id, run["method"]])}


def parameters(results: Results, run: Run) -> dict[str, float]:
    """Those of the run's method that are alike in every segment."""
    query = """
        SELECT name, min(value) AS value FROM store.structure_parameters
        WHERE run_id = ? AND method = ? GROUP BY name HAVING min(value) = max(value)
    """
    return {row["name"]: row["value"] for row in results.rows(query, [run.id, run["method"]])}
