"""The date at which losses were valued, from a column of dates, periods or lags, or a file name."""

import re
from collections import Counter
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path

import polars as pl

from credcore.errors import InputError
from credcore_inputs.sources import FILE_NAME
from credcore_inputs.values.calendar import Calendar
from credcore_inputs.values.ids import as_text
from credcore_inputs.values.period_formats import ANY_FORM, Period, period_meanings
from credcore_inputs.values.periods import PeriodColumn, Timeline

_LAG = r"(?i)^\s*(?:lag|dev|age|d)?[ _]?([0-9]{1,3})(?:\.0+)? ?(?:m|mos?|months?|y|years?)?\s*$"
_GAP, _MONTH, _DAY = "[-_. ]?", r"(?:(?<![A-Za-z])[A-Za-z]{3,9}|[A-Z][a-z]{2,8})(?![a-z])", r"\d\d?"
_IN_A_NAME = (
    r"\d{4}[-_.]?\d\d[-_.]?\d\d",
    rf"{_DAY}[-_.]{_DAY}[-_.](?:\d{{4}}|\d\d)",
    rf"{_DAY}{_GAP}{_MONTH}{_GAP}\d{{4}}",
    rf"{_MONTH}{_GAP}{_DAY},?[-_. ]\d{{4}}",
    rf"\d{{4}}{_GAP}[QqHh]\d",
    rf"(?:[QqHh]\d|\d[Qq]){_GAP}\d{{4}}",
    rf"{_MONTH}{_GAP}\d{{4}}",
    rf"\d{{4}}{_GAP}{_MONTH}",
    r"\d{4}[-_]?\d\d",
    r"\d\d[-_.]\d{4}",
    r"\d{4}",
    rf"{_MONTH}{_GAP}\d\d",
)
"""The patterns of a date in a file's name, with the most exact first."""


class ValuationParser:
    """Parses one file's column `evaluated`, which says when each loss was valued.

    Development lags stay as they are. A date becomes its ordinal, and a period becomes the ordinal
    of its last day.
    """

    def __init__(self, new_column: Callable[[Timeline], PeriodColumn], timeline: Timeline) -> None:
        """Prepare to parse a column of valuation dates.

        `timeline` is the calendar of the file's period column, and says when financial years end.
        """
        self._new_column, self._periods, self._own = new_column, timeline, Timeline()
        self._are_lags = False
        self.column: PeriodColumn | None = None

    def read(self, cells: pl.Series) -> pl.Series:
        """Return each value as a development lag or a date's ordinal, or null if it is neither."""
        if self.column is None and not self._are_lags:
            self._choose(as_text(cells.drop_nulls().head(200)))
        if self.column is None:
            given = cells.unique().drop_nulls()
            return _map_values(cells, given, _lags(as_text(given)))
        places, calendar = self.column.read(cells), self._own.calendar
        if self._own.days or calendar is None:
            return places
        given = places.unique().drop_nulls()
        ends = [last_day(calendar.length, place, self._periods) for place in given]
        return _map_values(places, given, pl.Series(ends, dtype=pl.Int32))

    def _choose(self, top: pl.Series) -> None:
        """Decide from the first values whether the column holds lags, dates or periods."""
        self._are_lags = 2 * _lags(top).count() > len(top)
        if len(top) and not self._are_lags:
            kinds = Counter(p.kind for text in top for p in period_meanings(text).values())
            self._own.days = not kinds or kinds.most_common(1)[0][0] == "date"
            self.column = self._new_column(self._own)

    def decisions(self) -> dict[str, object]:
        """Return the formats chosen so far, so that parts read in parallel can be compared."""
        if self.column is None:
            return {"evaluations": "lags" if self._are_lags else None}
        kind = "days" if self._own.days else "periods"
        return {"evaluations": kind} | self.column.decisions("evaluations")

    def merge(self, later: "ValuationParser") -> None:
        """Add what the parser `later` found in the next part of the same file."""
        self._are_lags, self._own.days = later._are_lags, later._own.days
        if later.column is not None:
            self.column = self.column or self._new_column(self._own)
            self.column.merge(later.column)

    def problem(self, text: str) -> str:
        """Return why `text` could not be parsed, as the end of a sentence."""
        return self.column.problem(text) if self.column else "is not a lag, as other values are"


def _lags(text: pl.Series) -> pl.Series:
    return text.str.extract(_LAG).cast(pl.Int32)


def _map_values(cells: pl.Series, given: pl.Series, meant: pl.Series) -> pl.Series:
    """Replace each value in `given` by its counterpart in `meant`, and any other by null."""
    if given.is_empty():
        return pl.repeat(None, len(cells), dtype=pl.Int32, eager=True)
    return cells.replace_strict(given, meant, default=None, return_dtype=pl.Int32)


def last_day(kind: str, number: int, periods: Timeline) -> int:
    """Return the ordinal of the last day of a period or date, allowing for financial years."""
    if kind != "year":
        return Period(kind, number).days()[1].toordinal()  # type: ignore[arg-type]
    years = Calendar("year", periods.calendar.year_end if periods.calendar else periods.year_end)
    return (years.first_day(number + 1) - timedelta(days=1)).toordinal()


def day_in_file_name(path: Path, periods: Timeline) -> int:
    """Return the date in a file's name as an ordinal. If it names a period, use its last day."""
    for pattern in _IN_A_NAME:
        for text in reversed(re.findall(rf"(?=(?<!\d)({pattern})(?!\d))", path.name)):
            meant = period_meanings(text.replace("_", "-"))
            if period := meant.get(ANY_FORM) or meant.get("months"):
                return last_day(period.kind, period.number, periods)
            days = {meant[form].number for form in ("dmy", "mdy") if form in meant}
            if len(days) > 1:
                raise InputError(
                    f"In the name {path.name}, {text} may have the day or the month first. Name it "
                    "like claims-2025-12-31.csv."
                )
            if days:
                return days.pop()
    raise InputError(
        f'{path.name} has no year or date in its name, which evaluated = "{FILE_NAME}" needs. '
        "Name it like claims-2025.csv or claims-2025-12-31.csv."
    )


def time_order(text: pl.Series) -> pl.Series | None:
    """Return sortable numbers for a column of lags, periods or dates, or None for other text."""
    given = text.unique().drop_nulls()
    if (lags := _lags(given)).count() == len(given):
        return _map_values(text, given, lags)
    if not all(map(period_meanings, given[:5])):
        return None
    meant = [period_meanings(item) for item in given]
    for form in (ANY_FORM, "dmy", "mdy", "months"):
        periods = [forms.get(ANY_FORM) or forms.get(form) for forms in meant]
        if all(periods):
            numbers = pl.Series([p.number for p in periods if p], dtype=pl.Int32)
            return _map_values(text, given, numbers)
    return None
