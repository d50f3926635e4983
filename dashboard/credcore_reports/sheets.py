"""Writing cells, and long tables, on worksheets. Text is only ever written as text."""

import inspect
import math
import textwrap
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial
from types import MethodType
from typing import Any

import polars as pl

from credcore_reports.content import Column, Styled, Table
from credcore_reports.figures.excel import Charts
from credcore_reports.formats import FIGURE, shown

SHEET_ROWS = 1_048_576
LONG = 50_000  # rows, between two words of progress
LINE = 15  # points
_WIDEST, _LANDSCAPE = 50, 200  # characters in a column, and that print legibly across a page
_AWKWARD = r"(?s)^$|^<r>|^.{255}"  # text that `Book.write` must see to
LOOKS: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 16, "font_color": "#1F4E79"},
    "heading": {"bold": True, "font_size": 12, "font_color": "#1F4E79"},
    "header": {"bold": True, "font_color": "#FFFFFF", "bg_color": "#1F4E79"},
    "text": {},
    "note": {"font_color": "#566474"},
    "approved": {"bold": True, "font_color": "#14532D", "bg_color": "#DEF2E3"},
    "unapproved": {"bold": True, "font_color": "#6B4700", "bg_color": "#FDF0D2"},
    "caution": {"font_color": "#B42318", "bg_color": "#FDF0EE"},
    "cell": {"bottom": 1, "bottom_color": "#DDE3EA"},
    "strong": {"bottom": 1, "bottom_color": "#DDE3EA", "bold": True},
}


class Book:
    """An XlsxWriter workbook, and the formats made for it so far."""

    def __init__(self, workbook: Any, footer: str, notify: Callable[[str], None]) -> None:
        self._workbook, self._footer, self._notify = workbook, footer, notify
        self.charts = Charts(workbook, partial(self.write, look="text", wrap=False))
        self._formats: dict[tuple[str, str, bool, bool], Any] = {}

    def format(self, look: str, code: str = "@", right: bool = False, wrap: bool = True) -> Any:
        if (key := (look, code, right, wrap)) not in self._formats:
            place = {
                "align": "right" if right else "left",
                "valign": "top",
                "indent": int(not right),
            }
            properties = LOOKS[look] | place | {"num_format": code, "text_wrap": wrap}
            self._formats[key] = self._workbook.add_format(properties)
        return self._formats[key]

    def sheet(self, name: str) -> Any:
        sheet = self._workbook.add_worksheet(name)
        sheet.set_paper(9)  # A4
        sheet.set_margins(0.5, 0.5, 0.6, 0.7)
        sheet.set_footer(f"&L{self._footer}&C&A&R&P / &N")
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        return sheet

    def listing(self, table: Table, banner: Sequence[tuple[str, str]] = ()) -> None:
        """One table to sort and filter, under any lines of a `banner`, each with its look.

        Beyond Excel's rows it goes on further sheets.
        """
        rows = pl.DataFrame(table.rows).select(column.key for column in table.columns)
        widths, top = column_widths(table), len(banner)
        titles = [Styled(column.heading, column.style) for column in table.columns]
        room = SHEET_ROWS - 1 - top
        for number, start in enumerate(range(0, rows.height or 1, room)):
            sheet = self.sheet(f"{table.sheet} {number + 1}" if number else table.sheet)
            for place, width in enumerate(widths):
                sheet.set_column(place, place, width)
            sheet.freeze_panes(top + 1, 1)
            sheet.set_landscape()
            sheet.fit_to_pages(math.ceil(sum(widths) / _LANDSCAPE), 0)
            sheet.repeat_rows(top)
            sheet.repeat_columns(0)
            for row, (text, look) in enumerate(banner):
                sheet.merge_range(row, 0, row, len(widths) - 1, "", self.format(look))
                self.write(sheet, row, 0, Styled(text, None), look, wrap=False)
            # The extra line is for the filters' buttons.
            sheet.set_row(top, LINE * (1 + most_lines(titles, widths)))
            for place, title in enumerate(titles):
                self.write(sheet, top, place, title, "header", wrap=True)
            writers = [
                (place, *self._writer(sheet, c, rows[c.key]))
                for place, c in enumerate(table.columns)
            ]
            own = rows.slice(start, room)
            for done in range(0, own.height, LONG):
                if rows.height > LONG:
                    self._notify(
                        f"Writing {table.sheet}: {start + done:,} of {rows.height:,} rows..."
                    )
                for row, values in enumerate(own.slice(done, LONG).iter_rows(), top + 1 + done):
                    for (place, write, look), value in zip(writers, values, strict=True):
                        if value is not None:
                            write(row, place, value, look)
            sheet.autofilter(top, 0, top + own.height, len(widths) - 1)

    def _writer(
        self, sheet: Any, column: Column, values: pl.Series
    ) -> tuple[Callable[..., Any], Any]:
        """Most of a large workbook is columns of one plain format, which go the short way."""
        style = column.style
        if (
            style
            and style.decimals is not None
            and values.dtype.is_numeric()
            and values.is_finite().all()
        ):
            look = self.format("text", style.excel(_low(values)), True, False)
            return _by_numbers(sheet.write_number), look
        if not style and values.dtype == pl.String and not values.str.contains(_AWKWARD).any():
            return _by_numbers(sheet.write_string), self.format("text", wrap=False)

        def write(row: int, place: int, value: Any, look: str) -> None:
            self.write(sheet, row, place, Styled(value, style), look, wrap=False)

        return write, "text"

    def write(
        self, sheet: Any, row: int, place: int, cell: Styled, look: str, *, wrap: bool
    ) -> None:
        value, style = cell
        if isinstance(value, int | float) and math.isfinite(value):
            code = (style or FIGURE).excel(value)
            sheet.write_number(row, place, value, self.format(look, code, True, False))
        elif isinstance(value, datetime):
            sheet.write_datetime(row, place, value, self.format(look, "yyyy-mm-dd hh:mm"))
        else:
            text = "" if value is None else shown(value, style)
            # Excel shows a long text as #### under the text format.
            code = "@" if len(text) < 255 else "General"
            _write_text(sheet, row, place, text, self.format(look, code, style is not None, wrap))


