"""Plotly figures, with the palette and layout that they share.

Figures are plain dictionaries, because Plotly's classes would validate every point and add a large
template to each figure.
"""

import html
import textwrap
from collections.abc import Sequence
from itertools import cycle
from typing import Any

from credcore_reports.content import Chart, Column, with_unit
from credcore_reports.formats import Style

Figure = dict[str, Any]
Trace = dict[str, Any]

# Okabe and Ito's colours, which stay distinct under the common forms of colour blindness.
PALETTE = ("#0072b2", "#e69f00", "#56b4e9", "#009e73", "#cc79a7", "#d55e00")
BLUE, ORANGE = PALETTE[:2]
INK, GREY, PALE = "#1c2733", "#7a8794", "#b9c3cd"

_FONT = "Inter, Segoe UI, -apple-system, Roboto, Helvetica Neue, Arial, sans-serif"


def escape_markup(text: str) -> str:
    """Return the text HTML-escaped, so that Plotly does not interpret markup in a user's data."""
    return html.escape(text, quote=False)


def axis(title: str, style: Style | None = None, **more: Any) -> dict[str, Any]:
    """Return the settings of a Plotly axis, whose title includes the style's unit."""
    return {
        "title": {
            "text": escape_markup(with_unit(title, style)),
            "standoff": 10,
            "font": {"size": 12},
        },
        "ticklabelstandoff": 4,
        "tickformat": ",~%" if style and style.percent else ",~r",
        "gridcolor": "#edf0f4",
        "zerolinecolor": "#cfd6de",
        "automargin": True,
    } | more


def figure(
    traces: list[Trace], x: dict[str, Any], y: dict[str, Any], height: int = 300, **more: Any
) -> Figure:
    """Return a Plotly figure with the shared layout. `more` adds to or overrides that layout."""
    layout = {
        "xaxis": x,
        "yaxis": y,
        "height": height,
        "margin": {"l": 8, "r": 12, "t": 24, "b": 8},
        "font": {"family": _FONT, "size": 12, "color": "#44515f"},
        "colorway": PALETTE,
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "#fff", "bordercolor": PALE, "font": {"color": INK}},
    }
    return {"data": traces, "layout": layout | more}


def trace(kind: str, x: Any, y: Any, hover: list[str] | None = None, **more: Any) -> Trace:
    """Return a Plotly trace. It appears in the legend only if it is given a `name`."""
    hovering = {"hovertext": hover, "hoverinfo": "text"} if hover else {"hoverinfo": "skip"}
    shape = {"type": kind, "x": list(x), "y": list(y), "showlegend": "name" in more}
    return shape | hovering | more


def reference_line(
    name: str, along: str, at: float, colour: str = GREY, dash: str = "dash"
) -> Trace:
    """Return a line across the whole chart at the value `at`, parallel to the axis `along`.

    `along` is "x" or "y".
    """
    other = "y" if along == "x" else "x"
    place = {f"{along}ref": "paper", f"{along}0": 0, f"{along}1": 1}
    place |= {f"{other}0": at, f"{other}1": at}
    line = {"color": colour, "width": 1.5, "dash": dash}
    return {"type": "line", "name": escape_markup(name), "showlegend": True, "line": line} | place


def to_display_unit(values: Sequence[float | None], style: Style) -> list[float | None]:
    """Return the values scaled to the unit in which they are shown, such as per 100 of exposure."""
    return [None if value is None else value * style.per for value in values]


def plot_chart(chart: Chart) -> Figure:
    """Return the chart as a Plotly figure."""
    style, labels = chart.style, chart.labels
    # The x values are positions, because Plotly would merge two equal labels into one category.
    places = [f"#{place}" for place in range(len(labels))]
    has_legend = not chart.is_waterfall and len(chart.bars) + len(chart.lines) > 1
    is_labelled = not has_legend and len(labels) < 15

    def series(kind: str, column: Column, **more: Any) -> Trace:
        show, values = column.style or style, chart.values(column)
        name = f"{column.title} " * has_legend
        hover = [
            escape_markup(f"{at}: {name}{show(v)}") for at, v in zip(labels, values, strict=True)
        ]
        if kind == "bar" and is_labelled:
            texts = ["" if value is None else show.unitless(value) for value in values]
            more |= {"text": texts, "textposition": "outside", "constraintext": "none"}
        more |= {"name": escape_markup(column.title)} if has_legend else {}
        return trace(kind, places, to_display_unit(values, style), hover, cliponaxis=False, **more)

    bases = to_display_unit([row.get("base", 0) for row in chart.rows], style)
    traces = [series("bar", column, base=bases) for column in chart.bars]
    traces += [series("scatter", column, mode="lines+markers") for column in chart.lines]
    levels = [
        reference_line(f"{name}, {style.unitless(value)}", "x", value * style.per, *look)
        for (name, value), look in zip(
            chart.reference_lines.items(), cycle([(INK, "dash"), (GREY, "dot")])
        )
    ]
    room = max(6, (120 if chart.is_waterfall else 60) // len(labels))
    wrapped = (textwrap.wrap(label[:48], room, break_long_words=False) for label in labels)
    names = {
        p: "<br>".join(map(escape_markup, lines)) for p, lines in zip(places, wrapped, strict=True)
    }
    title = "" if chart.is_waterfall else chart.x.title
    x = axis(title, type="category", labelalias=names, showgrid=False, fixedrange=True)
    counts = [value for column in chart.bars for value in chart.values(column)]
    steps = {"dtick": 1} if counts and all(isinstance(n, int) and n < 6 for n in counts) else {}
    y = axis(chart.y_title, style, rangemode="tozero", **steps)
    mode = "overlay" if chart.is_waterfall else "group"
    return figure(traces, x, y, shapes=levels, barmode=mode, bargap=0.3)
