"""The interface that receives parsed rows (`Sink`), and the description of what was read."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING, Protocol, Self

from credcore.findings import Finding
from credcore_inputs.values.calendar import Calendar

if TYPE_CHECKING:
    import polars as pl

    from credcore.portfolio import Factor


class Sink(Protocol):
    """A destination for rows as they are read. After an error, its contents are incomplete."""

    def write(self, frame: pl.DataFrame) -> None:
        """Take the next batch, in file order. Every batch has the same columns."""

    def part(self) -> Self:
        """Return an empty sink for the rows of one input part, to be filled on any machine."""

    def extend(self, part: Self) -> None:
        """Append the rows of another sink, made by `part`. Parts arrive in file order."""

    def clear(self) -> None:
        """Discard everything written, because the reading is starting again."""


@dataclass(frozen=True)
class InputFile:
    """One file that was read, with its number of data `rows` and its `detected` format."""

    path: str
    sha256: str
    bytes: int
    rows: int
    detected: dict[str, str]


@dataclass(frozen=True)
class Reading:
    """A description of a source that has been read: its files, calendar, columns and findings.

    `columns` maps each column of the output rows to its header in the first file.
    """

    files: tuple[InputFile, ...]
    calendar: Calendar
    columns: dict[str, str]
    unused_columns: tuple[str, ...]
    findings: tuple[Finding, ...]
    id_spellings: dict[str, str] = field(default_factory=dict)
    """The spelling of ids such as `7.0` that had to stay as typed. Claims must follow it."""
    factors: tuple[Factor, ...] = ()
    absent: dict[str, str] = field(default_factory=dict)
    """The optional columns that the files lack, by role."""
    as_of: date | None = None
    has_terms: bool = False
    """Whether the rows have start and end dates."""
    starts_with_periods: bool = False
    """Whether the rows show that all cover starts on the first day of a period."""
