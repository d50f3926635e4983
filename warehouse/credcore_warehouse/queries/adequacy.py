"""Rate adequacy: whether a run's rates cover its expected losses and expenses."""

from credcore.rating import BRIDGE_COLUMNS, Adequacy, adequacy_from
from credcore_warehouse.queries.review.portfolio import IN_SCOPE, QueryScope
from credcore_warehouse.storage.results import Results


def adequacy(results: Results, scope: QueryScope) -> Adequacy | None:
    """Return the expected loss ratio and margin of the contracts in scope.

    The result is None if none of those contracts has a charged rate.
    """
    amounts = ", ".join(f"sum({name} * renewal_exposure) AS {name}" for name in BRIDGE_COLUMNS)
    totals = results.frame(
        f"""
        SELECT segment, count(*) AS contracts, sum(renewal_exposure) AS exposure, {amounts}
        FROM store.charged WHERE {IN_SCOPE} GROUP BY segment
        """,
        scope.parameters,
    )
    return adequacy_from(totals, scope.run.parsed_settings.rating) if totals.height else None
