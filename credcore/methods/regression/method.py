"""The method `regression`: Hachemeister's credibility line, projected to the pricing period.

Time is counted from the barycentre, the exposure-weighted mean period, which avoids the rounding
errors of times as large as 2025. That holds even with `intercept = "origin"`, because its full
credibility matrix gives the same premiums wherever time starts.
"""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import polars as pl
from pydantic import model_validator

from credcore.errors import NotApplicableError
from credcore.findings import Finding, Severity
from credcore.methods.base import Assumptions, refuse_loaded
from credcore.methods.buhlmann_straub import VarianceEstimator, fit_random_effects
from credcore.methods.classical import ClassicalMethod, Structure
from credcore.methods.regression.credibility_matrix import Lines, between_matrix
from credcore.methods.shared.moments import zero_if_rounding
from credcore.portfolio import Floats, number
from credcore.principles import WeightedCells
from credcore.settings import Settings

# Thresholds on the mean factor by which the barycentre estimator overstates a slope's volume.
_UNEVEN, _VERY_UNEVEN = 1.1, 2.0


class RegressionOptions(Settings):
    """The options of the method `regression`."""

    intercept: Literal["barycentre", "origin"] = "barycentre"
    """`barycentre` gives level and slope a credibility each; `origin` fits the full matrix."""
    estimator: VarianceEstimator | None = None
    """At the barycentre, `unbiased` (if not given) or `iterative`. The origin always iterates."""

    @model_validator(mode="after")
    def _origin_iterates(self) -> Self:
        if self.intercept == "origin" and self.estimator == "unbiased":
            raise ValueError("intercept = 'origin' has no 'unbiased' estimator: it is iterated")
        return self


@dataclass(frozen=True)
class CollectiveLine:
    """The whole portfolio's trend line of loss rates, as its intercept and slope.

    `error` is the covariance matrix of that estimate, and `between` is the covariance matrix of the
    contracts' true intercepts and slopes.
    """

    line: Floats
    error: Floats
    between: Floats
    findings: tuple[Finding, ...]


def statistics(weighted: WeightedCells, model: Assumptions) -> pl.DataFrame:
    """Return each contract's weighted least squares line, with time 0 at the pricing period."""
    cells = weighted.cells
    periods = pl.Series(cells.groups.lengths)
    t = cells.frame["period"].cast(pl.Float64) - model.pricing_period
    time = weighted.mean(t)
    t, y = t - cells.broadcast(time), weighted.v - cells.broadcast(weighted.h_bar)
    sxx = cells.sum(cells.w * t * t) * (periods >= 2)
    slope = (cells.sum(cells.w * t * y) / sxx).set(sxx == 0, 0)
    slope *= zero_if_rounding(slope * slope, weighted.h_bar) > 0
    residual = y - cells.broadcast(slope) * t
    mean_square = zero_if_rounding(weighted.mean(residual * residual), weighted.h_bar)
    variance = (mean_square * weighted.exposure / (periods - 2)).set(periods < 3, None)
    return pl.DataFrame({"time": time, "sxx": sxx, "slope": slope, "variance": variance})


def _lines(contracts: pl.DataFrame, horizon: float) -> Lines:
    """Return each contract's trend line, with time 0 at `horizon` periods before the one priced."""
    columns = contracts.select(pl.col("time") + horizon, "h_bar", "slope", "exposure", "sxx")
    return Lines(*(column.to_numpy() for column in columns))


def structure(contracts: pl.DataFrame, model: Assumptions) -> Structure:
    """Return the portfolio's trend line, and the variances within and between contracts."""
    if contracts["variance"].count() == 0 or (contracts["sxx"] > 0).sum() < 2:
        raise NotApplicableError("it needs a contract with three periods, and another with two")
    within = number(contracts["variance"].mean())
    exposure = contracts["exposure"]
    horizon = -number(contracts["time"].dot(exposure)) / number(exposure.sum())
    lines = _lines(contracts, horizon)
    if model.options.intercept == "origin":
        fitted = _fit_full_matrix(lines, within)
    else:
        fitted = _fit_each_coefficient(lines, within, model.options.estimator or "unbiased")
    ahead = np.array([1, horizon])
    parameters = {
        "collective": ahead @ fitted.line,
        "intercept": fitted.line[0],
        "slope": fitted.line[1],
        "horizon": horizon,
        "within": within,
        "between_intercept": fitted.between[0, 0],
        "between_slope": fitted.between[1, 1],
        "between_covariance": fitted.between[0, 1],
    }
    return Structure(
        {name: float(value) for name, value in parameters.items()},
        fitted.findings,
        fitted,
        newcomer_rmse=float(ahead @ (fitted.between + fitted.error) @ ahead) ** 0.5,
    )


def _slope_volume(lines: Lines) -> Floats:
    """Return the credibility volume of each contract's slope: the sum of exposure × time².

    The volume is 0 for a contract with a single period.
    """
    return (lines.sxx + lines.exposure * lines.time**2) * lines.has_slope


