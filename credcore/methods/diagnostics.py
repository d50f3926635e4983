"""Checks of the premiums, and of the weights that the premium principle gives to the losses."""

from collections.abc import Iterator

import polars as pl

from credcore.findings import Finding, plural
from credcore.methods.base import Priced
from credcore.portfolio import Portfolio, number
from credcore.principles import (
    NET,
    PooledPremium,
    Principle,
    asked_loading,
    is_unweighted,
    pooled_premiums,
)

CONDITIONAL = "conditional-premium"

_MAX_WEIGHTLESS_SHARE = 0.05
_MIN_EFFECTIVE_CELLS = 30
_MAX_CELL_SHARE = 0.1
_NET_TOLERANCE = 0.02


def check_weights(
    portfolio: Portfolio, principle: Principle
) -> tuple[PooledPremium | None, list[Finding]]:
    """Return the whole portfolio's premium as one risk, and findings on the principle's weights.

    The findings report many cells with no weight, or a few cells with most of it. If the principle
    weights all losses equally, there is nothing to check and the premium is None.
    """
    if is_unweighted(principle):
        return None, []
    pooled, by_exposure = pooled_premiums(portfolio, [principle, NET])
    return pooled, list(_weight_findings(principle, pooled, by_exposure, portfolio))


def _weight_findings(
    principle: Principle, pooled: PooledPremium, by_exposure: PooledPremium, portfolio: Portfolio
) -> Iterator[Finding]:
    """Yield a finding if the premium principle gives many cells no weight, or a few most of it.

    `pooled` describes the weights under the principle, and `by_exposure` under exposure alone.
    Comparing the two avoids blaming the principle for a contract that is merely large.
    """
    if pooled.weightless_share >= _MAX_WEIGHTLESS_SHARE:
        message = (
            f"'{principle.name}' gives no weight to {pooled.weightless_share:.0%} of the periods, "
            "such as those with no claim. Its premium is the size of a loss given that there is "
            "one, so a claim-free contract can pay more than a claimant. For prices, use "
            "'esscher' or 'net'; to charge these anyway, set charge_conditional = true."
        )
        yield Finding(
            "critical", CONDITIONAL, message, round(pooled.weightless_share * pooled.cells)
        )
    few = pooled.effective_cells < min(_MIN_EFFECTIVE_CELLS, by_exposure.effective_cells / 2)
    heavy = pooled.largest_share > max(_MAX_CELL_SHARE, 2 * by_exposure.largest_share)
    if few or heavy:
        cap = "set or lower the claim_cap, " * portfolio.has_single_claims
        message = (
            f"A few cells carry the weight: the {pooled.cells:,} cells count as "
            f"{pooled.effective_cells:,.1f}, and the heaviest has {pooled.largest_share:.0%}. "
            f"With a tail this heavy the loaded premium is unstable: {cap}lower the loading, or "
            "load evenly with the principle 'expected-value'."
        )
        yield Finding("warning", "concentrated-weights", message)


def _total_findings(
    asked: float, achieved: float, result: Priced, projects: bool
) -> Iterator[Finding]:
    """Yield a finding if the `achieved` safety loading misses the one `asked` for.

    A finding is also given if scaling the premiums to that loading removed a projected trend.
    """
    is_balanced = "balance_factor" in result.premiums
    gap = result.total * abs(achieved - asked) / (1 + achieved) if achieved > -1 else None
    advice = "Set balance = true to scale the premiums to it."
    if projects:
        advice = "The gap includes the trend that the method projects, which balance would remove."
    elif is_balanced:
        advice = "Thin or claim-free segments are not scaled to their own losses: merge them."
    if asked and abs(achieved - asked) > asked / 4:
        message = (
            f"The premiums carry a loading of {achieved:.1%} over the losses, not the {asked:.1%} "
            f"asked for. {advice}"
        )
        yield Finding("warning", "loading-missed", message, amount=gap)
    if not asked and abs(achieved) > _NET_TOLERANCE and not projects:
        message = (
            f"On the past exposure these net premiums come to {abs(achieved):.1%} "
            f"{'more' if achieved > 0 else 'less'} than the total of the losses. {advice}"
        )
        yield Finding("warning", "total-missed", message, amount=gap)
    if projects and is_balanced:
        message = (
            "balance scaled the premiums to the level of past losses, which removes the "
            "portfolio's projected trend. Turn it off, unless the trend setting already brings "
            "the losses to the level of the period being priced."
        )
        yield Finding("warning", "balance-removes-trend", message)


def premium_findings(
    principle: Principle, result: Priced, contracts: pl.Series, projects: bool
) -> Iterator[Finding]:
    """Yield findings if the premiums miss the loading asked for, or if any is 0 or less.

    `projects` says that the method projects a trend, so that net premiums need not total the
    past losses.
    """
    asked, achieved = asked_loading(principle), result.achieved_loading
    if asked is not None and achieved is not None:
        yield from _total_findings(asked, achieved, result, projects)
    premium = result.premiums["premium"]
    if number(premium.min()) <= 0:
        rows = int((premium <= 0).sum())
        message = (
            f"The premium is 0 or less for {plural(rows, 'contract')}. Check their experience, "
            "and override the rate, or use method 'dynamic', whose premiums are all above 0."
        )
        yield Finding(
            "warning", "premium-not-positive", message, rows, None, contracts.filter(premium <= 0)
        )


def bootstrap_findings(bootstrap: Priced, calibrated: Priced) -> Iterator[Finding]:
    """Yield findings from comparing the premiums of the methods `bootstrap` and `calibrated`.

    They report if `bootstrap` gives much higher credibility factors, or a lower total premium.
    """
    if bootstrap.mean_z - calibrated.mean_z > 0.2:
        message = (
            f"'bootstrap' gives a mean z of {bootstrap.mean_z:.2f}, and 'calibrated' "
            f"{calibrated.mean_z:.2f}: it may be pricing chance as if it were risk. Compare their "
            "backtest scores, and consider method = 'dynamic'."
        )
        yield Finding("warning", "bootstrap-z-high", message)
    if calibrated.total > 0 and (gap := 1 - bootstrap.total / calibrated.total) > 0.03:
        message = (
            f"The total premium of 'bootstrap' is {gap:.1%} below that of 'calibrated', so part of "
            "the premium may be lost. Consider method = 'dynamic', or balance = true."
        )
        yield Finding("warning", "bootstrap-level-low", message)
