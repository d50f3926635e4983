"""The Bühlmann–Straub model, whose variance estimators other net-premium methods also use."""

from dataclasses import dataclass
from typing import Literal

import polars as pl

from credcore.errors import NotApplicableError
from credcore.findings import Finding
from credcore.methods.base import Assumptions, refuse_loaded
from credcore.methods.classical import ClassicalMethod, Structure, blend
from credcore.methods.shared.between import Siblings, no_between_variance
from credcore.methods.shared.moments import zero_if_rounding
from credcore.portfolio import number
from credcore.principles import WeightedCells
from credcore.settings import Settings

VarianceEstimator = Literal["unbiased", "iterative"]


class BuhlmannStraubOptions(Settings):
    """The options of the method `buhlmann-straub`."""

    estimator: VarianceEstimator = "unbiased"
    """How the between variance is estimated; `iterative` is Bichsel and Straub's."""


@dataclass(frozen=True)
class RandomEffects:
    """A fitted one-way random effects model, which is the model of Bühlmann and Straub.

    A mean with volume V has the variance `between` + `within`/V about the `collective`.
    `collective_variance` is the variance of the estimate of the collective.
    """

    within: float
    between: float
    collective: float
    collective_variance: float
    findings: tuple[Finding, ...]

    def z(self, volume: pl.Expr) -> pl.Expr:
        """Return the credibility factor of a mean with this volume."""
        if self.between == 0:
            return volume * 0.0
        return volume / (volume + self.within / self.between)

    @property
    def newcomer_mse(self) -> float:
        """Return the mean squared error of the premium of a contract with no experience."""
        return self.between + self.collective_variance

    def mse(self, z: pl.Expr) -> pl.Expr:
        """Return the mean squared error of a premium with this credibility factor."""
        return (1 - z) * self.between + (1 - z) ** 2 * self.collective_variance


def fit_random_effects(
    y: pl.Series,
    volume: pl.Series,
    within: float,
    estimator: VarianceEstimator = "unbiased",
    subject: str = "Contracts",
) -> RandomEffects:
    """Return the Bühlmann–Straub model fitted to two or more means `y`, given the within variance.

    `subject` says what the means belong to, such as "Contracts", for the warning that is given if
    the between variance is 0.
    """
    means = Siblings(y.to_numpy(), volume.to_numpy(), None, within)
    between = means.between("ohlsson" if estimator == "unbiased" else estimator)
    weight = means.z(between) if between else means.volume
    return RandomEffects(
        within,
        between,
        collective=means.mean(weight).item(),
        collective_variance=(between or within) / float(weight.sum()),
        findings=() if between else (no_between_variance(subject),),
    )


def statistics(weighted: WeightedCells, _model: Assumptions) -> pl.DataFrame:
    """Return each contract's exposure-weighted sum of squares of loss rates about their mean.

    The loss rates first pass through the premium principle's value function v, so that the result
    also serves the expected value principle.
    """
    return pl.DataFrame(
        {"scatter": zero_if_rounding(weighted.variance, weighted.h_bar) * weighted.exposure}
    )


def within_variance(contracts: pl.DataFrame) -> float:
    """Return the pooled within variance. Each contract has (periods − 1) degrees of freedom."""
    degrees = number(contracts["periods"].sum()) - contracts.height
    if degrees == 0:
        raise NotApplicableError("it needs a contract with two periods")
    return number(contracts["scatter"].sum()) / degrees


def structure(contracts: pl.DataFrame, model: Assumptions) -> Structure:
    """Return the collective premium, the within and between variances, and their ratio k."""
    within = within_variance(contracts)
    fitted = fit_random_effects(
        contracts["h_bar"], contracts["exposure"], within, model.options.estimator
    )
    parameters = {"collective": fitted.collective, "within": within, "between": fitted.between}
    if fitted.between > 0:
        parameters["k"] = within / fitted.between
    return Structure(parameters, fitted.findings, fitted, fitted.newcomer_mse**0.5)


def premiums(contracts: pl.DataFrame, fitted: Structure, _model: Assumptions) -> pl.DataFrame:
    """Return each contract's premium z·(own experience) + (1 − z)·collective, with its error."""
    z = pl.col("z")
    return contracts.with_columns(z=fitted.detail.z(pl.col("exposure"))).select(
        *blend(z, pl.col("h_bar"), fitted["collective"]), rmse=fitted.detail.mse(z).sqrt()
    )


BUHLMANN_STRAUB = ClassicalMethod(
    name="buhlmann-straub",
    summary="The classical net premium; Bühlmann's where there is no exposure.",
    parameters={
        "within": "How much losses vary by chance, for one unit of exposure.",
        "between": "How much contracts' true mean losses differ.",
        "k": "The exposure at which a contract gets z = 0.5.",
    },
    options=BuhlmannStraubOptions,
    refuses=refuse_loaded,
    statistics=statistics,
    structure=structure,
    premiums=premiums,
)
