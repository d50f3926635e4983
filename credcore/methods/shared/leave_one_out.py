"""Leave-one-out statistics, in which a contract's other cells predict each of its cells."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from credcore.methods.shared.moments import Weights, zero_if_rounding
from credcore.portfolio import Cells, number
from credcore.principles import WeightedCells


def is_dominant(cells: Cells, per_cell: pl.Series) -> pl.Series:
    """Return whether each cell's value is over 60% of its contract's total, ignoring signs."""
    size = per_cell.abs()
    return size > 0.6 * cells.broadcast(cells.sum(size))


def sum_of_others(cells: Cells, per_cell: pl.Series) -> pl.Series:
    """Return, for each cell, the sum over its contract's other cells.

    Subtracting a very large cell from the total would leave mostly rounding error, so for such a
    cell the others are summed directly.
    """
    own = per_cell.to_numpy()
    rest = cells.broadcast(cells.sum(per_cell)).to_numpy() - own
    if len(large := np.flatnonzero(50 * np.abs(rest) < np.abs(own))):
        small = own.copy()
        small[large] = 0
        contract = cells.groups.numbers.to_numpy()[large]
        other_large = np.bincount(contract, own[large])[contract] - own[large]
        rest[large] = cells.groups.add(small)[contract] + other_large
    return pl.Series(rest)


def prediction_terms(weighted: WeightedCells, g: pl.Series, volume: pl.Series) -> pl.DataFrame:
    """Return each contract's weighted moments of its periods' outcomes and their predictors `g`.

    An outcome is the premium principle's value of the period's loss rate. Its predictor comes from
    the contract's other periods, whose exposure is `volume`.
    """
    cells = weighted.cells
    g_mean = weighted.mean(g)
    g_offset = g - cells.broadcast(g_mean)
    g_var = zero_if_rounding(weighted.mean(g_offset * g_offset), g_mean)
    return pl.DataFrame(
        {
            "log_m": weighted.log_m,
            "g_mean": g_mean,
            "g_var": g_var,
            "gy_cov": weighted.mean(g_offset * weighted.offsets) * (g_var > 0),
            "inverse_volume": weighted.mean(1 / volume),
            "least_v": weighted.least_v,
        }
    )


@dataclass(frozen=True)
class LeaveOneOutMoments:
    """The moments of each period's outcome y and its predictor g from the contract's other periods.

    The moments are over many contracts, weighted by exposure times the premium principle's weight
    function. `u` is the covariance of g and y, or 0 if that is negative. `weights` holds each
    contract's share of the total weight.
    """

    weights: Weights
    mean_y: float
    mean_g: float
    u: float
    var_g: float
    mean_inverse_volume: float

    @classmethod
    def over(cls, contracts: pl.DataFrame) -> "LeaveOneOutMoments":
        """Return the moments of outcomes and their predictors, pooled over all the contracts.

        `contracts` has each contract's own moments, as `prediction_terms` returns them.
        """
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
    """Return the floor on premiums: 0, or the lowest loss rate of any cell if that is negative.

    Loss rates are taken after the premium principle's value function v.
    """
    return min(0.0, number(contracts["least_v"].min()))
