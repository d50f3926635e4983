"""From credibility premiums to charged rates, with what a reviewer should know about them."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from credcore.findings import Finding, ranked
from credcore.portfolio import number
from credcore.rating.adequacy import Adequacy, adequacy_of
from credcore.rating.alarms import alarms
from credcore.rating.remarks import remarks
from credcore.rating.settings import Rating
from credcore.rating.steps import charge


@dataclass(frozen=True)
class Rated:
    """The result of `rate`.

    `rates` adds to the premiums the `indicated_rate`, `charged_rate` and `charged_amount`, and the
    effect of each step, which sum from `premium` to `charged_rate`. `shortfall` is the indicated
    total less the charged total, over the contracts in force. `adequacy` has the expected loss
    ratio and the margin at the rates charged.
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
    """`premiums` has `in_force`, `renewal_exposure` and `current_rate`."""
    rates, factor = charge(premiums, rating, rate_overrides, z_overrides)
    adequacy = adequacy_of(rates, rating)
    indicated = pl.col("indicated_rate") * pl.col("renewal_exposure")
    wanted = number(rates.select(indicated.filter("in_force").sum()).item())
    shortfall = wanted - adequacy.charged_amount
    shortfall = shortfall if abs(shortfall) > 1e-9 * abs(wanted) else 0.0
    found = (*alarms(rates, rating, adequacy), *remarks(rates, rating, factor, shortfall))
    return Rated(rates, factor, shortfall, ranked(found), adequacy)
