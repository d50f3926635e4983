"""Native Excel charts for the workbook. Their data is kept on a hidden last sheet."""

from collections.abc import Callable, Sequence
from typing import Any

from credcore_reports.content import Chart, Styled, with_unit
from credcore_reports.figures.plots import BLUE, GREY, ORANGE, PALETTE

HEIGHT = 210  # points

_SHEET = "Chart data"


class Charts:
    """A builder of a workbook's charts, which holds their data until `write_data` is called."""

    def __init__(self, workbook: Any, write: Callable[[Any, int, int, Styled], None]) -> None:
        self._workbook, self._write = workbook, write
        self._rows: list[Sequence[Any]] = []

    def create(self, chart: Chart) -> Any:
        """Return the chart as an XlsxWriter chart, which the caller inserts in a sheet."""
        labels = {"categories": self._store_row(chart.labels), "categories_data": chart.labels}

        def add(to: Any, name: str, values: Sequence[Any], **preset: Any) -> None:
            figures = {"values": self._store_row(values), "values_data": list(values)}
            to.add_series({"name": name, **labels, **figures, **preset})

        has_lines = chart.lines or chart.is_waterfall
        lines = self._workbook.add_chart({"type": "line"}) if has_lines else None
        if lines and chart.is_waterfall:
            # Up-down bars between two invisible lines can cross 0, which stacked bars cannot.
            bases = [row["base"] for row in chart.rows]
            ends = [row["base"] + row["value"].value for row in chart.rows]
            for name, values in (("From", bases), ("To", ends)):
                add(lines, name, values, line={"none": True})
            lines.set_up_down_bars(
                {"up": {"fill": {"color": BLUE}}, "down": {"fill": {"color": ORANGE}}}
            )
            return _finish(lines, chart)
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
        return _finish(bars or lines, chart)

    def write_data(self) -> None:
        """Write all the charts' data to a hidden sheet. Call this after adding the other sheets."""
        if self._rows:
            sheet = self._workbook.add_worksheet(_SHEET)
            sheet.hide()
            for row, values in enumerate(self._rows):
                for index, value in enumerate(values):
                    self._write(sheet, row, index, Styled(value, None))

    def _store_row(self, values: Sequence[Any]) -> list[Any]:
        """Keep the values as the next row of the hidden chart-data sheet, and return its range."""
        self._rows.append(values)
        return [_SHEET, len(self._rows) - 1, 0, len(self._rows) - 1, len(values) - 1]


def _finish(excel_chart: Any, chart: Chart) -> Any:
    """Set the legend, size and axes of the XlsxWriter chart, and return it."""
    excel_chart.set_title({"none": True})
    has_legend = not chart.is_waterfall and len(chart.bars) + len(chart.lines) > 1
    excel_chart.set_legend({"position": "top"} if has_legend else {"none": True})
    excel_chart.set_size({"width": 680, "height": HEIGHT * 4 // 3})
    excel_chart.set_x_axis(
        {"name": None if chart.is_waterfall else chart.x.title, "label_position": "low"}
    )
    grid = {"visible": True, "line": {"color": "#dde3ea"}}
    is_whole = chart.style.decimals == 0 and chart.is_waterfall
    code = "0%" if chart.style.percent else "#,##0" if is_whole else "General"
    up = {
        "name": with_unit(chart.y_title, chart.style),
        "num_format": code,
        "line": {"color": GREY},
    }
    excel_chart.set_y_axis(up | {"major_gridlines": grid})
    return excel_chart
