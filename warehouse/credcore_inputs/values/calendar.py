"""The numbering of periods with consecutive integers, and their labels and dates."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import TYPE_CHECKING, Literal

from credcore.errors import InputError
from credcore_inputs.values.period_formats import ANY_FORM, PER_YEAR, Period, period_meanings

if TYPE_CHECKING:
    import polars as pl

Length = Literal["year", "ordinal", "half-year", "quarter", "month"]

_LABELS = {"half-year": "{}H{}", "quarter": "{}Q{}", "month": "{}-{:02}"}


@dataclass(frozen=True)
class Calendar:
    """Converts between periods and their indexes, which are consecutive integers.

    The index of a year or a numbered period is that number. Shorter periods count parts of years,
    so a quarter's index is year × 4 + quarter − 1.
    """

    length: Length = "year"
    year_end: str | None = None
    """The year's last month and day, such as "06-30". A year is named after the year of its end."""
    fiscal: bool = field(default=False, compare=False)
    """Whether years were written like FY2025 or 2024/25. Placing dates then needs `year_end`."""

    @property
    def per_year(self) -> int:
        return PER_YEAR.get(self.length, 1)

    def index(self, period: int | str) -> int:
        """Return the index of a period that a setting names. A year gives its first period."""
        for meant in _meanings(period):
            if meant.kind == "year" and self.length != "ordinal":
                return meant.number * self.per_year
            if meant.kind == self.length:
                return meant.number
        example = self.label(13 if self.length == "ordinal" else 2026 * self.per_year)
        raise InputError(
            f"'{period}' is not a period of this data, whose periods are written like {example}."
        )

    def span(self, period: int | str) -> range:
        """Return the indexes that a named period covers, such as a year's four quarters."""
        first = self.index(period)
        is_year = any(meant.kind == "year" for meant in _meanings(period))
        return range(first, first + (self.per_year if is_year else 1))

    def label(self, index: int) -> str:
        """Return a period's name, such as 2025, 2025Q3 or 2025-07."""
        year, part = divmod(index, self.per_year)
        return _LABELS.get(self.length, "{}").format(year, part + 1)

    def year(self, index: int) -> int:
        """Return the year that a period belongs to."""
        return index // self.per_year

    def code(self, index: pl.Expr) -> pl.Expr:
        """Return period indexes as the numeric codes that the warehouse's SQL views show.

        Examples are 2025 for a year, 7 for a numbered period, 20253 for a quarter and 202507 for a
        month.
        """
        import polars as pl

        if self.per_year > 1:
            index = index // self.per_year * self._shift + index % self.per_year + 1
        return index.cast(pl.Int32)

    def from_code(self, code: int) -> int:
        """Return the index of a period from its code in the SQL views, such as 20253 for 2025Q3."""
        year, part = divmod(code, self._shift)
        return year * self.per_year + part - 1 if self.per_year > 1 else code

    @property
    def _shift(self) -> int:
        return 100 if self.length == "month" else 10

    def place(self, period: Period) -> int | None:
        """Return the index of the period that contains all of `period`, or None if none does."""
        if period.kind == self.length:
            return period.number
        if period.kind in ("year", "ordinal") or self.length == "ordinal":
            return None
        if self.fiscal and self.year_end is None:
            return None
        first, last = map(self._index_of_day, period.days())
        return first if first == last else None

    def first_day(self, index: int) -> date:
        """Return the date on which a period begins, allowing for any financial year end."""
        if self.per_year > 1:
            year, part = divmod(index, self.per_year)
            return date(year, part * 12 // self.per_year + 1, 1)
        month, day = map(int, (self.year_end or "12-31").split("-"))
        if month == 2 and day >= 28:
            return date(index - 1, 3, 1)
        return date(index - 1, month, day) + timedelta(days=1)

    def _index_of_day(self, day: date) -> int:
        if self.per_year > 1:
            return day.year * self.per_year + (day.month - 1) * self.per_year // 12
        return day.year + (day >= self.first_day(day.year + 1))


def _meanings(period: int | str) -> list[Period]:
    """Return the periods that a setting's value could name."""
    meant = period_meanings(str(period))
    return [meant[ANY_FORM]] if ANY_FORM in meant else list(meant.values())
