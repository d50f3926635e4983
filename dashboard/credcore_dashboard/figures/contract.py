"""One contract's charts."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import polars as pl

from credcore_dashboard import formats
from credcore_dashboard.explaining import Step
from credcore_dashboard.figures.base import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PALE,
    PER_UNIT,
    SKY,
    Figure,
    axis,
    categories,
    figure,
    guide,
    trace,
    waterfall,
)
from credcore_dashboard.formats import Format

Label = Callable[[int], str]


def price_steps(steps: Sequence[Step], collective: float, rate: Format) -> Figure:
    names = [step.name for step in steps]
    level = guide(f"Collective, {rate(collective)}", names, [collective] * len(names), "dot")
    x, y = categories("Step"), axis(f"Rate ({PER_UNIT})", rangemode="tozero")
    return figure([waterfall(steps, rate), level], x, y, 340, showlegend=True, waterfallgap=0.4)


def history(cells: pl.DataFrame, price: Mapping[str, Any], label: Label, rate: Format) -> Figure:
    periods = [label(code) for code in cells["period"]]
    hover = [
        f"{period}: {rate(x)}<br>Weight {formats.share(weight)}"
        for period, x, weight in zip(periods, cells["x"], cells["weight"], strict=True)
    ]
    traces = [trace("bar", periods, cells["x"], hover, marker={"color": SKY}, showlegend=False)]
    # Shapes, unlike traces, span the whole chart even when there is one period.
    lines = [
        {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": value, "y1": value}
        | {"name": name, "showlegend": True, "line": {"color": colour, "width": 1.5, "dash": dash}}
        for name, value, colour, dash in (
            ("Own experience", price["h_bar"], INK, "dash"),
            ("Collective", price["collective"], GREY, "dot"),
            ("Premium", price["premium"], BLUE, "solid"),
        )
        if value is not None
    ]
    y = axis(f"Adjusted loss ({PER_UNIT})", rangemode="tozero")
    return figure(traces, categories("Period"), y, 300, shapes=lines, showlegend=True, bargap=0.45)


def methods(priced: pl.DataFrame, rate: Format) -> Figure:
    hover = [
        rate(premium) + ("" if rmse is None else f" ± {rate(rmse)}")
        for premium, rmse in priced["premium", "rmse"].iter_rows()
    ]
    dots = trace(
        "scatter",
        priced["premium"],
        priced["method"],
        hover,
        mode="markers",
        marker={"size": 11, "color": [BLUE if chosen else GREY for chosen in priced["chosen"]]},
        error_x={"array": priced["rmse"].to_list(), "color": PALE, "thickness": 2, "width": 5},
    )
    y = categories("Method", range=[priced.height - 0.5, -0.5])
    return figure([dots], axis(f"Premium ({PER_UNIT})"), y, 180)


def years(rates: pl.DataFrame, label: Label, rate: Format) -> Figure:
    periods = [label(code) for code in rates["pricing_period"]]
    traces = [
        trace(
            "scatter",
            periods,
            rates[column],
            [
                f"{name} {rate(row[column])}<br>Run {row['run_id']}, "
                f"{'approved' if row['is_approved'] else 'not approved'}"
                for row in rates.to_dicts()
            ],
            name=name,
            mode="lines+markers",
            line={"color": colour, "dash": dash},
            marker={"size": 8},
        )
        for column, name, colour, dash in (
            ("premium", "Premium", GREY, "dot"),
            ("indicated_rate", "Indicated rate", ORANGE, "dash"),
            ("charged_rate", "Charged rate", BLUE, "solid"),
        )
        if rates[column].count()
    ]
    y = axis(f"Rate ({PER_UNIT})", rangemode="tozero")
    return figure(traces, categories("Period priced"), y, 300, showlegend=True)
