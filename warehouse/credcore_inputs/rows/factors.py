"""The parsing of rating factors, as a numeric curve if all values are numbers, or as categories."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from credcore.experience import category_text
from credcore_inputs.formats.tables import stored
from credcore_inputs.values.numbers import NumberColumn, finite

_BLANK = r"(?i)^\s*(?:NA|N/A|#N/A|NaN|NULL|None|\.)?\s*$"
_CODE = r"^\s*(?:0[0-9]|\p{L}{1,2}\.? ?[0-9]+\s*$|[0-9]+\p{L}{1,2}\s*$)"


@dataclass
class FactorKinds:
    """Whether each rating factor is numeric (a curve) or categorical, across an input's files.

    `given` has the user's choice for each factor, or None if the values are to decide.
    """

    given: Mapping[str, bool | None]
    categories: set[str] = field(default_factory=set)
    stale: bool = False
    """True if a column proved to be a category after rows had been written with it as a curve."""
    nearly_curves: dict[str, str] = field(default_factory=dict)
    """For each category that is mostly numbers, an example of a value that is not a number."""
    _written: set[str] = field(default_factory=set)

    def is_curve(self, role: str) -> bool:
        """Return whether a rating factor is treated as numeric, given the values read so far."""
        return self.given[role] is not False and role not in self.categories

    def merge(self, later: "FactorKinds") -> None:
        """Add what `later` found out about the rating factors in the next part of the input."""
        new = later.categories - self.categories
        self.stale |= later.stale or not new.isdisjoint(self._written)
        self.nearly_curves |= {r: text for r, text in later.nearly_curves.items() if r in new}
        self.categories |= new
        self._written |= later._written

    def read(
        self, role: str, rows: pl.DataFrame, column: NumberColumn, *, typed: bool
    ) -> tuple[pl.Series, pl.Series | None]:
        """Return a rating factor's values and, for a numeric factor, a mask of any non-numbers.

        `typed` is true for a file whose columns have types, such as Parquet.
        """
        cells = rows[role]
        if not self.is_curve(role):
            return category_text(cells), None
        numeric = rows.get_column(stored(role), default=None)
        undecided = self.given[role] is None and not cells.dtype.is_numeric() and cells.count()
        if undecided and typed and numeric is None:
            # In a file with types, text is a category. A database's decimals are the exception.
            return self._category(role, cells), None
        numbers, unread = _numbers(cells, numeric, column)
        if undecided:
            # 007 is a code, and so is R1, though it could be one rand.
            if cells.dtype != pl.String or cells.unique().str.contains(_CODE).any():
                return self._category(role, cells), None
            if unread is not None and unread.any():
                if numbers.n_unique() > 20 and numbers.count() > 4 * unread.sum():
                    self.nearly_curves[role] = cells.filter(unread)[0]
                return self._category(role, cells), None
        self._written.add(role)
        return numbers, unread

    def _category(self, role: str, cells: pl.Series) -> pl.Series:
        """Record that a factor is a category, and return its cells as text."""
        self.categories.add(role)
        self.stale |= role in self._written
        return category_text(cells)


def _numbers(
    cells: pl.Series, numeric: pl.Series | None, column: NumberColumn
) -> tuple[pl.Series, pl.Series | None]:
    """Return the cells as numbers, and which could not be parsed, or None if all could."""
    if cells.dtype.is_numeric() or cells.dtype == pl.Boolean:
        return finite(cells.cast(pl.Float64)), None
    text = cells.cast(pl.String)
    if numeric is not None:
        numbers = column.read(text.set(numeric.is_not_null(), None)).fill_null(finite(numeric))
    else:
        numbers = column.read(text)
    if numbers.null_count() == text.null_count():
        return numbers, None
    return numbers, numbers.is_null() & ~text.str.contains(_BLANK).fill_null(True)
