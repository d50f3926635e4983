"""The method `calibrated`, which estimates credibility by leave-one-out prediction of periods.

Its premium formula is Theorem 4.1 of Wen, Mei and Zheng.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from credcore.errors import NotApplicableError
from credcore.methods.base import Assumptions
from credcore.methods.classical import ClassicalMethod, Structure, blend, weigh_cells
from credcore.methods.shared.leave_one_out import (
    LeaveOneOutMoments,
    is_dominant,
    lowest_premium,
    prediction_terms,
    sum_of_others,
)
from credcore.methods.shared.moments import Weights
from credcore.portfolio import Cells, Portfolio
from credcore.principles import WeightedCells, scale_within_contracts


def _predictor(weighted: WeightedCells) -> pl.Series:
    """Return each cell's leave-one-out predictor: the mean experience of the other cells.

    The mean is over the same contract's cells, weighted as the premium principle requires. It is 0
    where the other cells have no weight.
    """
    cells, b = weighted.cells, weighted.b
    other_b = sum_of_others(cells, b)
    g = sum_of_others(cells, b * weighted.v) / other_b
    underflowed = (other_b < 1e-200) & cells.broadcast(weighted.weighted_cells >= 2)
    if underflowed.any():
        # The other cells' weights underflowed beside the dominant cell's, so rescale without it.
        without = weighted.log_b.set(is_dominant(cells, b), -np.inf)
        rest, _ = scale_within_contracts(cells, without)
        g = cells.broadcast(cells.sum(rest * weighted.v) / cells.sum(rest)).zip_with(underflowed, g)
    return g.fill_nan(0)


def statistics(weighted: WeightedCells, _model: Assumptions) -> pl.DataFrame:
    """Return each contract's moments of its periods' outcomes and their leave-one-out predictors.

    A period's predictor is the weighted mean experience of the contract's other periods.
    """
    volume = sum_of_others(weighted.cells, weighted.cells.w)
    terms = prediction_terms(weighted, _predictor(weighted), volume)
    return terms.with_columns(weighted_cells=weighted.weighted_cells)


def structure(contracts: pl.DataFrame, _model: Assumptions) -> Structure:
    """Return the collective premium, the credibility constant k, and the moments that give k.

    Each period is predicted from its contract's other periods. `u` is the covariance of predictor
    and outcome, and `total_variance` is the predictor's variance. `refine` later adds its mean,
    `w`.
    """
    predictable = contracts.filter(pl.col("weighted_cells") >= 2)
    if predictable.is_empty():
        raise NotApplicableError("it needs a contract with two periods whose h(x) is above 0")
    moments = LeaveOneOutMoments.over(predictable)
    u, total = moments.u, moments.var_g
    parameters = {"collective": moments.mean_y, "u": u, "total_variance": total}
    if u > 0:
        parameters["k"] = max(0.0, total - u) / (u * moments.mean_inverse_volume)
    if contracts["h_bar"].has_nulls():
        parameters["weightless_premium"] = _weightless_premium(contracts)
    level_error = total / predictable.height
    detail = (lowest_premium(contracts), level_error)
    return Structure(parameters, detail=detail, newcomer_rmse=(u + level_error) ** 0.5)


def _weightless_premium(contracts: pl.DataFrame) -> float:
    """Return the premium of a contract to whose periods the principle gives no weight at all.

    It is estimated as the weighted mean outcome of the periods whose contract had no weight in any
    other period. If there are none, the mean is over all periods of all contracts.
    """
    seen = contracts.filter(pl.col("weighted_cells") == 1, pl.col("periods") >= 2)
    if seen.is_empty():
        seen = contracts.drop_nulls("h_bar")
    return Weights.from_logs(seen["log_m"]).mean(seen["h_bar"])


def refine(
    portfolio: Portfolio, model: Assumptions, structures: Mapping[str | None, Structure]
) -> dict[str | None, Structure]:
    """Return each segment's structure parameters with `w`, the typical own experience, added.

    `w` is the mean of each period's predictor, which is the experience of the contract's other
    periods. Each is weighted by the period's weight under the principle times V/(V + k), where V is
    the other periods' exposure. This needs the credibility constant k, and so a second pass over
    the data.
    """
    ks = {name: fitted["k"] for name, fitted in structures.items() if "k" in fitted.parameters}
    contracts = portfolio.contracts.select("segment")
    terms: dict[str | None, pl.DataFrame] = {}

    def collect_terms(k: pl.Expr) -> pl.DataFrame:
        return pl.concat(portfolio.map(partial(_centre_terms, model), contracts.with_columns(k=k)))

    if None in ks:
        terms[None] = collect_terms(pl.lit(ks.pop(None)))
    if ks:
        own = collect_terms(
            pl.col("segment").replace_strict(ks, default=0.0, return_dtype=pl.Float64)
        )
        terms |= {name: part for (name,), part in own.group_by("segment") if name in ks}
    refined = dict(structures)
    for name, part in terms.items():
        w = Weights.from_logs(part["log_weight"]).mean(part["g"])
        refined[name] = replace(refined[name], parameters=refined[name].parameters | {"w": w})
    return refined


def _centre_terms(model: Assumptions, cells: Cells) -> pl.DataFrame:
    """Return each contract's weighted mean leave-one-out predictor, and its log total weight.

    A period's predictor is the experience of the contract's other periods, whose exposure is V. Its
    weight is the period's weight under the premium principle times the credibility V/(V + k).
    """
    weighted = weigh_cells(cells, model)
    volume = sum_of_others(cells, weighted.cells.w)
    credibility = volume / (volume + cells.broadcast(cells.contracts["k"]))
    mean_credibility = weighted.mean(credibility)
    return pl.DataFrame(
        {
            "segment": cells.contracts["segment"],
            "log_weight": weighted.log_m + mean_credibility.log(),
            "g": weighted.mean(credibility * _predictor(weighted)) / mean_credibility,
        }
    ).filter(weighted.weighted_cells >= 2)


def premiums(contracts: pl.DataFrame, fitted: Structure, _model: Assumptions) -> pl.DataFrame:
    """Return each contract's premium: collective + z·(own experience − typical experience `w`).

    No premium is below 0 or, if the data has negative values, below the lowest of them.
    """
    level, (floor, level_error) = fitted["collective"], fitted.detail
    exposure, defined = pl.col("exposure"), pl.col("h_bar").is_not_null()
    z = exposure / (exposure + fitted["k"]) if fitted["u"] > 0 else pl.lit(0.0)
    z = pl.when(defined).then(z).otherwise(0.0)
    own = level + pl.col("h_bar") - fitted.parameters.get("w", level)
    complement = pl.when(defined).then(level).otherwise(fitted.parameters.get("weightless_premium"))
    mse = (1 - z) * fitted["u"] + (1 - z) ** 2 * level_error
    priced = contracts.select(*blend(z, own, complement), rmse=mse.sqrt())
    return priced.with_columns(pl.col("premium").clip(lower_bound=floor))


CALIBRATED = ClassicalMethod(
    name="calibrated",
    summary="Estimates z from how well a contract's other periods predict each one. Any principle.",
    parameters={
        "u": "How far a contract's other periods move with the one left out.",
        "total_variance": "How much those other periods' experience varies, chance included.",
        "k": "The exposure at which a contract gets z = 0.5.",
        "w": "The experience at which a contract pays exactly the collective premium.",
        "weightless_premium": "The premium of a contract none of whose periods has any weight.",
    },
    statistics=statistics,
    structure=structure,
    refine=refine,
    premiums=premiums,
)
