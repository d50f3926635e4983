"""The Bühlmann–Straub model, and the step that the other net methods build on."""

from dataclasses import dataclass
from typing import Literal

import polars as pl

from credcore._cells import number
from credcore._errors import NotApplicableError
from credcore._findings import Finding
from credcore._methods.base import Method, Model, Structure, blend, refuse_loaded
from credcore._methods.moments import Weights, precise
from credcore._settings import Settings
from credcore._weighed import Weighed

Estimator = Literal["unbiased", "iterative"]

MOST_ITERATIONS = 1000
TOLERANCE = 1e-11


class Options(Settings):
    estimator: Estimator = "unbiased"
    """How the between variance is estimated; `iterative` is Bichsel and Straub's."""


@dataclass(frozen=True)
class Step:
    """Means Y with volumes V, each of variance `between` + `within`/V about the `collective`."""

    within: float
    between: float
    collective: float
    collective_variance: float
    findings: tuple[Finding, ...]

    def z(self, volume: pl.Expr) -> pl.Expr:
        if self.between == 0:
            return volume * 0.0
        return volume / (volume + self.within / self.between)

    def mse(self, z: pl.Expr) -> pl.Expr:
        return (1 - z) * self.between + (1 - z) ** 2 * self.collective_variance


def step(y: pl.Series, volume: pl.Series, within: float, estimator: Estimator = "unbiased") -> Step:
    """Estimate the between variance and the collective from two or more means."""
    total = number(volume.sum())
    weights = Weights(volume / total)
    offsets = weights.deviations(y)
    scatter = total * weights.mean(offsets * offsets)
    between = (scatter - (len(y) - 1) * within) / (total * (1 - weights.mean(weights.shares)))
    if between <= 0:
        return Step(within, 0.0, weights.mean(y), within / total, (no_between_variance(),))

    findings: tuple[Finding, ...] = ()
    if estimator == "iterative":
        for _ in range(MOST_ITERATIONS):
            z = volume / (volume + within / between)
            offsets = y - number(z.dot(y)) / number(z.sum())
            before, between = between, number(z.dot(offsets * offsets)) / (len(y) - 1)
            if abs(between - before) <= TOLERANCE * between:
                break
        else:
            findings = (not_converged(),)
    z = volume / (volume + within / between)
    total_z = number(z.sum())
    return Step(within, between, number(z.dot(y)) / total_z, between / total_z, findings)


def no_between_variance(subject: str = "Contracts") -> Finding:
    return Finding(
        "warning",
        "no-between-variance",
        f"{subject} differ by no more than chance explains, so the between variance was cut at 0 "
        "and their z is 0. A claim_cap or a longer history may reveal real differences.",
    )


def not_converged() -> Finding:
    return Finding(
        "warning",
        "not-converged",
        f"The iteration had not converged after {MOST_ITERATIONS:,} steps, and its last value was "
        "used. Compare the premiums with those of an estimator that does not iterate.",
    )


def statistics(weighed: Weighed, _model: Model) -> pl.DataFrame:
    """Each contract's Σw(v − H̄)². With v in place of x, `expected-value` needs nothing more."""
    cells = weighed.cells
    offsets = weighed.v - cells.spread(weighed.h_bar)
    variance = precise(weighed.mean(offsets * offsets), weighed.h_bar)
    return pl.DataFrame({"scatter": variance * weighed.exposure})


def within_variance(contracts: pl.DataFrame) -> float:
    """s², pooled over Σ(n_i − 1) degrees of freedom."""
    degrees = number(contracts["periods"].sum()) - contracts.height
    if degrees == 0:
        raise NotApplicableError("it needs a contract with two periods")
    return number(contracts["scatter"].sum()) / degrees


def structure(contracts: pl.DataFrame, model: Model) -> Structure:
    within = within_variance(contracts)
    fitted = step(contracts["h_bar"], contracts["exposure"], within, model.options.estimator)
    parameters = {"collective": fitted.collective, "within": within, "between": fitted.between}
    if fitted.between > 0:
        parameters["k"] = within / fitted.between
    newcomer_rmse = (fitted.between + fitted.collective_variance) ** 0.5
    return Structure(parameters, fitted.findings, fitted, newcomer_rmse)


def premiums(contracts: pl.DataFrame, fitted: Structure, _model: Model) -> pl.DataFrame:
    z = pl.col("z")
    return contracts.with_columns(z=fitted.detail.z(pl.col("exposure"))).select(
        *blend(z, pl.col("h_bar"), fitted["collective"]), rmse=fitted.detail.mse(z).sqrt()
    )


BUHLMANN_STRAUB = Method(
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
