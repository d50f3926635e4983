"""Rating a portfolio: its charged rates, their adequacy, and the findings on them."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from credcore.findings import Finding, sort_findings
from credcore.portfolio import number
from credcore.rating.adequacy import Adequacy, adequacy_of
from credcore.rating.rate_checks import check_rates
from credcore.rating.settings import Rating
from credcore.rating.step_checks import check_steps
from credcore.rating.steps import charge


@dataclass(frozen=True)
class Rated:
    """The charged rates of a portfolio, as `rate` returns them.

    - `rates` has the columns of the fit's premiums, and adds `indicated_rate`, `charged_rate` and
      `charged_amount`. It also has the effect of each rating step, such as expenses or rate caps,
      and `premium` plus these effects is `charged_rate`.
    - `rebalance_factor` is the off-balance factor applied to restore the indicated total, or 1.
    - `shortfall` is the indicated total less the charged total, over the contracts in force.
    - `findings` are the results of the checks on the rates, with the most severe first.
    - `adequacy` has the expected loss ratio and the margin at the rates charged.
    """

    rates: pl.DataFrame
    rebalance_factor: float
    shortfall: float
    findings: tuple[Finding, ...]
    adequacy: Adequacy


def rate_premiums(
    premiums: pl.DataFrame,
    rating: Rating,
    rate_overrides: Mapping[str, float],
    z_overrides: Mapping[str, float],
) -> Rated:
    """Apply the rating steps to the premiums, and return the rates, adequacy and findings.

    `premiums` must have the columns `in_force`, `renewal_exposure` and `current_rate`.
    """
    rates, factor = charge(premiums, rating, rate_overrides, z_overrides)
    adequacy = adequacy_of(rates, rating)
    indicated = pl.col("indicated_rate") * pl.col("renewal_exposure")
    wanted = number(rates.select(indicated.filter("in_force").sum()).item())
    shortfall = wanted - adequacy.charged_amount
    shortfall = shortfall if abs(shortfall) > 1e-9 * abs(wanted) else 0.0
    found = (*check_rates(rates, rating, adequacy), *check_steps(rates, rating, factor, shortfall))
    return Rated(rates, factor, shortfall, sort_findings(found), adequacy)
