"""The method `frequency-severity`: one credibility for claim counts, and another for sizes.

It follows Gerber's discussion of Hewitt, "Credibility for Severity".
"""

import polars as pl

from credcore.errors import NotApplicableError
from credcore.findings import Finding, plural
from credcore.methods.base import Assumptions
from credcore.methods.buhlmann_straub import RandomEffects, fit_random_effects
from credcore.methods.classical import ClassicalMethod, Structure
from credcore.methods.shared import claims
from credcore.portfolio import number


def structure(contracts: pl.DataFrame, _model: Assumptions) -> Structure:
    """Return the mean, within variance and between variance of frequency and of severity."""
    severity, frequency = _severity(contracts), _frequency(contracts)
    k, m = frequency.collective, severity.collective
    parameters = {"collective": k * m}
    for name, fitted in (("frequency", frequency), ("severity", severity)):
        parameters |= {
            f"mean_{name}": fitted.collective,
            f"within_{name}": fitted.within,
            f"between_{name}": fitted.between,
        }
    a, b = frequency.newcomer_mse, severity.newcomer_mse
    return Structure(
        parameters,
        (*frequency.findings, *severity.findings, *_losses_without_claims(contracts)),
        (frequency, severity),
        newcomer_rmse=(a * m * m + b * k * k + a * b) ** 0.5,
    )


def _frequency(contracts: pl.DataFrame) -> RandomEffects:
    """Return the Bühlmann–Straub model of claim frequency.

    Counts are taken as Poisson, so the within variance is the mean frequency.
    """
    count, exposure = contracts["claims"], contracts["exposure"]
    k = number(count.sum()) / number(exposure.sum())
    within = k * number(contracts["exposure_decay"].mean())
    return fit_random_effects(
        count / exposure, exposure, within, subject="Contracts' claim frequencies"
    )


def _severity(contracts: pl.DataFrame) -> RandomEffects:
    """Return the Bühlmann–Straub model of mean claim size, over the contracts with a claim."""
    claimants = contracts.filter(pl.col("claims") > 0)
    if claimants.height < 2:
        raise NotApplicableError("it needs two contracts that have a claim")
    decay = claimants["claim_decay"]
    variance = claims.size_variance(
        number(claimants["size_scatter"].sum()), claimants["sizes"] - decay
    )
    if variance is None:
        raise NotApplicableError(
            "to see how claim sizes vary it needs a contract with two claims, which must be in "
            "different periods unless the claims are given one a row"
        )
    within = variance * number(decay.mean())
    return fit_random_effects(
        claimants["mean_claim"], claimants["claims"], within, subject="Contracts' mean claims"
    )


def _losses_without_claims(contracts: pl.DataFrame) -> tuple[Finding, ...]:
    """Return a warning if a contract has losses but a claim count of 0, since those go unpriced."""
    losses = contracts.filter(pl.col("claims") == 0, pl.col("loss") != 0)["loss"]
    amount = number(losses.sum())
    message = (
        f"Losses of {amount:,.2f} are in no premium, because they belong to "
        f"{plural(len(losses), 'contract')} with no counted claim. Correct the claim counts, or "
        "use method 'buhlmann-straub'."
    )
    finding = Finding("warning", "loss-without-claim", message, len(losses), amount)
    return (finding,) if len(losses) else ()


def premiums(contracts: pl.DataFrame, fitted: Structure, _model: Assumptions) -> pl.DataFrame:
    """Return each contract's premium: its credibility frequency times its credibility severity.

    `z` is the share of the variance of true premiums that the two factors explain together.
    """
    frequency, severity = fitted.detail
    k, m, a, b = frequency.collective, severity.collective, frequency.between, severity.between
    count, exposure = pl.col("claims"), pl.col("exposure")
    z1, z2 = pl.col("z_frequency"), pl.col("z_severity")
    own_k, own_m = pl.col("frequency"), pl.col("severity")
    variance = a * m * m + b * k * k + a * b
    explained = z1 * a * m * m + z2 * b * k * k + z1 * z2 * a * b
    error_k, error_m = frequency.mse(z1), severity.mse(z2)
    return (
        contracts.with_columns(
            z_frequency=frequency.z(exposure),
            z_severity=pl.when(count > 0).then(severity.z(count)).otherwise(0.0),
        )
        .with_columns(
            frequency=(1 - z1) * k + z1 * count / exposure,
            severity=(1 - z2) * m + z2 * pl.col("mean_claim").fill_null(0),
        )
        .select(
            z=(explained / (variance or 1)).clip(upper_bound=1),
            premium=own_k * own_m,
            collective=pl.lit(fitted["collective"]),
            own_premium="h_bar",
            claims=count,
            z_frequency=z1,
            z_severity=z2,
            frequency=own_k,
            severity=own_m,
            rmse=(error_k * own_m**2 + error_m * own_k**2 + error_k * error_m).sqrt(),
        )
    )


FREQUENCY_SEVERITY = ClassicalMethod(
    name="frequency-severity",
    summary="A net premium with separate credibility for the number and the size of claims.",
    parameters={
        "mean_frequency": "The collective number of claims for one unit of exposure.",
        "within_frequency": "How much the number of claims varies by chance, for one such unit.",
        "between_frequency": "How much contracts' true claim frequencies differ.",
        "mean_severity": "The collective size of a claim.",
        "within_severity": "How much the size of one claim varies by chance.",
        "between_severity": "How much contracts' true mean claim sizes differ.",
    },
    refuses=claims.refuse_without_counts,
    statistics=claims.statistics,
    structure=structure,
    premiums=premiums,
)
