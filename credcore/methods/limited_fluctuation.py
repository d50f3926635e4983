"""The method `limited-fluctuation`: z = √(claims / the standard for full credibility)."""

from contextlib import suppress
from statistics import NormalDist
from typing import Annotated

import polars as pl
from pydantic import Field

from credcore.errors import NotApplicableError
from credcore.methods.base import Assumptions
from credcore.methods.buhlmann_straub import fit_random_effects, within_variance
from credcore.methods.classical import ClassicalMethod, Structure, blend
from credcore.methods.shared import claims
from credcore.methods.shared.moments import Weights
from credcore.portfolio import number
from credcore.settings import Settings


class LimitedFluctuationOptions(Settings):
    """The options of the method `limited-fluctuation`."""

    probability: Annotated[float, Field(ge=0.01, lt=1)] = 0.9
    """Experience is fully credible when it lies within the tolerance with this probability."""
    tolerance: Annotated[float, Field(ge=1e-6, lt=1)] = 0.05
    """How far fully credible experience may stray from its mean, as a fraction."""
    severity: bool = False
    """Allow for the varying size of claims too, by raising the standard by the factor 1 + CV²."""


def structure(contracts: pl.DataFrame, model: Assumptions) -> Structure:
    """Return the collective premium, and the number of claims needed for full credibility."""
    options, exposure = model.options, contracts["exposure"]
    by_exposure = Weights(exposure / number(exposure.sum()))
    if number(contracts["claims"].sum()) == 0:
        raise NotApplicableError("it needs a claim")
    standard = (NormalDist().inv_cdf((1 - options.probability) / 2) / options.tolerance) ** 2
    parameters = {"collective": by_exposure.mean(contracts["h_bar"]), "standard": standard}
    if options.severity:
        cv_squared = _cv_squared(contracts.filter(pl.col("claims") > 0))
        parameters |= {"standard": standard * (1 + cv_squared), "cv_squared": cv_squared}

    # The method has no error model of its own, so its error is measured under Bühlmann–Straub.
    with suppress(NotApplicableError):
        fitted = fit_random_effects(contracts["h_bar"], exposure, within_variance(contracts))
        concentration = by_exposure.mean(by_exposure.shares)
        error = fitted.between * (1 + concentration) + fitted.within / number(exposure.sum())
        return Structure(parameters, detail=fitted.within, newcomer_rmse=error**0.5)
    return Structure(parameters)


def _cv_squared(claimants: pl.DataFrame) -> float:
    """Return the squared coefficient of variation of claim size, over all contracts together."""
    total = number(claimants["claims"].sum())
    by_count = Weights(claimants["claims"] / total)
    mean = by_count.mean(claimants["mean_claim"])
    offsets = by_count.deviations(claimants["mean_claim"])
    scatter = number(claimants["size_scatter"].sum()) + total * by_count.mean(offsets * offsets)
    degrees = number(claimants["sizes"].sum()) - by_count.mean(claimants["claim_decay"])
    variance = claims.size_variance(scatter, pl.Series([degrees]))
    if variance is None or mean <= 0:
        raise NotApplicableError("severity = true needs two claim sizes, with a mean above 0")
    return variance / mean**2


def premiums(contracts: pl.DataFrame, fitted: Structure, _model: Assumptions) -> pl.DataFrame:
    """Return each contract's premium, with z from the square-root rule."""
    z, rmse = pl.col("z"), pl.lit(None, pl.Float64)
    if fitted.newcomer_rmse is not None:
        noise = fitted.detail / pl.col("exposure")
        rmse = (((1 - z) * fitted.newcomer_rmse) ** 2 + z**2 * noise).sqrt()
    return contracts.with_columns(
        z=(pl.col("claims") / fitted["standard"]).sqrt().clip(upper_bound=1)
    ).select(*blend(z, pl.col("h_bar"), fitted["collective"]), "claims", rmse=rmse)


LIMITED_FLUCTUATION = ClassicalMethod(
    name="limited-fluctuation",
    summary="The classical square-root rule, from each contract's number of claims.",
    parameters={
        "standard": "The number of claims at which a contract gets z = 1.",
        "cv_squared": "The variance of a claim's size over its squared mean.",
    },
    options=LimitedFluctuationOptions,
    refuses=claims.refuse_without_counts,
    statistics=claims.statistics,
    structure=structure,
    premiums=premiums,
)
