"""Applying a stored run's rating steps to the premiums of a what-if. Nothing is written."""

import polars as pl

from credcore.rating import Rated, rate_premiums
from credcore_warehouse.queries.prior_runs import applied_overrides, rates_and_zs
from credcore_warehouse.queries.runs import Run
from credcore_warehouse.storage.results import Results


def apply_run_rating(results: Results, run: Run, premiums: pl.DataFrame) -> Rated:
    """Return the rates that `premiums` would give under the run's rating settings and overrides.

    `premiums` is a method's full table of results, with the contracts in the same order as the
    run's. The rates are returned in that order too.
    """
    contracts = results.frame(
        """
        SELECT
            contract, segment, in_force, periods, exposure, loss, renewal_exposure, current_rate,
            prior_rate, current_minimum_effect
        FROM store.premiums WHERE run_id = ? ORDER BY contract_number
        """,
        [run.id],
    )
    table = contracts.hstack(premiums.drop(contracts.columns, strict=False))
    rating = run.parsed_settings.rating
    return rate_premiums(table, rating, *rates_and_zs(applied_overrides(results, run)))
