"""The settings that give an input's location and file format."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    Field,
    ModelWrapValidatorHandler,
    PrivateAttr,
    SecretStr,
    field_validator,
    model_validator,
)

from credcore.settings import Settings
from credcore_inputs.formats.addresses import database_name, is_url, without_secrets
from credcore_inputs.values.day_numbers import DayZero


class FileSettings(Settings):
    """An input's location and file format. Any detail of the format that is not set is detected."""

    path: str = Field(min_length=1)
    """The input file. It may also be a pattern such as `claims-*.csv`, for several files with the
    same columns, or a database such as `postgresql://user@host/policies`. Give a database's
    password in the variable `PGPASSWORD`."""

    sheet: str | None = None
    """The sheet of a workbook. Needed only when several sheets have the columns."""

    table: str | None = None
    """The table or view to read from a database. For a DuckDB file, it is needed only when several
    tables have the columns."""

    query: str | None = None
    """A `SELECT` for a PostgreSQL database, in place of `table`."""

    encoding: str | None = None
    """The encoding of a text file, such as `cp1250`. Detected when unset."""

    separator: str | None = None
    """The character between the fields of a text file. Detected when unset."""

    decimal: Literal[".", ","] | None = None
    """The decimal mark. Needed only when the numbers could be read either way, as `1,234` can."""

    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year. Needed only when the dates fit several orders and the
    choice changes their periods."""

    day_zero: DayZero | None = None
    """The program that wrote dates as numbers of days. Use `sas` for SAS or Stata, and `unix` for
    R. When unset, such numbers are read as Excel dates, in the workbook's own date system."""

    time_zone: str | None = None
    """The time zone, such as `Europe/Zurich`, used to turn a database's or Parquet file's zoned
    timestamps into dates. When unset, it is the zone of the server or the Parquet file, or for
    DuckDB that of the computer."""

    total_rows: Literal["keep", "drop"] | None = None
    """What to do with rows that have a contract and a period but are labelled `Total`. When
    unset, they are left out if their figures are the sum of other rows."""

    # Private, so that no record, message or export of the settings can hold them.
    _secrets: dict[str, SecretStr] = PrivateAttr(default_factory=dict)
    _copy: Path | None = PrivateAttr(default=None)

    @model_validator(mode="wrap")
    @classmethod
    def _extract_passwords(cls, values: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        """Move any passwords out of the `path` and into a private attribute."""
        if isinstance(values, str):
            raise ValueError("give a table of settings, with the file or database as its 'path'")
        if not isinstance(values, Mapping) or not isinstance(values.get("path"), str):
            return validate(values)
        path, secrets = without_secrets(values["path"])
        form = validate({**values, "path": path})
        form._secrets = {name: SecretStr(secret) for name, secret in secrets.items()}
        return form

    @model_validator(mode="after")
    def _check_table_or_query(self) -> Self:
        if self.is_database and (self.table is None) == (self.query is None):
            raise ValueError("for a database, set either 'table' or 'query'")
        if self.query is not None and not self.is_database:
            raise ValueError("'query' needs a 'path' such as \"postgresql://user@host/database\"")
        return self

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            return name and ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise ValueError(f"'{name}' is not a time zone such as 'Europe/Zurich'") from None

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
        """Return a copy with `change` applied to its path. A database's URL is left unchanged."""
        return self if self.is_database else self.model_copy(update={"path": change(self.path)})

    @property
    def is_database(self) -> bool:
        return is_url(self.path)

    @property
    def origin(self) -> str:
        """The name that messages use for a database's table or query."""
        return f"{self.path} (table '{self.table}')" if self.table else f"{self.path} (the query)"

    def secrets(self) -> dict[str, str]:
        """Return the passwords that were typed in the URL, by name."""
        return {name: secret.get_secret_value() for name, secret in self._secrets.items()}

    def from_copy(self, file: Path) -> Self:
        """Return settings that read `file`, a copy of the database's rows, and never connect."""
        source = self.model_copy()
        source._copy = file
        return source

    @property
    def copy_of_rows(self) -> Path | None:
        """The local copy of a database's rows, or None if they have not been fetched."""
        return self._copy


def source_name(path: str, table: object = None) -> str:
    """Return a short name for a source, such as `motor` for `motor-*.csv.gz`.

    For a database it is the name of the table, or else of the database.
    """
    try:
        path, _ = without_secrets(path)
    except ValueError:
        return ""
    if is_url(path):
        return table if isinstance(table, str) else database_name(path)
    stem = Path(Path(path).name.removesuffix(".gz")).stem
    return stem if Path(path).exists() else stem.split("*")[0].split("?")[0].strip("-_ .")
