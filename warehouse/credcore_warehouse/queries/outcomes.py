"""Actual against expected: how an approved year's losses compare with what was priced."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from credcore_warehouse.queries.review.portfolio import IN_SCOPE, QueryScope
from credcore_warehouse.queries.runs import Run, approved_runs, find_run
from credcore_warehouse.storage.results import Results

BANDS = 5

_FIGURES = """
    count(*) AS contracts, sum(charged_amount) AS charged_amount,
    sum(expected_loss) AS expected_loss, sum(actual_loss) AS actual_loss,
    sum(actual_loss) / nullif(sum(expected_loss), 0) AS actual_to_expected,
    sum(actual_loss) / nullif(sum(charged_amount), 0) AS loss_ratio,
    sum(developed_loss) AS developed_loss,
    sum(developed_loss) / nullif(sum(expected_loss), 0) AS developed_to_expected
"""


@dataclass(frozen=True)
class Outcomes:
    """An approved run's actual losses, beside the losses expected and the amounts charged.

    The actual losses come unadjusted from the data of a later run, `known_from`, and the developed
    losses use that run's development factors.

    `total` covers all the contracts, `segments` splits them by segment, and `bands` splits them by
    rate. Each has `contracts`, `charged_amount`, `expected_loss`, `actual_loss`,
    `actual_to_expected`, `loss_ratio`, `developed_loss` and `developed_to_expected`. Each band
    holds about a fifth of the charged amount, at rates from `low` to `high`.

    Two groups of contracts are left out of those figures. `lapsed` counts the contracts that were
    priced but did not renew. `unpriced` counts the contracts, in any segment, that had experience
    but were not priced, and `unpriced_loss` is their losses.
    """

    known_from: Run
    total: dict[str, Any]
    segments: pl.DataFrame
    bands: pl.DataFrame
    lapsed: int
    unpriced: int
    unpriced_loss: float


def runs_with_outcomes(results: Results, up_to: Run) -> list[Run]:
    """Return the runs of `approved_runs` whose actual losses are known, latest year first."""
    known = set(results.frame("SELECT run_id FROM store.outcome_sources")["run_id"])
    return [run for run in approved_runs(results, up_to) if run.id in known]


def outcomes(results: Results, scope: QueryScope) -> Outcomes | None:
    """Return the actual and expected losses of the contracts in scope.

    The result is None unless the run is approved and a later run has the losses of its year.
    """
    results.connection.execute(
        f"CREATE OR REPLACE TEMP TABLE known AS FROM outcomes_history WHERE {IN_SCOPE}",
        scope.parameters,
    )
    (total,) = results.rows(f"SELECT {_FIGURES}, min(losses_run_id) AS source FROM known")
    if not total["contracts"]:
        return None
    segments = f"SELECT segment, {_FIGURES} FROM known GROUP BY segment ORDER BY segment"
    # Contracts with equal rates go together into the band that contains their midpoint.
    bands = f"""
        WITH placed AS (
            SELECT *, (
                sum(charged_amount) OVER (ORDER BY charged_rate)
                - sum(charged_amount) OVER (PARTITION BY charged_rate) / 2
            ) / nullif(sum(charged_amount) OVER (), 0) AS share
            FROM known
        )
        SELECT min(charged_rate) AS low, max(charged_rate) AS high, {_FIGURES}
        FROM placed GROUP BY least(floor(share * $bands), $bands - 1) ORDER BY low
    """
    priced = (
        f"SELECT count(*) AS priced FROM store.charged WHERE {IN_SCOPE} AND renewal_exposure > 0"
    )
    lapsed = f"{priced} AND contract NOT IN (SELECT contract FROM known)"
    whole = "known" if scope.segment is None else "outcomes_history"
    unpriced = f"""
        SELECT count(*) AS unpriced, coalesce(sum(actual_loss), 0) AS unpriced_loss
        FROM store.outcome_cells ANTI JOIN {whole} USING (run_id, contract)
        WHERE run_id = ?
    """
    return Outcomes(
        find_run(results, total.pop("source")),
        total,
        results.frame(segments),
        results.frame(bands, {"bands": BANDS}),
        results.rows(lapsed, scope.parameters)[0]["priced"],
        **results.rows(unpriced, [scope.run.id])[0],
    )
