"""The palette and layout that every chart shares.

Figures are plain dictionaries: Plotly's classes would check every point, and add a large template.
"""

import html
from collections.abc import Sequence
from typing import Any

import polars as pl

from credcore_dashboard.explaining import Step
from credcore_dashboard.formats import Format, signed

Figure = dict[str, Any]
Trace = dict[str, Any]

# Okabe and Ito's colours, which stay distinct under the common forms of colour blindness.
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")
BLUE, ORANGE, GREEN, PINK, SKY, RED = PALETTE
INK, GREY, PALE = "#1c2733", "#7a8794", "#b9c3cd"
PER_UNIT = "per unit of exposure"

_FONT = "Inter, Segoe UI, -apple-system, Roboto, Helvetica Neue, Arial, sans-serif"


def literal(text: str) -> str:
    """Plotly would take markup in users' text as its own."""
    return html.escape(text, quote=False)


def axis(title: str, **more: Any) -> dict[str, Any]:
    return {
        "title": {"text": title, "standoff": 10, "font": {"size": 12}},
        "ticklabelstandoff": 4,
        "tickformat": ",~r",
        "gridcolor": "#edf0f4",
        "zerolinecolor": "#cfd6de",
        "automargin": True,
    } | more


def categories(title: str, **more: Any) -> dict[str, Any]:
    return axis(title, type="category", showgrid=False, fixedrange=True, **more)


def figure(
    traces: list[Trace], x: dict[str, Any], y: dict[str, Any], height: int = 320, **more: Any
) -> Figure:
    layout = {
        "xaxis": x,
        "yaxis": y,
        "height": height,
        "margin": {"l": 8, "r": 12, "t": 24, "b": 8},
        "font": {"family": _FONT, "size": 12, "color": "#44515f"},
        "colorway": PALETTE,
        "showlegend": sum("name" in trace for trace in traces) > 1,
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 1.01,
            "yanchor": "bottom",
        },
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "#fff", "bordercolor": PALE, "font": {"color": INK}},
    }
    return {"data": traces, "layout": layout | more}


def trace(kind: str, x: Any, y: Any, hover: list[str] | None = None, **more: Any) -> Trace:
    hovering = {"hovertext": hover, "hoverinfo": "text"} if hover else {"hoverinfo": "skip"}
    return {"type": kind, "x": list(x), "y": list(y), **hovering, **more}


def guide(name: str, x: Any, y: Any, dash: str = "dash") -> Trace:
    line = {"color": GREY, "width": 1.3, "dash": dash}
    return trace("scatter", x, y, mode="lines", name=name, line=line)


def waterfall(steps: Sequence[Step], show: Format) -> Trace:
    names = [step.name for step in steps]
    texts = [show(s.value) if s.is_level else signed(show, s.value) for s in steps]
    return trace(
        "waterfall",
        names,
        [step.value for step in steps],
        [f"{name}: {text}" for name, text in zip(names, texts, strict=True)],
        measure=["absolute" if step.is_level else "relative" for step in steps],
        text=texts,
        textposition="outside",
        constraintext="none",
        cliponaxis=False,
        showlegend=False,
        totals={"marker": {"color": BLUE}},
        increasing={"marker": {"color": ORANGE}},
        decreasing={"marker": {"color": SKY}},
        connector={"line": {"color": PALE, "width": 1}},
    )


def dots(points: int, colour: Any) -> dict[str, Any]:
    """A marker for a chart that has so many points."""
    return {"color": colour} | ({"size": 5, "opacity": 0.7} if points > 200 else {"size": 9})


def contract_points(
    rows: pl.DataFrame, x: str, y: str, lines: list[str], marker: dict[str, Any], **more: Any
) -> Trace:
    """A point for each contract, which a click can open."""
    ids = rows["contract"].to_list()
    hover = [f"<b>{literal(name)}</b><br>{line}" for name, line in zip(ids, lines, strict=True)]
    look = {"mode": "markers", "marker": marker, "showlegend": "name" in more}
    return trace("scatter", rows[x], rows[y], hover, customdata=ids, **look, **more)


def ranges(rows: pl.DataFrame, x: str, y: str) -> tuple[list[float], list[float]]:
    """For both axes, short of any far tail that would squeeze the other points into a corner."""
    across = _range(rows[x])
    return across, _range(rows.filter(pl.col(x) <= across[1])[y])


def _range(values: pl.Series) -> list[float]:
    ordered = values.sort()
    low, usual, high = ordered[0], ordered[round(0.98 * (len(ordered) - 1))], ordered[-1]
    if low < usual and high - low > 2 * (usual - low):
        high = usual
    # Where z is 0 throughout, the premiums differ only by rounding.
    margin = (high - low if high - low > 1e-9 * abs(high) else abs(high) or 1) * 0.04
    return [low - margin, high + margin]


def beyond_axes(chart: Figure) -> str:
    """A sentence on the contracts that `ranges` left out of view, if any."""
    right, top = (chart["layout"][name]["range"][1] for name in ("xaxis", "yaxis"))
    hidden = sum(
        x > right or y > top
        for points in chart["data"]
        if "customdata" in points
        for x, y in zip(points["x"], points["y"], strict=True)
    )
    verb = "lies" if hidden == 1 else "lie"
    return f" {hidden:,} {verb} beyond the axes: double-click to see all." if hidden else ""
