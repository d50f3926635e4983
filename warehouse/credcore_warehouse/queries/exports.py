"""The questions that only exports ask."""

import polars as pl

from credcore_warehouse.queries.runs import Run
from credcore_warehouse.storage.results import Results


def input_paths(results: Results) -> list[str]:
    return [row["path"] for row in results.rows("SELECT DISTINCT path FROM store.input_files")]


def premiums(results: Results, run: Run) -> pl.DataFrame:
    query = "SELECT * FROM premiums_history WHERE run_id = ? ORDER BY contract"
    return results.frame(query, [run.id])
