"""What the methods that count claims know about each contract's claims."""

import polars as pl

from credcore.methods import buhlmann_straub
from credcore.methods.base import Assumptions, refuse_loaded
from credcore.methods.shared.moments import precise
from credcore.portfolio import Portfolio, number
from credcore.principles import WeightedCells, net_factor


def refuse_uncounted(portfolio: Portfolio, model: Assumptions) -> str | None:
    if "claims" not in portfolio.cell_columns:
        return "it needs claim counts. Give the claims one a row, or name a claim_count column"
    return refuse_loaded(portfolio, model)


def statistics(weighted: WeightedCells, model: Assumptions) -> pl.DataFrame:
    """The count, and the scatter of claim sizes: of single claims, or else of cells' mean claims.

    Each of those sizes adds its decay weight to `sizes`. `claim_decay` and `exposure_decay` are the
    mean weight that a claim and a unit of exposure were given: a weighted count varies less than
    a count.
    """
    cells = weighted.cells
    count = cells.frame["claims"]
    weight = cells.frame["decay"] if "decay" in cells.frame else pl.ones(len(count), eager=True)
    loss, claims = cells.w * weighted.v, cells.sum(count)
    counted_mean = (cells.sum(loss * (count > 0)) / claims).fill_nan(0)
    offsets = (loss / count).set(count == 0, 0) - cells.spread(counted_mean)
    scatter, sizes = count * offsets * offsets, weight * (count > 0)
    if "claim_scatter" in cells.frame:
        scatter += cells.frame["claim_scatter"] * (net_factor(model.principle) or 1) ** 2
        sizes = count
    return buhlmann_straub.statistics(weighted, model).with_columns(
        claims=claims,
        mean_claim=(cells.sum(loss) / claims).set(claims == 0, None),
        size_scatter=precise((cells.sum(scatter) / claims).fill_nan(0), counted_mean) * claims,
        sizes=cells.sum(sizes),
        claim_decay=(cells.sum(weight * count) / claims).fill_nan(0),
        exposure_decay=cells.sum(weight * cells.w) / weighted.exposure,
    )


def size_variance(scatter: float, degrees: pl.Series) -> float | None:
    """The variance of one claim, or None where there are no degrees of freedom but rounding."""
    total = number(degrees.filter(degrees > 1e-9).sum())
    return scatter / total if total else None
