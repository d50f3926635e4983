"""The overview's charts."""

import polars as pl

from credcore_dashboard import formats
from credcore_dashboard.figures.base import (
    BLUE,
    ORANGE,
    PALETTE,
    PER_UNIT,
    Figure,
    axis,
    contract_points,
    dots,
    figure,
    guide,
    literal,
    ranges,
    trace,
)
from credcore_dashboard.formats import Format

_BY_Z = {
    "colorscale": [[0, "#9fd3f2"], [0.5, "#2b8cc4"], [1, "#08284a"]],
    "cmin": 0,
    "cmax": 1,
    "colorbar": {"title": {"text": "z"}, "thickness": 10, "outlinewidth": 0, "len": 0.9},
}


def _described(rows: pl.DataFrame, rate: Format) -> list[str]:
    return [
        f"Own experience {rate(h_bar)}<br>Premium {rate(premium)}<br>z {z:.3f}"
        f"<br>Exposure {formats.exposure(exposure)}"
        for h_bar, premium, z, exposure in rows["h_bar", "premium", "z", "exposure"].iter_rows()
    ]


def shrinkage(rows: pl.DataFrame, collective: float | None, rate: Format) -> Figure:
    across, up = ranges(rows, "h_bar", "premium")
    ends = [across[0], max(across[1], rows["h_bar"].sort()[-1])]
    marker = _BY_Z | dots(rows.height, rows["z"].to_list())
    traces = [
        contract_points(rows, "h_bar", "premium", _described(rows, rate), marker),
        guide("Premium equals own experience", ends, ends),
    ]
    if collective is not None:
        traces.append(guide(f"Collective, {rate(collective)}", ends, [collective] * 2, "dot"))
    x = axis(f"Own experience ({PER_UNIT})", range=across)
    return figure(traces, x, axis(f"Premium ({PER_UNIT})", range=up), 360, showlegend=True)


def credibility_by_exposure(rows: pl.DataFrame, unit: str, rate: Format) -> Figure:
    """Coloured by segment, if the palette has a colour for each."""
    groups = rows.sort("segment").partition_by("segment")
    if 1 < len(groups) <= len(PALETTE):
        traces = [
            contract_points(
                group,
                "exposure",
                "z",
                _described(group, rate),
                dots(rows.height, colour),
                name=literal(group["segment"][0]),
            )
            for group, colour in zip(groups, PALETTE, strict=False)
        ]
    else:
        marker = dots(rows.height, BLUE)
        traces = [contract_points(rows, "exposure", "z", _described(rows, rate), marker)]
    exposure = rows["exposure"].sort()
    span = exposure[-1] / exposure[0]
    title = f"Past exposure{literal(unit)}"
    x = axis(title)
    if span > 20:
        x = axis(f"{title}, log scale", type="log", dtick=1 if span > 500 else "D2")
    return figure(traces, x, axis("Credibility z", range=[-0.03, 1.03]), 360)


def histogram(
    bins: pl.DataFrame, title: str, show: Format, limits: list[float] | None = None
) -> Figure:
    """The open-ended last bin has a colour of its own, and says what it holds."""
    rows = bins.to_dicts()
    spans = [
        f"{show(row['low'])} to {show(row['high'])}"
        if row["high"] is not None
        else f"above {show(row['low'])}"
        for row in rows
    ]
    bars = trace(
        "bar",
        bins["low"] + bins["width"] / 2,
        bins["contracts"],
        [f"{span}<br>Contracts: {n:,}" for span, n in zip(spans, bins["contracts"], strict=True)],
        width=(bins["width"] * 0.92).to_list(),
        marker={"color": [ORANGE if row["high"] is None else BLUE for row in rows]},
    )
    notes = [
        {"x": row["low"] + row["width"], "y": row["contracts"], "text": span, "showarrow": False}
        | {"xanchor": "right", "yanchor": "bottom", "yshift": 6}
        for row, span in zip(rows, spans, strict=True)
        if row["high"] is None
    ]
    steps = {"dtick": 1} if max(row["contracts"] for row in rows) < 6 else {}
    return figure(
        [bars], axis(title, range=limits), axis("Contracts", **steps), 260, annotations=notes
    )
