"""The settings that say where an input is and how it is written."""

from collections.abc import Callable
from typing import Literal, Self

from pydantic import Field, field_validator

from credcore.settings import Settings
from credcore_inputs.values.spellings import DayZero


class Form(Settings):
    """A form that is not set is detected."""

    path: str = Field(min_length=1)
    """The file, or a pattern such as `claims-*.csv` for several files with the same columns."""

    sheet: str | None = None
    """The sheet of a workbook. Needed only when several sheets have the columns."""

    table: str | None = None
    """The table or view of a DuckDB file. Needed only when several have the columns."""

    encoding: str | None = None
    """The encoding of a text file, such as `cp1250`. Detected when unset."""

    separator: str | None = None
    """The character between the fields of a text file. Detected when unset."""

    decimal: Literal[".", ","] | None = None
    """The decimal mark. Needed only when the numbers fit both, as `1,234` does."""

    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year. Needed only when the dates fit several orders and the
    choice changes their periods."""

    day_zero: DayZero | None = None
    """Whose day numbers the dates are, if they are numbers: `sas` also for Stata, and `unix` for R.
    When unset, they are Excel's, in a workbook's own date system."""

    total_rows: Literal["keep", "drop"] | None = None
    """What to do with rows that have a contract and a period but are labelled `Total`. When
    unset, they are left out if their figures are the sum of other rows."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        if name is not None:
            try:
                "a".encode(name)
            except (LookupError, ValueError):
                raise ValueError(f"'{name}' is not an encoding; try utf-8 or cp1252") from None
        return name

    @field_validator("separator")
    @classmethod
    def _one_character(cls, mark: str | None) -> str | None:
        if mark in ("tab", r"\t"):
            return "\t"
        if mark is not None and (len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0'):
            raise ValueError('give one ASCII character other than a quote, such as ";", or "tab"')
        return mark

    def with_path(self, change: Callable[[str], str]) -> Self:
        return self.model_copy(update={"path": change(self.path)})
