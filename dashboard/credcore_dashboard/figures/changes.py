"""Charts of what moved."""

import polars as pl

from credcore_dashboard import formats
from credcore_dashboard.figures.base import (
    BLUE,
    ORANGE,
    PALE,
    PER_UNIT,
    RED,
    SKY,
    Figure,
    axis,
    categories,
    contract_points,
    extent,
    figure,
    guide,
    padded,
    trace,
)
from credcore_dashboard.formats import Format

_BAND_COLOURS = ["#004671", BLUE, SKY, PALE, "#f3cd7a", ORANGE, RED]


def bands(counted: pl.DataFrame, measure: str) -> Figure:
    names = [band.replace("-", "−").replace(" ", "<br>", 1) for band in counted["band"]]
    bars = trace(
        "bar",
        names,
        counted["contracts"],
        [f"Change in amount {formats.signed_amount(amount)}" for amount in counted["amount"]],
        text=[formats.count(contracts) for contracts in counted["contracts"]],
        textposition="outside",
        cliponaxis=False,
        marker={"color": _BAND_COLOURS},
    )
    steps = {"dtick": 1} if max(counted["contracts"]) < 6 else {}
    x = categories(f"Change in the {measure}", tickangle=0)
    return figure([bars], x, axis("Contracts", **steps), margin={"l": 8, "r": 12, "t": 24, "b": 8})


def before_and_after(rows: pl.DataFrame, rate: Format) -> Figure:
    lines = [f"Stored {rate(b)}<br>What if {rate(a)}" for b, a in rows["before", "after"].rows()]
    across, up = padded(*extent(rows["before"])), padded(*extent(rows["after"]))
    ends = [across[0], max(across[1], rows["before"].sort()[-1])]
    traces = [
        contract_points(rows, "before", "after", lines, {"color": BLUE}),
        guide("No change", ends, ends),
    ]
    x = axis(f"Stored premium ({PER_UNIT})", range=across)
    return figure(traces, x, axis(f"What-if premium ({PER_UNIT})", range=up), showlegend=True)