def _fit_each_coefficient(
    lines: Lines, within: float, estimator: VarianceEstimator
) -> CollectiveLine:
    """Return the portfolio's trend line, from a Bühlmann–Straub fit each of intercept and slope."""
    has_slope = lines.sxx > 0
    volume = _slope_volume(lines)[has_slope]
    slopes = fit_random_effects(
        pl.Series(lines.slope[has_slope]), pl.Series(volume), within, estimator, "Contracts' trends"
    )
    # A single period is moved to the barycentre along the collective slope.
    level = lines.mean - np.where(has_slope, lines.slope, slopes.collective) * lines.time
    levels = fit_random_effects(
        pl.Series(level), pl.Series(lines.exposure), within, estimator, "Contracts' levels"
    )
    findings = levels.findings + slopes.findings
    if (overstated := (volume / lines.sxx[has_slope]).mean()) > _UNEVEN:
        message = (
            "The contracts' histories are centred on different periods, as with joiners and "
            "leavers. The barycentre estimator takes them to share one centre, and so trusts their "
            "own lines too much. Set intercept = 'origin', which allows for it."
        )
        severity: Severity = "critical" if overstated > _VERY_UNEVEN else "warning"
        findings += (Finding(severity, "uneven-histories", message),)
    return CollectiveLine(
        np.array([levels.collective, slopes.collective]),
        np.diag([levels.collective_variance, slopes.collective_variance]),
        np.diag([levels.between, slopes.between]),
        findings,
    )


def _fit_full_matrix(lines: Lines, within: float) -> CollectiveLine:
    """Return the portfolio's trend line under Hachemeister's full credibility matrix."""
    between, findings = between_matrix(lines, within)
    if between.any():
        return CollectiveLine(
            *lines.collective(lines.precision(between, within)), between, findings
        )
    # The least squares line through all the cells, which exists even if s² is 0 too.
    line, error = lines.collective(lines.precision(between, 1))
    return CollectiveLine(line, error * within, between, findings)


def _credibility(lines: Lines, fitted: Structure, model: Assumptions) -> tuple[Floats, Floats]:
    """Return each contract's credibility factors, and the weights that they imply in its premium.

    The first array has a row of factors for the intercept, and one for the slope. The second has a
    row of weights on the contract's own mean, and one on its own slope. Both have a column for each
    contract.
    """
    between, within, horizon = fitted.detail.between, fitted["within"], fitted["horizon"]
    variances = np.diag(between)[:, None]
    if model.options.intercept == "origin" and between.any():
        precision = lines.precision(between, within)
        z = np.einsum("jk,kli,lj->ji", between, precision, between, optimize=True) / variances
        w_level, w_slope = np.einsum("j,jki->ki", np.array([1, horizon]) @ between, precision)
    else:
        signal = variances * np.array([lines.exposure, _slope_volume(lines)])
        z = np.divide(signal, signal + within, out=np.zeros_like(signal), where=signal > 0)
        w_level, w_slope = z[0], z[1] * horizon
    return z.clip(0, 1), np.array([w_level, (w_slope - w_level * lines.time) * lines.has_slope])


def premiums(contracts: pl.DataFrame, fitted: Structure, model: Assumptions) -> pl.DataFrame:
    """Return each contract's credibility line evaluated at the pricing period, with its error."""
    collective: CollectiveLine = fitted.detail
    horizon, (intercept, slope) = fitted["horizon"], collective.line
    lines = _lines(contracts, horizon)
    z, (w_mean, w_slope) = _credibility(lines, fitted, model)
    own_slope = np.where(lines.sxx > 0, lines.slope, slope)
    above = lines.mean - intercept - slope * lines.time

    # The error has two parts: the contract's true deviation that the premium leaves out, and the
    # noise that the premium takes in.
    missed = np.array([1 - w_mean, horizon - w_mean * lines.time - w_slope])
    noise = w_mean**2 / lines.exposure + w_slope**2 / (lines.sxx + (1 - lines.has_slope))
    mse = np.einsum("ji,jk,ki->i", missed, collective.between + collective.error, missed)
    return pl.DataFrame(
        {
            "z": z[0],
            "premium": fitted["collective"] + w_mean * above + w_slope * (own_slope - slope),
            "collective": np.full(contracts.height, fitted["collective"]),
            "own_premium": lines.mean + own_slope * (horizon - lines.time),
            "z_slope": z[1],
            "rmse": np.sqrt(mse.clip(min=0) + fitted["within"] * noise),
        }
    )


REGRESSION = ClassicalMethod(
    name="regression",
    summary="Hachemeister's net premium: each contract's trend, projected to the pricing period.",
    parameters={
        "intercept": "The collective line at the barycentre, the exposure-weighted mean period.",
        "slope": "How much the collective line rises in one period.",
        "horizon": "The number of periods from the barycentre to the one being priced.",
        "within": "How much losses vary about a contract's line, for one unit of exposure.",
        "between_intercept": "How much contracts' true lines differ at the barycentre.",
        "between_slope": "How much contracts' true slopes differ.",
        "between_covariance": "How true intercepts and slopes covary. Only `origin` fits it.",
    },
    options=RegressionOptions,
    refuses=refuse_loaded,
    statistics=statistics,
    structure=structure,
    premiums=premiums,
    uses_time=True,
    projects=True,
)
