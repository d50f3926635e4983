"""Recording which stored step results each run was made from, so that later runs can share them."""

import json
from collections.abc import Mapping
from contextlib import suppress

import polars as pl

from credcore_warehouse.integrity.master_checks import AlteredError
from credcore_warehouse.integrity.verifying import require_intact
from credcore_warehouse.queries.runs import Run, all_runs
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import NoResultsError, Results, open_results


def fit_row(fit_key: str, result_ids: Mapping[str, str]) -> pl.DataFrame:
    """Return a run's row of the table `fits`, which records the step results it was made from.

    `result_ids` maps each step's name to the id of its stored result. Runs with the same `fit_key`
    have the same data, model and premiums.
    """
    return pl.DataFrame([{"fit_key": fit_key, "parts": json.dumps({"results": dict(result_ids)})}])


def published_results(results: Results) -> dict[int, dict[str, str]]:
    """Return, for each run id, a map from each step's name to the id of its stored result.

    Runs saved before warehouse format 3 stored no step results.
    """
    rows = results.rows("SELECT run_id, parts FROM store.fits")
    return {row["run_id"]: json.loads(row["parts"]).get("results", {}) for row in rows}


def run_to_share_with(warehouse: Warehouse, fit_key: str) -> int | None:
    """Return the id of an earlier run whose large tables a new run can share, or None.

    The earlier run must have the same `fit_key`, which identifies the data, model and premiums, and
    its tables must be unaltered.
    """
    query = """
        SELECT run_id, holder_id FROM store.fits JOIN store.sharers USING (run_id)
        WHERE fit_key = ? ORDER BY run_id DESC LIMIT 1
    """
    try:
        with open_results(warehouse) as results:
            for row in results.rows(query, [fit_key]):
                require_intact(results, row["run_id"], quick=True)
                return int(row["holder_id"])
    except NoResultsError:
        pass
    except AlteredError as error:
        warehouse.notify(f"Warning: This run shares no tables with an earlier one. {error}")
    return None


def latest_run(
    warehouse: Warehouse, portfolio: str, year: int
) -> tuple[Run, dict[str, str]] | None:
    """Return the year's latest published run with the ids of its steps' results, if it has one."""
    with suppress(NoResultsError), open_results(warehouse) as results:
        for run in all_runs(results):
            if (run["portfolio"], run["pricing_year"]) == (portfolio, year):
                return run, published_results(results).get(run.id, {})
    return None
