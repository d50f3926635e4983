"""From credibility premiums to charged rates: expenses, overrides, caps and rebalancing."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from credcore.errors import InputError
from credcore.findings import Finding, counted
from credcore.portfolio import Floats, number
from credcore.rating.settings import Rating

EFFECTS = ("expense_effect", "override_effect", "rebalance_effect", "cap_effect")

_IS_CAPPED = pl.col("in_force") & (pl.col("periods") > 0) & ~pl.col("overridden")


@dataclass(frozen=True)
class Rated:
    """The result of `rate`.

    `rates` adds to the premiums the `indicated_rate`, `charged_rate` and `charged_amount`, and the
    effect of each step, which sum from `premium` to `charged_rate`. `shortfall` is the indicated
    total less the charged total, over the contracts in force.
    """

    rates: pl.DataFrame
    rebalance_factor: float
    shortfall: float
    findings: tuple[Finding, ...]


def rate_premiums(
    premiums: pl.DataFrame,
    rating: Rating,
    rate_overrides: Mapping[str, float],
    z_overrides: Mapping[str, float],
) -> Rated:
    """`premiums` has `in_force`, `renewal_exposure` and `current_rate`."""
    indicated, fixed = pl.col("indicated_rate"), pl.col("fixed")
    frame = premiums.with_columns(
        indicated_rate=_with_expenses(pl.col("premium"), rating),
        fixed=_overridden_rate(premiums, rating, rate_overrides, z_overrides),
    ).with_columns(overridden=fixed.is_not_null())

    current = pl.when(_IS_CAPPED).then("current_rate")
    frame = frame.with_columns(
        lowest=_limit(current, rating.max_decrease, -1),
        highest=_limit(current, rating.max_increase, 1),
    )
    factor = _rebalance_factor(frame.filter("in_force")) if rating.rebalance else 1.0
    before_caps = pl.coalesce(fixed, pl.when("in_force").then(indicated * factor), indicated)
    charged = before_caps.clip("lowest", "highest")
    frame = frame.with_columns(
        expense_effect=indicated - pl.col("premium"),
        override_effect=(fixed - indicated).fill_null(0),
        rebalance_effect=before_caps - pl.coalesce(fixed, indicated),
        cap_effect=charged - before_caps,
        charged_rate=charged,
        charged_amount=pl.when("in_force").then(charged * pl.col("renewal_exposure")),
    ).drop("fixed", "lowest", "highest")

    wanted = number(
        frame.select((indicated * pl.col("renewal_exposure")).filter("in_force").sum()).item()
    )
    shortfall = wanted - number(frame["charged_amount"].sum())
    shortfall = shortfall if abs(shortfall) > 1e-9 * abs(wanted) else 0.0
    return Rated(frame, factor, shortfall, tuple(_findings(frame, rating, factor, shortfall)))


def _with_expenses(premium: pl.Expr, rating: Rating) -> pl.Expr:
    """A premium below 0 counts as 0: it may not eat into the expenses, nor be paid out."""
    return (premium.clip(lower_bound=0) + rating.fixed_expense) / (1 - rating.variable_expense)


def _limit(current: pl.Expr, change: float | None, sign: int) -> pl.Expr:
    if change is None:
        return pl.lit(sign * math.inf)
    return (current * (1 + sign * change)).fill_null(sign * math.inf)


def _overridden_rate(
    premiums: pl.DataFrame, rating: Rating, rates: Mapping[str, float], zs: Mapping[str, float]
) -> pl.Expr:
    def given(values: Mapping[str, float]) -> pl.Expr:
        contract = pl.col("contract").cast(pl.String)
        floats = {name: float(value) for name, value in values.items()}
        return contract.replace_strict(floats, default=None, return_dtype=pl.Float64)

    choices = [given(rates) if rates else pl.lit(None, pl.Float64)]
    if zs:
        z, own = given(zs), pl.col("own_premium")
        if len(unknown := premiums.filter(z > 0, own.is_null())["contract"]):
            raise InputError(
                f"Contract {unknown[0]} has no experience of its own under this principle, so its "
                "z cannot be overridden. Override its rate instead."
            )
        premium = z * own.fill_null(0) + (1 - z) * pl.col("collective")
        if "balance_factor" in premiums:
            premium *= pl.col("balance_factor")
        choices.append(_with_expenses(premium, rating))
    return pl.coalesce(choices)


def _rebalance_factor(in_force: pl.DataFrame) -> float:
    """The f at which Σ exposure · clip(f · indicated) is nearest to the indicated total."""
    exposure = pl.col("renewal_exposure")
    wanted = in_force.select(
        (exposure * (pl.col("indicated_rate") - pl.col("fixed").fill_null(0))).sum()
    ).item()
    free = in_force.filter(~pl.col("overridden"), exposure > 0)
    w, rate, lowest, highest = (
        free[name].to_numpy()
        for name in ("renewal_exposure", "indicated_rate", "lowest", "highest")
    )

    def excess(factor: float) -> float:
        return float(np.einsum("i,i", w, np.clip(factor * rate, lowest, highest)) - wanted)

    start = excess(1.0)
    if abs(start) <= 1e-13 * abs(wanted) or not (rate > 0).any():
        return 1.0
    # Past the factor at which the last contract reaches its cap, nothing moves.
    limits: Floats = (highest if start < 0 else lowest)[rate > 0] / rate[rate > 0]
    if start > 0:
        end = min(1.0, max(0.0, float(limits.min())))
    elif math.isinf(end := max(1.0, float(limits.max()))):
        end = 2.0
        while excess(end) < 0 and end < 1e12:
            end *= 2
    if excess(end) * start >= 0:
        # A factor of 0 would give contracts away to pay for the overrides.
        return end or 1.0
    from scipy.optimize import brentq  # slow to import, and most runs do not need it

    return float(brentq(excess, 1.0, end, xtol=1e-15, rtol=1e-14, maxiter=500))


def _findings(
    rates: pl.DataFrame, rating: Rating, factor: float, shortfall: float
) -> Iterator[Finding]:
    floored = rates.filter("in_force", pl.col("premium") < 0, ~pl.col("overridden"))
    if floored.height:
        message = (
            f"The premium is below 0 for {counted(floored.height, 'contract')} in force, and was "
            "taken as 0, so the indicated rate holds expenses and nothing for losses. Override "
            "those rates, set a claim_cap, or choose another method."
        )
        amount = -number(floored["premium"].dot(floored["renewal_exposure"]))
        yield Finding("warning", "premium-floored", message, floored.height, amount)
    has_caps = rating.max_increase is not None or rating.max_decrease is not None
    if has_caps and rates["current_rate"].null_count() == rates.height:
        message = (
            "No contract has a current rate, so the rate caps held nothing. Name a current_rate "
            "column, or approve last year's run."
        )
        yield Finding("warning", "no-current-rates", message)
    elif has_caps and (
        rows := rates.select((_IS_CAPPED & pl.col("current_rate").is_null()).sum()).item()
    ):
        message = (
            f"The rate caps do not apply to {counted(rows, 'renewing contract')} with no current "
            "rate above 0. Give the missing rates, or review those contracts' changes by hand."
        )
        yield Finding("note", "current-rates-missing", message, rows)
    held = rates.filter(pl.col("cap_effect") != 0).select("cap_effect", "renewal_exposure")
    if held.height:
        up = int((held["cap_effect"] < 0).sum())
        changes = f"{counted(up, 'increase')} and {counted(held.height - up, 'decrease')}"
        message = f"The rate caps held back {changes}."
        amount = number(held["cap_effect"].dot(held["renewal_exposure"]))
        yield Finding("note", "rates-capped", message, held.height, amount)
    if rating.rebalance and shortfall:
        pushed = "" if factor == 1 else " Rates were pushed to the caps, whatever their experience."
        message = (
            f"The caps and overrides leave the charged total {abs(shortfall):,.2f} "
            f"{'below' if shortfall > 0 else 'above'} the indicated total, and no "
            f"rebalancing factor closes the gap.{pushed} Widen the caps, or turn rebalance off."
        )
        yield Finding("warning", "rebalance-shortfall", message, amount=shortfall)
    if not 0.8 <= factor <= 1.25:
        message = (
            f"Rebalancing multiplies the indicated rates by {factor:.3g}, so new and uncapped "
            "contracts carry a large share of the others' price. Widen the caps, or turn "
            "rebalance off."
        )
        yield Finding("warning", "rebalance-large", message)
