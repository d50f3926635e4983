"""Periods as consecutive integers, and their names."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import TYPE_CHECKING, Literal

from credcore.errors import InputError
from credcore_inputs.values.spellings import Period, readings

if TYPE_CHECKING:
    import polars as pl

Length = Literal["year", "ordinal", "quarter", "month"]

_EXAMPLES = {"year": "2026", "ordinal": "13", "quarter": "2026Q1", "month": "2026-01"}


@dataclass(frozen=True)
class Calendar:
    """An index is the year, the ordinal, year × 4 + quarter − 1 or year × 12 + month − 1."""

    length: Length = "year"
    year_end: str | None = None
    """Month and day, as "06-30". A year is named after the calendar year in which it ends."""
    fiscal: bool = field(default=False, compare=False)
    """The years were written as FY2025 or 2024/25, so dates can't be placed without `year_end`."""

    @property
    def per_year(self) -> int:
        return {"quarter": 4, "month": 12}.get(self.length, 1)

    def index(self, period: int | str) -> int:
        """The period that a setting or flag names. A bare year is its first period."""
        for meant in readings(str(period)).values():
            if meant.kind == "year" and self.length != "ordinal":
                return meant.number * self.per_year
            if meant.kind == self.length:
                return meant.number
        raise InputError(
            f"'{period}' is not a period of this data, whose periods are written like "
            f"{_EXAMPLES[self.length]}."
        )

    def span(self, period: int | str) -> range:
        """A factor for a year is for each of its quarters or months."""
        first = self.index(period)
        is_year = any(meant.kind == "year" for meant in readings(str(period)).values())
        return range(first, first + (self.per_year if is_year else 1))

    def label(self, index: int) -> str:
        year, part = divmod(index, self.per_year)
        if self.length == "quarter":
            return f"{year}Q{part + 1}"
        return f"{year}-{part + 1:02}" if self.length == "month" else str(index)

    def year(self, index: int) -> int:
        return index // self.per_year

    def code(self, index: pl.Expr) -> pl.Expr:
        """What SQL users see: 2025, 7, 20253 or 202507."""
        import polars as pl

        if self.per_year > 1:
            shift = 10 if self.length == "quarter" else 100
            index = index // self.per_year * shift + index % self.per_year + 1
        return index.cast(pl.Int32)

    def place(self, period: Period) -> int | None:
        """The index of the period that holds all of `period`, if one does."""
        if period.kind == self.length:
            return period.number
        if period.kind in ("year", "ordinal") or self.length == "ordinal":
            return None
        if self.fiscal and self.year_end is None:
            return None
        first, last = map(self._holding, period.days())
        return first if first == last else None

    def first_day(self, index: int) -> date:
        if self.per_year > 1:
            year, part = divmod(index, self.per_year)
            return date(year, part * 12 // self.per_year + 1, 1)
        month, day = map(int, (self.year_end or "12-31").split("-"))
        if month == 2 and day >= 28:
            return date(index - 1, 3, 1)
        return date(index - 1, month, day) + timedelta(days=1)

    def _holding(self, day: date) -> int:
        if self.per_year > 1:
            return day.year * self.per_year + (day.month - 1) * self.per_year // 12
        return day.year + (day >= self.first_day(day.year + 1))
