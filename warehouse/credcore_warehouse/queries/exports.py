"""Queries that are used only by exports."""

import polars as pl

from credcore_warehouse.queries.runs import Run
from credcore_warehouse.storage.results import Results


def input_paths(results: Results) -> list[str]:
    """Return the path of every input file that any run has read, relative to the warehouse."""
    return [row["path"] for row in results.rows("SELECT DISTINCT path FROM store.input_files")]


def premiums(results: Results, run: Run) -> pl.DataFrame:
    """Return the run's rows of the view `premiums`, in order of contract."""
    query = "SELECT * FROM premiums_history WHERE run_id = ? ORDER BY contract"
    return results.frame(query, [run.id])
