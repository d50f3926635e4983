"""Rating factors' columns: a curve while every value is a number, and else a category."""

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
    """What the files of one source share. `given` is None where the values are to tell."""

    given: Mapping[str, bool | None]
    categories: set[str] = field(default_factory=set)
    stale: bool = False
    """A column turned out to be a category after rows had been written with it as a curve."""
    nearly_curves: dict[str, str] = field(default_factory=dict)
    """For categories that are mostly numbers, a value that is none."""
    _written: set[str] = field(default_factory=set)

    def is_curve(self, role: str) -> bool:
        return self.given[role] is not False and role not in self.categories

    def absorb(self, later: "FactorKinds") -> None:
        new = later.categories - self.categories
        self.stale |= later.stale or not new.isdisjoint(self._written)
        self.nearly_curves |= {
            role: text for role, text in later.nearly_curves.items() if role in new
        }
        self.categories |= new
        self._written |= later._written

    def read(
        self, role: str, rows: pl.DataFrame, column: NumberColumn, *, typed: bool
    ) -> tuple[pl.Series, pl.Series | None]:
        """The values, and for a column that must be a curve, which cells are no number."""
        cells = rows[role]
        if not self.is_curve(role):
            return category_text(cells), None
        held = rows.get_column(stored(role), default=None)
        undecided = self.given[role] is None and not cells.dtype.is_numeric() and cells.count()
        if undecided and typed and held is None:
            # In a file with types, text is a category. A database's decimals are the exception.
            return self._category(role, cells), None
        numbers, unread = _numbers(cells, held, column)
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
        self.categories.add(role)
        self.stale |= role in self._written
        return category_text(cells)


def _numbers(
    cells: pl.Series, held: pl.Series | None, column: NumberColumn
) -> tuple[pl.Series, pl.Series | None]:
    if cells.dtype.is_numeric() or cells.dtype == pl.Boolean:
        return finite(cells.cast(pl.Float64)), None
    text = cells.cast(pl.String)
    if held is not None:
        numbers = column.read(text.set(held.is_not_null(), None)).fill_null(finite(held))
    else:
        numbers = column.read(text)
    if numbers.null_count() == text.null_count():
        return numbers, None
    return numbers, numbers.is_null() & ~text.str.contains(_BLANK).fill_null(True)
