"""Worksheets to read and print, with several tables and their charts."""

from collections.abc import Sequence
from itertools import pairwise

from credcore_reports.content import Chart, Styled, Table, with_unit
from credcore_reports.figures.excel import HEIGHT
from credcore_reports.sheets import LINE, LOOKS, Book, column_widths, most_lines

_PROSE, _PAGE = 70, 100  # in characters
_PORTRAIT = 140  # the most characters that print legibly across a page
_TALLEST = 409  # points


class Page:
    """A sheet to read: tables one under another, which share the columns' widths."""

    def __init__(self, book: Book, name: str, title: str, tables: Sequence[Table]) -> None:
        sheet = book.sheet(name)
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
                self._line(
                    cells if table.has_header else _with_unit(*cells),
                    "strong" if strong else "cell",
                    spread,
                )
            if len(self._tables) == 1:
                self._sheet.freeze_panes(top, 0)
                self._sheet.repeat_rows(top - 1)
                self._sheet.autofilter(top - 1, 0, self._row - 1, len(table.columns) - 1)
            if table.chart:
                self._draw(table.chart)
        self._sheet.set_h_pagebreaks(self._breaks(starts))

    def _draw(self, chart: Chart) -> None:
        self._line([Styled("", None)], "text", spread=False, least=HEIGHT + LINE)
        self._sheet.insert_chart(self._row - 1, 0, self._book.charts.drawn(chart), {"y_offset": 10})

    def _breaks(self, starts: list[int]) -> list[int]:
        """A table that does not fit on the rest of a printed page begins the next."""
        breaks = [0]
        for start, end in pairwise([*starts[1:], self._row]):
            if sum(self._heights[breaks[-1] : end]) > self._page_height:
                breaks.append(start)
        return breaks[1:]

    def _line(self, cells: Sequence[Styled], look: str, spread: bool, least: int = 0) -> None:
        """With `spread`, the last cell takes all the columns that remain."""
        last, widths = len(cells) - 1, self._widths[: len(cells)]
        if spread and len(cells) < len(self._widths):
            widths[last] = sum(self._widths[last:])
            area = (self._row, last, self._row, len(self._widths) - 1)
            self._sheet.merge_range(*area, "", self._book.format(look))
        # Excel does not fit a row to merged cells.
        size = LOOKS[look].get("font_size", 11) / 11
        lines = most_lines(cells, [int(width / size) for width in widths])
        self._heights.append(min(_TALLEST, max(least, LINE * size * lines + 1)))
        self._sheet.set_row(self._row, self._heights[-1])
        for place, cell in enumerate(cells):
            self._book.write(self._sheet, self._row, place, cell, look, wrap=True)
        self._row += 1


def _with_unit(name: Styled, value: Styled, *rest: Styled) -> list[Styled]:
    """A fact has no heading to name its currency."""
    return [Styled(with_unit(name.value, value.style), name.style), value, *rest]


def _shared_widths(tables: Sequence[Table]) -> list[int]:
    own = [column_widths(table) for table in tables]
    count = max(map(len, own), default=0)
    widths = [max(one[place] for one in own if place < len(one)) for place in range(count)]
    # A further column gives prose, and the notes, the room that they still lack.
    lacking = [_PAGE - sum(widths)] + [
        _PROSE - sum(widths[len(one) :])
        for table, one in zip(tables, own, strict=True)
        if table.columns[-1].prose
    ]
    return [*widths, max(lacking)] if max(lacking) > 0 else widths
