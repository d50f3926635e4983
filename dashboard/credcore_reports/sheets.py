"""Laying tables out on worksheets. Text is only ever written as text."""

import math
import textwrap
from collections.abc import Sequence
from datetime import datetime
from itertools import islice, pairwise
from typing import Any

import polars as pl

from credcore_reports.content import Column, Styled, Table
from credcore_reports.formats import FIGURE, shown

SHEET_ROWS = 1_048_576
_WIDEST, _PROSE, _PAGE = 44, 70, 100  # in characters
_PORTRAIT, _LANDSCAPE = 140, 200  # the most characters that print legibly across a page
_LINE, _TALLEST = 15, 409  # in points
_LOOKS: dict[str, dict[str, Any]] = {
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

    def __init__(self, workbook: Any, footer: str) -> None:
        self._workbook, self._footer = workbook, footer
        self._formats: dict[tuple[str, str, bool, bool], Any] = {}

    def format(self, look: str, code: str = "@", right: bool = False, wrap: bool = True) -> Any:
        if (key := (look, code, right, wrap)) not in self._formats:
            place = {
                "align": "right" if right else "left",
                "valign": "top",
                "indent": int(not right),
            }
            properties = _LOOKS[look] | place | {"num_format": code, "text_wrap": wrap}
            self._formats[key] = self._workbook.add_format(properties)
        return self._formats[key]

    def _sheet(self, name: str) -> Any:
        sheet = self._workbook.add_worksheet(name)
        sheet.set_paper(9)  # A4
        sheet.set_margins(0.5, 0.5, 0.6, 0.7)
        sheet.set_footer(f"&L{self._footer}&C&A&R&P / &N")
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        return sheet

    def page(self, name: str, title: str, tables: Sequence[Table]) -> "Page":
        return Page(self, self._sheet(name), title, tables)

    def listing(self, table: Table) -> None:
        """One table from A1, to sort and filter. Beyond Excel's rows it goes on further sheets."""
        rows = pl.DataFrame(table.rows).select(column.key for column in table.columns)
        widths = _widths(table)
        titles = [Styled(column.heading, column.style) for column in table.columns]
        # Most of a large workbook is numbers in columns of one format, so those go the short way.
        fixed = [
            self.format("text", style.excel(_low(rows[column.key])), True, False)
            if (style := column.style) and style.decimals is not None
            else None
            for column in table.columns
        ]
        lines = rows.iter_rows()
        for number in range(math.ceil(len(table.rows) / (SHEET_ROWS - 1))):
            sheet = self._sheet(f"{table.sheet} {number + 1}" if number else table.sheet)
            for place, width in enumerate(widths):
                sheet.set_column(place, place, width)
            sheet.freeze_panes(1, 1)
            sheet.set_landscape()
            sheet.fit_to_pages(math.ceil(sum(widths) / _LANDSCAPE), 0)
            sheet.repeat_rows(0)
            sheet.repeat_columns(0)
            # The extra line is for the filters' buttons.
            sheet.set_row(0, _LINE * (1 + _most_lines(titles, widths)))
            for place, title in enumerate(titles):
                self.write(sheet, 0, place, title, "header", wrap=True)
            row = 0
            for row, values in enumerate(islice(lines, SHEET_ROWS - 1), 1):
                for place, value in enumerate(values):
                    if fixed[place] and isinstance(value, float) and math.isfinite(value):
                        sheet.write_number(row, place, value, fixed[place])
                    elif value is not None:
                        cell = Styled(value, titles[place].style)
                        self.write(sheet, row, place, cell, "text", wrap=False)
            sheet.autofilter(0, 0, row, len(widths) - 1)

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


class Page:
    """A sheet to read: tables one under another, which share the columns' widths."""

    def __init__(self, book: Book, sheet: Any, title: str, tables: Sequence[Table]) -> None:
        self._book, self._sheet, self._tables = book, sheet, tables
        self._widths = _shared_widths([table for table in tables if len(table.rows)])
        self._row = 0
        self._heights: list[float] = []
        sheet.hide_gridlines(2)
        for place, width in enumerate(self._widths):
            sheet.set_column(place, place, width)
        sheet.fit_to_pages(1, 0)
        # A4's printable height in the sheet's points, once its width is fitted to the page.
        self._page_height = 5.25 * sum(self._widths) * 1.4
        if sum(self._widths) > _PORTRAIT:
            sheet.set_landscape()
            self._page_height = 5.25 * sum(self._widths) * 0.63
        self.say(title, "title")

    def say(self, text: str, look: str) -> None:
        self._line([Styled(text, None)], look, spread=True)

    def add_tables(self) -> None:
        starts = []
        for table in self._tables:
            self.say("", "text")
            starts.append(self._row)
            self.say(table.title, "heading")
            if not len(table.rows):
                self.say(table.empty, "text")
                continue
            if table.note:
                self.say(table.note, "note")
            spread = table.columns[-1].prose
            if table.has_header:
                self._line([Styled(c.heading, c.style) for c in table.columns], "header", spread)
            top = self._row
            for cells, strong in table.lines():
                self._line(cells, "strong" if strong else "cell", spread)
            if len(self._tables) == 1:
                self._sheet.freeze_panes(top, 0)
                self._sheet.repeat_rows(top - 1)
                self._sheet.autofilter(top - 1, 0, self._row - 1, len(table.columns) - 1)
        self._sheet.set_h_pagebreaks(self._breaks(starts))

    def _breaks(self, starts: list[int]) -> list[int]:
        """A table that does not fit on the rest of a printed page begins the next."""
        breaks = [0]
        for start, end in pairwise([*starts[1:], self._row]):
            if sum(self._heights[breaks[-1] : end]) > self._page_height:
                breaks.append(start)
        return breaks[1:]

    def _line(self, cells: Sequence[Styled], look: str, spread: bool) -> None:
        """With `spread`, the last cell takes all the columns that remain."""
        last, widths = len(cells) - 1, self._widths[: len(cells)]
        if spread and len(cells) < len(self._widths):
            widths[last] = sum(self._widths[last:])
            area = (self._row, last, self._row, len(self._widths) - 1)
            self._sheet.merge_range(*area, "", self._book.format(look))
        # Excel does not fit a row to merged cells.
        size = _LOOKS[look].get("font_size", 11) / 11
        lines = _most_lines(cells, [int(width / size) for width in widths])
        self._heights.append(min(_TALLEST, _LINE * size * lines + 1))
        self._sheet.set_row(self._row, self._heights[-1])
        for place, cell in enumerate(cells):
            self._book.write(self._sheet, self._row, place, cell, look, wrap=True)
        self._row += 1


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


def _most_lines(cells: Sequence[Styled], widths: Sequence[int]) -> int:
    return max(
        sum(len(textwrap.wrap(line, width - 2)) or 1 for line in shown(*cell).split("\n"))
        for cell, width in zip(cells, widths, strict=True)
    )


def _widths(table: Table) -> list[int]:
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


def _shared_widths(tables: Sequence[Table]) -> list[int]:
    own = [_widths(table) for table in tables]
    count = max(map(len, own), default=0)
    widths = [max(one[place] for one in own if place < len(one)) for place in range(count)]
    # A further column gives prose, and the notes, the room that they still lack.
    lacking = [_PAGE - sum(widths)] + [
        _PROSE - sum(widths[len(one) :])
        for table, one in zip(tables, own, strict=True)
        if table.columns[-1].prose
    ]
    return [*widths, max(lacking)] if max(lacking) > 0 else widths
