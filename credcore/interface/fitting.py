"""The public function `fit`, which fits a credibility model to data frames in memory."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from datetime import date, datetime
from itertools import chain
from numbers import Integral, Real
from typing import Any, Literal

from credcore.errors import InputError
from credcore.experience import (
    Adjustments,
    ExperienceOptions,
    FactorSpec,
    FramePeriods,
    FrameReader,
    by_role,
    check_factor_columns,
    checked_pattern,
    column_names,
    factor_kinds,
    level_findings,
)
from credcore.interface.result import UNORDERED, Fit, build_fit, warn
from credcore.methods import ModelSpec
from credcore.principles import PrincipleSpec


def fit(
    frame: Any,
    principle: PrincipleSpec = "net",
    method: str = "bootstrap",
    *,
    contract: str | Sequence[str] = "contract",
    period: str = "period",
    loss: str | Sequence[str] | None = None,
    exposure: str | None = None,
    segment: str | None = None,
    levels: Sequence[str] = (),
    claim_count: str | None = None,
    current_rate: str | None = None,
    factors: FactorSpec = (),
    manual_rate: str | None = None,
    name: str | None = None,
    id: str | Sequence[str] | None = None,
    evaluated: str | None = None,
    contract_pattern: str | None = None,
    missing: Sequence[float] = (),
    as_of: date | str | None = None,
    exposure_is_premium: bool = False,
    exposure_repeats: bool = False,
    claims: Any = None,
    year: int | None = None,
    adjustments: Adjustments | Mapping[str, Any] | None = None,
    balance: bool = False,
    blank_loss: Literal["zero", "unknown"] | None = None,
    max_set_aside: float = 0.01,
    executor: Executor | None = None,
    **options: Any,
) -> Fit:
    """Fit a credibility model, and return each contract's premium per unit of exposure.

    Args:
        frame: The experience, as a Polars, pandas or Arrow frame with a row for each contract and
            period. Rows of the same contract and period are added up. Rows with a blank loss in
            the period priced give renewal exposures and new business.
        principle: The premium principle: a name such as "net" or "esscher:loading=0.08", a
            `Principle`, or formulas such as {"v": "x", "h": "1 + x"}.
        method: The credibility method, such as "dynamic" or "buhlmann-straub". With "auto", a
            backtest chooses it.
        contract: The column of contract ids, or several columns that together form the id.
        period: The column of periods: years, dates or consecutive whole numbers.
        loss: The column of losses, or several columns to add up. The default is "loss".
        exposure: The column of exposures. The default is "exposure" if the frame has it, and
            otherwise an exposure of 1.
        segment: A column of groups, each of which gets its own structure parameters and level.
        levels: The columns of a hierarchy, from the top down, for the method "hierarchical".
        claim_count: A column of claim counts. It cannot be combined with `claims` or `id`.
        current_rate: The column of current rates, from which `rate` measures its caps.
        factors: The rating factors of the tariff: a list of columns, or a mapping from each
            column to "category" or "curve".
        manual_rate: A column of existing rates, which becomes the offset of the tariff.
        name: A column of names to show beside the ids.
        id: The column or columns that identify a claim.
        evaluated: The column of valuation dates or lags, if the losses are cumulative snapshots.
        contract_pattern: A regular expression that captures the part of an id that stays the
            same at renewal.
        missing: Numbers that are codes for an unknown value, such as -999.
        as_of: The date of the data extract.
        exposure_is_premium: Whether the exposure is a premium. The current rate is then 1.
        exposure_repeats: Whether the rows of one contract and period each repeat its exposure,
            which then counts once.
        claims: A frame with one row for each claim. The losses then come from it alone. It uses
            the same `contract`, `period` and `loss` names, and holds `id` and `evaluated`.
        year: The period to price. The default is the one after the last with a loss filled in.
        adjustments: The window, development, trend, claim cap and decay, as `Adjustments` or a
            mapping of its fields.
        balance: Whether to scale the premiums so that they carry the loading asked for.
        blank_loss: Whether a blank loss beside an exposure means "zero" or "unknown". By default
            it is an error.
        max_set_aside: The largest share of the losses that may be left out for lack of exposure.
        executor: An executor for the passes over the cells. The default is a pool of threads.
        **options: Options of the method, such as `large_loss_load=0.3`.

    Returns:
        A `Fit`, with the premiums, the structure parameters and the findings. Each finding that
        is more severe than a note is also issued as a `CredibilityWarning`.

    Raises:
        InputError: If the data or the settings cannot be priced. The message gives the cause.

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
    if claim_count is not None and (claims is not None or id is not None):
        given = "id" if claims is None else "claims"
        raise InputError(f"Give either {given} or claim_count: the claims are counted.")

    keys = {"contract": contract, "period": period}
    amounts, of_losses = "loss" if loss is None else loss, {"id": id, "evaluated": evaluated}
    kinds = factor_kinds(factors)
    roles = {
        **keys,
        **({"loss": amounts, **of_losses} if claims is None else {}),
        "exposure": exposure or ("exposure" if "exposure" in column_names(frame) else None),
        "segment": segment,
        "claim_count": claim_count,
        "current_rate": current_rate,
        "manual_rate": manual_rate,
        "name": name,
        **{f"level_{depth}": column for depth, column in enumerate(levels, 1)},
        **{f"factor_{place}": column for place, column in enumerate(kinds, 1)},
    }
    names = by_role(roles)
    claim_names = None if claims is None else by_role({**keys, "amount": amounts, **of_losses})
    check_factor_columns(names)
    if exposure_is_premium and (current_rate or "exposure" not in names):
        raise InputError(
            "exposure_is_premium needs the premium's column as exposure, and no current_rate."
        )
    asked = ExperienceOptions(
        adjustments,
        FramePeriods(),
        None if year is None else int(year),
        zeros_count=True,
        blank_loss=blank_loss,
        max_set_aside=max_set_aside,
        exposure_is_premium=exposure_is_premium,
        exposure_repeats=exposure_repeats,
        as_of=_parse_as_of(as_of),
    )
    reader = FrameReader(
        names, claim_names, asked, kinds, checked_pattern(contract_pattern), _parse_missing(missing)
    )
    experience, reader, checks = reader.read_portfolio(frame, claims)
    labels = reader.labels
    if labels is not None and (
        year is not None or evaluated or adjustments.uses_time or spec.uses_time
    ):
        raise InputError(f"This fit {UNORDERED}")
    portfolio = replace(experience.portfolio, executor=executor)
    if labels is None:
        built = replace(experience, portfolio=portfolio)
        checks = chain(checks, level_findings(built, adjustments, str, projects=spec.projects))
    result = build_fit(portfolio, spec, chain(experience.findings, checks), reader)
    warn(result.findings)
    return result


