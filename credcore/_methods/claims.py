"""What the methods that count claims know about each contract's claims."""

from collections.abc import Callable, Mapping
from functools import partial

import polars as pl

from credcore._cells import Cells, number
from credcore._methods import buhlmann_straub
from credcore._methods.base import Model, Refinement, Structure, refuse_loaded
from credcore._methods.moments import precise
from credcore._portfolio import Portfolio
from credcore._principles import net_factor
from credcore._weighed import Weighed


def refuse_uncounted(portfolio: Portfolio, model: Model) -> str | None:
    if "claims" not in portfolio.cell_columns:
        return "it needs claim counts. Give the claims one a row, or name a claim_count column"
    return refuse_loaded(portfolio, model)


def statistics(weighed: Weighed, model: Model, decay: pl.Expr | None = None) -> pl.DataFrame:
    """The count, and the scatter of claim sizes: of single claims, or else of cells' mean claims.

    Each of those sizes adds its decay weight to `sizes`. `claim_decay` and `exposure_decay` are the
    mean weight that a claim and a unit of exposure were given.
    """
    cells = weighed.cells
    count = cells.frame["claims"]
    weight = cells.frame.with_columns(d=1.0 if decay is None else decay)["d"]
    loss, claims = cells.w * weighed.v, cells.sum(count)
    counted_mean = (cells.sum(loss * (count > 0)) / claims).fill_nan(0)
    offsets = (loss / count).set(count == 0, 0) - cells.spread(counted_mean)
    scatter, sizes = count * offsets * offsets, weight * (count > 0)
    if "claim_scatter" in cells.frame:
        scatter += cells.frame["claim_scatter"] * (net_factor(model.principle) or 1) ** 2
        sizes = count
    return buhlmann_straub.statistics(weighed, model).with_columns(
        claims=claims,
        mean_claim=(cells.sum(loss) / claims).set(claims == 0, None),
        size_scatter=precise((cells.sum(scatter) / claims).fill_nan(0), counted_mean) * claims,
        sizes=cells.sum(sizes),
        claim_decay=(cells.sum(weight * count) / claims).fill_nan(0),
        exposure_decay=cells.sum(weight * cells.w) / weighed.exposure,
    )


def size_variance(scatter: float, degrees: pl.Series) -> float | None:
    """The variance of one claim, or None where there are no degrees of freedom but rounding."""
    total = number(degrees.filter(degrees > 1e-9).sum())
    return scatter / total if total else None


def refit_under_decay(structure: Callable[[pl.DataFrame, Model], Structure]) -> Refinement:
    """A weighted count varies less than a count, by an amount that only the weights can tell."""

    def refine(
        portfolio: Portfolio, model: Model, structures: Mapping[str | None, Structure]
    ) -> dict[str | None, Structure]:
        if (decay := portfolio.decay_weight()) is None:
            return dict(structures)
        task = partial(_decayed_statistics, model, decay)
        contracts = pl.concat(portfolio.map(task, portfolio.contracts.select("segment")))
        parts = contracts.partition_by("segment", as_dict=True)
        return {
            name: structure(contracts if name is None else parts[name,], model)
            for name in structures
        }

    return refine


def _decayed_statistics(model: Model, decay: pl.Expr, cells: Cells) -> pl.DataFrame:
    weighed = Weighed(cells, model.principle)
    return statistics(weighed, model, decay).with_columns(
        segment=cells.contracts["segment"],
        periods=cells.runs.lengths,
        exposure=weighed.exposure,
        loss=weighed.loss,
        h_bar=weighed.h_bar,
    )
