"""What the workbook and the report are both made of: sections of tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import polars as pl

from credcore_reports.styles import Scale, Style
from credcore_warehouse.queries.runs import Run
from credcore_warehouse.storage.results import Results


class Subject(NamedTuple):
    """The run being described."""

    results: Results
    run: Run
    scale: Scale


class Styled(NamedTuple):
    """A value whose style is not its column's."""

    value: Any
    style: Style | None


@dataclass(frozen=True)
class Column:
    """Text has no `style`. `prose` is for a last column of sentences, which wrap."""

    key: str
    title: str
    style: Style | None = None
    prose: bool = False


@dataclass(frozen=True)
class Chart:
    """Bars side by side for each label, with one value in each of `series`."""

    title: str
    labels: Sequence[str]
    series: Mapping[str, Sequence[float | None]]
    across: str


@dataclass(frozen=True)
class Table:
    """A row with a true `strong` stands out.

    A table with no rows shows `empty` instead, or is left out if it has none. In the workbook, one
    that can be long has a `sheet` to itself.
    """

    title: str
    columns: Sequence[Column]
    rows: Sequence[Mapping[str, Any]] | pl.DataFrame
    note: str = ""
    empty: str = ""
    sheet: str = ""
    charts: Sequence[Chart] = ()

    @property
    def has_header(self) -> bool:
        return any(column.title for column in self.columns)

    def values(self) -> Iterator[Sequence[Any]]:
        keys = [column.key for column in self.columns]
        if isinstance(self.rows, pl.DataFrame):
            return self.rows.select(keys).iter_rows()
        return ([row.get(key) for key in keys] for row in self.rows)

    def lines(self, limit: int | None = None) -> Iterator[tuple[list[Styled], bool]]:
        """Each row's cells, and whether it is strong."""
        rows = self.rows.iter_rows(named=True) if isinstance(self.rows, pl.DataFrame) else self.rows
        for row in islice(rows, limit):
            values = ((row.get(column.key), column.style) for column in self.columns)
            cells = [v if isinstance(v, Styled) else Styled(v, style) for v, style in values]
            yield cells, bool(row.get("strong"))


@dataclass(frozen=True)
class Section:
    title: str
    tables: Sequence[Table]

    @property
    def shown(self) -> list[Table]:
        return [table for table in self.tables if len(table.rows) or table.empty]


Fact = tuple[str, Any, Style | None, str]


def facts(title: str, lines: Sequence[Fact], note: str = "") -> Table:
    """Lines of a name, a value, its style and a remark. One with no value is left out."""
    columns = [Column("name", ""), Column("value", "", Style()), Column("remark", "", prose=True)]
    rows = [
        {"name": name, "value": Styled(value, style or Style()), "remark": remark}
        for name, value, style, remark in lines
        if value is not None
    ]
    return Table(title, columns, rows, note)


def ratio(top: float | None, bottom: float | None) -> float | None:
    return top / bottom if top is not None and bottom else None


def change(now: float | None, before: float | None) -> float | None:
    return None if (factor := ratio(now, before)) is None else factor - 1


def total(rows: Sequence[Mapping[str, Any]], label: str, keys: Sequence[str]) -> dict[str, Any]:
    """A last row, with the word in the column `label`. A column of nulls has no total."""
    given = {key: [row[key] for row in rows if row[key] is not None] for key in keys}
    sums = {key: sum(values) if values else None for key, values in given.items()}
    return sums | {label: "Total", "strong": True}
