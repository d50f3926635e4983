"""Warnings of incomplete periods, trend and seasonality, with amounts and suggested settings."""

from collections.abc import Callable
from itertools import groupby

import numpy as np

from credcore.experience.adjustments.settings import Adjustments
from credcore.experience.building import Experience
from credcore.experience.checks.period_levels import factors_of, period_losses
from credcore.findings import Finding, money
from credcore.portfolio import Floats, Portfolio


def light_finding(
    experience: Experience,
    measure: str,
    factors: dict[int, float],
    adjustments: Adjustments,
    label: Callable[[int], str],
) -> Finding:
    """Return the warning that the last periods look incomplete.

    `measure` says what looks too low: "losses" or "claim counts". `factors` has the multiplier that
    would raise each such period to its expected level.
    """
    portfolio, given = experience.portfolio, experience.basis.development
    periods, losses = np.array(portfolio.periods), period_losses(portfolio)
    missing = float(losses @ (factors_of(factors, periods) - 1))
    first, last = label(min(factors)), label(max(factors))
    share = len(factors) / sum(factors.values())
    combined = given | {p: round(given.get(p, 1.0) * factor, 2) for p, factor in factors.items()}
    line = _development_line(combined, portfolio.periods_per_year, label)
    message = (
        f"The {measure} {f'in {last}' if first == last else f'from {first} to {last}'} are "
        f"{1 - share:.0%} below the level that the earlier periods suggest, which is more than "
        f"chance explains. If they are incomplete, about {money(missing)} of losses is missing, "
        "and premiums are too low. "
    )
    instead = f"price from the earlier periods with year = {first} (--year)"
    if adjustments.uses_chain_ladder:
        message += (
            "The chain ladder has already developed them, so claims may be coming in more slowly "
            f"than before. If so, {instead}, or replace the chain ladder and any tail with {line}."
        )
    else:
        message += f"Set {line} in the adjustments, or {instead}."
    return Finding("warning", "last-period-light", message, amount=missing)


def _development_line(factors: dict[int, float], per_year: int, label: Callable[[int], str]) -> str:
    """Return the `development` setting for these factors, as a line of TOML.

    A year whose periods all have the same factor gets a single entry.
    """
    entries: dict[str, str] = {}
    for year, periods in groupby(sorted(factors), lambda period: period // per_year):
        own = {label(period): f"{round(factors[period], 4):g}" for period in periods}
        is_whole = len(own) == per_year and len(set(own.values())) == 1
        entries |= {str(year): min(own.values())} if is_whole else own
    table = ", ".join(f"{key} = {factor}" for key, factor in entries.items() if factor != "1")
    return f"development = {{ {table} }}"


def trend_finding(experience: Experience, left: float) -> Finding:
    """Return the warning that the adjusted losses still show the yearly trend `left`."""
    portfolio, given = experience.portfolio, experience.basis.trend
    years = (portfolio.pricing_period - np.array(portfolio.periods)) / portfolio.periods_per_year
    losses = period_losses(portfolio)
    change = float(losses @ ((1 + left) ** years - 1))
    message = (
        f"Like for like, losses {'rise' if left > 0 else 'fall'} by {abs(left):.1%} a year"
        f"{f' after the trend of {given:+.1%} that is set' if given else ''}, which is more than "
        f"chance explains. At the level of the period being priced, the past losses of "
        f"{money(losses.sum())} would be {money(abs(change))} {'higher' if left > 0 else 'lower'}. "
        f"If the trend will go on, premiums are too {'low' if left > 0 else 'high'}: set "
        f"trend = {min((1 + given) * (1 + left) - 1, 1):z.3f} in the adjustments."
    )
    return Finding("warning", "trend-ignored", message, amount=change)


def seasonal_finding(
    portfolio: Portfolio, ratios: Floats, adjustments: Adjustments, label: Callable[[int], str]
) -> Finding:
    """Return the warning that losses are seasonal.

    `ratios` has each season's loss level relative to the mean.
    """
    per_year, priced = portfolio.periods_per_year, portfolio.pricing_period
    ratio = ratios[priced % per_year]
    gap = float(period_losses(portfolio)[-per_year:].mean() * (ratio - 1))
    message = (
        f"Losses are seasonal: like for like, they run from {ratios.min():.0%} to "
        f"{ratios.max():.0%} of the year's mean. The premiums ignore the seasons, but "
        f"{label(priced)} falls in a season with {ratio:.0%} of the mean, so its losses should "
        f"be about {money(abs(gap))} {'more' if gap > 0 else 'less'} than an average period's. To "
        'price whole years, set period_length = "year" for the experience.'
    )
    year, elapsed = divmod(portfolio.periods[-1] + 1, per_year)
    if elapsed:
        message += f" As {year} is not complete, price it with year = {year} (--year)."
    by_period = any(adjustments.factors_given.values())
    if by_period or adjustments.window or adjustments.decay != 1:
        message += " Adjustments that name or count periods must then be given in years."
    return Finding("warning", "seasonal-losses", message, amount=gap)
