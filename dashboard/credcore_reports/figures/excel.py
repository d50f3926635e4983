"""Charts of a workbook's own. Their figures go on a hidden sheet, which comes last."""

from collections.abc import Callable, Sequence
from typing import Any

from credcore_reports.content import Chart, Styled, with_unit
from credcore_reports.figures.plots import BLUE, GREY, ORANGE, PALETTE

HEIGHT = 210  # points

_SHEET = "Chart data"


class Charts:
    def __init__(self, workbook: Any, write: Callable[[Any, int, int, Styled], None]) -> None:
        self._workbook, self._write = workbook, write
        self._rows: list[Sequence[Any]] = []

    def drawn(self, chart: Chart) -> Any:
        labels = {"categories": self._stored(chart.labels), "categories_data": chart.labels}

        def add(to: Any, name: str, values: Sequence[Any], **look: Any) -> None:
            figures = {"values": self._stored(values), "values_data": list(values)}
            to.add_series({"name": name, **labels, **figures, **look})

        lines = (
            self._workbook.add_chart({"type": "line"}) if chart.lines or chart.floating else None
        )
        if lines and chart.floating:
            # Excel fills the gap between two lines with a bar, which may cross 0.
            bases = [row["base"] for row in chart.rows]
            ends = [row["base"] + row["value"].value for row in chart.rows]
            for name, values in (("From", bases), ("To", ends)):
                add(lines, name, values, line={"none": True})
            lines.set_up_down_bars(
                {"up": {"fill": {"color": BLUE}}, "down": {"fill": {"color": ORANGE}}}
            )
            return _finished(lines, chart)
        colours = iter(PALETTE)
        bars = self._workbook.add_chart({"type": "column"}) if chart.bars else None
        for column in chart.bars:
            add(bars, column.title, chart.values(column), fill={"color": next(colours)}, gap=50)
        for column in chart.lines:
            colour = {"color": next(colours)}
            marker = {"type": "circle", "fill": colour, "border": colour}
            add(lines, column.title, chart.values(column), line=colour, marker=marker)
        if bars and lines:
            bars.combine(lines)
        return _finished(bars or lines, chart)

    def write_data(self) -> None:
        if self._rows:
            sheet = self._workbook.add_worksheet(_SHEET)
            sheet.hide()
            for row, values in enumerate(self._rows):
                for place, value in enumerate(values):
                    self._write(sheet, row, place, Styled(value, None))

    def _stored(self, values: Sequence[Any]) -> list[Any]:
        self._rows.append(values)
        return [_SHEET, len(self._rows) - 1, 0, len(self._rows) - 1, len(values) - 1]


def _finished(drawn: Any, chart: Chart) -> Any:
    drawn.set_title({"none": True})
    has_legend = not chart.floating and len(chart.bars) + len(chart.lines) > 1
    drawn.set_legend({"position": "top"} if has_legend else {"none": True})
    drawn.set_size({"width": 680, "height": HEIGHT * 4 // 3})
    drawn.set_x_axis(
        {"name": None if chart.floating else chart.across.title, "label_position": "low"}
    )
    grid = {"visible": True, "line": {"color": "#dde3ea"}}
    code = (
        "0%"
        if chart.style.percent
        else "#,##0"
        if chart.style.decimals == 0 and chart.floating
        else "General"
    )
    up = {"name": with_unit(chart.up, chart.style), "num_format": code, "line": {"color": GREY}}
    drawn.set_y_axis(up | {"major_gridlines": grid})
    return drawn
