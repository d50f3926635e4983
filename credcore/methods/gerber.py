"""Gerber's (1980) premium, linear in the mean claim. Numbers are his equations."""

from functools import partial

import polars as pl

from credcore.errors import NotApplicableError
from credcore.findings import Finding
from credcore.methods.base import Assumptions
from credcore.methods.classical import ClassicalMethod, Structure, blend
from credcore.methods.shared.leave_one_out import (
    Prediction,
    lowest_premium,
    others,
    prediction_terms,
)
from credcore.portfolio import Cells, Portfolio
from credcore.principles import Principle, WeightedCells, is_plain, values


def refuses(portfolio: Portfolio, model: Assumptions) -> str | None:
    principle = model.principle
    if is_plain(principle) or all(portfolio.map(partial(_is_identity, principle))):
        return None
    return f"it needs a principle with v(x) = x, which '{principle.name}' is not"


def _is_identity(principle: Principle, cells: Cells) -> bool:
    return values(principle, cells.x).equals(cells.x)


def statistics(weighted: WeightedCells, _model: Assumptions) -> pl.DataFrame:
    cells = weighted.cells
    volume = others(cells, cells.w)
    g = others(cells, cells.w * cells.x) / volume

    # Squares are taken about one of the other cells' means, so that an outlier cannot swamp them:
    # about the whole contract's, except for the cell that is furthest from it.
    mean = cells.spread(weighted.loss / weighted.exposure)
    squares = cells.w * (cells.x - mean) ** 2
    scatter = others(cells, squares) - volume * (g - mean) ** 2
    pull = (g - mean).abs() * volume.sqrt()
    outlier = (pull == cells.spread(cells.max(pull))) & (pull * pull > 1e3 * scatter)
    if outlier.any():
        centre = cells.spread(cells.max(g.set(~outlier, float("-inf"))).clip(lower_bound=-1e150))
        scatter = others(cells, cells.w * (cells.x - centre) ** 2).zip_with(outlier, scatter)

    degrees = pl.Series(cells.groups.lengths) - 2
    terms = prediction_terms(weighted, g, volume)
    return terms.with_columns(scatter=weighted.mean(scatter.clip(lower_bound=0)) / degrees)


def structure(contracts: pl.DataFrame, _model: Assumptions) -> Structure:
    long = contracts.filter(pl.col("periods") >= 3, pl.col("h_bar").is_not_null())
    if long.is_empty():
        raise NotApplicableError("it needs a contract with three periods and a weight above 0")
    moments = Prediction.over(long)
    u, total, inverse_volume = moments.u, moments.var_g, moments.mean_inverse_volume
    between = total - moments.weights.mean(long["scatter"]) * inverse_volume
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
        detail=(lowest_premium(contracts), total / long.height),
        newcomer_rmse=((u * u / between if u else 0) + total / long.height) ** 0.5,
    )


def premiums(contracts: pl.DataFrame, fitted: Structure, _model: Assumptions) -> pl.DataFrame:
    u, between, level = fitted["u"], fitted["between"], fitted["collective"]
    floor, level_error = fitted.detail
    exposure = pl.col("exposure")
    full_slope = u / between if u > 0 else 0.0  # A of 32
    z = (
        between * exposure / (between * exposure + fitted["within"]) if u > 0 else exposure * 0
    )  # 33
    # With u = 0 every z is 0, but an overriding z must still reach the contract's experience.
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
