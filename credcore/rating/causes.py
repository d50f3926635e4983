"""Splitting the change in each renewal's rate into causes that add up to the change."""

from itertools import pairwise

import polars as pl

from credcore.rating.settings import Rating
from credcore.rating.steps import is_same_rate, net_of_caps, with_expenses

CAUSES = {
    "new_period": "The newest experience",
    "development": "Older claims that developed",
    "ageing": "Periods that aged or dropped out",
    "factors": "Its own rating factors and size",
    "portfolio_level": "The portfolio's level and model",
    "expenses": "Expenses",
    "modifier_bounds": "Bounds on the modifier",
    "overrides": "Overrides",
    "rebalancing": "Rebalancing",
    "caps": "Rate caps",
    "minimum_premium": "Minimum premium",
    "current_rate_gap": "Gap already in the current rate",
}

STAGES = ("as_last_year", "with_new_factors", "with_development", "aged")
# The cause of each move: from last year's premium through the STAGES to this year's premium.
_PREMIUM_CAUSES = ("portfolio_level", "factors", "development", "ageing", "new_period")
_STEP_CAUSES = {
    "modifier_bounds": "modifier_effect",
    "overrides": "override_effect",
    "rebalancing": "rebalance_effect",
    "caps": "cap_effect",
    "minimum_premium": "minimum_effect",
}
LAST_FIGURES = ("premium", "indicated_rate", *_STEP_CAUSES.values(), "charged_rate")

IS_RENEWAL = pl.col("in_force") & pl.col("prior_rate").is_not_null()


def rate_causes(
    rates: pl.DataFrame, earlier: pl.DataFrame, last: pl.DataFrame | None, rating: Rating
) -> pl.DataFrame:
    """Return a row for each renewal, which splits its rate change into causes such as expenses.

    The columns are `contract_number` and each of `CAUSES`, with null for a cause that cannot be
    determined. `earlier` has the premiums as last year's data is updated step by step (see
    `earlier_premiums`). `last` has each contract's results in last year's run, or nulls if it was
    not in that run.

    A contract's prior rate may differ from the rate that last year's run charged. It is then taken
    to include none of that run's rating steps, such as caps, so this year's steps count in full.
    The cause `current_rate_gap` is then the earliest known indicated rate less the prior rate.
    """
    given = [] if last is None else [column.alias(f"last_{column.name}") for column in last]
    frame = rates.hstack([*earlier, *given])
    wanted = (*STAGES, *(f"last_{name}" for name in LAST_FIGURES))
    frame = frame.with_columns(pl.lit(None, pl.Float64).alias(n) for n in wanted if n not in frame)

    prior, charged = pl.col("prior_rate"), pl.col("last_charged_rate")
    was_priced = pl.col("last_premium").is_not_null()
    was_charged = is_same_rate(prior, charged).fill_null(False)
    # Each premium takes this year's expenses, so that those are a cause only when they change.
    stages = [with_expenses(pl.col(name), rating) for name in ("last_premium", *STAGES, "premium")]
    causes = {
        name: after - before if name == "new_period" else pl.when(was_priced).then(after - before)
        for name, (before, after) in zip(_PREMIUM_CAUSES, pairwise(stages), strict=True)
    }
    indicated = pl.col("last_indicated_rate")
    causes["expenses"] = stages[0] - indicated
    now, then = _step_effects(""), _step_effects("last_")
    for name in _STEP_CAUSES:
        causes[name] = now[name] - pl.when(was_charged).then(then[name]).fill_null(0)
    earliest = pl.coalesce(indicated, stages[0], stages[-2])
    gap = pl.when(was_charged).then(charged).otherwise(earliest) - prior
    causes["current_rate_gap"] = pl.when(gap != 0).then(gap)
    renewals = frame.lazy().with_row_index("contract_number").filter(IS_RENEWAL)
    return renewals.select("contract_number", **{name: causes[name] for name in CAUSES}).collect()


def _step_effects(prefix: str) -> dict[str, pl.Expr]:
    """Return the effect on the rate of each rating step, such as the caps, by name.

    The effects are read from the columns whose names start with `prefix`.
    """
    effects = {name: pl.col(prefix + effect) for name, effect in _STEP_CAUSES.items()}
    effects["rebalancing"], effects["caps"] = net_of_caps(effects["rebalancing"], effects["caps"])
    return effects
