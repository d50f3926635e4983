"""Sharing a policy among the periods that it covers, by its days in each."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from credcore_inputs import limits
from credcore_inputs.values.calendar import Calendar
from credcore_inputs.values.spellings import Period

_EPOCH = date(1970, 1, 1).toordinal()


def earned(policies: pl.DataFrame, calendar: Calendar) -> Iterator[pl.DataFrame]:
    """One row for each policy and period, from rows with `start` and `end` as day numbers.

    Without an exposure, a row's exposure is the share of its period that the policy covers.
    """
    start, end, period = pl.col("start"), pl.col("end"), pl.col("period")
    start_day, end_day = ((day - _EPOCH).cast(pl.Date) for day in (start, end))
    # From 1 July to 1 July, the last day is not covered; to 30 June, it is.
    anniversary = (start_day.dt.day() == end_day.dt.day()) & (end > start)
    policies = policies.with_columns(end=pl.when(anniversary).then(end).otherwise(end + 1))
    first, last = (
        calendar.place(Period("date", day)) or 0
        for day in policies.select(start.min(), end.max()).row(0)
    )
    bounds = pl.Series([calendar.first_day(n).toordinal() for n in range(first, last + 2)])
    policies = policies.with_columns(
        opening=bounds.search_sorted(policies["start"], side="right") - 1,
        closing=bounds.search_sorted(policies["end"], side="left"),
    )
    most = policies.select((pl.col("closing") - pl.col("opening")).max()).item()
    opens, closes = pl.lit(bounds).gather(period), pl.lit(bounds).gather(period + 1)
    days = pl.min_horizontal(end, closes) - pl.max_horizontal(start, opens)
    shared = [name for name in ("loss", "exposure", "claim_count") if name in policies]
    implied = {} if "exposure" in policies else {"exposure": days / (closes - opens)}
    for part in policies.iter_slices(max(limits.BATCH_ROWS // most, 1)):
        rows = part.with_columns(period=pl.int_ranges("opening", "closing")).explode("period")
        yield rows.with_columns(
            *(pl.col(name) * (days / (end - start)) for name in shared),
            **implied,
            row_hash=pl.struct("row_hash", day=opens).hash(),
            period=(period + first).cast(pl.Int32),
        ).drop("start", "end", "opening", "closing")
