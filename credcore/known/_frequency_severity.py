"""Premiums with separate credibility for the number of claims and for their size.

The formulas are from Gerber's discussion of Hewitt, "Credibility for Severity".
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from pydantic import NonNegativeFloat, PositiveFloat
from scipy.special import softmax, xlogy

from credcore.errors import InputError
from credcore.known._credibility import Credibility, buhlmann_credibility, credibility_constant
from credcore.known._input import non_negative, probabilities
from credcore.known._losses import covariance, log
from credcore.portfolio import Floats
from credcore.settings import Settings


class _Exposure(Settings):
    exposure: NonNegativeFloat


class _StructureParameters(Settings):
    frequency_mean: PositiveFloat
    frequency_between: NonNegativeFloat
    severity_mean: PositiveFloat
    severity_between: NonNegativeFloat
    severity_within: NonNegativeFloat


@dataclass(frozen=True)
class FrequencySeverity:
    """A premium per unit of exposure: the credibility frequency times the credibility severity."""

    premium: float
    frequency: Credibility
    severity: Credibility


def frequency_severity(
    claims: ArrayLike,
    exposure: float,
    *,
    frequency_mean: float,
    frequency_between: float,
    severity_mean: float,
    severity_between: float,
    severity_within: float,
) -> FrequencySeverity:
    """Return the net premium given these claim amounts, for independent frequency and severity.

    The keywords are E λ, Var λ, E μ, Var μ and E σ², for a risk with λ Poisson claims per unit
    of exposure, each of mean μ and variance σ².

    >>> frequency_severity(
    ...     [300, 500], 4, frequency_mean=0.25, frequency_between=0.0625,
    ...     severity_mean=200, severity_between=1000, severity_within=6000,
    ... ).premium
    93.75
    """
    amounts, t = _checked_experience(claims, exposure)
    given = _StructureParameters.checked(
        {
            "frequency_mean": frequency_mean,
            "frequency_between": frequency_between,
            "severity_mean": severity_mean,
            "severity_between": severity_between,
            "severity_within": severity_within,
        }
    )
    n = amounts.size
    k_frequency = credibility_constant(given.frequency_mean, given.frequency_between)
    k_severity = credibility_constant(given.severity_within, given.severity_between)
    frequency = buhlmann_credibility(n / t if n else 0.0, t, k_frequency, given.frequency_mean)
    severity = buhlmann_credibility(
        float(amounts.mean()) if n else 0.0, n, k_severity, given.severity_mean
    )
    return FrequencySeverity(frequency.premium * severity.premium, frequency, severity)


@dataclass(frozen=True)
class DependentFrequencySeverity:
    """A premium for a risk whose claim frequency and claim size may be dependent.

    `premium` = `premium_from_count` + `slope`·(observed mean claim − expected claim size). The
    expected size is averaged over `posterior`, the probability of each risk type given the number
    of claims.
    """

    premium: float
    premium_from_count: float
    slope: float
    posterior: tuple[float, ...]


def dependent_frequency_severity(
    claims: ArrayLike,
    exposure: float,
    *,
    prior: ArrayLike,
    frequencies: ArrayLike,
    severity_means: ArrayLike,
    severity_variances: ArrayLike,
) -> DependentFrequencySeverity:
    """Return a risk's net premium given its claims, where frequency and size may be dependent.

    The prior is a finite set of risk types, and each keyword lists one value for each type. The
    number of claims updates the prior exactly. The premium is then the linear function of the mean
    claim that has the least squared error.

    >>> result = dependent_frequency_severity(
    ...     [900], 2, prior=[0.5, 0.5], frequencies=[0.1, 0.4],
    ...     severity_means=[1000, 500], severity_variances=[250_000, 90_000],
    ... )
    >>> round(result.premium, 2)
    155.2
    """
    amounts, t = _checked_experience(claims, exposure)
    probs = probabilities("prior", prior)
    lam = non_negative("frequencies", frequencies)
    mu = non_negative("severity_means", severity_means)
    variance = non_negative("severity_variances", severity_variances)
    if not len(probs) == len(lam) == len(mu) == len(variance):
        raise InputError(
            "prior, frequencies, severity_means and severity_variances need one value for each "
            f"risk type, but have {len(probs)}, {len(lam)}, {len(mu)} and {len(variance)}."
        )
    n = amounts.size
    log_posterior = log(probs) + xlogy(n, lam) - lam * t
    if np.isneginf(log_posterior).all():
        raise InputError("There are claims, but every possible risk type has a frequency of 0.")
    posterior = softmax(log_posterior)
    premium = from_count = float(posterior @ (lam * mu))
    slope = 0.0
    if n and (total_variance := covariance(posterior, mu, mu) + float(posterior @ variance) / n):
        slope = covariance(posterior, lam * mu, mu) / total_variance
        premium += slope * float(amounts.mean() - posterior @ mu)
    if premium < 0:
        raise InputError(
            f"A mean claim of {amounts.mean():g} is so far from what the prior expects that the "
            f"linear premium is negative ({premium:.6g}). Check the claims and the prior."
        )
    return DependentFrequencySeverity(premium, from_count, slope, tuple(posterior.tolist()))


def _checked_experience(claims: ArrayLike, exposure: float) -> tuple[Floats, float]:
    """Return the claim amounts and the exposure, or raise `InputError` if they are invalid."""
    amounts = non_negative("claims", claims)
    t = _Exposure.checked({"exposure": exposure}).exposure
    if amounts.size and not t:
        raise InputError("There are claims, so the exposure must be above 0.")
    return amounts, t
