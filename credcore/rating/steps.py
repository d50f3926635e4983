"""The six rating steps, which turn a credibility premium into a charged rate."""

import math
from collections.abc import Mapping

import polars as pl

from credcore.errors import InputError
from credcore.rating.rebalancing import rebalance_factor
from credcore.rating.settings import Rating

STEP_LABELS = {
    "expense_effect": "Expenses",
    "modifier_effect": "Bounds on the modifier",
    "override_effect": "Overrides",
    "rebalance_effect": "Rebalancing",
    "cap_effect": "Rate caps",
    "minimum_effect": "Minimum premium",
}
EFFECTS = tuple(STEP_LABELS)

IS_CAPPED = pl.col("in_force") & (pl.col("periods") > 0) & ~pl.col("overridden")
_NO_RATE = pl.lit(None, pl.Float64)


def charge(
    premiums: pl.DataFrame, rating: Rating, rates: Mapping[str, float], zs: Mapping[str, float]
) -> tuple[pl.DataFrame, float]:
    """Turn premiums into charged rates, and return them with the rebalancing (off-balance) factor.

    The steps are expenses, bounds on the modifier, overrides, rebalancing, rate caps and the
    minimum premium. The frame returned is `premiums` with the charged rate and each step's effect
    added. `rates` and `zs` are the overrides of the rate and of the credibility factor, by contract
    id.
    """
    indicated, bounded, fixed = pl.col("indicated_rate"), pl.col("bounded"), pl.col("fixed")
    frame = premiums.with_columns(
        indicated_rate=with_expenses(pl.col("premium"), rating),
        bounded=with_expenses(_within_bounds(premiums, rating), rating),
        fixed=pl.coalesce(_by_contract(rates), _rate_at_z(premiums, rating, zs)),
        least=_minimum_rate(rating, rates),
    ).with_columns(overridden=fixed.is_not_null())

    lowest, highest = cap_limits(pl.when(IS_CAPPED).then("current_rate"), premiums, rating)
    frame = frame.with_columns(lowest=lowest, highest=highest)
    factor = 1.0
    if rating.rebalance:
        factor = rebalance_factor(frame.filter("in_force"), rating.max_rebalance)
    before_caps = pl.coalesce(fixed, pl.when("in_force").then(bounded * factor), bounded)
    frame = frame.with_columns(
        before_caps=before_caps, capped=before_caps.clip("lowest", "highest")
    )
    charged = pl.col("capped").clip(lower_bound="least")
    frame = frame.with_columns(
        expense_effect=indicated - pl.col("premium"),
        modifier_effect=bounded - indicated,
        override_effect=(fixed - bounded).fill_null(0),
        rebalance_effect=pl.col("before_caps") - pl.coalesce(fixed, bounded),
        cap_effect=pl.col("capped") - pl.col("before_caps"),
        minimum_effect=charged - pl.col("capped"),
        charged_rate=charged,
        charged_amount=pl.when("in_force").then(charged * pl.col("renewal_exposure")),
    )
    working = ("bounded", "fixed", "least", "lowest", "highest", "before_caps", "capped")
    return frame.drop(working), factor


def cap_limits(current: pl.Expr, premiums: pl.DataFrame, rating: Rating) -> tuple[pl.Expr, pl.Expr]:
    """Return the lowest and the highest rate that the caps allow, given the `current` rate."""
    # Otherwise a rate that the minimum premium once raised would stay high as the contract grows.
    lowest = _limit(without_minimum(current, premiums), rating.max_decrease, -1)
    return lowest, _limit(current, rating.max_increase, 1)


def net_of_caps(rebalancing: pl.Expr, cap: pl.Expr) -> tuple[pl.Expr, pl.Expr]:
    """Return the effects of rebalancing and of the caps, with the part that cancels removed.

    If rebalancing moves a rate and a cap moves it back, neither step is credited with that move.
    """
    both = rebalancing + cap
    cap = pl.when(cap * both > 0).then(both).otherwise(both * 0)
    return both - cap, cap


