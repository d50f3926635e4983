"""The public function `rate`, which turns a fit's premiums into charged rates."""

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
    """Turn a fit's credibility premiums into the rates to charge.

    The steps are expenses, bounds on the modifier, overrides, rebalancing, rate caps and the
    minimum premium. docs/rating.md describes them.

    Args:
        fitted: The result of `fit`.
        rating: The settings of the steps, as a `Rating` or a mapping of its fields. By default
            every step is off.
        rate_overrides: The rates to charge as given, per unit of exposure, by contract id.
        z_overrides: The credibility factors to use in place of the estimates, by contract id.

    Returns:
        A `Rated`, with the rates, their adequacy and the findings. Each finding that is more
        severe than a note is also issued as a `CredibilityWarning`.

    Raises:
        InputError: If a setting or an override is invalid, if the periods have no order in time,
            or if the premiums are conditional on a loss and `charge_conditional` is not set.
    """
    rating = Rating.checked(rating or {})
    if fitted._reader.labels is not None:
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
