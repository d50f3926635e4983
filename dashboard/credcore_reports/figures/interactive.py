"""Interactive Plotly figures, which only the dashboard shows."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from credcore_reports.content import Column
from credcore_reports.figures import plots
from credcore_reports.figures.plots import Figure, Trace, axis, escape_markup, figure, trace
from credcore_reports.formats import FIGURE, Style, format_value

_BY_Z = {
    "colorscale": [[0, "#9fd3f2"], [0.5, "#2b8cc4"], [1, "#08284a"]],
    "cmin": 0,
    "cmax": 1,
    "colorbar": {"title": {"text": "z"}, "thickness": 10, "outlinewidth": 0, "len": 0.9},
}


def scatter_with_diagonal(
    rows: pl.DataFrame, x: Column, y: Column, diagonal: str, hover_columns: Sequence[Column] = ()
) -> Figure:
    """Return a scatter plot of two rates of each contract, with the line y = x.

    `diagonal` is that line's label. The points are coloured by the credibility factor if the rows
    have the column `z`.
    """
    marker = _BY_Z | {"color": rows["z"].to_list()} if "z" in rows else {"color": plots.BLUE}
    points = _points(rows, x, y, hover_columns, marker, rows.height)
    drawn = pl.DataFrame({"x": points["x"], "y": points["y"]})
    xs = _range(drawn["x"])
    ys = _range(drawn.filter(pl.col("x") <= xs[1])["y"])
    ends = [xs[0], max(xs[1], *points["x"])]
    line = {"color": plots.GREY, "width": 1.3, "dash": "dash"}
    traces = [points, trace("scatter", ends, ends, mode="lines", name=diagonal, line=line)]
    axes = axis(x.title, x.style, range=xs), axis(y.title, y.style, range=ys)
    return figure(traces, *axes, 360)


def credibility_by_exposure(rows: pl.DataFrame, exposure: Column, z: Column) -> Figure:
    """Return a scatter plot of each contract's credibility z against its exposure.

    The points are coloured by segment, unless there are more segments than colours.
    """
    groups = rows.sort("segment").partition_by("segment")
    traces = [_points(rows, exposure, z, (), {"color": plots.BLUE}, rows.height)]
    if 1 < len(groups) <= len(plots.PALETTE):
        traces = [
            _points(
                group, exposure, z, (), {}, rows.height, name=escape_markup(group["segment"][0])
            )
            for group in groups
        ]
    sizes, x = rows["exposure"].sort(), axis(exposure.heading)
    if (span := sizes[-1] / sizes[0]) > 20:
        x = axis(f"{exposure.heading}, log scale", type="log", dtick=1 if span > 500 else "D2")
    return figure(traces, x, axis(z.title, range=[-0.03, 1.03]), 360)


def hidden_points_note(chart: Figure) -> str:
    """Return a sentence that counts the points outside a scatter plot's axes, or "" if none are."""
    right, top = (chart["layout"][name]["range"][1] for name in ("xaxis", "yaxis"))
    dots = chart["data"][0]
    hidden = sum(x > right or y > top for x, y in zip(dots["x"], dots["y"], strict=True))
    points = "point lies" if hidden == 1 else "points lie"
    return f" {hidden:,} {points} beyond the axes: double-click to see all." if hidden else ""


def rates_by_method(priced: pl.DataFrame, premium: Column) -> Figure:
    """Return a dot plot of one contract's rate under each method, with error bars of one RMSE."""
    rate = premium.style or FIGURE
    hover = [
        rate(value) + ("" if rmse is None else f" ± {rate.unitless(rmse)}")
        for value, rmse in priced["premium", "rmse"].iter_rows()
    ]
    errors = (priced["rmse"] * rate.per).to_list()
    dots = trace(
        "scatter",
        priced["premium"] * rate.per,
        priced["method"],
        hover,
        mode="markers",
        marker={
            "size": 11,
            "color": [plots.BLUE if chosen else plots.GREY for chosen in priced["chosen"]],
        },
        error_x={"array": errors, "color": plots.PALE, "thickness": 2, "width": 5},
    )
    y = axis("", type="category", showgrid=False, range=[priced.height - 0.5, -0.5])
    return figure([dots], axis(premium.heading), y, 180)


def lambda_curve(
    curve: pl.DataFrame, column: Column, in_use: float | None, top: float | None = None
) -> Figure:
    """Return a line chart of `column` against the premium principle's parameter λ.

    A vertical line marks `in_use`, the run's own λ. The y axis stops at `top`, if that is given.
    """
    lambdas, values = curve["parameter"], curve[column.key]
    hover = [
        f"λ = {FIGURE(lam)}<br>{format_value(value, column.style)}"
        for lam, value in zip(lambdas, values, strict=True)
    ]
    points = trace("scatter", lambdas, values, hover, mode="lines+markers")
    shapes = []
    if in_use:
        label = f"In use: λ = {FIGURE(in_use)}"
        shapes.append(plots.reference_line(label, "y", in_use, plots.ORANGE))
    x = axis("The principle's λ (per unit of loss rate)", rangemode="tozero")
    y = axis(column.title, column.style, rangemode="tozero")
    if top is not None and max(values) > top:
        y["range"] = [0, top]
    return figure([points], x, y, 280, shapes=shapes)


def _points(
    rows: pl.DataFrame,
    x: Column,
    y: Column,
    hover_columns: Sequence[Column],
    marker: dict[str, Any],
    n_points: int,
    **more: Any,
) -> Trace:
    """Return a scatter trace with a point for each contract, and its figures as hover text.

    `n_points` is the number of points in the whole figure. Points are smaller when there are many.
    """
    hover = [
        f"<b>{escape_markup(row['contract'])}</b>"
        + f" {escape_markup(row['name'] or '')}".rstrip()
        + "".join(
            "<br>" + escape_markup(f"{c.title} {(c.style or FIGURE)(row[c.key])}")
            for c in (x, y, *hover_columns)
        )
        for row in rows.iter_rows(named=True)
    ]
    xs, ys = (rows[c.key] * (c.style or Style()).per for c in (x, y))
    size = {"size": 5, "opacity": 0.7} if n_points > 200 else {"size": 9}
    look = {"mode": "markers", "marker": marker | size, "customdata": rows["contract"].to_list()}
    return trace("scatter", xs, ys, hover, **look, **more)


def _range(values: pl.Series) -> list[float]:
    """Return an axis range for the values, which leaves out the top 2% if they form a long tail."""
    ordered = values.sort()
    low, usual, high = ordered[0], ordered[round(0.98 * (len(ordered) - 1))], ordered[-1]
    if low < usual and high - low > 2 * (usual - low):
        high = usual
    # Where z is 0 throughout, the premiums differ only by rounding.
    margin = (high - low if high - low > 1e-9 * abs(high) else abs(high) or 1) * 0.04
    return [low - margin, high + margin]
