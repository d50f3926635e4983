"""What each rating step did, and where it could not do what was asked."""

from collections.abc import Iterator

import polars as pl

from credcore.findings import Finding, Severity, counted, money
from credcore.rating.alarms import EXTREME_FACTOR
from credcore.rating.concerned import Concerned
from credcore.rating.settings import Rating
from credcore.rating.steps import IS_CAPPED, cap_limits, net_of_caps

_LARGE_FACTOR = 1.25
_REBALANCING, _CAP = net_of_caps(pl.col("rebalance_effect"), pl.col("cap_effect"))


def remarks(
    rates: pl.DataFrame, rating: Rating, factor: float, shortfall: float
) -> Iterator[Finding]:
    yield from _floored(rates)
    if rating.min_modifier is not None or rating.max_modifier is not None:
        yield from _bounded(rates)
    if rating.has_caps:
        yield from _capped(rates, rating)
        yield from _past_the_caps(rates, rating)
    if rating.rebalance:
        yield from _rebalanced(rates, rating, factor, shortfall)
    if rating.minimum_premium and (raised := _moved(rates, pl.col("minimum_effect"))):
        message = (
            f"The minimum premium of {money(rating.minimum_premium)} raised {raised}, by "
            f"{money(raised.amount)} in all."
        )
        yield raised.finding("note", "minimum-premium", message)


def _moved(rates: pl.DataFrame, effect: pl.Expr) -> Concerned:
    return Concerned.of(rates, effect.abs() > 1e-12 * pl.col("charged_rate"), effect, effect=effect)


def _net(amount: float) -> str:
    return f"In all that {'gives away' if amount < 0 else 'adds'} {money(abs(amount))}."


def _floored(rates: pl.DataFrame) -> Iterator[Finding]:
    is_floored = (pl.col("premium") < 0) & (pl.col("modifier_effect") == 0) & ~pl.col("overridden")
    if floored := Concerned.of(rates, is_floored, -pl.col("premium")):
        message = (
            f"The premium is below 0 for {floored} in force, and was taken as 0, so the indicated "
            "rate holds expenses and nothing for losses. Override those rates, or choose another "
            "method."
        )
        yield floored.finding("warning", "premium-floored", message)


def _bounded(rates: pl.DataFrame) -> Iterator[Finding]:
    if held := _moved(rates, pl.col("modifier_effect")):
        lowered = int((held.rows["effect"] < 0).sum())
        message = (
            f"The bounds on the modifier lowered {counted(lowered, 'premium')} and raised "
            f"{held.rows.height - lowered:,}. {_net(held.amount)}"
        )
        yield held.finding("note", "modifiers-bounded", message)


def _capped(rates: pl.DataFrame, rating: Rating) -> Iterator[Finding]:
    lacks_rate = IS_CAPPED & pl.col("current_rate").is_null()
    if rates["current_rate"].null_count() == rates.height:
        message = (
            "No contract has a current rate, so the rate caps held nothing. Name a current_rate "
            "column, or approve last year's run."
        )
        yield Finding("warning", "no-current-rates", message)
    elif free := Concerned.of(rates, lacks_rate, pl.col("charged_rate")):
        message = (
            f"The rate caps do not apply to {counted(free.rows.height, 'renewing contract')} with "
            "no current rate above 0. Give the missing rates, or review those contracts' changes "
            "by hand."
        )
        yield free.finding("note", "current-rates-missing", message)
    if held := _moved(rates, _CAP):
        up = int((held.rows["effect"] < 0).sum())
        changes = f"{counted(up, 'increase')} and {counted(held.rows.height - up, 'decrease')}"
        message = f"The rate caps held back {changes}. {_net(held.amount)}"
        message += " What they only take back of the rebalancing is left out." * rating.rebalance
        yield held.finding("note", "rates-capped", message)


def _past_the_caps(rates: pl.DataFrame, rating: Rating) -> Iterator[Finding]:
    """An override lifts the caps, so one meant as relief can raise a capped price."""
    rate, current = pl.col("charged_rate") - pl.col("minimum_effect"), pl.col("current_rate")
    beyond = rate - rate.clip(*cap_limits(current, rates, rating))
    is_past = pl.col("overridden") & (pl.col("periods") > 0) & (beyond.abs() > 1e-9 * current)
    if past := Concerned.of(rates, is_past, beyond, change=rate / current - 1):
        row = past.largest
        message = (
            f"An override is not capped, and takes {past} past the rate caps: contract "
            f"{row['contract']} moves by {row['change']:+.1%}. {_net(past.amount)} To stay within "
            "them, override the rate itself, or withdraw the override."
        )
        yield past.finding("warning", "override-past-caps", message)


def _rebalanced(
    rates: pl.DataFrame, rating: Rating, factor: float, shortfall: float
) -> Iterator[Finding]:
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
            f"the indicated total, and {why} {_loosen(rates)}, or turn rebalance off."
        )
        yield Finding("warning", "rebalance-shortfall", message, amount=shortfall)
    if not 1 / _LARGE_FACTOR <= factor <= _LARGE_FACTOR:
        free = _moved(rates, _REBALANCING)
        message = (
            f"Rebalancing multiplies the indicated rates by {factor:.3g}, which moves the price "
            f"of {free} whatever the experience. {_loosen(rates)}, lower max_rebalance, or turn "
            "rebalance off."
        )
        is_extreme = not 1 / EXTREME_FACTOR < factor < EXTREME_FACTOR
        severity: Severity = "critical" if is_extreme and free else "warning"
        yield free.finding(severity, "rebalance-large", message)


def _loosen(rates: pl.DataFrame) -> str:
    """The remedy for the step that moves the most money."""
    remedies = {
        "cap_effect": "Widen the caps",
        "modifier_effect": "Widen the bounds on the modifier",
        "override_effect": "Review the overrides",
        "minimum_effect": "Lower the minimum premium",
    }
    moved = rates.select(pl.col(*remedies).dot("renewal_exposure").abs()).row(0, named=True)
    return remedies[max(moved, key=moved.__getitem__)]
