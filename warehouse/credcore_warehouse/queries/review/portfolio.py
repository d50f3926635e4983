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
    """`change` compares rates on this year's exposure, so that growth is no part of it."""
    (row,) = results.rows(
        f"""
        SELECT
            count(*) FILTER (in_force) AS in_force,
            count(*) FILTER (NOT in_force) AS lapsed,
            count(*) FILTER (in_force AND periods = 0) AS new_business,
            count(*) FILTER (in_force AND h_bar IS NOT NULL) AS experienced,
            count(*) FILTER (in_force AND prior_rate IS NOT NULL) AS renewed,
            sum(charged_rate * renewal_exposure) AS charged,
            sum(indicated_rate * renewal_exposure) AS indicated,
            sum(charged_rate * renewal_exposure) FILTER (prior_rate IS NOT NULL)
                / nullif(sum(prior_rate * renewal_exposure), 0) - 1 AS change,
            avg(z) FILTER (in_force AND periods > 0) AS mean_z,
            CASE WHEN min(collective) = max(collective) THEN min(collective) END AS collective
        FROM store.premiums WHERE {IN_SCOPE}
        """,
        scope.parameters,
    )
    return row | {"loading": _achieved_loading(results, scope)}


def principle_asked(run: Run) -> str:
    asked = run.settings["model"]["principle"]
    return asked if isinstance(asked, str) else ", ".join(f"{k} = {v}" for k, v in asked.items())


def loading_caveat(run: Run) -> str:
    """To follow "over past losses": a projected premium exceeds them with no loading at all."""
    projects = run["method"] in METHODS and METHODS[run["method"]].uses_time
    return ", its trend included" if projects else ""


def _achieved_loading(results: Results, scope: Scope) -> Any:
    if scope.segment is None:
        return scope.run["achieved_loading"]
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
        SELECT contract, segment, coalesce(weighted_exposure, exposure) AS exposure, h_bar, z,
            premium
        FROM store.premiums WHERE {IN_SCOPE} AND in_force AND h_bar IS NOT NULL
        ORDER BY hash(contract_number) LIMIT $size
        """,
        scope.parameters | {"size": SAMPLE_SIZE},
    )


def distribution(results: Results, scope: Scope, column: Literal["premium", "z"]) -> pl.DataFrame:
    """Contracts in force by bin, from `low` to `high`.

    The highest 1% of premiums would flatten the rest, so they share a bin whose `high` is null.
    """
    among = f"FROM store.premiums WHERE {IN_SCOPE} AND in_force"
    low, high, bins = 0.0, 1.0, 20
    if column == "premium":
        query = f"""
            SELECT min(premium), quantile_disc(premium, 0.99), ceil(2 * sqrt(count(*))) {among}
        """
        least, most, wanted = results.rows(query, scope.parameters)[0].values()
        low, bins = least or 0.0, int(min(40, max(1, wanted)))
        is_spread = most is not None and most - low > 1e-9 * abs(low)
        high = most if is_spread else low + (abs(low) or 1) / 10
    return results.frame(
        f"""
        WITH counted AS (
            SELECT
                CASE WHEN {column} > $high THEN $bins
                    ELSE least(floor(({column} - $low) / $width), $bins - 1) END AS bin,
                count(*) AS contracts
            {among} GROUP BY bin
        )
        SELECT $low + bin * $width AS low, $width AS width, contracts,
            CASE WHEN bin < $bins THEN $low + (bin + 1) * $width END AS high
        FROM counted ORDER BY bin
        """,
        scope.parameters | {"low": low, "high": high, "bins": bins, "width": (high - low) / bins},
    )
