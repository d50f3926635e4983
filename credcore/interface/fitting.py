"""`fit`: the steps of a run, on frames in memory."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, Literal

from credcore.errors import InputError
from credcore.experience import (
    Adjustments,
    Asked,
    FactorSpec,
    WholeNumbers,
    column_names,
    experience_of,
    factor_kinds,
    identical_rows,
    rating_factors,
    refuse_circular_factors,
    row_hashes,
    standardised,
    unused_exposure,
)
from credcore.interface.result import UNORDERED, Fit, fitted, warn
from credcore.methods import ModelSpec
from credcore.pricing import Pricing
from credcore.principles import PrincipleSpec


def fit(
    frame: Any,
    principle: PrincipleSpec = "net",
    method: str = "bootstrap",
    *,
    contract: str = "contract",
    period: str = "period",
    loss: str | None = None,
    exposure: str | None = None,
    segment: str | None = None,
    levels: Sequence[str] = (),
    claim_count: str | None = None,
    current_rate: str | None = None,
    factors: FactorSpec = (),
    manual_rate: str | None = None,
    name: str | None = None,
    exposure_is_premium: bool = False,
    claims: Any = None,
    year: int | None = None,
    adjustments: Adjustments | Mapping[str, Any] | None = None,
    balance: bool = False,
    blank_loss: Literal["zero", "unknown"] | None = None,
    max_set_aside: float = 0.01,
    executor: Executor | None = None,
    **options: Any,
) -> Fit:
    """Credibility premiums per unit of exposure, for each contract of a portfolio.

    `frame` is Polars, pandas or Arrow, with a row for each contract and period. The keywords
    `contract` to `name` name its columns; `exposure` is optional. With `claims`, a frame of
    one claim a row under the same column names, the losses come from there. `options` belong to
    the method. docs/library.md describes them all.

    >>> import polars as pl
    >>> frame = pl.DataFrame(
    ...     {"contract": list("aabb"), "period": [1, 2, 1, 2], "loss": [1.0, 3.0, 6.0, 10.0]}
    ... )
    >>> fit(frame, "net", "buhlmann-straub").premiums["premium"].round(3).to_list()
    [2.417, 7.583]
    """
    spec = ModelSpec(method, principle, balance, options)
    adjustments = Adjustments.checked(adjustments or {})
    levels = [levels] if isinstance(levels, str) else levels
    spec.check_levels(levels)
    _check_arguments(year, balance, blank_loss, max_set_aside)
    if claims is not None and claim_count is not None:
        raise InputError("Give either claims or claim_count: the claims are counted.")

    keys = {"contract": contract, "period": period}
    optional = {
        "loss": (loss or "loss") if claims is None else None,
        "exposure": exposure or ("exposure" if "exposure" in column_names(frame) else None),
        "segment": segment,
        "claim_count": claim_count,
        "current_rate": current_rate,
        "manual_rate": manual_rate,
        "name": name,
    } | {f"level_{depth}": column for depth, column in enumerate(levels, 1)}
    kinds = factor_kinds(factors)
    optional |= {f"factor_{place}": column for place, column in enumerate(kinds, 1)}
    names = keys | {role: column for role, column in optional.items() if column}
    refuse_circular_factors(names)
    if exposure_is_premium and (current_rate or "exposure" not in names):
        raise InputError(
            "exposure_is_premium needs the premium's column as exposure, and no current_rate."
        )
    rows, typed = rating_factors(standardised(frame, names), kinds)
    claimed = None if claims is None else standardised(claims, keys | {"amount": loss or "loss"})
    if claimed is not None:
        claimed = claimed.with_columns(row_hashes(claims))
    priced = None if year is None else int(year)
    asked = Asked(
        adjustments,
        WholeNumbers(),
        priced,
        True,
        blank_loss,
        max_set_aside,
        exposure_is_premium,
        typed,
    )
    experience, labels = experience_of(rows, claimed, asked)
    if labels is not None and (year is not None or adjustments.uses_time or spec.uses_time):
        raise InputError(f"This fit {UNORDERED}")
    findings = list(experience.findings)
    if "exposure" not in rows:
        findings += unused_exposure(list(map(str, column_names(frame))))
    if any(finding.kind == "rows-summed" for finding in findings):
        findings += identical_rows(rows.with_columns(row_hashes(frame)))
    result = fitted(
        Pricing(replace(experience.portfolio, executor=executor), spec), findings, labels
    )
    unknown = ["segment"] if segment is None else []
    unknown += [] if labels is None else ["in_force", "renewal_exposure", "current_rate"]
    warn(result.findings)
    return replace(result, premiums=result.premiums.drop(unknown, strict=False))


def _check_arguments(year: Any, balance: Any, blank_loss: Any, max_set_aside: Any) -> None:
    if year is not None and (isinstance(year, bool) or not isinstance(year, Integral)):
        raise InputError(f"year is a whole number, not {year!r}.")
    if balance not in (True, False):
        raise InputError(f"balance is True or False, not {balance!r}.")
    if blank_loss not in (None, "zero", "unknown"):
        raise InputError(f"blank_loss is 'zero' or 'unknown', not {blank_loss!r}.")
    if not (isinstance(max_set_aside, Real) and 0 <= float(max_set_aside) <= 1):
        raise InputError(f"max_set_aside is a fraction from 0 to 1, not {max_set_aside!r}.")
