"""The table of unparsed values that every file reader returns, and the search for its header."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from credcore_inputs.formats.headers import HeaderScore
from credcore_inputs.limits import MAX_ROWS_ABOVE_HEADER

if TYPE_CHECKING:
    import polars as pl

    from credcore_inputs.values.day_numbers import DayZero

HEAD_ROWS = MAX_ROWS_ABOVE_HEADER + 50

# In a Parquet copy of a database's rows: what was detected, and the mark of a column of `numeric`.
DETECTED = b"credcore:detected"
EXACT_NUMBERS = b"credcore:numeric"


@dataclass
class RawTable:
    """A file's headers, and batches of its rows before their values are parsed.

    Each batch is a frame with the line number in `line`, and a column named `cell(n)` for the nth
    header. A workbook or database may add `stored(n)`, with the values that it stores as numbers
    and not as text. A text file may add `fields`, which is the number of fields in a row that has
    too few or too many, and null in other rows.

    `detected` describes the file's format, and `unit` is the word that messages use for a row, such
    as "line".
    """

    path: Path
    headers: list[str]
    batches: Iterator[pl.DataFrame]
    detected: dict[str, str]
    unit: str = "row"
    above: Sequence[Sequence[str]] = field(default_factory=list)
    """The rows above the header."""
    day_zero: DayZero | None = None
    origin: str | None = None
    """The name of the database table or query, if the file is a copy of one."""
    preceding: Callable[[], pl.DataFrame] | None = None
    """For a later piece of a file, a function that reads the batch just before the piece."""

    @property
    def name(self) -> str:
        """The name that messages use for the table, with its sheet or database table."""
        parts = [f" ({k} '{self.detected[k]}')" for k in ("sheet", "table") if k in self.detected]
        return self.origin or f"{self.path}{''.join(parts)}"


def cell(position: int) -> str:
    """Return the internal name for the unparsed values of the file's column at `position`."""
    return f"cell {position}"


def stored(position: int | str) -> str:
    """Return the internal name for the values of one column that the file stored as numbers."""
    return f"stored {position}"


def find_header(rows: Sequence[Sequence[str]], score: HeaderScore) -> int:
    """Return the index of the header row.

    It is the first row with all the wanted column names. Failing that, it is the row that matches
    them best, among those with at least as many filled cells as the data rows.
    """
    filled = [sum(map(bool, row)) for row in rows]
    usual = Counter(count for count in reversed(filled) if count > 1).most_common(1)
    width = usual[0][0] if usual else 1
    best, best_rank = 0, (-1.0, False)
    for place, row in enumerate(rows[: MAX_ROWS_ABOVE_HEADER + 1]):
        rank = score(row) if filled[place] > 1 else 0.0, filled[place] >= width
        if rank[0] >= 1:
            return place
        # "Period: 2025" above the table has a wanted name, but is no header.
        if rank[::-1] > best_rank[::-1]:
            best, best_rank = place, rank
    return best
