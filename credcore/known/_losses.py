"""The loss distribution of each risk type, with the weights that a premium principle gives it."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import logsumexp, softmax

from credcore.errors import InputError
from credcore.portfolio import Floats
from credcore.principles import Principle, apply_v, log_weights


def log(probabilities: Floats) -> Floats:
    """Return the logs of probabilities, with −∞ for 0 and no warning."""
    with np.errstate(divide="ignore"):
        return np.log(probabilities)


def v_and_log_h(principle: Principle, x: Floats) -> tuple[Floats, Floats]:
    """Return the premium principle's value v(x) and log weight log h(x) for each loss x."""
    series = pl.Series(x)
    return apply_v(principle, series).to_numpy(), log_weights(principle, series).to_numpy()


@dataclass(frozen=True)
class LossTable:
    """The prior and the loss distribution of each risk type θ, under one principle.

    `x` holds the possible losses in rising order. `probs` has a row for each type and a column
    for each loss.
    """

    principle: Principle
    log_prior: Floats
    x: Floats
    probs: Floats
    v: Floats
    log_h: Floats
    log_m: Floats
    """log m(θ) = log E[h | θ] for each type, less a constant."""
    individual: Floats
    """Each type's individual premium R(θ) (3.1), or 0 where m(θ) = 0 leaves it undefined."""

    @classmethod
    def of(cls, principle: Principle, prior: Floats, x: Floats, probs: Floats) -> "LossTable":
        """Return the table of each risk type's loss distribution under a premium principle.

        Raises `InputError` if the principle gives a weight of 0 to every possible loss.
        """
        v, log_h = v_and_log_h(principle, x)
        weighted = log(probs) + log_h
        log_m = np.asarray(logsumexp(weighted, axis=1))
        if np.isneginf(log(prior) + log_m).all():
            raise InputError(
                f"'{principle.name}' gives no weight to any possible loss, so it has no premium."
            )
        individual, defined = np.zeros(len(prior)), np.isfinite(log_m)
        individual[defined] = softmax(weighted[defined], axis=1) @ v
        return cls(principle, log(prior), x, probs, v, log_h, log_m - log_m.max(), individual)

    def tilted_posterior(self, log_likelihood: Floats | float = 0.0) -> Floats | None:
        """Return each type's probability under P* (3.8), given an event with this likelihood.

        P* is the prior reweighted by E[h | θ]. The result is None if the event has no weight.
        """
        log_weight = self.log_prior + self.log_m + log_likelihood
        return None if np.isneginf(log_weight).all() else softmax(log_weight)

    def premium(self, log_likelihood: Floats | float = 0.0) -> float | None:
        """Return the Bayes premium, given an event with this log likelihood under each risk type.

        The premium is E[v·h] / E[h], for the principle's value function v and weight function h. It
        equals the mean of the types' individual premiums under `tilted_posterior`, and is None if
        E[h] is 0.
        """
        star = self.tilted_posterior(log_likelihood)
        return None if star is None else float(star @ self.individual)

    def moments(self) -> tuple[Floats, Floats]:
        """Return each type's mean loss μ(θ) and variance σ²(θ)."""
        mean = self.probs @ self.x
        return mean, (self.probs * (self.x - mean[:, None]) ** 2).sum(axis=1)


def covariance(weights: Floats, first: Floats, second: Floats) -> float:
    """Return the covariance of two arrays, under weights that sum to 1.

    Values are first measured from the one with the largest weight, so that a constant has a
    variance of exactly 0.
    """
    first, second = (side - side[weights.argmax()] for side in (first, second))
    return float(weights @ ((first - weights @ first) * (second - weights @ second)))
