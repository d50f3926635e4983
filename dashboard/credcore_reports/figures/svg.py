"""The pixel layout of a chart's bars, points, ticks and labels, which a template draws as SVG."""

import math
import textwrap
from dataclasses import dataclass, replace

from credcore_reports.content import Chart
from credcore_reports.formats import decimals_for, round_numbers

WIDTH, HEIGHT = 760, 265
_TOP, _BOTTOM = 46, 205
_CHAR_WIDTH = 6.3  # the width of a label's character, in pixels


@dataclass(frozen=True)
class Bar:
    """A bar's rectangle in pixels, with the number of its series and its value as text."""

    series: int
    x: float
    y: float
    width: float
    height: float
    value: str


@dataclass(frozen=True)
class SvgLayout:
    """A chart laid out in pixels.

    `ticks` and `reference_lines` have y coordinates, and `labels` have x coordinates. `left` is
    where the plot area begins.
    """

    left: float
    bars: list[Bar]
    bars_are_labelled: bool
    lines: list[list[tuple[float, float]]]
    reference_lines: list[float]
    ticks: list[tuple[float, str]]
    labels: list[tuple[float, list[str]]]


def lay_out(chart: Chart) -> SvgLayout:
    """Return the layout of the chart in an image of `WIDTH` by `HEIGHT` pixels."""
    bases = [row.get("base", 0) for row in chart.rows]
    ends = [0, *chart.reference_lines.values()]
    for column in (*chart.bars, *chart.lines):
        ends += [b + v for b, v in zip(bases, chart.values(column), strict=True) if v is not None]
    ticks = round_numbers(min(ends), max(ends), 5, whole=all(isinstance(e, int) for e in ends))
    step = (ticks[1] - ticks[0]) * chart.style.per * (100 if chart.style.percent else 1)
    style = replace(chart.style, decimals=decimals_for(step * 1.001, 1), adaptive=False)
    texts = [style.unitless(tick) for tick in ticks]
    left = 12 + _CHAR_WIDTH * max(map(len, texts))

    def height_of(value: float) -> float:
        return _BOTTOM - (value - ticks[0]) / (ticks[-1] - ticks[0]) * (_BOTTOM - _TOP)

    slot = (WIDTH - left) / len(chart.rows)
    side_by_side = 1 if chart.is_waterfall else len(chart.bars) or 1
    width = min(56, 0.75 * slot / side_by_side)
    middles = [left + slot * (index + 0.5) for index in range(len(chart.rows))]
    bars = []
    for number, column in enumerate(chart.bars):
        for middle, base, value in zip(middles, bases, chart.values(column), strict=True):
            if value is not None:
                x = middle + width * (number % side_by_side - side_by_side / 2)
                top, bottom = sorted((height_of(base + value), height_of(base)))
                text = (column.style or style).unitless(value)
                bars.append(Bar(number, x, top, width, bottom - top, text))
    lines = [
        [(x, height_of(y)) for x, y in zip(middles, chart.values(c), strict=True) if y is not None]
        for c in chart.lines
    ]
    fit = all(_CHAR_WIDTH * len(bar.value) < slot / side_by_side for bar in bars)
    return SvgLayout(
        left,
        bars,
        fit and not lines,
        lines,
        [height_of(level) for level in chart.reference_lines.values()],
        list(zip(map(height_of, ticks), texts, strict=True)),
        _labels(chart.labels, middles, slot),
    )


def _labels(labels: list[str], middles: list[float], slot: float) -> list[tuple[float, list[str]]]:
    """Return the x axis's labels with their positions, each wrapped to at most three lines.

    `slot` is the width available to one label. If the longest word is wider than that, labels are
    skipped at regular intervals.
    """
    longest = min(14, max(len(word) for label in labels for word in [*label.split(), ""]))
    every = math.ceil(_CHAR_WIDTH * (1 + longest) / slot)
    room = max(4, longest, int(slot * every / _CHAR_WIDTH) - 1)
    lines = [textwrap.wrap(label, room, max_lines=3, placeholder="…") for label in labels]
    return list(zip(middles, lines, strict=True))[::every]
