"""The Bühlmann–Straub model, and the step that the other net methods build on."""

from dataclasses import dataclass
from typing import Literal, TypeVar

import numpy as np
import polars as pl

from credcore.errors import NotApplicableError
from credcore.findings import Finding
from credcore.methods.base import Assumptions, refuse_loaded
from credcore.methods.classical import ClassicalMethod, Structure, blend_arrays
from credcore.methods.shared.between import Siblings, no_between_variance
from credcore.methods.shared.moments import precise
from credcore.portfolio import Floats, number
from credcore.principles import WeightedCells
from credcore.settings import Settings

Estimator = Literal["unbiased", "iterative"]
Figures = TypeVar("Figures", pl.Expr, Floats)


class Options(Settings):
    estimator: Estimator = "unbiased"
    """How the between variance is estimated; `iterative` is Bichsel and Straub's."""


@dataclass(frozen=True)
class RandomEffects:
    """Means Y with volumes V, each of variance `between` + `within`/V about the `collective`."""

    within: float
    between: float
    collective: float
    collective_variance: float
    findings: tuple[Finding, ...]

    def z(self, volume: Figures) -> Figures:
        if self.between == 0:
            return volume * 0.0
        return volume / (volume + self.within / self.between)

    @property
    def newcomer_mse(self) -> float:
        return self.between + self.collective_variance

    def mse(self, z: Figures) -> Figures:
        rest = 1 - z
        mse = rest * self.collective_variance
        mse += self.between
        mse *= rest
        return mse


def step(
    y: pl.Series,
    volume: pl.Series,
    within: float,
    estimator: Estimator = "unbiased",
    subject: str = "Contracts",
) -> RandomEffects:
    """Estimate the between variance and the collective from two or more means of `subject`."""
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
    """Each contract's Σw(v − H̄)². With v in place of x, `expected-value` needs nothing more."""
    return pl.DataFrame({"scatter": precise(weighted.variance, weighted.h_bar) * weighted.exposure})


def within_variance(contracts: pl.DataFrame) -> float:
    """s², pooled over Σ(n_i − 1) degrees of freedom."""
    degrees = number(contracts["periods"].sum()) - contracts.height
    if degrees == 0:
        raise NotApplicableError("it needs a contract with two periods")
    return number(contracts["scatter"].sum()) / degrees


def structure(contracts: pl.DataFrame, model: Assumptions) -> Structure:
    within = within_variance(contracts)
    fitted = step(contracts["h_bar"], contracts["exposure"], within, model.options.estimator)
    parameters = {"collective": fitted.collective, "within": within, "between": fitted.between}
    if fitted.between > 0:
        parameters["k"] = within / fitted.between
    return Structure(parameters, fitted.findings, fitted, fitted.newcomer_mse**0.5)


def premiums(contracts: pl.DataFrame, fitted: Structure, _model: Assumptions) -> pl.DataFrame:
    z = fitted.detail.z(contracts["exposure"].to_numpy())
    mse = fitted.detail.mse(z)
    rmse = pl.Series("rmse", np.sqrt(mse, out=mse))
    return blend_arrays(z, contracts["h_bar"], fitted["collective"]).hstack([rmse])


BUHLMANN_STRAUB = ClassicalMethod(
    name="buhlmann-straub",
    summary="The classical net premium; Bühlmann's where there is no exposure.",
    parameters={
        "within": "How much losses vary by chance, for one unit of exposure.",
        "between": "How much contracts' true mean losses differ.",
        "k": "The exposure at which a contract gets z = 0.5.",
    },
    options=Options,
    refuses=refuse_loaded,
    statistics=statistics,
    structure=structure,
    premiums=premiums,
)
