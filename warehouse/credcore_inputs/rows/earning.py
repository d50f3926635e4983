"""The earning of exposure for policies with start and end dates, period by period."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from credcore_inputs import limits
from credcore_inputs.values.calendar import Calendar
from credcore_inputs.values.period_formats import Period

FAR_OFF = date(2075, 1, 1).toordinal()
"""An end date from this day on, such as 2099-12-31 or 9999-12-31, means open-ended cover."""

TERM_COLUMNS = (
    *("written", "running", "straddles", "tail", "through", "ends"),
    *("starts", "expires", "daily", "renews"),
)
"""The columns that describe the cover behind each row. Days are dates' ordinals.

- `written`: the exposure, ignoring `as_of`.
- `running`: a whole period's exposure for the cover in force on the period's last day.
- `straddles`: the term is about a period or longer, and runs on past this period's end.
- `tail`: this row is the last part of a term that began in an earlier period.
- `through`: the last period whose final day a term kept whole covers, or else the row's period.
- `ends`: the first day without cover, for a term kept whole.
- `starts`, `expires`: the first day of cover, and the first day without.
- `daily`: the exposure per day, on a term's first row.
- `renews`: the exposure to renew, on the first row of a term of about a period or longer.
"""

_EPOCH = date(1970, 1, 1).toordinal()
_LONGEST_TERM = 550  # 18 months
_MONTH = 365.25 / 12

_START, _END, _PERIOD = pl.col("start"), pl.col("end"), pl.col("period")


def is_long() -> pl.Expr:
    """Return an expression marking policy terms of over 18 months, too long for one observation."""
    return _END - _START > _LONGEST_TERM


def earn_by_period(
    policies: pl.DataFrame, calendar: Calendar, as_of: date | None
) -> Iterator[pl.DataFrame]:
    """Yield a row for each policy and period, from rows with `start` and `end` dates as ordinals.

    A policy term whose row also gives its loss is not split, and goes in the period in which it
    starts. Other rows are shared among periods in proportion to days. With no exposure column, a
    row's exposure is the number of periods that it covers.
    """
    has_loss = not {"loss", "ratio"}.isdisjoint(policies.columns)
    policies = _with_ends(policies.with_columns(whole=~is_long() & has_loss), calendar, as_of)
    earliest, latest = policies.select(_START.min(), _END.max()).row(0)
    first, last = _period(calendar, earliest), _period(calendar, latest)
    bounds = pl.Series([calendar.first_day(n).toordinal() for n in range(first, last + 2)])
    policies = policies.with_columns(
        opening=bounds.search_sorted(policies["start"], side="right") - 1,
        closing=bounds.search_sorted(policies["end"], side="left"),
        covers=bounds.search_sorted(policies["end"], side="right").cast(pl.Int32) - 2,
    )
    closing = pl.when("whole").then(pl.col("opening") + 1).otherwise("closing")
    most = policies.select((closing - pl.col("opening")).max()).item()
    for part in policies.iter_slices(max(limits.BATCH_ROWS // most, 1)):
        rows = part.with_columns(period=pl.int_ranges("opening", closing)).explode("period")
        rows = rows.with_columns(
            opens=bounds.gather(rows["period"]), closes=bounds.gather(rows["period"] + 1)
        )
        yield _share_by_days(rows, calendar.per_year).with_columns(
            row_hash=pl.struct("row_hash", "opens").hash(),
            period=(_PERIOD + first).cast(pl.Int32),
            through=(pl.when("whole").then("covers").otherwise(_PERIOD) + first).cast(pl.Int32),
            ends=pl.when("whole").then(_END),
        )


def _period(calendar: Calendar, day: int) -> int:
    """Return the period that contains the day with this ordinal."""
    return calendar.place(Period("date", day)) or 0


def _with_ends(policies: pl.DataFrame, calendar: Calendar, as_of: date | None) -> pl.DataFrame:
    """Make `end` the first day without cover, and add `earned_to` and `filed_to`.

    `earned_to` is the first day not yet earned. The exposure in the file is taken to be for the
    days before `filed_to`.
    """
    start_day, end_day = ((day - _EPOCH).cast(pl.Date) for day in (_START, _END))
    # From 1 July to 1 July, the last day is not covered; to 30 June, it is.
    anniversary = (start_day.dt.day() == end_day.dt.day()) & (_END > _START)
    end = pl.when(anniversary).then(_END).otherwise(_END + 1)
    if as_of is None:
        return policies.with_columns(end=end, earned_to=end, filed_to=end)
    after, is_open = as_of.toordinal() + 1, _END >= FAR_OFF
    # Open cover is followed to the end of its period, which is what renews.
    closes = calendar.first_day(_period(calendar, after - 1) + 1).toordinal()
    one_period = _START + round(365 / calendar.per_year)
    begun = after > _START
    return policies.with_columns(
        end=pl.when(~is_open).then(end).when(begun).then(closes).otherwise(one_period),
        filed_to=pl.when(~is_open).then(end).when(begun).then(after).otherwise(one_period),
        earned_to=pl.min_horizontal(end, after),
    )


def _share_by_days(rows: pl.DataFrame, per_year: int) -> pl.DataFrame:
    """Give each row its period's share, by days, of the policy's exposure and losses.

    The columns listed in `TERM_COLUMNS`, which describe the policy's cover, are added too.
    """
    opens, closes, whole = pl.col("opens"), pl.col("closes"), pl.col("whole")

    def days(until: pl.Expr) -> pl.Expr:
        inside = pl.min_horizontal(until, closes) - pl.max_horizontal(_START, opens)
        return pl.when(whole).then(until - _START).otherwise(inside).clip(lower_bound=0)

    term, earned_to = _END - _START, pl.col("earned_to")
    months = (term / _MONTH).round()
    # A year of cover is one year, whether or not it has a leap day.
    in_months = pl.when((term - months * _MONTH).abs() < 2.5).then(months).otherwise(term / _MONTH)
    periods = (
        pl.when(closes >= _END).then(term / (closes - opens)).otherwise(in_months * per_year / 12)
    )
    if "exposure" in rows:
        exposure, filed = pl.col("exposure"), pl.col("filed_to") - _START
        written, as_earned = (exposure * (days(day) / filed) for day in (_END, earned_to))
        per_period, daily = exposure / periods, exposure / filed
        whole_period = daily * term / periods
    else:
        each = pl.when(whole).then(term / periods).otherwise(closes - opens)
        written, as_earned, per_period = days(_END) / each, days(earned_to) / each, pl.lit(1.0)
        daily = whole_period = per_period

    # The losses so far belong to the days so far.
    known_to = pl.when(earned_to > _START).then(earned_to).otherwise(_END)
    share = days(known_to) / (known_to - _START)
    long_enough = term >= 0.95 * 365 / per_year
    is_first = opens <= _START
    part_of_period = ~whole & (opens < _START) & (closes < _END) & long_enough
    return rows.with_columns(
        *(pl.col(name) * share for name in ("loss", "claim_count") if name in rows),
        exposure=as_earned,
        written=written,
        running=pl.when(part_of_period).then(per_period).when(closes <= _END).then(written),
        straddles=(closes < _END) & long_enough & (written > 0).fill_null(False),
        tail=(opens > _START) & (closes >= _END),
        starts=_START.cast(pl.Int32),
        expires=_END.cast(pl.Int32),
        daily=pl.when(is_first).then(daily),
        renews=pl.when(is_first & long_enough).then(
            pl.when(whole).then(written).otherwise(whole_period)
        ),
    )
