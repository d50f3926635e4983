"""Writing cells and long tables to worksheets. Text is never written as a formula or a link."""

import math
import textwrap
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial
from typing import Any

import polars as pl

from credcore_reports.content import Column, Styled, Table
from credcore_reports.figures.excel import Charts
from credcore_reports.formats import FIGURE, format_value

SHEET_ROWS = 1_048_576
PROGRESS_ROWS = 50_000  # rows written between two progress messages
LINE_HEIGHT = 15  # points
_WIDEST, _LANDSCAPE = 50, 200  # the most characters in a column, and across a printed page
_SPECIAL = r"(?s)^$|^<r>|^.{255}"  # empty, markup-like or long text, which needs special care
CELL_PRESETS: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 16, "font_color": "#1F4E79"},
    "heading": {"bold": True, "font_size": 12, "font_color": "#1F4E79"},
    "header": {"bold": True, "font_color": "#FFFFFF", "bg_color": "#1F4E79"},
    "text": {},
    "note": {"font_color": "#566474"},
    "approved": {"bold": True, "font_color": "#14532D", "bg_color": "#DEF2E3"},
    "unapproved": {"bold": True, "font_color": "#6B4700", "bg_color": "#FDF0D2"},
    "warning": {"font_color": "#B42318", "bg_color": "#FDF0EE"},
    "cell": {"bottom": 1, "bottom_color": "#DDE3EA"},
    "strong": {"bottom": 1, "bottom_color": "#DDE3EA", "bold": True},
}


class WorkbookWriter:
    """A wrapper of an XlsxWriter workbook, which adds sheets, writes cells and reuses formats."""

    def __init__(self, workbook: Any, footer: str, notify: Callable[[str], None]) -> None:
        self._workbook, self._footer, self._notify = workbook, footer, notify
        self.charts = Charts(workbook, partial(self.write, preset="text", wrap=False))
        self._formats: dict[tuple[str, str, bool, bool], Any] = {}

    def format(self, preset: str, code: str = "@", right: bool = False, wrap: bool = True) -> Any:
        """Return the XlsxWriter format for the cell style `preset` and the number format `code`."""
        if (key := (preset, code, right, wrap)) not in self._formats:
            properties = CELL_PRESETS[preset] | {
                "num_format": code,
                "text_wrap": wrap,
                "valign": "top",
            }
            properties |= {"align": "right" if right else "left", "indent": int(not right)}
            self._formats[key] = self._workbook.add_format(properties)
        return self._formats[key]

    def sheet(self, name: str) -> Any:
        """Add a worksheet that is set up to print on A4 with the run's footer, and return it."""
        sheet = self._workbook.add_worksheet(name)
        sheet.set_paper(9)  # A4
        sheet.set_margins(0.5, 0.5, 0.6, 0.7)
        sheet.set_footer(f"&L{self._footer}&C&A&R&P / &N")
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        return sheet

    def write_long_table(self, table: Table, banner: Sequence[tuple[str, str]] = ()) -> None:
        """Write the table on a sheet of its own, set up for sorting and filtering.

        `banner` has the lines to put above the table, each with the name of its cell style. Rows
        beyond Excel's limit continue on further sheets.
        """
        rows = pl.DataFrame(table.rows).select(column.key for column in table.columns)
        widths, top = column_widths(table), len(banner)
        titles = [Styled(column.heading, column.style) for column in table.columns]
        room = SHEET_ROWS - 1 - top
        for number, start in enumerate(range(0, rows.height or 1, room)):
            sheet = self.sheet(f"{table.sheet} {number + 1}" if number else table.sheet)
            for index, width in enumerate(widths):
                sheet.set_column(index, index, width)
            sheet.freeze_panes(top + 1, 1)
            sheet.set_landscape()
            sheet.fit_to_pages(math.ceil(sum(widths) / _LANDSCAPE), 0)
            sheet.repeat_rows(top)
            sheet.repeat_columns(0)
            for row, (text, preset) in enumerate(banner):
                sheet.merge_range(row, 0, row, len(widths) - 1, "", self.format(preset))
                self.write(sheet, row, 0, Styled(text, None), preset, wrap=False)
            # The extra line is for the filters' buttons.
            sheet.set_row(top, LINE_HEIGHT * (1 + wrapped_height(titles, widths)))
            for index, title in enumerate(titles):
                self.write(sheet, top, index, title, "header", wrap=True)
            writers = [
                (index, *self._column_writer(sheet, c, rows[c.key]))
                for index, c in enumerate(table.columns)
            ]
            own = rows.slice(start, room)
            for done in range(0, own.height, PROGRESS_ROWS):
                if rows.height > PROGRESS_ROWS:
                    self._notify(
                        f"Writing {table.sheet}: {start + done:,} of {rows.height:,} rows..."
                    )
                for row, values in enumerate(
                    own.slice(done, PROGRESS_ROWS).iter_rows(), top + 1 + done
                ):
                    for (index, write, preset), value in zip(writers, values, strict=True):
                        if value is not None:
                            write(row, index, value, preset)
            sheet.autofilter(top, 0, top + own.height, len(widths) - 1)

    def _column_writer(
        self, sheet: Any, column: Column, values: pl.Series
    ) -> tuple[Callable[..., Any], Any]:
        """Return a function that writes one cell of the column, and the cell format to pass to it.

        Numbers with a fixed count of decimals share one format down the column, so that their
        digits line up.
        """
        style = column.style
        is_finite = values.dtype.is_numeric() and values.is_finite().all()
        if style and style.decimals is not None and is_finite:
            preset = self.format("text", style.excel(_small_magnitude(values)), True, False)
            return sheet.write_number, preset
        # Writing plain text directly saves about a tenth of a large workbook's time.
        if not style and values.dtype == pl.String and not values.str.contains(_SPECIAL).any():
            return sheet.write_string, self.format("text", wrap=False)

        def write(row: int, index: int, value: Any, preset: str) -> None:
            self.write(sheet, row, index, Styled(value, style), preset, wrap=False)

        return write, "text"

    def write(
        self, sheet: Any, row: int, index: int, cell: Styled, preset: str, *, wrap: bool
    ) -> None:
        """Write one cell as a number, a time or text, according to the type of its value."""
        value, style = cell
        if isinstance(value, int | float) and math.isfinite(value):
            code = (style or FIGURE).excel(value)
            sheet.write_number(row, index, value, self.format(preset, code, True, False))
        elif isinstance(value, datetime):
            sheet.write_datetime(row, index, value, self.format(preset, "yyyy-mm-dd hh:mm"))
        else:
            text = "" if value is None else format_value(value, style)
            # Excel shows a long text as #### under the text format.
            code = "@" if len(text) < 255 else "General"
            _write_text(sheet, row, index, text, self.format(preset, code, style is not None, wrap))


