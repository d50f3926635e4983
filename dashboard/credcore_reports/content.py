"""What the dashboard, the report and the workbook are all made of: tables and their charts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

import polars as pl

from credcore_reports.formats import FIGURE, Style, shown

Row = Mapping[str, Any]

MOST_ROWS = 100


class Styled(NamedTuple):
    """A value whose style is not its column's."""

    value: Any
    style: Style | None


class Link(str):
    """Text that the dashboard makes a link to one of its pages."""

    path: str
    query: Mapping[str, object]

    def __new__(cls, text: str, path: str, **query: object) -> "Link":
        link = super().__new__(cls, text)
        link.path, link.query = path, query
        return link


@dataclass(frozen=True)
class Column:
    """Text has no `style`. `prose` is for a last column of sentences, which wrap."""

    key: str
    title: str
    style: Style | None = None
    prose: bool = False

    @property
    def heading(self) -> str:
        return with_unit(self.title, self.style)

    def text(self, cell: Styled) -> str:
        """With its unit, unless the heading has that."""
        return shown(*cell, with_unit=self.heading == self.title)


@dataclass(frozen=True)
class Chart:
    """For each row, bars side by side and points on lines. `levels` run across the whole chart.

    The bars of a `floating` chart share their place, and stand on their row's `base`.
    """

    rows: Sequence[Row]
    across: Column
    up: str
    bars: Sequence[Column] = ()
    lines: Sequence[Column] = ()
    levels: Mapping[str, float] = field(default_factory=dict)
    floating: bool = False

    @property
    def style(self) -> Style:
        return [*self.bars, *self.lines][0].style or FIGURE

    @property
    def labels(self) -> list[str]:
        return [str(label) for label in self.values(self.across)]

    def values(self, column: Column) -> list[Any]:
        return [row.get(column.key) for row in self.rows]


@dataclass(frozen=True)
class Table:
    """A row with a true `strong` stands out.

    A table with no rows shows `empty` instead, or is left out if it has none. A `folded` one gives
    way to its chart, or to other tables. In the workbook, one that can be long has a `sheet`.
    """

    title: str
    columns: Sequence[Column] = ()
    rows: Sequence[Row] | pl.DataFrame = ()
    note: str = ""
    empty: str = ""
    sheet: str = ""
    chart: Chart | None = None
    folded: bool = False

    @property
    def is_shown(self) -> bool:
        return bool(len(self.rows) or self.empty)

    @property
    def has_header(self) -> bool:
        return any(column.title for column in self.columns)

    def lines(self, limit: int | None = None) -> Iterator[tuple[list[Styled], bool]]:
        """Each row's cells, and whether it is strong. A total outlasts the `limit`."""
        if isinstance(self.rows, pl.DataFrame):
            rows: list[Row] = list(islice(self.rows.iter_rows(named=True), limit))
        else:
            rows = list(self.rows[:limit])
            if len(rows) < len(self.rows) and self.rows[-1].get("strong"):
                rows.append(self.rows[-1])
        for row in rows:
            values = ((row.get(column.key), column.style) for column in self.columns)
            cells = [v if isinstance(v, Styled) else Styled(v, style) for v, style in values]
            yield cells, bool(row.get("strong"))

    def left_out(self, shown: int) -> str:
        more = len(self.rows) - shown
        return f"{more:,} more {'row is' if more == 1 else 'rows are'} in the workbook." * bool(
            more
        )


@dataclass(frozen=True)
class Section:
    title: str
    tables: Sequence[Table]

    @property
    def shown(self) -> list[Table]:
        return [table for table in self.tables if table.is_shown]


class Step(NamedTuple):
    """A level that has been reached, or a move from one level towards the next."""

    name: str
    value: float
    is_level: bool = False


Fact = tuple[str, Any, Style | None, str]


def facts(title: str, lines: Sequence[Fact]) -> Table:
    """Lines of a name, a value, its style and a remark. One with no value is left out."""
    columns = [Column("name", ""), Column("value", "", FIGURE), Column("remark", "", prose=True)]
    rows = [
        {"name": name, "value": Styled(value, style or FIGURE), "remark": remark}
        for name, value, style, remark in lines
        if value is not None
    ]
    return Table(title, columns, rows)


def waterfall(title: str, steps: Sequence[Step], up: str, style: Style, note: str = "") -> Table:
    rows, reached = [], 0.0
    for name, value, is_level in steps:
        base = 0.0 if is_level else reached
        kind = "level" if is_level else "rise" if value > 0 else "fall"
        cell = Styled(value, style if is_level else style.change)
        rows.append({"step": name, kind: value, "base": base, "value": cell, "strong": is_level})
        reached = base + value
    step = Column("step", "Step")
    bars = [Column(key, key, style.change) for key in ("rise", "fall")]
    chart = Chart(rows, step, up, [Column("level", "level", style), *bars], floating=True)
    return Table(title, [step, Column("value", up, style)], rows, note, chart=chart, folded=True)


def with_unit(title: str, style: Style | None) -> str:
    return f"{title} ({style.unit})" if style and style.unit else title


def ratio(top: float | None, bottom: float | None) -> float | None:
    return top / bottom if top is not None and bottom else None


def change(now: float | None, before: float | None) -> float | None:
    return None if (factor := ratio(now, before)) is None else factor - 1


def total(rows: Sequence[Row], label: str, keys: Sequence[str]) -> dict[str, Any]:
    """A last row, with the word in the column `label`. A column of nulls has no total."""
    given = {key: [row[key] for row in rows if row[key] is not None] for key in keys}
    sums = {key: sum(values) if values else None for key, values in given.items()}
    return sums | {label: "Total", "strong": True}
