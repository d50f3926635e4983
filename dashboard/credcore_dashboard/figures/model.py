"""Charts of the backtest and of the principle."""

import polars as pl

from credcore_dashboard import formats
from credcore_dashboard.figures.base import (
    BLUE,
    ORANGE,
    PER_UNIT,
    Figure,
    Trace,
    axis,
    categories,
    figure,
    trace,
)
from credcore_dashboard.formats import Format

_LAMBDA = "λ (per unit of loss per exposure)"


def lift(deciles: pl.DataFrame, rate: Format) -> Figure:
    deciles = deciles.sort("decile")
    tenths = deciles["decile"].cast(pl.String)
    actual, expected = (deciles[name] / deciles["exposure"] for name in ("actual", "expected"))
    hover = [
        f"Losses {rate(a)}<br>Premium {rate(e)}" for a, e in zip(actual, expected, strict=True)
    ]
    line = {"mode": "lines+markers", "line": {"color": ORANGE}, "marker": {"size": 8}}
    traces = [
        trace("bar", tenths, actual, hover, name="Losses that followed", marker={"color": BLUE}),
        trace("scatter", tenths, expected, hover, name="Premium", **line),
    ]
    x = categories("Tenth of the exposure, from the lowest premiums to the highest")
    return figure(traces, x, axis(f"Amount ({PER_UNIT})"), 300, bargap=0.3)


def loading(curve: pl.DataFrame, in_use: float | None) -> Figure:
    hover = [f"Loading {formats.change(value)}" for value in curve["loading"]]
    y = axis("Loading over the mean loss", tickformat=",~%", rangemode="tozero")
    return _over_lambda(curve, "loading", hover, y, in_use)


def concentration(curve: pl.DataFrame, in_use: float | None) -> Figure:
    hover = [
        f"{formats.fixed(cells, 1)} effective cells<br>The heaviest has {formats.share(share, 2)}"
        for cells, share in curve["effective_cells", "largest_weight_share"].iter_rows()
    ]
    y = axis("Effective number of cells", rangemode="tozero")
    return _over_lambda(curve, "effective_cells", hover, y, in_use)


def _over_lambda(
    curve: pl.DataFrame, column: str, hover: list[str], y: Trace, in_use: float | None
) -> Figure:
    lambdas = curve["parameter"]
    hover = [f"λ = {lam:.4g}<br>{line}" for lam, line in zip(lambdas, hover, strict=True)]
    points = trace("scatter", lambdas, curve[column], hover, mode="lines+markers")
    x = axis(_LAMBDA, rangemode="tozero")
    if not in_use:
        return figure([points], x, y, 280)
    mark = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "x0": in_use, "x1": in_use}
    look = {"line": {"color": ORANGE, "width": 1.5, "dash": "dash"}, "showlegend": True}
    shapes = [mark | look | {"name": f"In use: λ = {in_use:.4g}"}]
    return figure([points | {"showlegend": False}], x, y, 280, shapes=shapes, showlegend=True)
