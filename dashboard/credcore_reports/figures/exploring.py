"""Figures that need a pointer, and so are only in the dashboard. A point opens its contract."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from credcore_reports.content import Column
from credcore_reports.figures.plots import (
    BLUE,
    GREY,
    ORANGE,
    PALE,
    PALETTE,
    Figure,
    Trace,
    axis,
    figure,
    literal,
    rule,
    trace,
)
from credcore_reports.formats import FIGURE, Style, shown

_BY_Z = {
    "colorscale": [[0, "#9fd3f2"], [0.5, "#2b8cc4"], [1, "#08284a"]],
    "cmin": 0,
    "cmax": 1,
    "colorbar": {"title": {"text": "z"}, "thickness": 10, "outlinewidth": 0, "len": 0.9},
}


def one_against_another(
    rows: pl.DataFrame, x: Column, y: Column, equal: str, told: Sequence[Column] = ()
) -> Figure:
    """Two rates of each contract, and the line where they are `equal`."""
    marker = _BY_Z | {"color": rows["z"].to_list()} if "z" in rows else {"color": BLUE}
    points = _points(rows, x, y, told, marker, rows.height)
    drawn = pl.DataFrame({"x": points["x"], "y": points["y"]})
    across = _range(drawn["x"])
    up = _range(drawn.filter(pl.col("x") <= across[1])["y"])
    ends = [across[0], max(across[1], *points["x"])]
    line = {"color": GREY, "width": 1.3, "dash": "dash"}
    traces = [points, trace("scatter", ends, ends, mode="lines", name=equal, line=line)]
    axes = axis(x.title, x.style, range=across), axis(y.title, y.style, range=up)
    return figure(traces, *axes, 360)


def credibility_by_exposure(rows: pl.DataFrame, exposure: Column, z: Column) -> Figure:
    """Coloured by segment, if the palette has a colour for each."""
    groups = rows.sort("segment").partition_by("segment")
    traces = [_points(rows, exposure, z, (), {"color": BLUE}, rows.height)]
    if 1 < len(groups) <= len(PALETTE):
        traces = [
            _points(group, exposure, z, (), {}, rows.height, name=literal(group["segment"][0]))
            for group in groups
        ]
    sizes, x = rows["exposure"].sort(), axis(exposure.heading)
    if (span := sizes[-1] / sizes[0]) > 20:
        x = axis(f"{exposure.heading}, log scale", type="log", dtick=1 if span > 500 else "D2")
    return figure(traces, x, axis(z.title, range=[-0.03, 1.03]), 360)


def beyond_axes(chart: Figure) -> str:
    """A sentence on the contracts that `one_against_another` left out of view, if any."""
    right, top = (chart["layout"][name]["range"][1] for name in ("xaxis", "yaxis"))
    points = chart["data"][0]
    hidden = sum(x > right or y > top for x, y in zip(points["x"], points["y"], strict=True))
    verb = "lies" if hidden == 1 else "lie"
    return f" {hidden:,} {verb} beyond the axes: double-click to see all." if hidden else ""


def methods(priced: pl.DataFrame, premium: Column) -> Figure:
    rate = premium.style or FIGURE
    hover = [
        rate(value) + ("" if rmse is None else f" ± {rate.bare(rmse)}")
        for value, rmse in priced["premium", "rmse"].iter_rows()
    ]
    errors = (priced["rmse"] * rate.per).to_list()
    dots = trace(
        "scatter",
        priced["premium"] * rate.per,
        priced["method"],
        hover,
        mode="markers",
        marker={"size": 11, "color": [BLUE if chosen else GREY for chosen in priced["chosen"]]},
        error_x={"array": errors, "color": PALE, "thickness": 2, "width": 5},
    )
    y = axis("", type="category", showgrid=False, range=[priced.height - 0.5, -0.5])
    return figure([dots], axis(premium.heading), y, 180)


def over_lambda(
    curve: pl.DataFrame, column: Column, in_use: float | None, top: float | None = None
) -> Figure:
    lambdas, values = curve["parameter"], curve[column.key]
    hover = [
        f"λ = {FIGURE(lam)}<br>{shown(value, column.style)}"
        for lam, value in zip(lambdas, values, strict=True)
    ]
    points = trace("scatter", lambdas, values, hover, mode="lines+markers")
    shapes = [rule(f"In use: λ = {FIGURE(in_use)}", "y", in_use, ORANGE)] if in_use else []
    x = axis("λ (per unit of loss per exposure)", rangemode="tozero")
    y = axis(column.title, column.style, rangemode="tozero")
    if top is not None and max(values) > top:
        y["range"] = [0, top]
    return figure([points], x, y, 280, shapes=shapes)


def _points(
    rows: pl.DataFrame,
    x: Column,
    y: Column,
    told: Sequence[Column],
    marker: dict[str, Any],
    among: int,
    **more: Any,
) -> Trace:
    hover = [
        f"<b>{literal(row['contract'])}</b>"
        + f" {literal(row['name'] or '')}".rstrip()
        + "".join(
            "<br>" + literal(f"{c.title} {(c.style or FIGURE)(row[c.key])}") for c in (x, y, *told)
        )
        for row in rows.iter_rows(named=True)
    ]
    across, up = (rows[c.key] * (c.style or Style()).per for c in (x, y))
    size = {"size": 5, "opacity": 0.7} if among > 200 else {"size": 9}
    look = {"mode": "markers", "marker": marker | size, "customdata": rows["contract"].to_list()}
    return trace("scatter", across, up, hover, **look, **more)


def _range(values: pl.Series) -> list[float]:
    """Short of any far tail that would squeeze the other points into a corner."""
    ordered = values.sort()
    low, usual, high = ordered[0], ordered[round(0.98 * (len(ordered) - 1))], ordered[-1]
    if low < usual and high - low > 2 * (usual - low):
        high = usual
    # Where z is 0 throughout, the premiums differ only by rounding.
    margin = (high - low if high - low > 1e-9 * abs(high) else abs(high) or 1) * 0.04
    return [low - margin, high + margin]
