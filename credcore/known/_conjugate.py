"""Bayes premiums for conjugate priors, where the Bayes premium is a credibility formula."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PositiveFloat, PositiveInt

from credcore.errors import InputError, suggest
from credcore.known._credibility import Credibility, buhlmann_credibility
from credcore.known._input import finite_array, fixed_principle, require
from credcore.portfolio import Floats
from credcore.principles import NamedPrinciple, PrincipleSpec, net_factor
from credcore.settings import Settings

# At 1 or below, the collective premium is infinite.
AboveOne = Annotated[float, Field(gt=1)]

# Own experience, k and the collective premium.
Terms = tuple[float, float, float]


class _ConjugatePair(Settings):
    """The parameters of a likelihood and its conjugate prior.

    `counts` says whether an observation must be a whole number.
    """

    counts: ClassVar[bool] = True

    def support(self) -> tuple[float, float]:
        """Return the lowest and the highest possible observation."""
        return 0, math.inf

    @abstractmethod
    def net(self) -> tuple[float, float]:
        """Return the credibility constant k and the collective net premium."""

    def esscher(self, mean: float, lam: float) -> Terms | None:
        """Return the parts of the Esscher credibility premium, or None if it has no closed form."""
        return None


class _Poisson(_ConjugatePair):
    """Poisson counts, with a gamma prior on their mean."""

    prior_shape: PositiveFloat
    prior_rate: PositiveFloat

    def net(self) -> tuple[float, float]:
        return self.prior_rate, self.prior_shape / self.prior_rate

    def esscher(self, mean: float, lam: float) -> Terms:
        """Return the parts of the Esscher credibility premium for Poisson counts.

        The formulas are equations 14 and 17 to 19 of Gerber, "Credibility for Esscher Premiums"
        (1980).
        """
        limit = math.log1p(self.prior_rate)
        if lam >= limit or (k := self.prior_rate - math.expm1(lam)) <= 0:
            raise InputError(
                "The Esscher premium of this prior is infinite: it needs prior_rate + 1 > exp(λ), "
                f"so λ below {limit:.6g}, not {lam:g}."
            )
        return mean * math.exp(lam), k, self.prior_shape * math.exp(lam) / k


class _Normal(_ConjugatePair):
    """Normal losses with a known standard deviation `sd`, and a normal prior on their mean."""

    counts = False
    prior_mean: float
    prior_sd: PositiveFloat
    sd: PositiveFloat

    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def net(self) -> tuple[float, float]:
        return (self.sd / self.prior_sd) ** 2, self.prior_mean

    def esscher(self, mean: float, lam: float) -> Terms:
        """Return the parts of the Esscher credibility premium for normal losses.

        The formulas are equations 5, 6, 11 and 12 of Gerber, "Credibility for Esscher Premiums"
        (1980).
        """
        collective = self.prior_mean + (self.prior_sd**2 + self.sd**2) * lam
        return mean + self.sd**2 * lam, self.net()[0], collective


class _Exponential(_ConjugatePair):
    """Exponential losses, with a gamma prior on their rate."""

    counts = False
    prior_shape: AboveOne
    prior_rate: PositiveFloat

    def net(self) -> tuple[float, float]:
        return self.prior_shape - 1, self.prior_rate / (self.prior_shape - 1)


class _Gamma(_Exponential):
    """Gamma losses with a known `shape`, and a gamma prior on their rate."""

    shape: PositiveFloat

    def net(self) -> tuple[float, float]:
        k, collective = super().net()
        return k / self.shape, collective * self.shape


class _Bernoulli(_ConjugatePair):
    """Outcomes of 0 or 1, with a beta prior on the probability of a 1."""

    prior_alpha: PositiveFloat
    prior_beta: PositiveFloat

    def support(self) -> tuple[float, float]:
        return 0, 1

    def net(self) -> tuple[float, float]:
        k = self.prior_alpha + self.prior_beta
        return k, self.prior_alpha / k


class _Binomial(_Bernoulli):
    """Binomial counts out of `trials`, with a beta prior on the probability."""

    trials: PositiveInt

    def support(self) -> tuple[float, float]:
        return 0, self.trials

    def net(self) -> tuple[float, float]:
        k, collective = super().net()
        return k / self.trials, collective * self.trials


class _Geometric(_ConjugatePair):
    """Geometric counts, with a beta prior on the probability of success."""

    prior_alpha: AboveOne
    prior_beta: PositiveFloat

    def net(self) -> tuple[float, float]:
        return self.prior_alpha - 1, self.prior_beta / (self.prior_alpha - 1)


class _NegativeBinomial(_Geometric):
    """Negative binomial counts with known `successes`, and a beta prior on the probability."""

    successes: PositiveFloat

    def net(self) -> tuple[float, float]:
        k, collective = super().net()
        return k / self.successes, collective * self.successes


_PAIRS: dict[str, type[_ConjugatePair]] = {
    "poisson": _Poisson,
    "exponential": _Exponential,
    "gamma": _Gamma,
    "normal": _Normal,
    "bernoulli": _Bernoulli,
    "binomial": _Binomial,
    "geometric": _Geometric,
    "negative-binomial": _NegativeBinomial,
}


def conjugate_premium(
    likelihood: str, history: ArrayLike, principle: PrincipleSpec = "net", **parameters: float
) -> Credibility:
    """Return the exact Bayes premium for a likelihood with its conjugate prior.

    Every likelihood takes `net` and `expected-value`; `normal` and `poisson` take `esscher` too
    (Gerber 1980). docs/known-structure.md lists each one's `parameters`.

    >>> conjugate_premium("poisson", [5, 3, 0, 1, 1], prior_shape=3, prior_rate=3)
    Credibility(premium=1.625, z=0.625, k=3.0, collective=1.0)
    """
    if likelihood == "pareto":
        raise InputError("The Pareto pair estimates a shape, not a premium: use pareto_shape.")
    if not isinstance(likelihood, str) or likelihood not in _PAIRS:
        raise InputError(f"Unknown likelihood {likelihood!r}. {suggest(str(likelihood), _PAIRS)}")
    pair, stated = _PAIRS[likelihood].checked(parameters), fixed_principle(principle)
    losses = _checked_history(pair, finite_array("history", history))
    mean = float(losses.mean()) if losses.size else 0.0

    terms = None
    if factor := net_factor(stated):
        k, collective = pair.net()
        terms = factor * mean, k, factor * collective
    elif isinstance(stated, NamedPrinciple) and stated.family == "esscher":
        terms = pair.esscher(mean, stated.parameter or 0.0)
    if terms is None:
        raise InputError(
            f"The '{likelihood}' pair has no formula here for '{stated.name}'. Put the prior and "
            "the losses on a grid, and use RiskTypes."
        )
    own, k, collective = terms
    return buhlmann_credibility(own, losses.size, k, collective)


def _checked_history(pair: _ConjugatePair, losses: Floats) -> Floats:
    """Return the losses, or raise `InputError` if the likelihood cannot produce one of them."""
    low, high = pair.support()
    require(losses >= low, "history", losses, f"numbers of {low} or more")
    require(losses <= high, "history", losses, f"numbers up to {high}")
    if pair.counts:
        require(losses % 1 == 0, "history", losses, "whole numbers")
    return losses


class _Pareto(Settings):
    """A single-parameter Pareto above `minimum`, with a gamma prior on its shape."""

    minimum: PositiveFloat
    prior_shape: PositiveFloat
    prior_rate: PositiveFloat


@dataclass(frozen=True)
class ParetoShape:
    """The Bayes estimate of a Pareto shape.

    `posterior_mean` gives the weight `z` to the maximum-likelihood estimate, and the rest to the
    prior mean.
    """

    posterior_mean: float
    z: float


def pareto_shape(
    claims: ArrayLike, *, minimum: float, prior_shape: float, prior_rate: float
) -> ParetoShape:
    """Return the Bayes estimate of a single-parameter Pareto's shape, under a gamma prior.

    The result is a parameter of the claim size distribution, not a premium.

    >>> shape = pareto_shape([2.2, 3.5, 9], minimum=2, prior_shape=4, prior_rate=2)
    >>> round(shape.posterior_mean, 4)
    1.6831
    """
    pair = _Pareto.checked(
        {"minimum": minimum, "prior_shape": prior_shape, "prior_rate": prior_rate}
    )
    amounts = finite_array("claims", claims)
    require(amounts >= pair.minimum, "claims", amounts, f"amounts of {pair.minimum:g} or more")
    excess = float(np.log(amounts / pair.minimum).sum())
    rate = pair.prior_rate + excess
    return ParetoShape((pair.prior_shape + amounts.size) / rate, excess / rate)
