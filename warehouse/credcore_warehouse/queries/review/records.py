"""The audit trail: decisions, and the rows that a run set aside."""

from typing import Any

import polars as pl

from credcore_warehouse.queries.runs import Run
from credcore_warehouse.storage.results import Results

MOST_DECISIONS = 100


def decision_log(results: Results, run: Run, contract: str | None = None) -> list[dict[str, Any]]:
    """The newest first: one contract's over all years, or else all those of the run's year."""
    return results.rows(
        """
        SELECT *, count(*) OVER () AS decisions FROM store.decisions
        WHERE portfolio = $portfolio AND CASE
            WHEN $contract::VARCHAR IS NULL THEN pricing_year = $year ELSE contract = $contract END
        ORDER BY decision_id DESC LIMIT $size
        """,
        {"portfolio": run["portfolio"], "year": run["pricing_year"], "contract": contract}
        | {"size": MOST_DECISIONS},
    )


def set_aside(results: Results, run: Run, largest: int | None = None) -> pl.DataFrame:
    """The largest first. `rows` counts them all."""
    return results.frame(
        """
        SELECT path, line, contract, period, amount, reason, count(*) OVER () AS "rows"
        FROM store.set_aside WHERE run_id = ? ORDER BY abs(amount) DESC, path, line LIMIT ?
        """,
        [run.id, largest],
    )