def _small_magnitude(values: pl.Series) -> float:
    """Return the 10th percentile of the non-zero absolute values, to set a column's decimals."""
    sizes = values.abs()
    return sizes.filter(sizes > 0).quantile(0.1) or 0


def _write_text(sheet: Any, row: int, index: int, text: str, preset: Any) -> None:
    if not text:
        sheet.write_blank(row, index, None, preset)
    elif text.startswith("<r>") and text.endswith("</r>"):
        # Older releases of XlsxWriter take this for rich text markup, and copy it unescaped.
        sheet.write_rich_string(row, index, "<", "r", text[2:], preset)
    else:
        sheet.write_string(row, index, text, preset)


def wrapped_height(cells: Sequence[Styled], widths: Sequence[int]) -> int:
    """Return how many lines the tallest of the cells takes when wrapped to its column's width."""
    return max(
        sum(len(textwrap.wrap(line, width - 2)) or 1 for line in format_value(*cell).split("\n"))
        for cell, width in zip(cells, widths, strict=True)
    )


def column_widths(table: Table) -> list[int]:
    """Return the width in characters of each column, except for a column of prose.

    Each width is measured from the values, because Excel shows #### for a number that does not fit.
    """
    if isinstance(table.rows, pl.DataFrame):
        needs = [_longest(table.rows[column.key], column) for column in table.columns]
    else:
        lengths = ([len(format_value(*cell)) for cell in cells] for cells, _ in table.styled_rows())
        needs = [max(column) for column in zip(*lengths, strict=True)]
    return [
        min(
            _WIDEST, 3 + max(need, 6, len(column.heading) // 2 + 2, *map(len, column.title.split()))
        )
        for need, column in zip(needs, table.columns, strict=True)
        if not column.prose
    ]


def _longest(values: pl.Series, column: Column) -> int:
    """Return the length in characters of the column's longest value."""
    if not values.dtype.is_numeric():
        return max(values.cast(pl.String).str.len_chars().drop_nulls().top_k(1), default=0)
    ends = (values.min(), values.max(), values.abs().min())
    return 2 + max(len(format_value(end, column.style)) for end in ends)
