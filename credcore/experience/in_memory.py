"""The experience of frames in memory, as `fit` needs it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import polars as pl

from credcore.errors import InputError
from credcore.experience.auditing import Experience, Load, Origin, identical_findings
from credcore.experience.building import experience_from
from credcore.experience.frames import numbered_periods
from credcore.experience.periods import PeriodsFiled
from credcore.experience.rules import Asked
from credcore.experience.tallying import Tally, note_identical
from credcore.experience.totals import last_period_findings
from credcore.findings import Finding
from credcore.portfolio import map_tasks, split


@dataclass(frozen=True)
class WholeNumbers:
    """A frame's periods. Text has `labels`, and no order in time."""

    labels: pl.Series | None = None
    per_year: int = 1

    def label(self, index: int) -> str:
        if self.labels is None:
            return str(index)
        return str(self.labels[index]) if index < len(self.labels) else "the next period"

    def span(self, period: int | str) -> list[int]:
        try:
            return [int(period)]
        except ValueError:
            raise InputError(f"A factor's period must be a whole number, not '{period}'.") from None

    def first_day(self, index: int) -> date:
        return date(index, 1, 1)


def experience_of(
    rows: pl.DataFrame, claims: pl.DataFrame | None, asked: Asked
) -> tuple[Experience, pl.Series | None]:
    """Also gives the periods' labels, where they are text."""
    if rows.is_empty():
        raise InputError("The frame has no rows.")
    findings = _grouped_dates(rows["period"])
    periods, labels = numbered_periods([f["period"] for f in (rows, claims) if f is not None])
    rows = rows.with_columns(periods[0])
    if claims is not None:
        claims = claims.with_columns(periods[1], _same_type(claims["contract"], rows["contract"]))
    if labels is not None:
        asked = replace(asked, timescale=WholeNumbers(labels), period=len(labels))

    buckets = split(rows, claims)
    frames = [frame for bucket in buckets for frame in bucket if frame is not None]
    filed = PeriodsFiled.merged(map_tasks(PeriodsFiled.of, frames, executor=None))
    origin = Origin(filed, "exposure" in rows, claims is not None, asked.timescale.label)
    held = [(_hold(part), None if more is None else _hold(more)) for part, more in buckets]
    experience = experience_from(held, _hold, asked, origin, None)
    if labels is None:
        findings += tuple(last_period_findings(experience.portfolio, str))
    return replace(experience, findings=experience.findings + findings), labels


def identical_rows(rows: pl.DataFrame) -> Iterator[Finding]:
    """For a frame that was assembled without its `row_hash`, which few books need."""
    note_identical(rows, "row", tally := Tally())
    return identical_findings(tally)


def _hold(frame: pl.DataFrame) -> Load:
    return partial(pl.DataFrame.clone, frame)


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
