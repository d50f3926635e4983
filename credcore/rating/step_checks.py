"""Checks on the rating steps: what each step changed, and where it could not meet its settings."""

from collections.abc import Iterator

import polars as pl

from credcore.findings import Finding, Severity, money, plural
from credcore.rating.affected import AffectedContracts
from credcore.rating.rate_checks import EXTREME_FACTOR
from credcore.rating.settings import Rating
from credcore.rating.steps import IS_CAPPED, cap_limits, net_of_caps

_LARGE_FACTOR = 1.25
_REBALANCING, _CAP = net_of_caps(pl.col("rebalance_effect"), pl.col("cap_effect"))


def check_steps(
    rates: pl.DataFrame, rating: Rating, factor: float, shortfall: float
) -> Iterator[Finding]:
    """Yield the findings on each rating step that is switched on, such as the rate caps.

    `factor` is the rebalancing (off-balance) factor, and `shortfall` is the indicated total less
    the charged total.
    """
    yield from _check_floor(rates)
    if rating.min_modifier is not None or rating.max_modifier is not None:
        yield from _check_bounds(rates)
    if rating.has_caps:
        yield from _check_caps(rates, rating)
        yield from _check_overrides(rates, rating)
    if rating.rebalance:
        yield from _check_rebalancing(rates, rating, factor, shortfall)
    if rating.minimum_premium and (raised := _moved_by(rates, pl.col("minimum_effect"))):
        message = (
            f"The minimum premium of {money(rating.minimum_premium)} raised {raised}, by "
            f"{money(raised.amount)} in all."
        )
        yield raised.finding("note", "minimum-premium", message)


def _moved_by(rates: pl.DataFrame, effect: pl.Expr) -> AffectedContracts:
    """Return the contracts in force whose rate a step's `effect` changed by more than rounding."""
    is_moved = effect.abs() > 1e-12 * pl.col("charged_rate")
    return AffectedContracts.of(rates, is_moved, effect, effect=effect)


def _net_sentence(amount: float) -> str:
    """Return a sentence on how much a rating step, such as the caps, moves the total premium."""
    return f"In all that {'gives away' if amount < 0 else 'adds'} {money(abs(amount))}."


def _check_floor(rates: pl.DataFrame) -> Iterator[Finding]:
    """Yield a warning if negative premiums were raised to 0."""
    is_floored = (pl.col("premium") < 0) & (pl.col("modifier_effect") == 0) & ~pl.col("overridden")
    if floored := AffectedContracts.of(rates, is_floored, -pl.col("premium")):
        message = (
            f"The premium is below 0 for {floored} in force, and was taken as 0, so the indicated "
            "rate holds expenses and nothing for losses. Override those rates, or choose another "
            "method."
        )
        yield floored.finding("warning", "premium-floored", message)


def _check_bounds(rates: pl.DataFrame) -> Iterator[Finding]:
    """Yield a note of the premiums that the bounds on the experience modifier changed."""
    if held := _moved_by(rates, pl.col("modifier_effect")):
        lowered = int((held.rows["effect"] < 0).sum())
        message = (
            f"The bounds on the modifier lowered {plural(lowered, 'premium')} and raised "
            f"{held.rows.height - lowered:,}. {_net_sentence(held.amount)}"
        )
        yield held.finding("note", "modifiers-bounded", message)


def _check_caps(rates: pl.DataFrame, rating: Rating) -> Iterator[Finding]:
    """Yield findings on the rates that the caps changed, and on renewals with no current rate."""
    lacks_rate = IS_CAPPED & pl.col("current_rate").is_null()
    if rates["current_rate"].null_count() == rates.height:
        message = (
            "No contract has a current rate, so the rate caps had no effect. Name a current_rate "
            "column, or approve last year's run."
        )
        yield Finding("warning", "no-current-rates", message)
    elif free := AffectedContracts.of(rates, lacks_rate, pl.col("charged_rate")):
        message = (
            f"The rate caps do not apply to {plural(free.rows.height, 'renewing contract')} with "
            "no current rate above 0. Give the missing rates, or review those contracts' changes "
            "by hand."
        )
        yield free.finding("note", "current-rates-missing", message)
    if held := _moved_by(rates, _CAP):
        up = int((held.rows["effect"] < 0).sum())
        changes = f"{plural(up, 'increase')} and {plural(held.rows.height - up, 'decrease')}"
        message = f"The rate caps held back {changes}. {_net_sentence(held.amount)}"
        message += " That excludes rebalancing which the caps then reversed." * rating.rebalance
        yield held.finding("note", "rates-capped", message)


def _check_overrides(rates: pl.DataFrame, rating: Rating) -> Iterator[Finding]:
    """Yield a warning if an override takes a renewal beyond the rate caps.

    An overridden rate is not capped, so an override that was meant to lower a price can raise it.
    """
    rate, current = pl.col("charged_rate") - pl.col("minimum_effect"), pl.col("current_rate")
    beyond = rate - rate.clip(*cap_limits(current, rates, rating))
    is_past = pl.col("overridden") & (pl.col("periods") > 0) & (beyond.abs() > 1e-9 * current)
    if past := AffectedContracts.of(rates, is_past, beyond, change=rate / current - 1):
        row = past.largest
        message = (
            f"An override is not capped, and takes {past} past the rate caps: contract "
            f"{row['contract']} moves by {row['change']:+.1%}. {_net_sentence(past.amount)} To "
            "stay within them, override the rate itself, or withdraw the override."
        )
        yield past.finding("warning", "override-past-caps", message)


def _check_rebalancing(
    rates: pl.DataFrame, rating: Rating, factor: float, shortfall: float
) -> Iterator[Finding]:
    """Yield findings if rebalancing misses the indicated total, or needs a large factor."""
    if shortfall:
        if factor in (rating.max_rebalance, 1 / rating.max_rebalance):
            why = f"max_rebalance stops the rebalancing factor at {factor:.3g}."
        else:
            why = "no rebalancing factor closes the gap."
            why += (
                "" if factor == 1 else " Rates were pushed to the caps, whatever their experience."
            )
        message = (
            f"The charged total is {money(abs(shortfall))} {'below' if shortfall > 0 else 'above'} "
            f"the indicated total, and {why} {_main_remedy(rates)}, or turn rebalance off."
        )
        yield Finding("warning", "rebalance-shortfall", message, amount=shortfall)
    if not 1 / _LARGE_FACTOR <= factor <= _LARGE_FACTOR:
        free = _moved_by(rates, _REBALANCING)
        message = (
            f"Rebalancing multiplies the indicated rates by {factor:.3g}, which moves the price "
            f"of {free} whatever the experience. {_main_remedy(rates)}, lower max_rebalance, or "
            "turn rebalance off."
        )
        is_extreme = not 1 / EXTREME_FACTOR < factor < EXTREME_FACTOR
        severity: Severity = "critical" if is_extreme and free else "warning"
        yield free.finding(severity, "rebalance-large", message)


def _main_remedy(rates: pl.DataFrame) -> str:
    """Return the advice to loosen whichever rating step moves the most money."""
    remedies = {
        "cap_effect": "Widen the caps",
        "modifier_effect": "Widen the bounds on the modifier",
        "override_effect": "Review the overrides",
        "minimum_effect": "Lower the minimum premium",
    }
    moved = rates.select(pl.col(*remedies).dot("renewal_exposure").abs()).row(0, named=True)
    return remedies[max(moved, key=moved.__getitem__)]