def _by_numbers(method: Any) -> Callable[..., Any]:
    """Without the wrapper that looks for an address such as "A1", a tenth of a cell's cost."""
    return MethodType(inspect.unwrap(method.__func__), method.__self__)


def _low(values: pl.Series) -> float:
    """The size of the lowest tenth, whose digits must still show."""
    sizes = values.abs()
    return sizes.filter(sizes > 0).quantile(0.1) or 0


def _write_text(sheet: Any, row: int, place: int, text: str, look: Any) -> None:
    if not text:
        sheet.write_blank(row, place, None, look)
    elif text.startswith("<r>") and text.endswith("</r>"):
        # Older XlsxWriters take this for their own markup, and copy it unescaped.
        sheet.write_rich_string(row, place, "<", "r", text[2:], look)
    else:
        sheet.write_string(row, place, text, look)


def most_lines(cells: Sequence[Styled], widths: Sequence[int]) -> int:
    return max(
        sum(len(textwrap.wrap(line, width - 2)) or 1 for line in shown(*cell).split("\n"))
        for cell, width in zip(cells, widths, strict=True)
    )


def column_widths(table: Table) -> list[int]:
    """Each column's, but for prose. A number too wide for its column would show as ####."""
    if isinstance(table.rows, pl.DataFrame):
        needs = [_longest(table.rows[column.key], column) for column in table.columns]
    else:
        lengths = ([len(shown(*cell)) for cell in cells] for cells, _ in table.lines())
        needs = [max(column) for column in zip(*lengths, strict=True)]
    return [
        min(
            _WIDEST, 3 + max(need, 6, len(column.heading) // 2 + 2, *map(len, column.title.split()))
        )
        for need, column in zip(needs, table.columns, strict=True)
        if not column.prose
    ]


def _longest(values: pl.Series, column: Column) -> int:
    if not values.dtype.is_numeric():
        return max(values.cast(pl.String).str.len_chars().drop_nulls().top_k(1), default=0)
    ends = (values.min(), values.max(), values.abs().min())
    return 2 + max(len(shown(end, column.style)) for end in ends)
