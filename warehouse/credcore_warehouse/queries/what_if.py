"""Other premiums, carried through a run's own rating steps. Nothing is written."""

import polars as pl

from credcore.rating import Rated, Rating, rate_premiums
from credcore_warehouse.queries.prior_runs import applied_overrides, rates_and_zs
from credcore_warehouse.queries.runs import Run
from credcore_warehouse.storage.results import Results


def charged(results: Results, run: Run, premiums: pl.DataFrame) -> Rated:
    """`premiums` is a method's whole table, in the order of the run's contracts, as `rates` is."""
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
    rating = Rating.checked(run.settings["rating"])
    return rate_premiums(table, rating, *rates_and_zs(applied_overrides(results, run)))
