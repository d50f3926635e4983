"""Charts of what moved."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from credcore_dashboard import formats
from credcore_dashboard.explaining import Step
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
    dots,
    figure,
    guide,
    ranges,
    trace,
    waterfall,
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
    return figure([bars], x, axis("Contracts", **steps))


def bridge(totals: Mapping[str, Any], before: str, after: str, measure: str) -> Figure:
    steps = [
        Step(before, totals["before_total"], True),
        Step("Leavers", -totals["leavers_amount"]),
        Step("Exposure", totals["exposure_effect"]),
        Step(f"{measure.capitalize()}s", totals["change_amount"] or 0.0),
        Step("Joiners", totals["joiners_amount"]),
        Step(after, totals["after_total"], True),
    ]
    bars = waterfall(steps, formats.count if totals["after_total"] >= 100_000 else formats.amount)
    y = axis(f"Total ({measure} × exposure)", rangemode="tozero")
    return figure([bars], categories("Source of the change"), y)


def before_and_after(rows: pl.DataFrame, rate: Format) -> Figure:
    lines = [f"Stored {rate(b)}<br>What if {rate(a)}" for b, a in rows["before", "after"].rows()]
    across, up = ranges(rows, "before", "after")
    ends = [across[0], max(across[1], rows["before"].sort()[-1])]
    traces = [
        contract_points(rows, "before", "after", lines, dots(rows.height, BLUE)),
        guide("No change", ends, ends),
    ]
    x = axis(f"Stored premium ({PER_UNIT})", range=across)
    return figure(traces, x, axis(f"What-if premium ({PER_UNIT})", range=up), showlegend=True)
