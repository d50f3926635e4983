"""Definitions of tables and charts, which the dashboard, report and workbook all render."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

import polars as pl

from credcore_reports.formats import FIGURE, Style, format_value

Row = Mapping[str, Any]

MAX_ROWS = 100


class Styled(NamedTuple):
    """A table cell's value with its own number format, which overrides the column's format."""

    value: Any
    style: Style | None


class Link(str):
    """Text that the dashboard shows as a link to one of its pages. Exports show only the text."""

    path: str
    query: Mapping[str, object]

    def __new__(cls, text: str, path: str, **query: object) -> "Link":
        link = super().__new__(cls, text)
        link.path, link.query = path, query
        return link


@dataclass(frozen=True)
class Column:
    """A column of a table: the key of its value in each row, its title and its number format.

    A column of text has no `style`. `prose` marks a last column of sentences, which may wrap. Users
    may rely on the Excel workbook's headers, so a renamed column keeps its old title there, as
    `excel_title`.
    """

    key: str
    title: str
    style: Style | None = None
    prose: bool = False
    excel_title: str = ""

    @property
    def heading(self) -> str:
        """Return the title, followed by the unit if the column has one."""
        return with_unit(self.title, self.style)

    def text(self, cell: Styled) -> str:
        """Return the cell as text. It includes the unit only if the heading does not."""
        return format_value(*cell, with_unit=self.heading == self.title)


@dataclass(frozen=True)
class Chart:
    """A bar and line chart, with one position on the x axis for each row.

    Each of `bars` and `lines` is a series. `reference_lines` maps a label to the height of a
    horizontal line. In a waterfall, each row has one bar, which starts at the row's `base`.
    """

    rows: Sequence[Row]
    x: Column
    y_title: str
    bars: Sequence[Column] = ()
    lines: Sequence[Column] = ()
    reference_lines: Mapping[str, float] = field(default_factory=dict)
    is_waterfall: bool = False

    @property
    def style(self) -> Style:
        """Return the number format of the y axis, which is that of the first series."""
        return [*self.bars, *self.lines][0].style or FIGURE

    @property
    def labels(self) -> list[str]:
        return [str(label) for label in self.values(self.x)]

    def values(self, column: Column) -> list[Any]:
        return [row.get(column.key) for row in self.rows]


@dataclass(frozen=True)
class Table:
    """A titled table, with an optional note and chart.

    A row whose `strong` is true is shown in bold. A table with no rows shows the text `empty`, or
    is left out if that is blank. The rows of a `collapsed` table are hidden until the reader opens
    them. For a table that can be long, `sheet` names a separate worksheet for it in the Excel
    export.
    """

    title: str
    columns: Sequence[Column] = ()
    rows: Sequence[Row] | pl.DataFrame = ()
    note: str = ""
    empty: str = ""
    sheet: str = ""
    chart: Chart | None = None
    collapsed: bool = False

    @property
    def is_shown(self) -> bool:
        return bool(len(self.rows) or self.empty)

    @property
    def has_header(self) -> bool:
        return any(column.title for column in self.columns)

    def styled_rows(self, limit: int | None = None) -> Iterator[tuple[list[Styled], bool]]:
        """Yield the cells of each of the first `limit` rows, and whether the row is bold.

        A bold last row is a total, and is yielded even if it lies beyond the limit.
        """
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

    def omitted_rows_note(self, shown: int) -> str:
        """Return a sentence that says how many rows were not shown, or "" if all were."""
        more = len(self.rows) - shown
        rows = "row is" if more == 1 else "rows are"
        return f"{more:,} more {rows} in the workbook." if more else ""


@dataclass(frozen=True)
class Section:
    """A group of tables: one chapter of the report, or one sheet of the workbook."""

    title: str
    tables: Sequence[Table]

    @property
    def visible_tables(self) -> list[Table]:
        return [table for table in self.tables if table.is_shown]


class WaterfallStep(NamedTuple):
    """One bar of a waterfall: a total if `is_total`, and otherwise an increase or a decrease."""

    name: str
    value: float
    is_total: bool = False


KeyFigure = tuple[str, Any, Style | None, str]


def key_figures(title: str, lines: Sequence[KeyFigure]) -> Table:
    """Return a table of headline figures, each given as a name, value, number format and caption.

    Figures whose value is None are left out. The dashboard shows the others as a row of cards.
    """
    columns = [Column("name", ""), Column("value", "", FIGURE), Column("remark", "", prose=True)]
    rows = [
        {"name": name, "value": Styled(value, style or FIGURE), "remark": remark}
        for name, value, style, remark in lines
        if value is not None
    ]
    return Table(title, columns, rows)


def waterfall(
    title: str, steps: Sequence[WaterfallStep], y_title: str, style: Style, note: str = ""
) -> Table:
    """Return a waterfall chart of the steps, as a table whose rows are hidden until opened.

    `y_title` is the title of the chart's y axis.
    """
    rows, reached = [], 0.0
    for name, value, is_total in steps:
        base = 0.0 if is_total else reached
        kind = "level" if is_total else "rise" if value > 0 else "fall"
        cell = Styled(value, style if is_total else style.change)
        rows.append({"step": name, kind: value, "base": base, "value": cell, "strong": is_total})
        reached = base + value
    step = Column("step", "Step")
    bars = [Column(key, key, style.change) for key in ("rise", "fall")]
    chart = Chart(rows, step, y_title, [Column("level", "level", style), *bars], is_waterfall=True)
    return Table(
        title, [step, Column("value", y_title, style)], rows, note, chart=chart, collapsed=True
    )


def with_unit(title: str, style: Style | None) -> str:
    """Return the title with the style's unit, if it has one, in brackets after it."""
    return f"{title} ({style.unit})" if style and style.unit else title


def ratio(numerator: float | None, denominator: float | None) -> float | None:
    """Return the quotient, or None if either number is missing or the denominator is 0."""
    return numerator / denominator if numerator is not None and denominator else None


def relative_change(now: float | None, before: float | None) -> float | None:
    """Return `now` / `before` − 1, or None if that is undefined."""
    return None if (factor := ratio(now, before)) is None else factor - 1


def total_row(rows: Sequence[Row], label: str, keys: Sequence[str]) -> dict[str, Any]:
    """Return a bold row of the sums of the columns `keys`, with "Total" in the column `label`.

    The sum of a column that has only nulls is None.
    """
    given = {key: [row[key] for row in rows if row[key] is not None] for key in keys}
    sums = {key: sum(values) if values else None for key, values in given.items()}
    return sums | {label: "Total", "strong": True}
