"""The time at which each loss was valued, whether the data gives a date, a period or a lag.

A valuation is stored as an integer that counts twelfths of a period. For yearly periods these are
months, and the end of period p is 12p + 11.
"""

import math
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from typing import Literal

import polars as pl

from credcore.errors import InputError
from credcore.experience.rows.periods import Timescale

TWELFTHS = 12
NEVER = 2**30
"""A valuation later than any real one. It is given to snapshots taken after `as_of`."""

_FIRST_DAY = date(1900, 1, 1).toordinal()
_EPOCH = date(1970, 1, 1).toordinal()


@dataclass(frozen=True)
class ValuationFormat:
    """How to read `evaluated`, the column that says when each loss was valued.

    The column holds dates' ordinals or whole numbers, such as development lags. `steps` is the
    number of months or lags in a period. For lags, `origin` is the first lag. For dates, `origin`
    is the month in which period 0 would begin, and `late_start` is the number of days of a period's
    first month that belong to the period before.
    """

    kind: Literal["date", "period", "short year", "lag"]
    steps: int = 1
    origin: int = 0
    late_start: int = 0

    @classmethod
    def of(cls, pairs: pl.DataFrame, timescale: Timescale) -> "ValuationFormat":
        """Infer whether valuations are dates, periods or development lags.

        `pairs` has the distinct pairs of `period` and valuation (`evaluated`).
        """
        evaluated, period = pairs["evaluated"], pairs["period"]
        if (evaluated >= _FIRST_DAY).all():
            return cls.of_dates(int(period[0]), timescale)
        if (evaluated >= _FIRST_DAY).any():
            raise InputError("The column named by 'evaluated' mixes dates with lags.")
        spans = pairs.group_by("period").agg(first=pl.min("evaluated"), last=pl.max("evaluated"))
        starts_move = spans["first"].n_unique() > 1
        if (evaluated >= 1000).all() or (starts_move and (evaluated >= period).all()):
            return cls("period")
        ahead = (evaluated - period) % 100
        if starts_move and (period >= 1000).all() and (ahead < 50).all() and (ahead == 0).any():
            return cls("short year")
        steps = _lags_per_period(evaluated, spans.sort("period")["last"], timescale.per_year)
        return cls("lag", steps, 0 if (evaluated == 0).any() else 1)

    @classmethod
    def of_dates(cls, period: int, timescale: Timescale) -> "ValuationFormat":
        """Return the format for a column of dates. `period` may be any period of the data."""
        opens, steps = timescale.first_day(period), 12 // timescale.per_year
        return cls("date", steps, opens.year * 12 + opens.month - 1 - period * steps, opens.day - 1)

    def valuations(self, as_of: date | None, timescale: Timescale, period_near: int) -> pl.Expr:
        """Return an expression for the time at which each row was valued, in twelfths of a period.

        The time is never earlier than the start of the row's period. Rows valued after `as_of` get
        the constant `NEVER`. `period_near` may be any period of the data.
        """
        evaluated, period = pl.col("evaluated"), pl.col("period")
        # A valuation on the first of a month closes the month before.
        day = (evaluated - (_EPOCH + self.late_start + 1)).cast(pl.Date)
        step = {
            "date": day.dt.year() * 12 + day.dt.month() - 1 - self.origin,
            "period": evaluated,
            "short year": period + (evaluated - period) % 100,
            "lag": period * self.steps + evaluated - self.origin,
        }[self.kind]
        valuation = pl.max_horizontal((step + 1) * (TWELFTHS // self.steps) - 1, period * TWELFTHS)
        if as_of is None:
            return valuation.cast(pl.Int32)
        if self.kind == "date":
            is_later = evaluated > as_of.toordinal()
        else:
            is_later = valuation > ValuationFormat.of_dates(period_near, timescale).last_month_end(
                as_of
            )
        return pl.when(is_later).then(NEVER).otherwise(valuation).cast(pl.Int32)

    def last_month_end(self, day: date) -> int:
        """Return the last month end on or before `day`, as a count of twelfths of a period.

        Use this only if the valuations are given as dates.
        """
        following = day + timedelta(days=1 - self.late_start)
        months = following.year * 12 + following.month - 1 - self.origin
        return months * TWELFTHS // self.steps - 1


def _lags_per_period(lags: pl.Series, last_lags: pl.Series, per_year: int) -> int:
    """Return how many units of development lag make one period.

    Lags of 12, 24, 36 are taken as months. Lags of 1, 2, 3 are also taken as months if each year's
    last lag is twelve less than the previous year's.
    """
    months, values = 12 // per_year, lags.unique().sort().to_list()
    falls = {earlier - later for earlier, later in pairwise(last_lags)}
    if math.gcd(*(lag - values[0] for lag in values)) >= 3 or falls == {months}:
        return months
    return months // 3 if months >= 3 and falls == {months // 3} else 1


def valuation_label(valuation: int, timescale: Timescale) -> str:
    """Return a valuation in words, such as "the end of 2025" or "month 6 of 2025"."""
    period, part = divmod(valuation, TWELFTHS)
    label, months = timescale.label(period), (part + 1) // timescale.per_year
    return f"the end of {label}" if part == TWELFTHS - 1 else f"month {max(months, 1)} of {label}"