def _check_arguments(year: Any, balance: Any, blank_loss: Any, max_set_aside: Any) -> None:
    """Raise `InputError` if `year`, `balance`, `blank_loss` or `max_set_aside` is invalid."""
    if year is not None and (isinstance(year, bool) or not isinstance(year, Integral)):
        raise InputError(f"year is a whole number, not {year!r}.")
    if balance not in (True, False):
        raise InputError(f"balance is True or False, not {balance!r}.")
    if blank_loss not in (None, "zero", "unknown"):
        raise InputError(f"blank_loss is 'zero' or 'unknown', not {blank_loss!r}.")
    if not (isinstance(max_set_aside, Real) and 0 <= float(max_set_aside) <= 1):
        raise InputError(f"max_set_aside is a fraction from 0 to 1, not {max_set_aside!r}.")


def _parse_as_of(as_of: Any) -> date | None:
    """Return the argument `as_of` as a date or None, or raise `InputError`."""
    try:
        day = date.fromisoformat(as_of) if isinstance(as_of, str) else as_of
    except ValueError:
        day = as_of
    if day is not None and not isinstance(day, date):
        raise InputError(f"as_of is a date, such as '2025-12-31', not {as_of!r}.")
    return day.date() if isinstance(day, datetime) else day


def _parse_missing(missing: Any) -> tuple[float, ...]:
    """Return the argument `missing` as a tuple of numbers, or raise `InputError`."""
    try:
        return tuple(map(float, [missing] if isinstance(missing, Real | str) else missing))
    except (TypeError, ValueError):
        raise InputError(f"missing is a list of numbers, not {missing!r}.") from None
