"""`rate`: the steps after credibility, on a fit."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from credcore.errors import InputError
from credcore.interface.result import UNORDERED, Fit, warn
from credcore.methods import CONDITIONAL
from credcore.rating import Rated, Rating, check_override, rate_premiums


def rate(
    fitted: Fit,
    rating: Rating | Mapping[str, Any] | None = None,
    *,
    rate_overrides: Mapping[Any, float] | None = None,
    z_overrides: Mapping[Any, float] | None = None,
) -> Rated:
    """Charged rates from a fit. The overrides map a contract's id to its rate or its z."""
    rating = Rating.checked(rating or {})
    if fitted._labels is not None:
        raise InputError(f"To see which contracts are in force, rating {UNORDERED}")
    for finding in fitted.findings:
        if finding.kind == CONDITIONAL and not rating.charge_conditional:
            raise InputError(finding.message)
    rates, zs = (
        {str(contract): value for contract, value in (given or {}).items()}
        for given in (rate_overrides, z_overrides)
    )
    ids = fitted.premiums["contract"].cast(pl.String)
    for contract in rates | zs:
        if contract not in ids:
            raise InputError(f"The portfolio has no contract '{contract}' to override.")
        check_override(rates.get(contract), zs.get(contract))
    premiums = fitted.premiums
    if "current_rate" not in premiums:
        premiums = premiums.with_columns(current_rate=pl.lit(None, pl.Float64))
    rated = rate_premiums(premiums, rating, rates, zs)
    warn(rated.findings)
    return rated
