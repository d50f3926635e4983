"""Totals, rate adequacy, samples and distributions for a whole run or for one of its segments."""

from dataclasses import dataclass
from typing import Any, Literal

import polars as pl

from credcore.methods import METHODS
from credcore.rating import BRIDGE_COLUMNS, Adequacy, adequacy_from
from credcore_warehouse.queries.review.repricing import stored_spec
from credcore_warehouse.queries.runs import Run
from credcore_warehouse.storage.results import Results

IN_SCOPE = "run_id = $run AND ($segment::VARCHAR IS NULL OR segment = $segment)"
AMOUNT_AND_CHANGE = """
    charged_rate * renewal_exposure AS charged_amount,
    CASE WHEN in_force THEN charged_rate / nullif(prior_rate, 0) - 1 END AS change
"""
SAMPLE_SIZE = 3_000

# `change` compares rates on this year's exposure, so that it excludes growth in exposure.
_TOTALS = r"""
    count(*) FILTER (in_force) AS contracts,
    count(*) FILTER (NOT in_force) AS lapsed,
    count(*) FILTER (in_force AND periods = 0) AS new_business,
    count(*) FILTER (in_force AND h_bar IS NOT NULL) AS experienced,
    count(*) FILTER (in_force AND prior_rate IS NOT NULL) AS renewed,
    sum(renewal_exposure) AS exposure_total,
    sum(COLUMNS('^(premium|indicated_rate|charged_rate)$') * renewal_exposure)
        AS "\1_total",
    sum(charged_rate * renewal_exposure) FILTER (prior_rate IS NOT NULL)
        / nullif(sum(prior_rate * renewal_exposure), 0) - 1 AS change,
    avg(z) FILTER (in_force AND periods > 0) AS mean_z
    FROM store.premiums
"""


@dataclass(frozen=True)
class QueryScope:
    """The contracts that a query covers: one segment of a run, or all if `segment` is None."""

    run: Run
    segment: str | None = None

    @property
    def parameters(self) -> dict[str, Any]:
        """The run id and segment, as the bound parameters of the SQL condition `IN_SCOPE`."""
        return {"run": self.run.id, "segment": self.segment}


def segments(results: Results, run: Run) -> list[str]:
    query = "SELECT DISTINCT segment FROM store.premiums WHERE run_id = ? ORDER BY segment"
    return [row["segment"] for row in results.rows(query, [run.id])]


def totals(results: Results, scope: QueryScope) -> dict[str, Any]:
    """Return the contract counts, total amounts, rate change and achieved loading in scope."""
    (row,) = results.rows(f"SELECT {_TOTALS} WHERE {IN_SCOPE}", scope.parameters)
    return row | {"loading": _achieved_loading(results, scope)}


def totals_by_segment(results: Results, scope: QueryScope) -> list[dict[str, Any]]:
    """Return the totals of each segment that has a contract in force, largest segment first."""
    query = f"""
        SELECT segment, {_TOTALS} WHERE {IN_SCOPE} AND in_force
        GROUP BY segment ORDER BY charged_rate_total DESC, premium_total DESC, segment
    """
    return results.rows(query, scope.parameters)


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


def requested_principle(run: Run) -> str:
    """Return the premium principle as written in the settings.

    A target such as `loading=` is shown as given, and not as the parameter value that achieves it.
    """
    asked = run.parsed_settings.model.principle
    return asked if isinstance(asked, str) else ", ".join(f"{k} = {v}" for k, v in asked.items())


def has_tariff(run: Run) -> bool:
    """Return whether the run gives contracts different base rates before using their experience."""
    source = run.parsed_settings.experience
    return any([source.factors, source.manual_rate, sets_level(run["method"]) and source.segment])


def sets_level(method: str) -> bool:
    """Return whether the method prices as a tariff times an experience modifier times a loading."""
    return method in METHODS and METHODS[method].sets_level


def loading_caveat(run: Run) -> str:
    """Return the words that end a caption such as "5% over losses", to say which losses are meant.

    They are "expected next period" or "of the past". A method that projects a trend charges more
    than past losses even with no loading, so the words then add that the figure includes the trend.
    """
    if sets_level(run["method"]):
        return " expected next period"
    return " of the past" + ", its trend included" * stored_spec(run).projects


def _achieved_loading(results: Results, scope: QueryScope) -> Any:
    """Return the premiums in scope divided by the losses, less 1, or None if there are no losses.

    The losses are next period's expected losses if the method prices as a tariff times an
    experience modifier times a loading. Otherwise they are the adjusted past losses.
    """
    if scope.segment is None:
        return scope.run["achieved_loading"]
    if sets_level(scope.run["method"]):
        query = f"""
            SELECT sum(premium * renewal_exposure) AS premiums,
                sum(expected_rate * renewal_exposure) AS losses
            FROM store.premiums WHERE {IN_SCOPE}
        """
    else:
        query = f"""
            SELECT
                sum(premium * coalesce(adjusted_exposure, e.exposure) * coalesce(decay_weight, 1))
                    AS premiums,
                sum(coalesce(adjusted_loss, e.loss) * coalesce(decay_weight, 1)) AS losses
            FROM store.experience e JOIN store.premiums USING (run_id, contract_number)
            WHERE {IN_SCOPE}
        """
    (row,) = results.rows(query, scope.parameters)
    return row["premiums"] / row["losses"] - 1 if (row["losses"] or 0) > 0 else None


def sample(results: Results, scope: QueryScope) -> pl.DataFrame:
    """Return up to `SAMPLE_SIZE` contracts in force that have experience, for a scatter plot.

    The sample is pseudo-random, and is the same on every call.
    """
    return results.frame(
        f"""
        SELECT contract, name, segment, coalesce(weighted_exposure, exposure) AS exposure, h_bar, z,
            premium
        FROM store.premiums WHERE {IN_SCOPE} AND in_force AND h_bar IS NOT NULL
        ORDER BY hash(contract_number) LIMIT $size
        """,
        scope.parameters | {"size": SAMPLE_SIZE},
    )


def premium_range(results: Results, scope: QueryScope) -> tuple[float, ...]:
    """Return the lowest premium and the 99th percentile, over the contracts in force.

    The highest 1% are left out because they would flatten a chart of the rest.
    """
    query = f"""
        SELECT min(premium), quantile_disc(premium, 0.99) FROM store.premiums
        WHERE {IN_SCOPE} AND in_force
    """
    return tuple(results.rows(query, scope.parameters)[0].values())


def distribution(
    results: Results, scope: QueryScope, column: Literal["premium", "z"], edges: list[float]
) -> list[int]:
    """Return a histogram of `column` over the contracts in force.

    `edges` must be evenly spaced. There is one count for each bin, and a final count of the
    contracts above the last edge.
    """
    bins = len(edges) - 1
    rows = results.rows(
        f"""
        SELECT
            CASE WHEN {column} > $high THEN $bins
                ELSE greatest(0, least(floor(({column} - $low) / $width), $bins - 1)) END AS bin,
            count(*) AS contracts
        FROM store.premiums WHERE {IN_SCOPE} AND in_force GROUP BY bin
        """,
        scope.parameters
        | {"low": edges[0], "high": edges[-1], "bins": bins, "width": edges[1] - edges[0]},
    )
    counts = {row["bin"]: row["contracts"] for row in rows}
    return [counts.get(place, 0) for place in range(bins + 1)]
