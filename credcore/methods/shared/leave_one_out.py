"""Each cell as the "next period" of its contract's other cells."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from credcore.methods.shared.moments import Weights, precise
from credcore.portfolio import Cells, kept, number
from credcore.principles import WeightedCells


def dominant(cells: Cells, per_cell: pl.Series) -> pl.Series:
    """Marks the cell, if any, that makes most of its contract's sum."""
    size = per_cell.abs()
    return size > 0.6 * cells.spread(cells.sum(size))


def others(cells: Cells, per_cell: pl.Series) -> pl.Series:
    """For each cell, the sum over its contract's other cells.

    Taking a dominant cell from the total leaves mostly rounding, so those are summed afresh.
    """
    own = per_cell.to_numpy()
    rest = cells.spread(cells.sum(per_cell)).to_numpy() - own
    size = np.abs(rest)
    size *= 50
    if len(large := np.flatnonzero(size < np.abs(own))):
        small = own.copy()
        small[large] = 0
        contract = cells.groups.numbers.to_numpy()[large]
        other_large = np.bincount(contract, own[large])[contract] - own[large]
        rest[large] = cells.groups.add(small)[contract] + other_large
    return pl.Series(rest)


def prediction_terms(weighted: WeightedCells, g: pl.Series, volume: pl.Series) -> pl.DataFrame:
    """Each contract's share in the moments of the predictor g and the outcome y = v(x)."""
    cells = weighted.cells
    g_mean = weighted.mean(g)
    g_offset = g - cells.spread(g_mean)
    g_var = precise(weighted.mean(g_offset * g_offset), g_mean)
    return pl.DataFrame(
        {
            "log_m": weighted.log_m,
            "g_mean": g_mean,
            "g_var": g_var,
            "gy_cov": kept(weighted.mean(g_offset * weighted.offsets), g_var.to_numpy() > 0),
            "inverse_volume": weighted.mean(1 / volume),
            "least_v": weighted.least_v,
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
