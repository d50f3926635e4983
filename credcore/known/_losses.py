"""A table of risk types and their losses, as a principle weighs it."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import logsumexp, softmax

from credcore.errors import InputError
from credcore.portfolio import Floats
from credcore.principles import Principle, log_weights, values


def log(probabilities: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(probabilities)


def v_and_log_h(principle: Principle, x: Floats) -> tuple[Floats, Floats]:
    series = pl.Series(x)
    return values(principle, series).to_numpy(), log_weights(principle, series).to_numpy()


@dataclass(frozen=True)
class LossTable:
    """`chances` has a row for each type and a column for each loss in `x`, which is sorted."""

    principle: Principle
    log_prior: Floats
    x: Floats
    chances: Floats
    v: Floats
    log_h: Floats
    log_m: Floats
    """log E[h | θ], less a constant."""
    individual: Floats
    """R(θ) (3.1). Where m(θ) = 0 it is undefined and has no weight, and 0 stands in for it."""

    @classmethod
    def of(cls, principle: Principle, prior: Floats, x: Floats, chances: Floats) -> "LossTable":
        v, log_h = v_and_log_h(principle, x)
        weighted = log(chances) + log_h
        log_m = np.asarray(logsumexp(weighted, axis=1))
        if np.isneginf(log(prior) + log_m).all():
            raise InputError(
                f"'{principle.name}' gives no weight to any possible loss, so it has no premium."
            )
        individual, defined = np.zeros(len(prior)), np.isfinite(log_m)
        individual[defined] = softmax(weighted[defined], axis=1) @ v
        return cls(principle, log(prior), x, chances, v, log_h, log_m - log_m.max(), individual)

    def tilted(self, log_likelihood: Floats | float = 0.0) -> Floats | None:
        """P* (3.8) given an event with this likelihood, or None if the event has no weight."""
        log_weight = self.log_prior + self.log_m + log_likelihood
        return None if np.isneginf(log_weight).all() else softmax(log_weight)

    def premium(self, log_likelihood: Floats | float = 0.0) -> float | None:
        """E[v·h] / E[h] given the same event, which is E*[R(θ)]."""
        star = self.tilted(log_likelihood)
        return None if star is None else float(star @ self.individual)

    def moments(self) -> tuple[Floats, Floats]:
        """μ(θ) and σ²(θ)."""
        mean = self.chances @ self.x
        return mean, (self.chances * (self.x - mean[:, None]) ** 2).sum(axis=1)


def covariance(weights: Floats, first: Floats, second: Floats) -> float:
    """Measured from the likeliest type, so that a constant has a variance of exactly 0."""
    first, second = (side - side[weights.argmax()] for side in (first, second))
    return float(weights @ ((first - weights @ first) * (second - weights @ second)))
