"""The method `gerber`: Gerber's (1980) premium, which is linear in a contract's mean loss.

Numbers in the comments are his equations.
"""

from functools import partial

import polars as pl

from credcore.errors import NotApplicableError
from credcore.findings import Finding
from credcore.methods.base import Assumptions
from credcore.methods.classical import ClassicalMethod, Structure, blend
from credcore.methods.shared.leave_one_out import (
    LeaveOneOutMoments,
    lowest_premium,
    prediction_terms,
    sum_of_others,
)
from credcore.portfolio import Cells, Portfolio
from credcore.principles import Principle, WeightedCells, apply_v, has_identity_v


def refuses(portfolio: Portfolio, model: Assumptions) -> str | None:
    """Return why Gerber's method cannot be used, or None if it can.

    The method needs a premium principle that only reweights the losses, and leaves their values
    unchanged: v(x) = x.
    """
    principle = model.principle
    if has_identity_v(principle) or all(portfolio.map(partial(_is_identity, principle))):
        return None
    return f"it needs a principle with v(x) = x, which '{principle.name}' is not"


def _is_identity(principle: Principle, cells: Cells) -> bool:
    return apply_v(principle, cells.x).equals(cells.x)


def statistics(weighted: WeightedCells, _model: Assumptions) -> pl.DataFrame:
    """Return each contract's moments of its periods' outcomes and their leave-one-out predictors.

    A period's predictor is the mean loss rate of the contract's other periods. The column `scatter`
    is the variance among those other periods, averaged over the contract.
    """
    cells = weighted.cells
    volume = sum_of_others(cells, cells.w)
    g = sum_of_others(cells, cells.w * cells.x) / volume

    # The other cells' sum of squares is derived from the whole contract's. That loses digits when
    # the cell left out is an extreme outlier, so for such a cell it is summed directly about g.
    mean = cells.broadcast(weighted.loss / weighted.exposure)
    squares = cells.w * (cells.x - mean) ** 2
    scatter = sum_of_others(cells, squares) - volume * (g - mean) ** 2
    influence = (g - mean).abs() * volume.sqrt()
    outlier = (influence == cells.broadcast(cells.max(influence))) & (
        influence * influence > 1e3 * scatter
    )
    if outlier.any():
        centre = cells.broadcast(cells.max(g.set(~outlier, float("-inf"))).clip(lower_bound=-1e150))
        scatter = sum_of_others(cells, cells.w * (cells.x - centre) ** 2).zip_with(outlier, scatter)

    degrees = pl.Series(cells.groups.lengths) - 2
    terms = prediction_terms(weighted, g, volume)
    return terms.with_columns(scatter=weighted.mean(scatter.clip(lower_bound=0)) / degrees)


def structure(contracts: pl.DataFrame, _model: Assumptions) -> Structure:
    """Return the structure parameters, estimated from the contracts with three or more periods."""
    long_histories = contracts.filter(pl.col("periods") >= 3, pl.col("h_bar").is_not_null())
    if long_histories.is_empty():
        raise NotApplicableError("it needs a contract with three periods and a weight above 0")
    moments = LeaveOneOutMoments.over(long_histories)
    u, total, inverse_volume = moments.u, moments.var_g, moments.mean_inverse_volume
    between = total - moments.weights.mean(long_histories["scatter"]) * inverse_volume
    findings: tuple[Finding, ...] = ()
    if between < u / 4:
        between = u
        message = (
            "Heavy tails made the between variance of 'gerber' implausibly small, so it was set "
            "to u. Method 'dynamic', which caps large losses, is steadier."
        )
        findings = (Finding("note", "between-variance-replaced", message),)
    within = max(0.0, total - between) / inverse_volume
    return Structure(
        {"collective": moments.mean_y, "mean_loss": moments.mean_g}
        | {"u": u, "between": between, "within": within},
        findings,
        detail=(lowest_premium(contracts), total / long_histories.height),
        newcomer_rmse=((u * u / between if u else 0) + total / long_histories.height) ** 0.5,
    )


def premiums(contracts: pl.DataFrame, fitted: Structure, _model: Assumptions) -> pl.DataFrame:
    """Return each contract's premium: collective + slope·(own mean loss − portfolio's mean loss).

    No premium is below 0 or, if the data has negative losses, below the lowest of them.
    """
    u, between, level = fitted["u"], fitted["between"], fitted["collective"]
    floor, level_error = fitted.detail
    exposure = pl.col("exposure")
    full_slope = u / between if u > 0 else 0.0  # A of 32
    signal = between * exposure
    z = signal / (signal + fitted["within"]) if u > 0 else exposure * 0  # 33
    # With u = 0 every z is 0, but a user's override of z still needs the contract's experience.
    own = level + (full_slope or 1.0) * (pl.col("loss") / exposure - fitted["mean_loss"])  # 25
    mse = (1 - z) * u * full_slope + (1 - z) ** 2 * level_error
    priced = contracts.select(*blend(z, own, level), slope=full_slope * z, rmse=mse.sqrt())  # 29
    return priced.with_columns(pl.col("premium").clip(lower_bound=floor))


GERBER = ClassicalMethod(
    name="gerber",
    summary="Gerber's premium, linear in the mean loss, for principles with v(x) = x.",
    parameters={
        "mean_loss": "The mean loss at which a contract pays exactly the collective premium.",
        "u": "How far a contract's mean loss moves with its true premium.",
        "between": "How much contracts' true mean losses differ.",
        "within": "How much losses vary by chance, for one unit of exposure.",
    },
    refuses=refuses,
    statistics=statistics,
    structure=structure,
    premiums=premiums,
)
