"""A run's fitted tariff and parameters."""

import polars as pl

from credcore.experience import factor_kinds
from credcore_warehouse.queries.runs import Run
from credcore_warehouse.storage.results import Results


def tariff_levels(results: Results, run: Run) -> pl.DataFrame:
    """Return one row for each level of each rating factor, with factors in the settings' order."""
    query = """
        SELECT *, actual / nullif(expected, 0) AS actual_to_expected,
            exposure / nullif(sum(exposure) OVER (PARTITION BY factor), 0) AS share
        FROM store.tariff WHERE run_id = ?
        ORDER BY list_position(?::VARCHAR[], factor), factor, level_number
    """
    return results.frame(
        query, [run.id, list(factor_kinds(run.parsed_settings.experience.factors))]
    )


def parameters(results: Results, run: Run) -> dict[str, float]:
    """Return the structure parameters of the run's method that are the same in every segment."""
    query = """
        SELECT name, min(value) AS value FROM store.structure_parameters
        WHERE run_id = ? AND method = ? GROUP BY name HAVING min(value) = max(value)
    """
    return {row["name"]: row["value"] for row in results.rows(query, [run.id, run["method"]])}
