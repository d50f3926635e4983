"""The causes of the change from the prior rates, for one contract or for the whole portfolio."""

from typing import Any

import polars as pl

from credcore.rating import CAUSES
from credcore_warehouse.queries.review.portfolio import IN_SCOPE, QueryScope
from credcore_warehouse.queries.runs import Run
from credcore_warehouse.storage.results import Results

_TOLERANCE = 1e-9
_SCHEMA = {"cause": pl.String, "label": pl.String, "amount": pl.Float64, "money": pl.Float64}
_WITH_PREMIUMS = "store.causes JOIN store.premiums USING (run_id, contract_number)"

# A contract's main cause is the largest of those in the same direction as its rate change.
_SIGNED_CAUSES = ", ".join(f"{cause} * sign(change)" for cause in CAUSES)
_LARGEST = " ".join(f"WHEN {cause} * sign(change) THEN '{cause}'" for cause in CAUSES)
MAIN_CAUSES = f"""(
    SELECT run_id, contract_number,
        CASE WHEN abs(change) > {_TOLERANCE} * prior_rate
            THEN CASE greatest({_SIGNED_CAUSES}) {_LARGEST} END
        END AS main_cause
    FROM (SELECT *, charged_rate - prior_rate AS change FROM {_WITH_PREMIUMS})
)"""


def contract_causes(results: Results, run: Run, contract: str) -> pl.DataFrame:
    """Return one row for each cause that changed this contract's rate.

    The columns are `cause`, `label`, `amount` (per unit of exposure) and `money` (the amount times
    the renewal exposure).
    """
    row = results.row(
        f"""
        SELECT {", ".join(CAUSES)}, renewal_exposure, greatest(prior_rate, charged_rate) AS size
        FROM {_WITH_PREMIUMS} WHERE run_id = ? AND contract = ?
        """,
        [run.id, contract],
    )
    if row is None:
        return pl.DataFrame(schema=_SCHEMA)
    rows = [(*cause, cause[2] * row["renewal_exposure"]) for cause in _material_causes(row)]
    return pl.DataFrame(rows, _SCHEMA, orient="row")


def portfolio_causes(results: Results, scope: QueryScope) -> pl.DataFrame:
    """Return one row for each cause of rate change, totalled over the renewing contracts in scope.

    The columns are `cause`, `label`, `money` and `amount`. `money` is the change at this year's
    exposure. `amount`, which for a single contract is the change per unit of exposure, is null.
    """
    sums = ", ".join(f"sum({cause} * renewal_exposure) AS {cause}" for cause in CAUSES)
    (row,) = results.rows(
        f"""
        SELECT {sums}, sum(greatest(prior_rate, charged_rate) * renewal_exposure) AS size
        FROM {_WITH_PREMIUMS} WHERE {IN_SCOPE}
        """,
        scope.parameters,
    )
    rows = [(cause, label, None, money) for cause, label, money in _material_causes(row)]
    return pl.DataFrame(rows, _SCHEMA, orient="row")


def _material_causes(row: dict[str, Any]) -> list[tuple[str, str, float]]:
    """Return the name, label and size of each cause of rate change in `row`, if above rounding."""
    moved = (cause for cause in CAUSES if row[cause] and abs(row[cause]) > _TOLERANCE * row["size"])
    return [(cause, CAUSES[cause], row[cause]) for cause in moved]


def describe_prior_rates(results: Results, run: Run) -> str | None:
    """Return a phrase for what rate changes are measured from, such as "the current rate".

    The phrase is written to follow "change from". The result is None if the run has no earlier
    rates.
    """
    experience, prior_id = run.parsed_settings.experience, run["prior_run_id"]
    if experience.exposure_is_premium:
        return "the current premium"
    if experience.current_rate:
        return "the current rate"
    if prior_id is None:
        return None
    prior = results.row("SELECT is_approved FROM runs WHERE run_id = ?", [prior_id])
    year = "period " * (run["period_length"] == "ordinal") + str(run["pricing_year"] - 1)
    if prior and prior["is_approved"]:
        return f"the approved rate for {year}"
    return f"the rate for {year} in run {prior_id}, which is not approved"
