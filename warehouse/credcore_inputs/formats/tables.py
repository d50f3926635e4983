"""What a file of any kind becomes before its values are read, and where its header is."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from credcore.errors import InputError
from credcore_inputs.limits import MAX_COLUMNS, MAX_ROWS_ABOVE_HEADER

if TYPE_CHECKING:
    import polars as pl

    from credcore_inputs.values.day_numbers import DayZero

Score = Callable[[Sequence[str]], float]
"""How well a row serves as the header: 1 or more if it has every column that is needed."""

HEAD_ROWS = MAX_ROWS_ABOVE_HEADER + 50

# In a Parquet copy of a database's rows: what was detected, and the mark of a column of `numeric`.
DETECTED = b"credcore:detected"
EXACT_NUMBERS = b"credcore:numeric"


@dataclass
class Table:
    """Raw cells under a header.

    A batch has `line`, and `cell(n)` for each column. A workbook's or a database's may have
    `stored(n)`: the cells that hold a number, not text. A text file's may have `fields`: the number
    of fields in each row that has too few or too many, and null in the others.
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
    """The database of which the file is a copy."""
    preceding: Callable[[], pl.DataFrame] | None = None
    """For a later piece of a file: reads the batch before its first."""

    @property
    def name(self) -> str:
        parts = [
            f" ({key} '{self.detected[key]}')" for key in ("sheet", "table") if key in self.detected
        ]
        return self.origin or f"{self.path}{''.join(parts)}"


def cell(position: int) -> str:
    return f"cell {position}"


def stored(position: int | str) -> str:
    return f"stored {position}"


def find_header(rows: Sequence[Sequence[str]], score: Score) -> int:
    """The row with the wanted names or, failing that, the first as full as the rows below."""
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


def choose_part(path: Path, setting: str, scores: Mapping[str, float]) -> str:
    """The one sheet or table that has the columns, or else the one that comes closest."""
    best = max(scores.values())
    names = [name for name, value in scores.items() if value == best]
    if best >= 1 and len(names) > 1:
        raise InputError(
            f"{path} has the columns in more than one {setting}: {', '.join(map(repr, names))}. "
            f'Choose one with the setting {setting} = "{names[0]}".'
        )
    return names[0]


def check_width(path: Path | str, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"{path} has {columns:,} columns; the limit is {MAX_COLUMNS:,}.")
