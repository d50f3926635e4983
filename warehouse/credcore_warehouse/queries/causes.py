"""Why a run's rates differ from the prior ones: for one contract, and summed for the book."""

from typing import Any

import polars as pl

from credcore.rating import CAUSES
from credcore_warehouse.queries.review.portfolio import IN_SCOPE, Scope
from credcore_warehouse.queries.runs import Run
from credcore_warehouse.storage.results import Results

_NOISE = 1e-9
_SCHEMA = {"cause": pl.String, "label": pl.String, "amount": pl.Float64, "money": pl.Float64}
_WITH_PREMIUMS = "store.causes JOIN store.premiums USING (run_id, contract_number)"

# The largest of the causes that push the way that the rate went.
_PUSHES = ", ".join(f"{cause} * sign(change)" for cause in CAUSES)
_LARGEST = " ".join(f"WHEN {cause} * sign(change) THEN '{cause}'" for cause in CAUSES)
MAIN_CAUSES = f"""(
    SELECT run_id, contract_number,
        CASE WHEN abs(change) > {_NOISE} * prior_rate THEN CASE greatest({_PUSHES}) {_LARGEST} END
        END AS main_cause
    FROM (SELECT *, charged_rate - prior_rate AS change FROM {_WITH_PREMIUMS})
)"""


def contract_causes(results: Results, run: Run, contract: str) -> pl.DataFrame:
    """Those that moved it: `cause`, `label`, `amount` per unit of exposure, and `money`."""
    row = results.row(
        f"""
        SELECT {", ".join(CAUSES)}, renewal_exposure, greatest(prior_rate, charged_rate) AS size
        FROM {_WITH_PREMIUMS} WHERE run_id = ? AND contract = ?
        """,
        [run.id, contract],
    )
    rows = [(*cause, cause[2] * row["renewal_exposure"]) for cause in _told(row)] if row else []
    return pl.DataFrame(rows, _SCHEMA, orient="row")


def book_causes(results: Results, scope: Scope) -> pl.DataFrame:
    """The same in `money`, over the renewals at this year's exposure. `amount` is null."""
    sums = ", ".join(f"sum({cause} * renewal_exposure) AS {cause}" for cause in CAUSES)
    (row,) = results.rows(
        f"""
        SELECT {sums}, sum(greatest(prior_rate, charged_rate) * renewal_exposure) AS size
        FROM {_WITH_PREMIUMS} WHERE {IN_SCOPE}
        """,
        scope.parameters,
    )
    rows = [(cause, label, None, money) for cause, label, money in _told(row)]
    return pl.DataFrame(rows, _SCHEMA, orient="row")


def _told(row: dict[str, Any]) -> list[tuple[str, str, float]]:
    moved = (cause for cause in CAUSES if row[cause] and abs(row[cause]) > _NOISE * row["size"])
    return [(cause, CAUSES[cause], row[cause]) for cause in moved]


def baseline(results: Results, run: Run) -> str | None:
    """What the run's prior rates are, in words that can follow "change from"."""
    experience, prior_id = run.settings["experience"], run["prior_run_id"]
    if experience.get("exposure_is_premium"):
        return "the current premium"
    if experience.get("current_rate"):
        return "the current rate"
    if prior_id is None:
        return None
    prior = results.row("SELECT is_approved FROM runs WHERE run_id = ?", [prior_id])
    year = "period " * (run["period_length"] == "ordinal") + str(run["pricing_year"] - 1)
    if prior and prior["is_approved"]:
        return f"the approved rate for {year}"
    return f"the rate for {year} in run {prior_id}, which is not approved"
