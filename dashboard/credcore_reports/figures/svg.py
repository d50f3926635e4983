"""Where a chart's bars, points, ticks and labels go. The templates draw them as SVG."""

import math
import textwrap
from dataclasses import dataclass, replace

from credcore_reports.content import Chart
from credcore_reports.formats import decimals_for, round_numbers

WIDTH, HEIGHT = 760, 265
_TOP, _BOTTOM = 46, 205
_CHARACTER = 6.3  # pixels, for a label


@dataclass(frozen=True)
class Bar:
    series: int
    x: float
    y: float
    width: float
    height: float
    value: str


@dataclass(frozen=True)
class Drawing:
    """`ticks` and `levels` are at heights, and `labels` at distances across."""

    left: float
    bars: list[Bar]
    bars_are_labelled: bool
    lines: list[list[tuple[float, float]]]
    levels: list[float]
    ticks: list[tuple[float, str]]
    labels: list[tuple[float, list[str]]]


def drawing(chart: Chart) -> Drawing:
    bases = [row.get("base", 0) for row in chart.rows]
    ends = [0, *chart.levels.values()]
    for column in (*chart.bars, *chart.lines):
        ends += [b + v for b, v in zip(bases, chart.values(column), strict=True) if v is not None]
    ticks = round_numbers(min(ends), max(ends), 5, whole=all(isinstance(e, int) for e in ends))
    step = (ticks[1] - ticks[0]) * chart.style.per * (100 if chart.style.percent else 1)
    style = replace(chart.style, decimals=decimals_for(step * 1.001, 1), elastic=False)
    texts = [style.bare(tick) for tick in ticks]
    left = 12 + _CHARACTER * max(map(len, texts))

    def height_of(value: float) -> float:
        return _BOTTOM - (value - ticks[0]) / (ticks[-1] - ticks[0]) * (_BOTTOM - _TOP)

    slot, abreast = (WIDTH - left) / len(chart.rows), 1 if chart.floating else len(chart.bars) or 1
    width = min(56, 0.75 * slot / abreast)
    middles = [left + slot * (place + 0.5) for place in range(len(chart.rows))]
    bars = []
    for number, column in enumerate(chart.bars):
        for middle, base, value in zip(middles, bases, chart.values(column), strict=True):
            if value is not None:
                x = middle + width * (number % abreast - abreast / 2)
                top, bottom = sorted((height_of(base + value), height_of(base)))
                text = (column.style or style).bare(value)
                bars.append(Bar(number, x, top, width, bottom - top, text))
    lines = [
        [(x, height_of(y)) for x, y in zip(middles, chart.values(c), strict=True) if y is not None]
        for c in chart.lines
    ]
    fit = all(_CHARACTER * len(bar.value) < slot / abreast for bar in bars)
    return Drawing(
        left,
        bars,
        fit and not lines,
        lines,
        [height_of(level) for level in chart.levels.values()],
        list(zip(map(height_of, ticks), texts, strict=True)),
        _labels(chart.labels, middles, slot),
    )


def _labels(labels: list[str], middles: list[float], slot: float) -> list[tuple[float, list[str]]]:
    """On up to three lines. Where a word would not fit, only every few labels are shown."""
    longest = min(14, max(len(word) for label in labels for word in [*label.split(), ""]))
    every = math.ceil(_CHARACTER * (1 + longest) / slot)
    room = max(4, longest, int(slot * every / _CHARACTER) - 1)
    lines = [textwrap.wrap(label, room, max_lines=3, placeholder="…") for label in labels]
    return list(zip(middles, lines, strict=True))[::every]