def with_expenses(premium: pl.Expr, rating: Rating) -> pl.Expr:
    """Return the rate that covers a premium and the fixed and variable expenses.

    A negative premium counts as 0, so that the rate always covers the expenses.
    """
    return (premium.clip(lower_bound=0) + rating.fixed_expense) / (1 - rating.variable_expense)


def is_same_rate(filed: pl.Expr, charged: pl.Expr) -> pl.Expr:
    """Return whether a current rate in the data is within 1% of the rate charged last year.

    The tolerance allows for rounding by a policy system.
    """
    return filed.is_close(charged, rel_tol=0.01)


def after_balance(premium: pl.Expr, premiums: pl.DataFrame) -> pl.Expr:
    """Return `premium` times any factor that scaled `premiums` to the requested safety loading."""
    return premium * pl.col("balance_factor") if "balance_factor" in premiums else premium


def without_minimum(current_rate: pl.Expr, premiums: pl.DataFrame) -> pl.Expr:
    """Return the current rate without the part that last year's minimum premium added to it."""
    if "current_minimum_effect" not in premiums:
        return current_rate
    return current_rate - pl.col("current_minimum_effect").fill_null(0)


def _within_bounds(premiums: pl.DataFrame, rating: Rating) -> pl.Expr:
    """Return the premium, kept between `min_modifier` and `max_modifier` times the collective one.

    No bounds apply where the collective premium is 0 or less, as it can be under a falling
    regression line.
    """
    premium, base = pl.col("premium"), after_balance(pl.col("collective"), premiums)
    if rating.min_modifier is None and rating.max_modifier is None:
        return premium
    lowest, highest = (
        None if bound is None else base * bound
        for bound in (rating.min_modifier, rating.max_modifier)
    )
    return pl.when(base > 0).then(premium.clip(lowest, highest)).otherwise(premium)


def _minimum_rate(rating: Rating, rates: Mapping[str, float]) -> pl.Expr:
    """Return the rate at which each contract pays the minimum premium, or 0 where none applies.

    The minimum does not apply to an overriding rate, or to a contract with no exposure.
    """
    if not rating.minimum_premium:
        return pl.lit(0.0)
    exposure = pl.col("renewal_exposure")
    applies = pl.col("in_force") & (exposure > 0) & _by_contract(rates).is_null()
    return pl.when(applies).then(rating.minimum_premium / exposure).otherwise(0.0)


def _limit(current: pl.Expr, change: float | None, sign: int) -> pl.Expr:
    """Return the cap on a rise (`sign` 1) or a fall (−1), which is infinite where there is none."""
    if change is None:
        return pl.lit(sign * math.inf)
    return (current * (1 + sign * change)).fill_null(sign * math.inf)


def _by_contract(values: Mapping[str, float]) -> pl.Expr:
    """Return each contract's entry in `values`, or null if it has none."""
    if not values:
        return _NO_RATE
    floats = {name: float(value) for name, value in values.items()}
    contract = pl.col("contract").cast(pl.String)
    return contract.replace_strict(floats, default=None, return_dtype=pl.Float64)


def _rate_at_z(premiums: pl.DataFrame, rating: Rating, zs: Mapping[str, float]) -> pl.Expr:
    """Return the rate of each contract whose z is overridden, and null for the other contracts."""
    if not zs:
        return _NO_RATE
    z, own = _by_contract(zs), pl.col("own_premium")
    if len(unknown := premiums.filter(z > 0, own.is_null())["contract"]):
        raise InputError(
            f"Contract {unknown[0]} has no experience of its own under this principle, so its "
            "z cannot be overridden. Override its rate instead."
        )
    premium = z * own.fill_null(0) + (1 - z) * pl.col("collective")
    return with_expenses(after_balance(premium, premiums), rating)
