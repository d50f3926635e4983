"""The experience of frames in memory, as `fit` needs it."""

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Literal

import polars as pl

from credcore.errors import InputError
from credcore.experience.adjustments import Adjustments
from credcore.experience.assembling import Rules, assemble
from credcore.experience.auditing import Experience, Origin, audit
from credcore.experience.frames import numbered_periods
from credcore.experience.periods import PeriodsFiled
from credcore.experience.restating import Restatement
from credcore.findings import Finding
from credcore.portfolio import Factor, map_tasks, split


def experience_of(
    rows: pl.DataFrame,
    claims: pl.DataFrame | None,
    *,
    adjustments: Adjustments,
    year: int | None,
    blank_loss: Literal["zero", "unknown"] | None,
    max_set_aside: float,
    executor: Executor | None,
    factors: tuple[Factor, ...] = (),
    exposure_is_premium: bool = False,
) -> tuple[Experience, pl.Series | None]:
    """Also gives the periods' labels, where they are text and so have no order in time."""
    if rows.is_empty():
        raise InputError("The frame has no rows.")
    grouped_dates = _grouped_dates(rows["period"])
    periods, labels = numbered_periods([f["period"] for f in (rows, claims) if f is not None])
    rows = rows.with_columns(periods[0])
    if claims is not None:
        claims = claims.with_columns(periods[1], _same_type(claims["contract"], rows["contract"]))
    label = str if labels is None else partial(_label, labels)

    bucket_rows, bucket_claims = zip(*split(rows, claims), strict=True)
    frames = [frame for frame in (*bucket_rows, *bucket_claims) if frame is not None]
    filed = PeriodsFiled.merged(map_tasks(PeriodsFiled.of, frames, executor=None))
    period = filed.next_period(zeros_count=True) if year is None else year
    if labels is not None:
        period = len(labels)
    restatement = Restatement.placed(adjustments, period, _span, has_claims=claims is not None)
    last = filed.last_before(period, label)
    rules = Rules(
        restatement, last, year is not None, blank_loss, False, exposure_is_premium, factors
    )

    done = map_tasks(partial(assemble, rules=rules), bucket_rows, bucket_claims, executor=None)
    experience = audit(
        [partial(_held, cells) for cells, _, _ in done],
        [summary for _, _, summary in done],
        rules,
        Origin(filed, "exposure" in rows, claims is not None, label),
        max_set_aside,
        executor,
    )
    return replace(experience, findings=experience.findings + grouped_dates), labels


def _held(cells: pl.DataFrame) -> pl.DataFrame:
    return cells


def _label(labels: pl.Series, period: int) -> str:
    return str(labels[period]) if period < len(labels) else "the next period"


def _span(period: int | str) -> list[int]:
    try:
        return [int(period)]
    except ValueError:
        raise InputError(f"A factor's period must be a whole number, not '{period}'.") from None


def _same_type(claimants: pl.Series, contracts: pl.Series) -> pl.Series:
    both_whole = claimants.dtype.is_integer() and contracts.dtype.is_integer()
    if claimants.dtype != contracts.dtype and not both_whole:
        raise InputError(
            f"The contract ids are {contracts.dtype} in the frame, but {claimants.dtype} in the "
            "claims. Give them one type."
        )
    cast = claimants.cast(contracts.dtype, strict=False)
    if cast.has_nulls():
        raise InputError(
            f"The claims have contract ids that do not fit the frame's type, {contracts.dtype}."
        )
    return cast


def _grouped_dates(period: pl.Series) -> tuple[Finding, ...]:
    if period.dtype not in (pl.Date, pl.Datetime):
        return ()
    if period.n_unique() == period.dt.year().n_unique():
        return ()
    message = (
        "The periods are dates, and were grouped into calendar years. For quarters or months, "
        "give the periods as consecutive whole numbers."
    )
    return (Finding("warning", "dates-grouped", message),)
