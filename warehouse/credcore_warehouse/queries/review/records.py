"""The audit trail: people's decisions, and the losses that a run left out of its pricing."""

from typing import Any

import polars as pl

from credcore_warehouse.queries.runs import Run
from credcore_warehouse.storage.results import Results


def decision_log(results: Results, run: Run, contract: str | None = None) -> list[dict[str, Any]]:
    """Return the decisions of the run's pricing year, newest first.

    With `contract`, this instead returns that contract's decisions from all years.
    """
    return results.rows(
        """
        SELECT * FROM decisions
        WHERE portfolio = $portfolio AND CASE
            WHEN $contract::VARCHAR IS NULL THEN pricing_year = $year ELSE contract = $contract END
        ORDER BY decision_id DESC
        """,
        {"portfolio": run["portfolio"], "year": run["pricing_year"], "contract": contract},
    )


def applied_overrides(results: Results, run: Run) -> list[dict[str, Any]]:
    """Return the overrides that the run applied, each with its effect on the amount charged."""
    query = """
        SELECT
            o.*, p.name, p.z AS model_z, indicated_rate, charged_rate,
            override_effect * renewal_exposure AS effect
        FROM applied_overrides_history o LEFT JOIN store.premiums p USING (run_id, contract)
        WHERE run_id = ? ORDER BY decision_id
    """
    return results.rows(query, [run.id])


def set_aside(results: Results, run: Run, largest: int | None = None) -> pl.DataFrame:
    """Return the losses that the run left out for lack of exposure or of a matching policy row.

    They come largest first, and `largest` limits how many. The column `rows` gives the number left
    out in all.
    """
    return results.frame(
        """
        SELECT path, line, contract, period, amount, reason, count(*) OVER () AS "rows"
        FROM store.set_aside WHERE run_id = ? ORDER BY abs(amount) DESC, path, line LIMIT ?
        """,
        [run.id, largest],
    )
