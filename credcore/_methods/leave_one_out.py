"""Each cell as the "next period" of its contract's other cells."""

from dataclasses import dataclass

import polars as pl

from credcore._cells import Cells, number
from credcore._methods.moments import Weights, precise
from credcore._weighed import Weighed


def dominant(cells: Cells, per_cell: pl.Series) -> pl.Series:
    """Marks the cell, if any, that makes most of its contract's sum."""
    size = per_cell.abs()
    return size > 0.6 * cells.spread(cells.sum(size))


def others(cells: Cells, per_cell: pl.Series) -> pl.Series:
    """For each cell, the sum over its contract's other cells.

    Taking a dominant cell from the total would leave only rounding, so it is never added in.
    """
    large = per_cell * dominant(cells, per_cell)
    small = per_cell - large
    rest = cells.spread(cells.sum(small)) - small
    return rest + (cells.spread(cells.sum(large)) - large)


def prediction_terms(weighed: Weighed, g: pl.Series, volume: pl.Series) -> pl.DataFrame:
    """Each contract's share in the moments of the predictor g and the outcome y = v(x)."""
    cells = weighed.cells
    g_mean = weighed.mean(g)
    g_offset = g - cells.spread(g_mean)
    g_var = precise(weighed.mean(g_offset * g_offset), g_mean)
    return pl.DataFrame(
        {
            "log_m": weighed.log_m,
            "g_mean": g_mean,
            "g_var": g_var,
            "gy_cov": weighed.mean(g_offset * (weighed.v - cells.spread(weighed.h_bar)))
            * (g_var > 0),
            "inverse_volume": weighed.mean(1 / volume),
            "least_v": -cells.max(-weighed.v),
        }
    )


@dataclass(frozen=True)
class Prediction:
    """Moments over the cells of the chosen contracts, weighted by b."""

    weights: Weights
    mean_y: float
    mean_g: float
    u: float
    var_g: float
    mean_inverse_volume: float

    @classmethod
    def over(cls, contracts: pl.DataFrame) -> "Prediction":
        b = Weights.from_logs(contracts["log_m"])
        g, y = b.deviations(contracts["g_mean"]), b.deviations(contracts["h_bar"])
        return cls(
            b,
            mean_y=b.mean(contracts["h_bar"]),
            mean_g=b.mean(contracts["g_mean"]),
            u=max(0.0, b.mean(contracts["gy_cov"] + g * y)),
            var_g=b.mean(contracts["g_var"] + g * g),
            mean_inverse_volume=b.mean(contracts["inverse_volume"]),
        )


def lowest_premium(contracts: pl.DataFrame) -> float:
    return min(0.0, number(contracts["least_v"].min()))
