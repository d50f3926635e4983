"""Whether a run's rates cover its expected losses and expenses."""

from credcore.rating import BRIDGED, Adequacy, Rating, adequacy_from
from credcore_warehouse.queries.review.portfolio import IN_SCOPE, Scope
from credcore_warehouse.storage.results import Results


def adequacy(results: Results, scope: Scope) -> Adequacy | None:
    """None where nothing is charged."""
    amounts = ", ".join(f"sum({name} * renewal_exposure) AS {name}" for name in BRIDGED)
    totals = results.frame(
        f"""
        SELECT segment, count(*) AS contracts, sum(renewal_exposure) AS exposure, {amounts}
        FROM store.charged WHERE {IN_SCOPE} GROUP BY segment
        """,
        scope.parameters,
    )
    rating = Rating.checked(scope.run.settings["rating"])
    return adequacy_from(totals, rating) if totals.height else None
