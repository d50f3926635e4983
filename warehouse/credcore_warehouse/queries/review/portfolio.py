"""A run, or one segment of it, in totals, a sample and distributions."""

from dataclasses import dataclass
from typing import Any, Literal

import polars as pl

from credcore.methods import METHODS
from credcore_warehouse.queries.runs import Run
from credcore_warehouse.storage.results import Results

IN_SCOPE = "run_id = $run AND ($segment::VARCHAR IS NULL OR segment = $segment)"
AMOUNT_AND_CHANGE = """
    charged_rate * renewal_exposure AS charged_amount,
    CASE WHEN in_force THEN charged_rate / nullif(prior_rate, 0) - 1 END AS change
"""
SAMPLE_SIZE = 3_000

# `change` compares rates on this year's exposure, so that growth is no part of it.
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
class Scope:
    """With no segment, the whole run."""

    run: Run
    segment: str | None = None

    @property
    def parameters(self) -> dict[str, Any]:
        """The values that `IN_SCOPE` takes."""
        return {"run": self.run.id, "segment": self.segment}


def segments(results: Results, run: Run) -> list[str]:
    query = "SELECT DISTINCT segment FROM store.premiums WHERE run_id = ? ORDER BY segment"
    return [row["segment"] for row in results.rows(query, [run.id])]


def totals(results: Results, scope: Scope) -> dict[str, Any]:
    (row,) = results.rows(f"SELECT {_TOTALS} WHERE {IN_SCOPE}", scope.parameters)
    return row | {"loading": _achieved_loading(results, scope)}


def totals_by_segment(results: Results, scope: Scope) -> list[dict[str, Any]]:
    """Of those with a contract in force, the largest first."""
    query = f"""
        SELECT segment, {_TOTALS} WHERE {IN_SCOPE} AND in_force
        GROUP BY segment ORDER BY charged_rate_total DESC, premium_total DESC, segment
    """
    return results.rows(query, scope.parameters)


def principle_asked(run: Run) -> str:
    asked = run.settings["model"]["principle"]
    return asked if isinstance(asked, str) else ", ".join(f"{k} = {v}" for k, v in asked.items())


def has_tariff(run: Run) -> bool:
    """Whether contracts start from different rates."""
    keys = ["factors", "manual_rate", *["segment"] * sets_level(run["method"])]
    return any(run.settings["experience"].get(key) for key in keys)


def sets_level(method: str) -> bool:
    """Whether the method prices as a tariff times a modifier times a loading."""
    return method in METHODS and METHODS[method].sets_level


def loading_caveat(run: Run) -> str:
    """To follow "over losses": a projected premium exceeds past ones with no loading at all."""
    if sets_level(run["method"]):
        return " expected next period"
    projects = run["method"] in METHODS and METHODS[run["method"]].projects
    return " of the past" + ", its trend included" * projects


def _achieved_loading(results: Results, scope: Scope) -> Any:
    if scope.segment is None:
        return scope.run["achieved_loading"]
    if sets_level(scope.run["method"]):
        query = f"""
            SELECT sum(premium * renewal_exposure)
                / nullif(sum(expected_rate * renewal_exposure), 0)
            FROM store.premiums WHERE {IN_SCOPE}
        """
        (loaded,) = results.rows(query, scope.parameters)[0].values()
        return None if loaded is None else loaded - 1
    (row,) = results.rows(
        f"""
        SELECT
            sum(premium * coalesce(adjusted_exposure, e.exposure) * coalesce(decay_weight, 1))
                AS premiums,
            sum(coalesce(adjusted_loss, e.loss) * coalesce(decay_weight, 1)) AS losses
        FROM store.experience e JOIN store.premiums USING (run_id, contract_number)
        WHERE {IN_SCOPE}
        """,
        scope.parameters,
    )
    return row["premiums"] / row["losses"] - 1 if (row["losses"] or 0) > 0 else None


def sample(results: Results, scope: Scope) -> pl.DataFrame:
    """Contracts in force that have experience: all of them, or the same random few each time."""
    return results.frame(
        f"""
        SELECT contract, name, segment, coalesce(weighted_exposure, exposure) AS exposure, h_bar, z,
            premium
        FROM store.premiums WHERE {IN_SCOPE} AND in_force AND h_bar IS NOT NULL
        ORDER BY hash(contract_number) LIMIT $size
        """,
        scope.parameters | {"size": SAMPLE_SIZE},
    )


def premium_range(results: Results, scope: Scope) -> tuple[float, ...]:
    """Of contracts in force, short of the highest 1%, which would flatten a chart of the rest."""
    query = f"""
        SELECT min(premium), quantile_disc(premium, 0.99) FROM store.premiums
        WHERE {IN_SCOPE} AND in_force
    """
    return tuple(results.rows(query, scope.parameters)[0].values())


def distribution(
    results: Results, scope: Scope, column: Literal["premium", "z"], edges: list[float]
) -> list[int]:
    """The contracts in force between each pair of even edges, and then those above the last."""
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
