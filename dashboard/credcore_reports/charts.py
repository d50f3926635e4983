"""Where a chart's bars, ticks and labels go. The report's template draws them as SVG."""

import math
from dataclasses import dataclass

from credcore_reports.content import Chart
from credcore_reports.styles import FIGURE, Style, decimals_for

WIDTH, HEIGHT = 760, 250
_TOP, _BOTTOM = 40, 205
_CHARACTER = 6.5  # pixels, for a label


@dataclass(frozen=True)
class Bar:
    series: int
    x: float
    y: float
    width: float
    height: float
    value: str
    labelled: bool


@dataclass(frozen=True)
class Drawing:
    """`ticks` are at heights, and `labels` at distances across."""

    left: float
    bars: list[Bar]
    ticks: list[tuple[float, str]]
    labels: list[tuple[float, str]]


def drawing(chart: Chart) -> Drawing:
    values = [value for series in chart.series.values() for value in series if value is not None]
    counts = all(isinstance(value, int) for value in values)
    ticks = _ticks(min([0, *values]), max([0, *values]), counts)
    tick_style = Style(decimals_for(ticks[1] - ticks[0] + 1e-9 * ticks[-1], 1))
    tick_texts = [tick_style.text(tick) for tick in ticks]
    left = 12 + _CHARACTER * max(map(len, tick_texts))

    def height_of(value: float) -> float:
        return _BOTTOM - (value - ticks[0]) / (ticks[-1] - ticks[0]) * (_BOTTOM - _TOP)

    slot = (WIDTH - left) / len(chart.labels)
    width = min(56, 0.75 * slot / len(chart.series))
    middles = [left + slot * (place + 0.5) for place in range(len(chart.labels))]
    bars = []
    for number, series in enumerate(chart.series.values()):
        for middle, value in zip(middles, series, strict=True):
            if value is not None:
                x = middle + width * (number - len(chart.series) / 2)
                top, bottom = sorted((height_of(value), height_of(0)))
                bars.append(Bar(number, x, top, width, bottom - top, FIGURE.text(value), counts))
    every = math.ceil(_CHARACTER * (1 + max(map(len, chart.labels))) / slot)
    labels = list(zip(middles, chart.labels, strict=True))[::every]
    return Drawing(left, bars, list(zip(map(height_of, ticks), tick_texts, strict=True)), labels)


def _ticks(low: float, high: float, counts: bool) -> list[float]:
    """Round numbers from at most `low` to at least `high`."""
    high = high if high > low else low + 1
    rough = max((high - low) / 5, 1 if counts else 0)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10, 20) if factor * power >= rough)
    return [n * step for n in range(math.floor(low / step), math.ceil(high / step) + 1)]
