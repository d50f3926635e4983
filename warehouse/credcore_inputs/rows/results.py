"""Where the rows go, and what is known about them afterwards."""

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
    """Takes the rows as they are read. After an error, what it holds is incomplete."""

    def write(self, frame: pl.DataFrame) -> None:
        """Take the next batch, in file order. Every batch has the same columns."""

    def part(self) -> Self:
        """An empty one for a piece of the input, which may be filled on another machine."""

    def extend(self, part: Self) -> None:
        """Take what a `part` holds, in file order."""

    def clear(self) -> None:
        """Forget everything written: the reading starts again."""


@dataclass(frozen=True)
class InputFile:
    """One file as it was read. `rows` counts its rows of data; `detected` describes its form."""

    path: str
    sha256: str
    bytes: int
    rows: int
    detected: dict[str, str]


@dataclass(frozen=True)
class Reading:
    """`columns` maps each column of the frames to its header in the first file."""

    files: tuple[InputFile, ...]
    calendar: Calendar
    columns: dict[str, str]
    unused_columns: tuple[str, ...]
    findings: tuple[Finding, ...]
    id_spellings: dict[str, str] = field(default_factory=dict)
    """How ids such as `7.0` were spelt, where they had to stay as typed. For `read_claims`."""
    factors: tuple[Factor, ...] = ()
    absent: dict[str, str] = field(default_factory=dict)
    """The optional columns that the files lack, by role."""
    as_of: date | None = None
    has_terms: bool = False
    """The rows have a start and an end."""
    starts_with_periods: bool = False
    """The rows show that all cover starts on a period's first day."""
