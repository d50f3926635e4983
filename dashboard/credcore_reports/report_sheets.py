"""Worksheets that are laid out for reading and printing, with several tables and their charts."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from credcore_reports.content import Chart, Styled, Table, with_unit
from credcore_reports.figures.excel import HEIGHT
from credcore_reports.sheets import (
    CELL_PRESETS,
    LINE_HEIGHT,
    WorkbookWriter,
    column_widths,
    wrapped_height,
)

_PROSE, _PAGE = 70, 100  # in characters
_PORTRAIT = 140  # the most characters that print legibly across a page
_TALLEST = 409  # points


class ReportSheet:
    """A worksheet of tables, one under another, which share the same column widths."""

    def __init__(
        self, writer: WorkbookWriter, name: str, title: str, tables: Sequence[Table]
    ) -> None:
        sheet = writer.sheet(name)
        self._writer, self._sheet = writer, sheet
        self._tables = tables = [_with_excel_titles(table) for table in tables]
        self._widths = _shared_widths([table for table in tables if len(table.rows)])
        self._row = 0
        self._heights: list[float] = []
        sheet.hide_gridlines(2)
        for index, width in enumerate(self._widths):
            sheet.set_column(index, index, width)
        sheet.fit_to_pages(1, 0)
        # A4's printable height in the sheet's points, once its width is fitted to the page.
        self._page_height = 5.25 * sum(self._widths) * 1.4
        if sum(self._widths) > _PORTRAIT:
            sheet.set_landscape()
            self._page_height = 5.25 * sum(self._widths) * 0.63
        self.add_text(title, "title")

    def add_text(self, text: str, preset: str) -> None:
        """Add a line of text across the sheet, in the cell style `CELL_PRESETS[preset]`."""
        self._write_row([Styled(text, None)], preset, spread=True)

    def add_tables(self) -> None:
        """Add the tables, each with its title, note and chart, and set the page breaks."""
        starts = []
        for table in self._tables:
            self.add_text("", "text")
            starts.append(self._row)
            self.add_text(table.title, "heading")
            if not len(table.rows):
                self.add_text(table.empty, "text")
                continue
            if table.note:
                self.add_text(table.note, "note")
            spread = table.columns[-1].prose
            if table.has_header:
                self._write_row(
                    [Styled(c.heading, c.style) for c in table.columns], "header", spread
                )
            top = self._row
            for cells, strong in table.styled_rows():
                row = cells if table.has_header else _with_unit(*cells)
                self._write_row(row, "strong" if strong else "cell", spread)
            if len(self._tables) == 1:
                self._sheet.freeze_panes(top, 0)
                self._sheet.repeat_rows(top - 1)
                self._sheet.autofilter(top - 1, 0, self._row - 1, len(table.columns) - 1)
            if table.chart:
                self._draw(table.chart)
        self._sheet.set_h_pagebreaks(self._breaks(starts))

    def _draw(self, chart: Chart) -> None:
        self._write_row([Styled("", None)], "text", spread=False, least=HEIGHT + LINE_HEIGHT)
        self._sheet.insert_chart(
            self._row - 1, 0, self._writer.charts.create(chart), {"y_offset": 10}
        )

    def _breaks(self, starts: list[int]) -> list[int]:
        """Return the rows of the page breaks, given the row at which each table starts.

        A table that does not fit on the rest of a printed page begins the next page.
        """
        breaks = [0]
        for start, end in pairwise([*starts[1:], self._row]):
            if sum(self._heights[breaks[-1] : end]) > self._page_height:
                breaks.append(start)
        return breaks[1:]

    def _write_row(
        self, cells: Sequence[Styled], preset: str, spread: bool, least: int = 0
    ) -> None:
        """Write a row of cells. With `spread`, the last one spans all the remaining columns."""
        last, widths = len(cells) - 1, self._widths[: len(cells)]
        if spread and len(cells) < len(self._widths):
            widths[last] = sum(self._widths[last:])
            area = (self._row, last, self._row, len(self._widths) - 1)
            self._sheet.merge_range(*area, "", self._writer.format(preset))
        # Excel does not autofit the height of a row with merged cells.
        size = CELL_PRESETS[preset].get("font_size", 11) / 11
        lines = wrapped_height(cells, [int(width / size) for width in widths])
        self._heights.append(min(_TALLEST, max(least, LINE_HEIGHT * size * lines + 1)))
        self._sheet.set_row(self._row, self._heights[-1])
        for index, cell in enumerate(cells):
            self._writer.write(self._sheet, self._row, index, cell, preset, wrap=True)
        self._row += 1


def _with_excel_titles(table: Table) -> Table:
    columns = [replace(c, title=c.excel_title or c.title) for c in table.columns]
    return replace(table, columns=columns)


def _with_unit(name: Styled, value: Styled, *rest: Styled) -> list[Styled]:
    """Return the cells of a headline figure's row, with the value's unit added to the name.

    Such a row has no column heading that could show the unit.
    """
    return [Styled(with_unit(name.value, value.style), name.style), value, *rest]


def _shared_widths(tables: Sequence[Table]) -> list[int]:
    """Return column widths that are wide enough for all the tables."""
    own = [column_widths(table) for table in tables]
    count = max(map(len, own), default=0)
    widths = [max(one[index] for one in own if index < len(one)) for index in range(count)]
    # If the sheet is too narrow for its notes or prose, an extra column makes up the width.
    lacking = [_PAGE - sum(widths)] + [
        _PROSE - sum(widths[len(one) :])
        for table, one in zip(tables, own, strict=True)
        if table.columns[-1].prose
    ]
    return [*widths, max(lacking)] if max(lacking) > 0 else widths
