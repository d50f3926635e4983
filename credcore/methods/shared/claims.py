"""Each contract's claim counts and claim sizes, for the methods that use them."""

import polars as pl

from credcore.methods import buhlmann_straub
from credcore.methods.base import Assumptions, refuse_loaded
from credcore.methods.shared.moments import zero_if_rounding
from credcore.portfolio import Portfolio, number
from credcore.principles import WeightedCells, net_factor


def refuse_without_counts(portfolio: Portfolio, model: Assumptions) -> str | None:
    """Return the reason that a method based on claim counts cannot be used, or None if it can."""
    if "claims" not in portfolio.cell_columns:
        return "it needs claim counts. Give the claims one a row, or name a claim_count column"
    return refuse_loaded(portfolio, model)


def statistics(weighted: WeightedCells, model: Assumptions) -> pl.DataFrame:
    """Return each contract's claim count, mean claim and sum of squares of claim sizes.

    The sizes are single claims where those are known, and otherwise each cell's mean claim. The
    column `sizes` counts them, with less weight for older periods if the setting `decay` is used.
    `claim_decay` and `exposure_decay` are the mean of that weight for a claim and for a unit of
    exposure. They are needed because a weighted count varies less than a plain count.
    """
    cells = weighted.cells
    count = cells.frame["claims"]
    weight = cells.frame["decay"] if "decay" in cells.frame else pl.ones(len(count), eager=True)
    loss, claims = cells.w * weighted.v, cells.sum(count)
    counted_mean = (cells.sum(loss * (count > 0)) / claims).fill_nan(0)
    offsets = (loss / count).set(count == 0, 0) - cells.broadcast(counted_mean)
    scatter, sizes = count * offsets * offsets, weight * (count > 0)
    if "claim_scatter" in cells.frame:
        scatter += cells.frame["claim_scatter"] * (net_factor(model.principle) or 1) ** 2
        sizes = count
    return buhlmann_straub.statistics(weighted, model).with_columns(
        claims=claims,
        mean_claim=(cells.sum(loss) / claims).set(claims == 0, None),
        size_scatter=zero_if_rounding((cells.sum(scatter) / claims).fill_nan(0), counted_mean)
        * claims,
        sizes=cells.sum(sizes),
        claim_decay=(cells.sum(weight * count) / claims).fill_nan(0),
        exposure_decay=cells.sum(weight * cells.w) / weighted.exposure,
    )


def size_variance(scatter: float, degrees: pl.Series) -> float | None:
    """Return the variance of one claim's size, or None if there are no degrees of freedom."""
    total = number(degrees.filter(degrees > 1e-9).sum())
    return scatter / total if total else None
